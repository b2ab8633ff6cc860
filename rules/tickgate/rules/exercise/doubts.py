"""What looks wrong in the books: a strike that cannot be meant, and longs that do not match the shorts."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime

from tickgate.rules.model.commands import EventKind
from tickgate.rules.model.decimals import nanos, plain, scaled
from tickgate.rules.model.instruments import contract_of, product_of, strike_of
from tickgate.rules.model.times import chicago_date
from tickgate.rules.rulebook.contracts import contract_terms
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.state import State

# Given changes of position (account, instrument, contracts) on a day, the accounts that they take past a limit.
Overruns = Callable[[Iterable[tuple[str, str, int]], date], dict[str, str]]

UNMEANT = "cannot be meant"
_FURTHEST = 3  # times the future's settlement, either way (reading)


def no_overruns(changes: Iterable[tuple[str, str, int]], day: date) -> dict[str, str]:
    return {}


def joined(*warnings: str) -> str:
    return "; ".join(filter(None, warnings))


def odd_strike(catalogue: Catalogue, series: str) -> str:
    """Why a strike cannot be meant, if it cannot. A series that the exchange has named is above doubt."""
    market = catalogue.market
    if market.listing(series) is not None:
        return ""
    terms, strike = contract_terms(catalogue.rulebook, contract_of(series)), strike_of(series)
    future = catalogue.underlying(terms)
    most = catalogue.rulebook.future(product_of(future), terms.last_day).max_price
    if strike > nanos(most):
        return f"the strike {scaled(strike)} {UNMEANT}: it is above the max_price of {plain(most)}"
    if days := market.daily(EventKind.SETTLE, future):
        last = days[max(days)].value
        if strike * _FURTHEST < nanos(last) or strike > nanos(last) * _FURTHEST:
            return f"the strike {scaled(strike)} {UNMEANT}: the series is not listed, and {future} settled at {last}"
    return ""


def imbalance(catalogue: Catalogue, net: int) -> str:
    """`net` is a series' longs less its shorts. Only a book that is the whole market must balance."""
    if not net or catalogue.rulebook.settings.book == "member":
        return ""
    more, fewer = ("long", "short") if net > 0 else ("short", "long")
    return f'the book does not balance: {abs(net):,} more {more} than {fewer} (one firm\'s book needs book = "member")'


def doubts(catalogue: Catalogue, state: State, at: datetime) -> Iterator[str]:
    """All that an operator should look into before the open positions expire."""
    for contract, held in sorted(state.positions.open.items()):
        if changed := _changed_terms(catalogue, contract, chicago_date(at)):
            yield f"{contract}: {changed}"
        for series in held:
            listing = state.market.listing(series)
            delisted = listing is not None and listing.kind == EventKind.DELIST
            if doubt := joined(
                imbalance(catalogue, state.positions.unbalanced.get(series, 0)),
                odd_strike(catalogue, series),
                "it is delisted, and has open interest" * delisted,
            ):
                yield f"{series}: {doubt}"


def _changed_terms(catalogue: Catalogue, contract: str, day: date) -> str:
    pin, terms = catalogue.market.pins.get(contract), contract_terms(catalogue.rulebook, contract)
    future = catalogue.listed_underlying(terms)
    if pin is None or (pin.future, pin.multiplier) == (future, catalogue.terms(terms.contract, day).unit.multiplier):
        return ""
    return f"it is open, so it keeps {pin.future} and a multiplier of {plain(pin.multiplier)}, unlike the rulebook"
