"""One series on one day: its exercises, their assignment and, on its expiry day, the end of all the rest."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any

from tickgate.rules.exercise.assignment import assign
from tickgate.rules.exercise.doubts import imbalance, joined, odd_strike
from tickgate.rules.exercise.notices import POSITION_FELL, lapse_abandonments, refusal_of
from tickgate.rules.exercise.prices import Prices, multiplier
from tickgate.rules.model.commands import NoticeKind
from tickgate.rules.model.decimals import NANO, cents, dollars, nanos, scaled
from tickgate.rules.model.instruments import is_call, strike_of
from tickgate.rules.model.outcomes import Outcome, OutcomeKind
from tickgate.rules.rulebook.deadlines import Deadlines
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.records import Answer, Change, Closed, Draw, Record
from tickgate.rules.state.state import State


class SeriesDay:
    """Decides and changes nothing. `held` has the positions that the day's exercise and draw count."""

    def __init__(
        self, catalogue: Catalogue, state: State, series: str, dates: Deadlines, day: date, prices: Prices, at: datetime
    ) -> None:
        self.future = catalogue.underlying(dates.contract)
        self._series = series
        self._dates = dates
        self._day = day
        self._at = at
        self._expiring = day >= dates.expiry_day
        self.held = self._positions = state.positions.holders(series)
        if day < dates.last_day and (later := state.traded_after(series, day)):
            names = sorted({*self.held, *later})
            self.held = {name: held for name in names if (held := self._positions.get(name, 0) - later[name])}
        self._standing = list(state.standing_in(series).values())
        self._notices = [each for each in self._standing if self._expiring or each.is_for(day)]
        self._direction = 1 if is_call(series) else -1
        strike = strike_of(series)
        self._price, self._settlement = Decimal(scaled(strike)), Decimal(prices.marked)
        self.moneyness = self._direction * (nanos(prices.judged) - strike)
        gain = Fraction(self._direction * (nanos(prices.marked) - strike), NANO)
        self.cents_to_buyer = cents(gain * Fraction(multiplier(catalogue, dates.contract.contract, day)))
        self.warning = joined(imbalance(catalogue, sum(self.held.values())), odd_strike(catalogue, series))

    @property
    def in_the_money(self) -> bool:
        at_the_money_call = self.moneyness == 0 and self._direction == 1
        return self.moneyness > 0 or (at_the_money_call and self._dates.exercise.call_at_the_money)

    def decide(self, new_seed: Callable[[], str]) -> Change:
        """Its outcomes are not yet numbered."""
        records: list[Record] = [Closed(tuple(each.key for each in self._notices))] if self._notices else []
        outcomes = list(self.longs())
        shorts = {account: -quantity for account, quantity in self.held.items() if quantity < 0}
        contracts = self.to_assign(outcomes)
        assigned: dict[str, int] = {}
        if contracts and shorts:
            draw = Draw(self._series, self._day, new_seed(), contracts, shorts)
            records.append(draw)
            assigned = assign(draw.seed, contracts, shorts)
        outcomes += self._assignments(assigned, contracts)
        if self._expiring and not self._dates.is_member:
            for account, short in shorts.items():
                if rest := short - assigned.get(account, 0):
                    outcomes.append(self._outcome(OutcomeKind.EXPIRED, account, rest, rest, detail="not assigned"))
        for answer, refusal in () if self._expiring else self._outlived_abandonments(outcomes):
            records.append(answer)
            outcomes.append(refusal)
        return Change(self._at, tuple(records), tuple(outcomes))

    def longs(self) -> Iterator[Outcome]:
        """Notices first, in order of arrival. On the expiry day the rest goes by the settlement."""
        free = {account: quantity for account, quantity in self.held.items() if quantity > 0}
        for answer in self._notices:
            if answer.notice.kind is not NoticeKind.ASSIGN:
                yield from self._carry_out(answer, free)
        if self._expiring:
            for account, quantity in free.items():
                if quantity and self.in_the_money:
                    yield self._exercised(account, quantity, detail="automatic")
                elif quantity:
                    yield self._outcome(OutcomeKind.EXPIRED, account, quantity, -quantity, detail="not in the money")

    def to_assign(self, longs: list[Outcome]) -> int:
        """A member's own exercises go outside, and what it assigns comes from the Clearing House."""
        told = sum(each.quantity for each in self._notices if each.notice.kind is NoticeKind.ASSIGN)
        if self._dates.is_member:
            return told
        return told + sum(outcome.quantity for outcome in longs if outcome.kind is OutcomeKind.EXERCISED)

    def _carry_out(self, answer: Answer, free: dict[str, int]) -> Iterator[Outcome]:
        notice = answer.notice
        account, quantity = notice.account, min(answer.quantity, free.get(notice.account, 0))
        if quantity:
            free[account] -= quantity
            detail = f"by correction ({notice.ground}), approved by {notice.approver}" if notice.ground else "by notice"
            origin = {"rule": answer.receipt.rule, "detail": detail, "reference": notice.id}
            if notice.kind is NoticeKind.EXERCISE:
                yield self._exercised(account, quantity, **origin)
            else:
                yield self._outcome(OutcomeKind.ABANDONED, account, quantity, -quantity, **origin)
        if missing := answer.quantity - quantity:
            yield refusal_of(answer, missing, POSITION_FELL, self._day, self._at)

    def _outlived_abandonments(self, outcomes: list[Outcome]) -> list[tuple[Answer, Outcome]]:
        """Exercises, too, can take a position below its abandonments."""
        left = Counter(self._positions)
        for outcome in outcomes:
            left[outcome.account] += outcome.position_change
        by_account = defaultdict(list)
        for answer in self._standing:
            by_account[answer.notice.account].append(answer)
        day, at = self._day, self._at

        def lowest(answer: Answer) -> int:
            return left[answer.notice.account]

        return [each for own in by_account.values() for each in lapse_abandonments(own, lowest, day, at)]

    def _assignments(self, assigned: dict[str, int], contracts: int) -> Iterator[Outcome]:
        rule, due = self._dates.assignment_on(self._day).rule, self._dates.assignment(self._day)
        late = due is not None and self._at > due
        for account, quantity in assigned.items():
            delivery = self._delivery(-quantity)
            yield self._outcome(OutcomeKind.ASSIGNED, account, quantity, quantity, rule=rule, late=late, **delivery)
        if rest := contracts - sum(assigned.values()):
            detail = "no open short position is left to take these"
            yield self._outcome(OutcomeKind.UNASSIGNED, "", rest, 0, rule=rule, detail=detail, **self._delivery(-rest))

    def _exercised(self, account: str, quantity: int, **fields: Any) -> Outcome:
        return self._outcome(OutcomeKind.EXERCISED, account, quantity, -quantity, **fields, **self._delivery(quantity))

    def _delivery(self, bought: int) -> dict[str, Any]:
        """A call's buyer gets a long future at the strike and a put's a short one; the seller, the opposite."""
        return {
            "future": self.future,
            "future_quantity": self._direction * bought,
            "price": self._price,
            "settlement": self._settlement,
            "variation_usd": dollars(self.cents_to_buyer * bought),
        }

    def _outcome(self, kind: OutcomeKind, account: str, quantity: int, change: int, **fields: Any) -> Outcome:
        fields.setdefault("rule", self._dates.exercise.rule)
        return Outcome(
            kind=kind,
            time=self._at,
            day=self._day,
            account=account,
            series=self._series,
            quantity=quantity,
            position_change=change,
            warning=self.warning,
            **fields,
        )


def lapse(state: State, series: str, dates: Deadlines, at: datetime) -> Iterator[Outcome]:
    """A member's shorts that the Clearing House did not assign."""
    for account, quantity in state.positions.holders(series).items():
        yield Outcome(
            kind=OutcomeKind.EXPIRED,
            time=at,
            day=dates.expiry_day,
            account=account,
            series=series,
            quantity=-quantity,
            position_change=-quantity,
            rule=dates.exercise.rule,
            detail="not assigned",
        )
