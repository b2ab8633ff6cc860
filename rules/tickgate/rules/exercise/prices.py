"""The future's prices that judge and mark an exercise. They are never another day's, and never premature."""

from datetime import date, datetime
from decimal import Decimal

from msgspec import Struct

from tickgate.rules.model.commands import Event, EventKind
from tickgate.rules.model.instruments import Contract, parse_contract
from tickgate.rules.model.times import LONG_AGO, chicago_date
from tickgate.rules.rulebook.contracts import find_contract
from tickgate.rules.rulebook.deadlines import Deadlines
from tickgate.rules.rulebook.futures import determined_at
from tickgate.rules.rulebook.rulebook import Rulebook
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.market import arrival, when

DECIDING = (EventKind.SETTLE, EventKind.FINAL, EventKind.FIXING)


class Prices(Struct, frozen=True):
    """`judged` says what is in the money, and `marked` values the futures. `sources` has each by kind of event."""

    judged: str
    marked: str
    sources: tuple[tuple[str, str], ...] = ()


def known_from(rulebook: Rulebook, price: Event) -> datetime:
    """The earliest that a future's settlement, fixing or final settlement can have been determined."""
    if price.kind != EventKind.FINAL:
        return determined_at(rulebook, price.instrument, chicago_date(when(price)))
    future = parse_contract(price.instrument)
    options = (find_contract(rulebook, Contract(code, future.year, future.month)) for code in rulebook.products)
    return max((each.last_trade for each in options if each and each.underlying == future), default=LONG_AGO)


def is_premature(rulebook: Rulebook, price: Event) -> bool:
    return arrival(price) < known_from(rulebook, price)


def prices_for(catalogue: Catalogue, dates: Deadlines, day: date) -> Prices | None:
    """None until all that the day's exercises need is known."""
    found = [_price(catalogue, dates, day, kind) for kind in _kinds(catalogue, dates, day)]
    known = [each for each in found if each]
    if len(known) < len(found):
        return None
    return Prices(known[0].value, known[-1].value, tuple((each.kind, each.value) for each in known))


def missing(catalogue: Catalogue, dates: Deadlines, day: date) -> str:
    """What a day's exercises wait for."""
    future = catalogue.underlying(dates.contract)
    kind = next(kind for kind in _kinds(catalogue, dates, day) if not _price(catalogue, dates, day, kind))
    name = "fixing" if kind is EventKind.FIXING else "settlement"
    needs = f"the final settlement of {future}" if kind is EventKind.FINAL else f"the {name} of {future} for {day}"
    premature = _published(catalogue, future, day, kind)
    return f"{needs} ({premature.value} arrived before it can have been determined)" if premature else needs


def multiplier(catalogue: Catalogue, contract: Contract, day: date) -> Decimal:
    pin = catalogue.market.pins.get(str(contract))
    return pin.multiplier if pin else catalogue.terms(contract, day).unit.multiplier


def _kinds(catalogue: Catalogue, dates: Deadlines, day: date) -> tuple[EventKind, ...]:
    """The price that judges comes first, and the one that marks comes last."""
    judged_on = dates.exercise.judged_on
    if judged_on == "fixing" and day >= dates.expiry_day:
        return EventKind.FIXING, EventKind.SETTLE
    if judged_on == "final" and day >= dates.expiry_day:
        return (EventKind.FINAL,)
    if judged_on == "final" and day >= dates.last_day and not _price(catalogue, dates, day, EventKind.SETTLE):
        # A future's last day may have no settlement but its final one.
        final = _price(catalogue, dates, day, EventKind.FINAL)
        if final and chicago_date(when(final)) <= day:
            return (EventKind.FINAL,)
    return (EventKind.SETTLE,)


def _published(catalogue: Catalogue, future: str, day: date, kind: EventKind) -> Event | None:
    market = catalogue.market
    return market.final(future) if kind is EventKind.FINAL else market.daily(kind, future).get(day)


def _price(catalogue: Catalogue, dates: Deadlines, day: date, kind: EventKind) -> Event | None:
    price = _published(catalogue, catalogue.underlying(dates.contract), day, kind)
    if price is None or is_premature(catalogue.rulebook, price):
        return None
    return price
