"""Each day's processing: what is due, what waits for a settlement, and the next step to take.

Work is read off the state: a contract has work for as long as it has notices or positions. Carrying out a
step removes them, so after a crash the processing goes on exactly where the journal ends.
"""

from collections.abc import Callable
from datetime import date, datetime

from msgspec import Struct
from msgspec.structs import replace

from tickgate.rules.exercise.exercise import SeriesDay, lapse, settlement_for
from tickgate.rules.model.outcomes import Outcome
from tickgate.rules.rulebook.deadlines import Deadlines, deadlines
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.records import Change, Record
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
    def __init__(self, catalogue: Catalogue, state: State) -> None:
        self._catalogue = catalogue
        self._state = state
        self._agenda: list[_Task] | None = None

    def books_changed(self) -> None:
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
                needs = (obstacle or "processing") if ready else self._needs(task)
                holds.append(Hold(task.contract, task.day, task.due, needs, overdue))
        return holds

    def step(self, at: datetime, new_seed: Callable[[], str]) -> Change:
        """Decide the next part of the earliest work that is due. The change is empty if there is none."""
        task = self._next(at)
        if task is None:
            return Change(at)
        dates = self._dates(task.contract)
        settlement = None if self._is_lapse(task) else self._settlement(task)
        future = self._catalogue.underlying(dates.contract)
        records: list[Record] = []
        outcomes: list[Outcome] = []
        for series in sorted(self._series_for(task.contract, task.day)):
            if settlement is None:
                outcomes += lapse(self._state, series, dates, at)
            else:
                decided = SeriesDay(self._state, series, dates, future, task.day, settlement, at).decide(new_seed)
                records += decided.records
                outcomes += decided.outcomes
            if len(outcomes) >= _OUTCOMES_IN_A_STEP:
                break
        return Change(at, tuple(records), numbered(outcomes, self._state.outcomes))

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
        return self._is_lapse(task) or self._settlement(task) is not None

    def _settlement(self, task: _Task) -> str | None:
        return settlement_for(self._catalogue, self._dates(task.contract), task.day)

    def _needs(self, task: _Task) -> str:
        dates = self._dates(task.contract)
        future = self._catalogue.underlying(dates.contract)
        if dates.exercise.judged_on == "final" and task.day == dates.expiry_day:
            return f"the final settlement of {future}"
        return f"the settlement of {future} for {task.day}"
