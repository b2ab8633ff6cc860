"""Everything that the journal rebuilds. Applying a change consults no rule, so no rulebook can rewrite history."""

from collections import Counter
from collections.abc import Callable
from datetime import date, datetime, time
from typing import TypeVar

from msgspec.structs import replace

from tickgate.rules.model.commands import (
    BooksComplete,
    ClearBreak,
    Event,
    Fill,
    KillSwitch,
    LiveLimit,
    NoticeKind,
    Position,
    Scope,
)
from tickgate.rules.model.instruments import contract_of, is_series, month_of
from tickgate.rules.model.times import LONG_AGO, chicago
from tickgate.rules.state.fills import Fills, Recall, Trades
from tickgate.rules.state.gateways import BookClosed, BookUse, Gateways, Lease
from tickgate.rules.state.limits import LiveLimits
from tickgate.rules.state.market import Market
from tickgate.rules.state.positions import SNAPSHOT_AGE, OnMove, Positions
from tickgate.rules.state.records import (
    Answer,
    Booking,
    Break,
    Change,
    Closed,
    FillSeen,
    Holding,
    Move,
    NoticeKey,
    Overruled,
    Pin,
    Processed,
    Record,
    Snapshot,
    Statement,
    Totals,
    Traded,
    Trail,
)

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
    def __init__(self, recall: Recall | None = None) -> None:
        self.market = Market()
        self.positions = Positions()
        self.kills: dict[tuple[Scope, str], KillSwitch] = {}
        self.limits = LiveLimits()
        self.fills = Fills(recall)
        self.trades = Trades()
        self.gateways = Gateways()
        self.answers: dict[NoticeKey, Answer] = {}
        # Notices that wait to be carried out, by contract and series, in order of arrival.
        self.standing: dict[str, dict[str, dict[NoticeKey, Answer]]] = {}
        # Totals of those, so that a notice or a fill costs the same however many notices stand.
        self._under_notice: Counter[tuple[str, str]] = Counter()
        self._abandoned: Counter[tuple[str, str]] = Counter()
        self._notices_due: Counter[tuple[str, date]] = Counter()
        self.processed: dict[str, list[Processed]] = {}  # by series
        self.breaks: dict[int, Break] = {}
        self.last_break = 0
        self.complete_through: date | None = None
        self.outcomes = 0
        self.time = LONG_AGO

    @property
    def complete_until(self) -> datetime:
        """The end of the last day whose books the back office has declared complete."""
        return chicago(self.complete_through, time.max) if self.complete_through else LONG_AGO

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
            before, self.time = self.time, change.time
            if self.time.date() != before.date():
                self._forget_moves()
            if (self.time.year, self.time.month) != (before.year, before.month):
                self._forget_contracts()
        superseded = [
            record
            for record in change.records
            if not (apply_event(record) if isinstance(record, Event) else self._apply(record))
        ]
        for outcome in change.outcomes:
            self.outcomes = outcome.number
            move = self.positions.deliver if outcome.series in self.processed else self.positions.move_blindly
            if outcome.position_change:
                move(outcome.account, outcome.series, outcome.position_change, outcome.time)
            if outcome.future_quantity and outcome.account:
                move(outcome.account, outcome.future, outcome.future_quantity, outcome.time)
        for contract in self.positions.newly_closed():
            self.market.pins.pop(contract, None)
        return superseded

    def snapshot(self) -> list[Record]:
        """Records that rebuild this state. They are immutable, so they can be written out at leisure."""
        return [
            *self.market.facts(),
            *self.market.overruled.values(),
            *self.market.pins.values(),
            *self.positions.records(),
            *self.trades,
            *self.kills.values(),
            *self.limits.records(),
            *self.fills,
            *self.gateways,
            *self.answers.values(),
            *(each for days in self.processed.values() for each in days),
            *self.breaks.values(),
            *([BooksComplete(self.complete_through)] if self.complete_through else []),
            Totals(self.outcomes, self.time, self.market.latest, self.last_break),
        ]

    def standing_in(self, series: str) -> dict[NoticeKey, Answer]:
        return self.standing.get(contract_of(series), {}).get(series, {})

    def under_notice(self, account: str, series: str) -> int:
        """The contracts that an account's standing notices speak for."""
        return self._under_notice[account, series]

    def abandoned(self, account: str, series: str) -> int:
        return self._abandoned[account, series]

    def traded_after(self, series: str, day: date, account: str | None = None) -> Counter[str]:
        """What each account's fills of later trade dates added, which that day's exercise and draw leave out.

        Once a later day has been processed, its outcomes have used those fills up, and nothing is left out.
        """
        if any(each.day > day or each.is_expiry for each in self.processed.get(series, ())):
            return Counter()
        return self.trades.after(series, day, account)

    def notice_days(self, contract: str) -> list[date]:
        """The days whose processing has an exercise or assign notice to carry out."""
        return [day for name, day in self._notices_due if name == contract]

    def _apply(self, record: Record) -> bool:
        match record:
            case Move():
                self.positions.trade(record)
                self.trades.add(Traded(record.account, record.instrument, record.change, record.traded, record.day))
            case Booking() | FillSeen():
                self.fills.put(record)
            case Holding() | Trail() | Snapshot() | Statement():
                self.positions.put(record)
            case Traded():
                self.trades.add(record)
            case Position() | Fill():
                return self.positions.replay_format_1(record, record.time or self.time)
            case Pin():
                self.market.pins[record.contract] = record
            case Overruled():
                self.market.overruled[record.future] = record
            case Processed():
                self.processed.setdefault(record.series, []).append(record)
            case Break():
                self.breaks[record.number] = record
                self.last_break = record.number
            case ClearBreak():
                self.breaks.pop(record.number, None)
            case BooksComplete():
                self.complete_through = record.day
            case KillSwitch(engaged=True):
                self.kills[record.scope, record.name] = record
            case KillSwitch():
                self.kills.pop((record.scope, record.name), None)
            case LiveLimit():
                self.limits.put(record)
            case BookUse() | BookClosed() | Lease():
                self.gateways.put(record)
            case Answer():
                self._answer(record)
            case Closed():
                for key in record.notices:
                    self._answer(replace(self.answers[key], standing=False))
            case Totals():
                self.outcomes, self.time, self.market.latest = record.outcomes, record.time, record.latest_event
                self.last_break = record.breaks
        return True

    def _answer(self, answer: Answer) -> None:
        known, series = self.answers.get(answer.key), answer.notice.series
        self.answers[answer.key] = answer
        if known and known.standing:
            self._tally(known, -1)
        if answer.standing:
            self.standing.setdefault(contract_of(series), {}).setdefault(series, {})[answer.key] = answer
            self._tally(answer, +1)
        elif known and known.standing:
            by_series = self.standing[contract_of(series)]
            del by_series[series][answer.key]
            if not by_series[series]:
                del by_series[series]
            if not by_series:
                del self.standing[contract_of(series)]

    def _tally(self, answer: Answer, sign: int) -> None:
        notice = answer.notice
        _add(self._under_notice, (notice.account, notice.series), sign * answer.quantity)
        if notice.kind is NoticeKind.ABANDON:
            _add(self._abandoned, (notice.account, notice.series), sign * answer.quantity)
        else:
            _add(self._notices_due, (contract_of(notice.series), answer.day), sign)

    def _forget_moves(self) -> None:
        """Once a day. A held day's processing still needs to know which fills came after it."""
        oldest = self.time - SNAPSHOT_AGE
        self.positions.forget_moves(oldest)
        self.trades.forget(oldest.date(), keep={name for names in self.standing.values() for name in names})

    def _forget_contracts(self) -> None:
        """Once a month, so that memory follows the live contracts and not the server's age."""
        oldest = horizon(self.time)

        def is_past(name: str) -> bool:
            contract = contract_of(name) if is_series(name) else name
            return month_of(name) < oldest and contract not in self.positions.open

        self.market.forget(is_past)
        self.positions.forget(is_past)
        self.fills.forget(is_past)
        self.processed = {series: days for series, days in self.processed.items() if not is_past(series)}
