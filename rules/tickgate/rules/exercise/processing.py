"""Each day's processing: what is due, what waits for a settlement, and the next step to take.

Work is read off the state: a contract has work for as long as it has notices or positions. Carrying out a
step removes them, so after a crash the processing goes on exactly where the journal ends.
"""

from collections.abc import Callable
from datetime import date, datetime
from itertools import chain

from msgspec import Struct
from msgspec.structs import replace

from tickgate.rules.exercise.doubts import Overruns, joined, no_overruns
from tickgate.rules.exercise.exercise import SeriesDay, lapse
from tickgate.rules.exercise.notices import refusal_of
from tickgate.rules.exercise.prices import Prices, missing, prices_for
from tickgate.rules.model.outcomes import Outcome, OutcomeKind
from tickgate.rules.rulebook.deadlines import Deadlines, deadlines
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.records import Change, Closed, Processed, Record
from tickgate.rules.state.state import State

# A step ends with the series that takes it past this many outcomes, so that a halt never waits for long.
_OUTCOMES_IN_A_STEP = 500


class Hold(Struct, frozen=True):
    """A contract whose processing waits. `overdue` means that its assignments have missed their deadline."""

    contract: str
    day: date
    since: datetime
    needs: str
    overdue: bool = False


class _Task(Struct, frozen=True, order=True):
    due: datetime
    contract: str
    day: date


def numbered(outcomes: list[Outcome], after: int) -> tuple[Outcome, ...]:
    return tuple(replace(outcome, number=number) for number, outcome in enumerate(outcomes, after + 1))


class Processing:
    def __init__(self, catalogue: Catalogue, state: State, overruns: Overruns = no_overruns) -> None:
        self._overruns = overruns
        self._catalogue = catalogue
        self._state = state
        self._agenda: list[_Task] | None = None
        self._open: set[str] = set()  # the contracts that had positions when it was drawn up

    def books_changed(self, *, by_fills: bool = False) -> None:
        """Fills come often, and at a clearing house they change the agenda only by opening or closing a contract."""
        is_member = self._catalogue.rulebook.settings.book == "member"
        if not by_fills or is_member or self._open != self._state.positions.open.keys():
            self._agenda = None

    def first_due(self, by: datetime) -> datetime | None:
        """When the earliest step that has its settlement falls due, if any does by then."""
        task = self._next(by)
        return task.due if task else None

    def is_due(self, at: datetime) -> bool:
        return self._next(at) is not None

    def holds(self, at: datetime, obstacle: str = "") -> list[Hold]:
        """`obstacle` is what even the work that has its settlement waits for, if anything."""
        holds = []
        for task in self._tasks():
            if task.due > at:
                break
            dates, ready = self._dates(task.contract), self._is_ready(task)
            due = None if self._is_lapse(task) else dates.assignment(task.day)
            overdue = due is not None and at > due
            if overdue or obstacle or not ready:
                needs = (obstacle or "processing") if ready else missing(self._catalogue, dates, task.day)
                holds.append(Hold(task.contract, task.day, task.due, needs, overdue))
        return holds

    def step(self, at: datetime, new_seed: Callable[[], str]) -> Change:
        """Decide the next part of the earliest work that is due. The change is empty if there is none."""
        task = self._next(at)
        if task is None:
            return Change(at)
        prices = None if self._is_lapse(task) else self._prices(task)
        records: list[Record] = []
        outcomes: list[Outcome] = []
        for series in sorted(self._series_for(task.contract, task.day)):
            decided = self._decide(task, series, prices, at, new_seed)
            records += decided.records
            if decided.outcomes:
                records.append(self._processed(task, series, prices, decided, self._state.outcomes + len(outcomes)))
            outcomes += decided.outcomes
            if len(outcomes) >= _OUTCOMES_IN_A_STEP:
                break
        return Change(at, tuple(records), numbered(self._with_overruns(outcomes, task.day), self._state.outcomes))

    def _decide(self, task: _Task, series: str, prices: Prices | None, at: datetime, seed: Callable[[], str]) -> Change:
        dates = self._dates(task.contract)
        if prices is not None:
            return SeriesDay(self._catalogue, self._state, series, dates, task.day, prices, at).decide(seed)
        if self._is_lapse(task):
            return Change(at, (), tuple(lapse(self._state, series, dates, at)))
        void = [each for each in self._state.standing_in(series).values() if each.is_for(task.day)]
        why = f"{task.contract} did not trade on {task.day}"
        refusals = (refusal_of(each, each.quantity, why, task.day, at) for each in void)
        return Change(at, (Closed(tuple(each.key for each in void)),), tuple(refusals))

    def _processed(self, task: _Task, series: str, prices: Prices | None, decided: Change, after: int) -> Processed:
        dates, outcomes = self._dates(task.contract), decided.outcomes
        is_expiry = task.day >= dates.expiry_day
        named = () if is_expiry and not dates.is_member else outcomes
        accounts = {each.account for each in named if each.kind is OutcomeKind.REFUSED or each.position_change > 0}
        return Processed(
            series=series,
            day=task.day,
            time=decided.time,
            first=after + 1,
            last=after + len(outcomes),
            future=self._catalogue.underlying(dates.contract),
            prices=prices.sources if prices else (),
            is_expiry=is_expiry,
            delivered=any(each.future for each in outcomes),
            drawn=any(each.kind in (OutcomeKind.ASSIGNED, OutcomeKind.UNASSIGNED) for each in outcomes),
            accounts=tuple(sorted(accounts)),
            longs=tuple(sorted({each.account for each in named if each.position_change < 0})),
        )

    def _with_overruns(self, outcomes: list[Outcome], day: date) -> list[Outcome]:
        ends = ((each.account, each.series, each.position_change) for each in outcomes if each.position_change)
        futures = (
            (each.account, each.future, each.future_quantity) for each in outcomes if each.future and each.account
        )
        over = self._overruns(chain(ends, futures), day)
        return [
            replace(each, warning=joined(each.warning, over[each.account]))
            if each.future and each.account in over
            else each
            for each in outcomes
        ]

    def _dates(self, contract: str) -> Deadlines:
        return deadlines(self._catalogue.rulebook, contract)

    def _next(self, at: datetime) -> _Task | None:
        for task in self._tasks():
            if task.due > at:
                break
            if self._is_ready(task):
                return task
        return None

    def _tasks(self) -> list[_Task]:
        """Each contract's earliest work only, so that a held day holds that contract's later days too."""
        if self._agenda is None:
            self._open = set(self._state.positions.open)
            self._agenda = sorted(map(self._task, {*self._state.positions.open, *self._state.standing}))
        return self._agenda

    def _task(self, contract: str) -> _Task:
        dates = self._dates(contract)
        day = min([*self._state.notice_days(contract), dates.expiry_day])
        if dates.is_member and not self._series_for(contract, day):
            day = dates.closing_day
        return _Task(dates.processing(day), contract, day)

    def _series_for(self, contract: str, day: date) -> set[str]:
        dates = self._dates(contract)
        standing, held = self._state.standing.get(contract, {}), self._state.positions.open.get(contract, {})
        if day < dates.expiry_day:
            return {name for name, notices in standing.items() if any(each.is_for(day) for each in notices.values())}
        if dates.is_member and day == dates.expiry_day:
            return {*standing, *self._state.positions.held_long(contract)}
        return {*standing, *held}

    def _is_lapse(self, task: _Task) -> bool:
        """The end of a member's unassigned shorts, which needs no price."""
        return task.day > self._dates(task.contract).expiry_day

    def _is_ready(self, task: _Task) -> bool:
        """A day that was closed after its notices were accepted will have no price, and they are refused."""
        dates = self._dates(task.contract)
        is_void = task.day < dates.expiry_day and not dates.takes_notices(task.day)
        return is_void or self._is_lapse(task) or self._prices(task) is not None

    def _prices(self, task: _Task) -> Prices | None:
        return prices_for(self._catalogue, self._dates(task.contract), task.day)
