"""Market news that a ledger knows its state to lack. While there is any, every order is rejected."""

from collections.abc import Sequence
from datetime import datetime

from tickgate.rules import Event, EventKind, InputError, KillSwitch, Rulebook
from tickgate.rules.model.commands import Command
from tickgate.rules.model.instruments import contract_of, is_series, product_of
from tickgate.rules.model.times import LONG_AGO
from tickgate.rules.rulebook.deadlines import deadlines
from tickgate.rules.state.records import Answer
from tickgate.server.journal.entries import Entry, JournalError


def _is_news(items: Sequence[object]) -> bool:
    """A heartbeat can be neither a lost halt nor the sending of one again."""
    return any(
        item.kind != EventKind.HEARTBEAT if isinstance(item, Event) else isinstance(item, KillSwitch) for item in items
    )


def _unknown_in(entry: Entry, rulebook: Rulebook) -> str:
    """What an entry names that a rulebook lacks, if anything."""
    for record in entry.records:
        name: str = getattr(record, "instrument", "")
        if isinstance(record, Answer) and record.standing:
            name = record.notice.series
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
        """These could not be journalled, and one may have been a halt."""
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
