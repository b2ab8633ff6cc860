"""Which outcomes late data bears on. An outcome is never taken back, so such data is a break in the books."""

from collections.abc import Sequence
from datetime import date, datetime

from tickgate.rules.model.commands import Event, EventKind
from tickgate.rules.model.decimals import nanos
from tickgate.rules.model.instruments import is_call, strike_of
from tickgate.rules.model.times import chicago_date
from tickgate.rules.state.market import when
from tickgate.rules.state.records import Break, Holding, Processed
from tickgate.rules.state.state import State

_MOST_RANGES = 50


def bearing_on_position(state: State, before: Holding, after: Holding, dated: date | datetime) -> list[Processed]:
    """The days that a change would have altered. It is `dated` by a fill's trade date or a snapshot's time.

    Before expiry, only the shorts and the notices count: a long that stays long alters nothing.
    """
    account, series, found = after.account, after.instrument, []
    for each in state.processed.get(series, ()):
        if dated < each.time if isinstance(dated, datetime) else (dated <= each.day or each.is_expiry):
            later = state.trades.after(series, each.day, account)[account]
            is_short = min(before.quantity, after.quantity) < later
            if account in each.accounts or (is_short and (each.drawn or account in each.longs)):
                found.append(each)
    return found


def bearing_on_price(state: State, price: Event) -> list[Processed]:
    """The days that were decided on another value of this price, and would not have come out the same."""
    day = chicago_date(when(price))
    return [
        each
        for days in state.processed.values()
        for each in days
        if each.future == price.instrument
        and (price.kind == EventKind.FINAL or each.day == day)
        and dict(each.prices).get(price.kind, price.value) != price.value
        and (each.delivered or (each.is_expiry and _reaches(each.series, price.value)))
    ]


def numbers(days: Sequence[Processed]) -> str:
    """Their outcomes, such as `12-15, 20`. Past a bound, the last range takes in all the rest."""
    ranges: list[list[int]] = []
    for first, last in sorted((each.first, each.last) for each in days):
        if ranges and (first == ranges[-1][1] + 1 or len(ranges) == _MOST_RANGES):
            ranges[-1][1] = last
        else:
            ranges.append([first, last])
    return ", ".join(f"{first}-{last}" if last > first else str(first) for first, last in ranges)


def describe(found: Break) -> str:
    return f"{found.detail} for " + (f"outcomes {found.outcomes}" if found.outcomes else "its expiry")


def _reaches(series: str, price: str) -> bool:
    return nanos(price) >= strike_of(series) if is_call(series) else nanos(price) <= strike_of(series)
