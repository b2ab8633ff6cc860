"""The books as a draft's earlier commands would leave them, and all that follows from a change of position."""

from collections import Counter
from collections.abc import Sequence
from datetime import date, datetime
from functools import partial
from itertools import accumulate

from msgspec.structs import replace

from tickgate.rules.admission.breaks import bearing_on_position, describe, numbers
from tickgate.rules.exercise.doubts import odd_strike
from tickgate.rules.exercise.notices import lapse_abandonments
from tickgate.rules.exercise.prices import multiplier
from tickgate.rules.model.commands import Receipt, Status
from tickgate.rules.model.errors import InputError, field
from tickgate.rules.model.instruments import Series, contract_of, is_series
from tickgate.rules.model.outcomes import Outcome
from tickgate.rules.model.times import chicago_date, spoken
from tickgate.rules.rulebook.deadlines import Deadlines, deadlines
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.positions import counted, moved, recounted
from tickgate.rules.state.records import (
    Answer,
    Break,
    Holding,
    Move,
    NoticeKey,
    Pin,
    Processed,
    Record,
    Snapshot,
    Statement,
)
from tickgate.rules.state.state import State

APPLIED = Receipt(Status.APPLIED)


class PendingBooks:
    """It collects the records and the outcomes, and leaves the state as it is."""

    def __init__(self, catalogue: Catalogue, state: State, at: datetime, hold_from: datetime) -> None:
        self.catalogue = catalogue
        self.state = state
        self.at = at
        self.records: list[Record] = []
        self.outcomes: list[Outcome] = []
        self.aliases: dict[str, str] = {}
        self.named: set[str] = set()  # the series that events have listed, or whose strikes have passed
        self._whole_books: dict[str, Statement] = {}
        self._processed_to = min(at, hold_from)
        self._holdings: dict[tuple[str, str], Holding] = {}
        self._moves: dict[tuple[str, str], list[Move]] = {}
        self._answers: dict[NoticeKey, Answer] = {}
        self._pinned: set[str] = set()
        self._last_break = state.last_break

    def instrument(self, text: str) -> str:
        with field("instrument"):
            name = str(named := self.catalogue.parse(text, self.aliases))
            if isinstance(named, Series):
                self.dates(name)  # it must expire within the calendar
            elif not self.catalogue.is_future(named):
                raise InputError(f"{name} is neither a future nor a series")
        return name

    def dates(self, series: str) -> Deadlines:
        return deadlines(self.catalogue.rulebook, contract_of(series))

    def holding(self, account: str, instrument: str) -> Holding:
        """`counted` takes in a statement of the account's whole book."""
        known = self._holdings.get((account, instrument)) or self.state.positions.get(account, instrument)
        time = counted(known, self.whole_book(account))
        return replace(known, counted=time) if time > known.counted else known

    def whole_book(self, account: str) -> Statement | None:
        return self._whole_books.get(account) or self.state.positions.whole_books.get(account)

    def state_whole_book(self, statement: Statement) -> None:
        self._whole_books[statement.account] = statement
        self.records.append(statement)

    def instruments_of(self, account: str) -> set[str]:
        pending = (instrument for holder, instrument in self._holdings if holder == account)
        return {*self.state.positions.instruments_of(account), *pending}

    def since(self, account: str, instrument: str, time: datetime) -> int:
        pending = (each.change for each in self._moves.get((account, instrument), ()) if each.time > time)
        return self.state.positions.since(account, instrument, time) + sum(pending)

    def is_open(self, contract: str) -> bool:
        return contract in self.state.positions.open or contract in self._pinned

    def require_meant(self, instrument: str, before: int, after: int) -> None:
        """A wrong position that is stored already can still be closed."""
        closes = min(before, 0) <= after <= max(before, 0)
        is_unproven = is_series(instrument) and not closes and instrument not in self.named
        if is_unproven and (doubt := odd_strike(self.catalogue, instrument)):
            raise InputError(f"instrument: {doubt}")
        if is_unproven:
            self.named.add(instrument)

    def ended(self, account: str, instrument: str, position: int) -> datetime | None:
        """When expiry put an end to such a position, if it has. A contract that is held still takes changes.

        A member's longs are done with a day before its shorts. One that came back would be exercised twice.
        """
        if not is_series(instrument):
            return None
        dates = self.dates(instrument)
        if self._processed_to < (expiry := dates.expires):
            return None
        contract, positions = contract_of(instrument), self.state.positions
        if any(each.is_expiry and account in each.longs for each in self.state.processed.get(instrument, ())):
            return expiry
        if dates.is_member and position > 0:
            return None if positions.held_long(contract) else expiry
        closing = dates.processing(dates.closing_day)
        return closing if self._processed_to >= closing and contract not in positions.open else None

    def trade(self, moves: Sequence[Move], cause: str) -> Receipt:
        """All that one command does to one position."""
        account, instrument = key = moves[0].account, moves[0].instrument
        before = after = self.holding(account, instrument)
        counting = [each for each in moves if each.time > before.counted]
        for each in counting:
            after = moved(after, each.change, each.time)
        changes = after.quantity != before.quantity
        if changes and (ended := self.ended(account, instrument, after.quantity)):
            return self.too_late(account, instrument, ended, cause)
        self.records += moves
        if not counting:
            return Receipt(Status.SUPERSEDED, f"the snapshot of {spoken(before.counted)} has it already")
        self._holdings[key] = after
        self._moves.setdefault(key, []).extend(counting)
        return self._changed(before, after, moves[0].day, cause) if changes else APPLIED

    def count(self, snapshot: Snapshot, cause: str) -> Receipt:
        before = self.holding(snapshot.account, snapshot.instrument)
        after = self._holdings[snapshot.account, snapshot.instrument] = recounted(before, snapshot)
        self.records.append(snapshot)
        return self._changed(before, after, snapshot.time, cause) if after.quantity != before.quantity else APPLIED

    def too_late(self, account: str, series: str, ended: datetime, cause: str) -> Receipt:
        days = [each for each in self.state.processed.get(series, ()) if each.is_expiry]
        detail = f"{contract_of(series)} expired {spoken(ended)}, so the position stays as it is"
        return Receipt(Status.LATE, detail, warning=self.open_break(account, series, cause, days))

    def open_break(self, account: str, instrument: str, cause: str, days: Sequence[Processed]) -> str:
        """Returns the receipt's warning."""
        self._last_break += 1
        found = Break(self._last_break, self.at, account, instrument, f"{cause} came too late", numbers(days))
        self.records.append(found)
        return f"break {found.number}: {describe(found)}"

    def pin_format_1(self) -> None:
        """Contracts that were opened under format 1 have no pin, and get one with the first change of any kind."""
        if self.records and len(self.state.market.pins) < len(self.state.positions.open):
            for contract in self.state.positions.open:
                self._pin(contract)

    def _changed(self, before: Holding, after: Holding, dated: date | datetime, cause: str) -> Receipt:
        account, series = after.account, after.instrument
        if not is_series(series):
            return APPLIED
        self._pin(contract_of(series))
        if self.state.abandoned(account, series):
            self._lapse_abandonments(after)
        if days := bearing_on_position(self.state, before, after, dated):
            return Receipt(Status.APPLIED, warning=self.open_break(account, series, cause, days))
        return APPLIED

    def _pin(self, contract: str) -> None:
        if contract not in self.state.market.pins and contract not in self._pinned:
            self._pinned.add(contract)
            terms = deadlines(self.catalogue.rulebook, contract).contract
            size = multiplier(self.catalogue, terms.contract, chicago_date(self.at))
            self.records.append(Pin(contract, self.catalogue.underlying(terms), size))

    def _lowest(self, held: Holding, notice: Answer) -> int:
        """The least that a position has been since a notice, or since its last snapshot if that is later."""
        if notice.since is None:
            return held.quantity
        key, since = (held.account, held.instrument), max(notice.since, held.counted)
        pending = [(each.time, each.change) for each in self._moves.get(key, ()) if each.time > since]
        undone: Counter[datetime] = Counter()
        for time, change in (*self.state.positions.changes(*key, since), *pending):
            undone[time] -= change
        return min(accumulate((undone[time] for time in sorted(undone, reverse=True)), initial=held.quantity))

    def _lapse_abandonments(self, held: Holding) -> None:
        account, series = held.account, held.instrument
        own = [
            self._answers.get(key, each) for key, each in self.state.standing_in(series).items() if key[0] == account
        ]
        for answer, refusal in lapse_abandonments(own, partial(self._lowest, held), chicago_date(self.at), self.at):
            self._answers[answer.key] = answer
            self.records.append(answer)
            self.outcomes.append(refusal)
