"""What expiry would do at a given price. It reads the state and changes nothing."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from itertools import chain

from msgspec import Struct
from msgspec.structs import replace

from tickgate.rules.exercise.doubts import Overruns, joined, no_overruns
from tickgate.rules.exercise.exercise import SeriesDay
from tickgate.rules.exercise.prices import Prices, prices_for
from tickgate.rules.model.commands import EventKind
from tickgate.rules.model.decimals import dollars, nanos
from tickgate.rules.model.errors import InputError, field
from tickgate.rules.model.instruments import is_call, parse_contract, product_of, strike_of
from tickgate.rules.model.outcomes import OutcomeKind
from tickgate.rules.rulebook.deadlines import Deadlines, deadlines
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.state import State


class PreviewRow(Struct, frozen=True, kw_only=True):
    """One position's fate. Assignment is random, so a short shows its expected share, to the nearest contract."""

    account: str
    series: str
    position: int
    settlement: Decimal
    in_the_money: bool
    near_strike: bool
    exercised: int = 0
    assigned: int = 0
    abandoned: int = 0
    expired: int = 0
    future: str
    future_quantity: int
    variation_usd: Decimal
    warning: str = ""


def preview(
    catalogue: Catalogue,
    state: State,
    contract: str,
    price: str,
    near_ticks: int,
    at: datetime,
    overruns: Overruns = no_overruns,
) -> Iterator[PreviewRow]:
    """Raises InputError at once, before any row."""
    with field("contract"):
        dates = deadlines(catalogue.rulebook, str(parse_contract(contract)))
    with field("price"):
        prices = _prices(catalogue, dates, price)
    near = near_ticks * nanos(dates.terms_on(dates.last_day).tick.size)
    held = sorted(state.positions.open.get(str(dates.contract.contract), ()), key=lambda name: (strike_of(name), name))
    days = ((name, SeriesDay(catalogue, state, name, dates, dates.expiry_day, prices, at)) for name in held)
    rows = (row for series, day in days for row in _rows(series, day, prices.judged, near, dates.is_member))
    code = product_of(catalogue.underlying(dates.contract))
    is_limited = any(code in limit.weights for limit in catalogue.rulebook.limits(dates.expiry_day).values())
    return _with_overruns(rows, overruns, dates.expiry_day) if is_limited else rows


def expiring_on(catalogue: Catalogue, state: State, day: date) -> list[str]:
    """The open contracts whose last trading day or day of automatic exercise it is."""
    found = ((name, deadlines(catalogue.rulebook, name)) for name in sorted(state.positions.open))
    return [name for name, dates in found if day in (dates.last_day, dates.expiry_day)]


def _prices(catalogue: Catalogue, dates: Deadlines, given: str) -> Prices:
    """With none given, those that expiry will go by, or until they are known the future's last settlement."""
    future = catalogue.underlying(dates.contract)
    if given:
        price = catalogue.future_price(product_of(future), given, dates.last_day)
        return Prices(price, price)
    if prices := prices_for(catalogue, dates, dates.expiry_day):
        return prices
    settlements = catalogue.market.daily(EventKind.SETTLE, future)
    if not settlements:
        raise InputError(f"{future} has no settlement yet, so give one")
    last = settlements[max(settlements)].value
    fixing = catalogue.market.daily(EventKind.FIXING, future).get(dates.expiry_day)
    return Prices(fixing.value if fixing and dates.exercise.judged_on == "fixing" else last, last)


def _with_overruns(rows: Iterator[PreviewRow], overruns: Overruns, day: date) -> Iterator[PreviewRow]:
    """A limit is on the net of all series, so the rows must all be known first."""
    found = list(rows)
    ends = ((row.account, row.series, -row.position) for row in found)
    over = overruns(chain(ends, ((row.account, row.future, row.future_quantity) for row in found)), day)
    for row in found:
        is_over = row.future_quantity and row.account in over
        yield replace(row, warning=joined(row.warning, over[row.account])) if is_over else row


def _rows(series: str, day: SeriesDay, price: str, near: int, is_member: bool) -> Iterator[PreviewRow]:
    longs = list(day.longs())
    totals: Counter[tuple[str, OutcomeKind]] = Counter()
    for outcome in longs:
        totals[outcome.account, outcome.kind] += outcome.quantity
    shorts = -sum(quantity for quantity in day.held.values() if quantity < 0)
    # A member cannot see the market's exercises, and expects every short in the money to be assigned.
    contracts = shorts if is_member and day.in_the_money else min(day.to_assign(longs), shorts)
    for account, position in day.held.items():
        exercised, abandoned = totals[account, OutcomeKind.EXERCISED], totals[account, OutcomeKind.ABANDONED]
        assigned = round(Fraction(-position * contracts, shorts)) if position < 0 else 0
        yield PreviewRow(
            account=account,
            series=series,
            position=position,
            settlement=Decimal(price),
            in_the_money=day.in_the_money,
            near_strike=abs(day.moneyness) <= near,
            exercised=exercised,
            assigned=assigned,
            abandoned=abandoned,
            expired=abs(position) - exercised - assigned - abandoned,
            future=day.future,
            future_quantity=(exercised - assigned) * (1 if is_call(series) else -1),
            variation_usd=dollars(day.cents_to_buyer * (exercised - assigned)),
            warning=day.warning,
        )
