"""What expiry would do at a given price. It reads the state and changes nothing."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

from msgspec import Struct

from tickgate.rules.exercise.exercise import SeriesDay, settlement_for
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


def preview(
    catalogue: Catalogue, state: State, contract: str, price: str, near_ticks: int, at: datetime
) -> Iterator[PreviewRow]:
    """Raises InputError at once, before any row."""
    with field("contract"):
        dates = deadlines(catalogue.rulebook, str(parse_contract(contract)))
    future = catalogue.underlying(dates.contract)
    with field("price"):
        price = catalogue.future_price(product_of(future), price or _best_price(catalogue, dates), dates.last_day)
    near = near_ticks * nanos(dates.terms_on(dates.last_day).tick.size)
    held = sorted(state.positions.open.get(str(dates.contract.contract), ()), key=lambda name: (strike_of(name), name))
    days = ((series, SeriesDay(state, series, dates, future, dates.expiry_day, price, at)) for series in held)
    return (row for series, day in days for row in _rows(series, day, future, price, near, dates.is_member))


def _best_price(catalogue: Catalogue, dates: Deadlines) -> str:
    """The price that expiry will be judged on, or until that is known the future's last settlement."""
    if price := settlement_for(catalogue, dates, dates.expiry_day):
        return price
    future = catalogue.underlying(dates.contract)
    settlements = catalogue.market.daily(EventKind.SETTLE, future)
    if not settlements:
        raise InputError(f"{future} has no settlement yet, so give one")
    return settlements[max(settlements)].value


def _rows(series: str, day: SeriesDay, future: str, price: str, near: int, is_member: bool) -> Iterator[PreviewRow]:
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
            future=future,
            future_quantity=(exercised - assigned) * (1 if is_call(series) else -1),
            variation_usd=dollars(day.cents_to_buyer * (exercised - assigned)),
        )
