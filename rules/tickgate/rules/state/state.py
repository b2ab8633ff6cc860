"""Everything that the journal rebuilds. Applying a change consults no rule, so no rulebook can rewrite history."""

from collections import Counter
from collections.abc import Callable
from datetime import date, datetime
from typing import TypeVar

from msgspec.structs import replace

from tickgate.rules.model.commands import Event, Fill, KillSwitch, Position, Scope
from tickgate.rules.model.instruments import contract_of, is_series, month_of
from tickgate.rules.model.orders import SIGN
from tickgate.rules.model.times import LONG_AGO
from tickgate.rules.state.market import Market
from tickgate.rules.state.positions import OnMove, Positions
from tickgate.rules.state.records import Answer, Change, Closed, FillSeen, Holding, NoticeKey, Record, Totals

K = TypeVar("K")

_MONTHS_REMEMBERED = 2


def horizon(at: datetime) -> str:
    """Fills, flat positions and series data are forgotten for contract months before this one."""
    year, month = divmod(at.year * 12 + at.month - 1 - _MONTHS_REMEMBERED, 12)
    return f"{year:04}-{month + 1:02}"


def _add(counts: Counter[K], key: K, change: int) -> None:
    counts[key] += change
    if not counts[key]:
        del counts[key]


class State:
    def __init__(self) -> None:
        self.market = Market()
        self.positions = Positions()
        self.kills: dict[tuple[Scope, str], KillSwitch] = {}
        self.fills: dict[tuple[str, str], FillSeen] = {}
        self.answers: dict[NoticeKey, Answer] = {}
        # Notices that wait to be carried out, by contract and series, in order of arrival.
        self.standing: dict[str, dict[str, dict[NoticeKey, Answer]]] = {}
        # Totals of those, so that a notice or a fill costs the same however many notices stand.
        self._under_notice: Counter[tuple[str, str]] = Counter()
        self._notices_due: Counter[tuple[str, date]] = Counter()
        self.outcomes = 0
        self.time = LONG_AGO

    def apply(
        self,
        change: Change,
        apply_event: Callable[[Event], bool] | None = None,
        on_move: OnMove | None = None,
    ) -> list[Record]:
        """Returns the records that something newer supersedes. The two hooks keep caches in step."""
        apply_event = apply_event or self.market.apply
        self.positions.on_move = on_move
        if change.time > self.time:
            new_month = (change.time.year, change.time.month) != (self.time.year, self.time.month)
            self.time = change.time
            if new_month:
                self._forget()
        superseded = [
            record
            for record in change.records
            if not (apply_event(record) if isinstance(record, Event) else self._apply(record))
        ]
        for outcome in change.outcomes:
            self.outcomes = outcome.number
            if outcome.position_change:
                self.positions.move(outcome.account, outcome.series, outcome.position_change, outcome.time)
            if outcome.future_quantity and outcome.account:
                self.positions.move(outcome.account, outcome.future, outcome.future_quantity, outcome.time)
        return superseded

    def snapshot(self) -> list[Record]:
        """Records that rebuild this state. They are immutable, so they can be written out at leisure."""
        return [
            *self.market.facts(),
            *self.positions,
            *self.kills.values(),
            *self.fills.values(),
            *self.answers.values(),
            Totals(self.outcomes, self.time, self.market.latest),
        ]

    def standing_in(self, series: str) -> dict[NoticeKey, Answer]:
        return self.standing.get(contract_of(series), {}).get(series, {})

    def under_notice(self, account: str, series: str) -> int:
        """The contracts that an account's standing notices speak for."""
        return self._under_notice[account, series]

    def notice_days(self, contract: str) -> list[date]:
        """The days whose processing has an exercise or assign notice to carry out."""
        return [day for name, day in self._notices_due if name == contract]

    def _apply(self, record: Record) -> bool:
        match record:
            case Position():
                return self.positions.count(
                    record.account, record.instrument, record.quantity, record.time or self.time
                )
            case Fill():
                change = SIGN[record.side] * record.quantity
                return self.positions.trade(record.account, record.instrument, change, record.time or self.time)
            case Holding():
                self.positions.put(record)
            case FillSeen():
                self.fills[record.account, record.id] = record
            case KillSwitch(engaged=True):
                self.kills[record.scope, record.name] = record
            case KillSwitch():
                self.kills.pop((record.scope, record.name), None)
            case Answer():
                self._answer(record)
            case Closed():
                for key in record.notices:
                    self._close(key)
            case Totals():
                self.outcomes, self.time, self.market.latest = record.outcomes, record.time, record.latest_event
        return True

    def _answer(self, answer: Answer) -> None:
        self.answers[answer.key] = answer
        if answer.standing:
            series = answer.notice.series
            self.standing.setdefault(contract_of(series), {}).setdefault(series, {})[answer.key] = answer
            self._tally(answer, +1)

    def _close(self, key: NoticeKey) -> None:
        answer = self.answers[key] = replace(self.answers[key], standing=False)
        series = answer.notice.series
        by_series = self.standing[contract_of(series)]
        del by_series[series][key]
        if not by_series[series]:
            del by_series[series]
        if not by_series:
            del self.standing[contract_of(series)]
        self._tally(answer, -1)

    def _tally(self, answer: Answer, sign: int) -> None:
        notice = answer.notice
        _add(self._under_notice, (notice.account, notice.series), sign * notice.quantity)
        if answer.is_for(answer.day):
            _add(self._notices_due, (contract_of(notice.series), answer.day), sign)

    def _forget(self) -> None:
        """Once a month, so that memory follows the live contracts and not the server's age."""
        oldest = horizon(self.time)

        def is_past(name: str) -> bool:
            contract = contract_of(name) if is_series(name) else name
            return month_of(name) < oldest and contract not in self.positions.open

        self.market.forget(is_past)
        self.positions.forget(is_past)
        self.fills = {key: fill for key, fill in self.fills.items() if not is_past(fill.instrument)}
