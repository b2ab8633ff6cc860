"""Market news that a ledger knows its state to lack. While there is any, every order is rejected."""

from collections.abc import Sequence
from datetime import datetime

from tickgate.rules import Event, EventKind, InputError, KillSwitch, Rulebook
from tickgate.rules.model.commands import Command
from tickgate.rules.model.instruments import contract_of, is_series, product_of
from tickgate.rules.model.spreads import is_spread
from tickgate.rules.model.times import LONG_AGO
from tickgate.rules.rulebook.deadlines import deadlines
from tickgate.rules.state.records import Answer
from tickgate.server.journal.entries import Entry, JournalError
from tickgate.server.ledger.stops import is_stop


def _is_news(items: Sequence[object]) -> bool:
    """A heartbeat says nothing, and a stop that is refused is written later without being sent again."""
    told = (item for item in items if isinstance(item, Event | KillSwitch) and not is_stop(item))
    return any(isinstance(item, KillSwitch) or item.kind != EventKind.HEARTBEAT for item in told)


def _unknown_in(entry: Entry, rulebook: Rulebook) -> str:
    """What an entry names that a rulebook lacks, if anything."""
    for record in entry.records:
        name: str = getattr(record, "instrument", "")
        if isinstance(record, Answer) and record.standing:
            name = record.notice.series
        if is_spread(name):  # a listing, which only gives a name
            continue
        if name and product_of(name) not in (*rulebook.products, *rulebook.futures):
            return name
        if is_series(name):
            try:
                deadlines(rulebook, contract_of(name))
            except InputError:
                return name
    return ""


class MissedNews:
    def __init__(self) -> None:
        self._lost = ""
        self._lost_at = LONG_AGO
        self._unusable = ""

    def fault(self) -> str:
        return self._lost or self._unusable

    def lost(self, commands: Sequence[Command], at: datetime, error: JournalError) -> None:
        """These could not be journalled, and one may have been a limit or a delisting."""
        if _is_news(commands):
            self._lost, self._lost_at = f"a market event or kill switch could not be journalled: {error}", at

    def keep_before(self, now: datetime) -> None:
        """Or, after the clock is set back, no retry would seem to be later than the loss."""
        self._lost_at = min(self._lost_at, now)

    def require_usable(self, entry: Entry, rulebook: Rulebook) -> None:
        """Raises JournalError if another replica's entry names what this rulebook lacks."""
        if entry.rulebook != rulebook.version and (name := _unknown_in(entry, rulebook)):
            self._unusable = (
                f"entry {entry.sequence} names {name}, which this replica's rulebook lacks: "
                f"reload it with rulebook {entry.rulebook}"
            )
            raise JournalError(self._unusable)
        self._unusable = ""

    def applied(self, entry: Entry) -> None:
        """A replica that is back from an outage first applies older entries, which cannot be the retry."""
        if self._lost and entry.time >= self._lost_at and _is_news(entry.records):
            self._lost = ""
