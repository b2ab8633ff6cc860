"""Turns commands into one change, and into a receipt each, without touching the state."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime

from msgspec.structs import replace

from tickgate.rules.admission.fills import Bookkeeper
from tickgate.rules.admission.limits import checked, respelt
from tickgate.rules.admission.names import Strangers
from tickgate.rules.admission.news import News
from tickgate.rules.admission.pending import APPLIED, PendingBooks
from tickgate.rules.admission.snapshots import Snapshots
from tickgate.rules.exercise.doubts import Overruns
from tickgate.rules.exercise.notices import review_notice
from tickgate.rules.exercise.processing import numbered
from tickgate.rules.model.commands import (
    BooksComplete,
    Bust,
    ClearBreak,
    Command,
    Event,
    Fill,
    FillCorrection,
    KillSwitch,
    LiveLimit,
    Notice,
    Position,
    Receipt,
    Scope,
    Status,
    WholeBook,
)
from tickgate.rules.model.errors import InputError, field, quoted
from tickgate.rules.model.instruments import product_of
from tickgate.rules.model.orders import require_label
from tickgate.rules.model.times import chicago_date, covered, microseconds, spoken
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.records import Change, Record
from tickgate.rules.state.state import State

LONGEST_NOTE = 200


class Draft:
    """A bad command gets an INVALID receipt and leaves no trace; its neighbours go ahead.

    A notice is judged on the state alone, so it must be the only command in its draft. `known` gives the names
    that a switch or a limit is expected to have.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        state: State,
        commands: Sequence[Command],
        at: datetime,
        hold_from: datetime,
        overruns: Overruns,
        known: Callable[[Scope], Iterable[str]],
    ) -> None:
        if len(commands) > 1 and any(isinstance(command, Notice) for command in commands):
            raise ValueError("a notice must be drafted alone")
        self._state = state
        self._overruns = overruns
        self._strangers = Strangers(known)
        self._limits_changed: set[tuple[str, str, str]] = set()
        self._books = books = PendingBooks(catalogue, state, at, hold_from)
        self._news, self._snapshots, self._bookkeeper = News(books), Snapshots(books), Bookkeeper(books)
        self._complete_through = state.complete_through
        self._answers = [self._add(command) for command in commands]
        books.pin_format_1()
        self.change = Change(at, tuple(books.records), numbered(books.outcomes, state.outcomes))
        self.differences = self._snapshots.differences

    def receipts(self, superseded: Sequence[Record] = ()) -> list[Receipt]:
        """Given the events that applying the change found to be superseded."""
        late = set(map(id, superseded))
        return [
            replace(receipt, status=Status.SUPERSEDED, detail="something newer stays in force")
            if id(event) in late
            else receipt
            for event, receipt in self._answers
        ]

    def _add(self, command: Command) -> tuple[Event | None, Receipt]:
        try:
            return self._news.event(command) if isinstance(command, Event) else (None, self._receipt(command))
        except InputError as error:
            return None, Receipt(Status.INVALID, str(error))

    def _receipt(self, command: Command) -> Receipt:
        match command:
            case Fill():
                return self._bookkeeper.fill(command)
            case Bust() | FillCorrection():
                return self._bookkeeper.amend(command)
            case Position():
                return self._snapshots.position(command)
            case WholeBook():
                return self._snapshots.whole_book(command)
            case Notice():
                return self._notice(command)
            case KillSwitch():
                return self._kill_switch(command)
            case LiveLimit():
                return self._limit(command)
            case BooksComplete():
                return self._complete(command)
            case ClearBreak():
                return self._clear(command)
        raise InputError(f"{quoted(command)} is not a command")

    def _notice(self, notice: Notice) -> Receipt:
        books = self._books
        result = review_notice(notice, books.catalogue, self._state, books.at, self._overruns)
        books.records += result.records
        books.outcomes += result.outcomes
        return result.receipt

    def _kill_switch(self, switch: KillSwitch) -> Receipt:
        if switch.scope not in tuple(Scope):
            raise InputError(f"scope: {quoted(switch.scope)} is not one of {', '.join(Scope)}")
        if switch.scope != Scope.EVERYTHING:
            require_label("name", switch.name)
        elif switch.name:
            raise InputError("name: the switch for everything has none")
        require_note(switch.note)
        switch = replace(switch, scope=Scope(switch.scope), reduce_only=bool(switch.reduce_only and switch.engaged))
        self._books.records.append(switch)
        was_off = not switch.engaged and (switch.scope, switch.name) not in self._state.kills
        if switch.engaged and switch.name:
            return Receipt(Status.APPLIED, warning=self._strangers.warning(switch.scope, switch.name))
        return Receipt(Status.APPLIED, warning="that switch was not on") if was_off else APPLIED

    def _limit(self, change: LiveLimit) -> Receipt:
        at = self._books.at
        change = respelt(change, at)
        require_note(change.note)
        key = change.holder, change.name, change.product
        in_force = self._state.limits.in_force(change.holder, microseconds(at))
        known = next((each for each in in_force if (each.holder, each.name, each.product) == key), None)
        if not (change.lift and known):  # one that the rulebook no longer knows can still be lifted
            change = checked(change, self._books.catalogue.rulebook, at)
        is_first = key not in self._limits_changed
        if is_first and known and replace(known, time=at) == change:
            return Receipt(Status.REPEATED, "it is in force already")
        self._limits_changed.add(key)
        self._books.records.append(change)
        if change.lift:
            return Receipt(Status.APPLIED, warning="no such live limit was in force" * (is_first and not known))
        return Receipt(Status.APPLIED, warning=self._strangers.warning(Scope.ACCOUNT, change.holder))

    def _complete(self, complete: BooksComplete) -> Receipt:
        day, at, rulebook = complete.day, self._books.at, self._books.catalogue.rulebook
        with field("day"):
            if type(day) is not date:
                raise InputError(f"{quoted(day)} is not a date")
            if covered(day) > chicago_date(at):
                raise InputError(f"{day} is in the future; it is now {spoken(at)}")
            for product in sorted(set(map(product_of, self._state.positions.open))):
                if (session := rulebook.calendar(product).session(day)) and at < session.closes:
                    raise InputError(f"{product} trades until {spoken(session.closes)}, so fills may yet come")
        if self._complete_through and day <= self._complete_through:
            return Receipt(Status.REPEATED, f"the books are complete through {self._complete_through} already")
        self._complete_through = day
        self._books.records.append(complete)
        return APPLIED

    def _clear(self, clear: ClearBreak) -> Receipt:
        if type(clear.number) is not int or not 0 < clear.number <= self._state.last_break:
            raise InputError(f"number: there is no break {quoted(clear.number)}")
        require_note(clear.note)
        if clear.number not in self._state.breaks:
            return Receipt(Status.REPEATED, "it was cleared already")
        self._books.records.append(clear)
        return APPLIED


def require_note(note: str) -> None:
    if len(note) > LONGEST_NOTE or not note.isprintable():
        raise InputError(f"note: it must be at most {LONGEST_NOTE} printable characters")
