"""An option's value and delta, from the volatility that its last settlement implies (reading)."""

from datetime import datetime
from functools import lru_cache
from math import sqrt

from tickgate.rules.model.commands import Event, EventKind
from tickgate.rules.model.decimals import NANO
from tickgate.rules.model.instruments import contract_of, is_call, product_of, strike_of
from tickgate.rules.model.times import chicago_date
from tickgate.rules.pretrade.valuation import black
from tickgate.rules.rulebook.contracts import contract_terms
from tickgate.rules.rulebook.premium import Grid
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.market import when

_YEAR = 365 * 86_400


class Model:
    """One series. `future` and `deviation` are as they were at the settlement. Times are in seconds since 1970."""

    __slots__ = ("deviation", "future", "is_call", "last_trade", "settled", "strike")

    def __init__(self, option: Event, future: Event, grid: Grid, last_trade: datetime) -> None:
        self.is_call = is_call(option.instrument)
        self.strike = strike_of(option.instrument) / NANO
        self.last_trade = last_trade.timestamp()
        self.settled = when(future).timestamp()
        self.future = float(future.value)
        premium = grid.amount(option.value) / grid.multiplier / NANO
        self.deviation = black.implied_deviation(self.is_call, self.future, self.strike, premium)

    def value(self, future: Event) -> int:
        """At a later price of the future, in billionths. Time passes by the minute, so that bounds can be kept."""
        left, then = self.last_trade - minute_of(future), self.last_trade - self.settled
        decay = sqrt(min(left / then, 1.0)) if left > 0 and then > 0 else 0.0
        return round(black.value(self.is_call, float(future.value), self.strike, self.deviation * decay) * NANO)

    def delta(self) -> int:
        """At the settlement, in billionths."""
        return round(black.delta(self.is_call, self.future, self.strike, self.deviation) * NANO)


def minute_of(price: Event) -> float:
    return when(price).timestamp() // 60 * 60


def model_of(catalogue: Catalogue, series: str) -> Model | None:
    """From the last day on which both the series and its future settled, if there is one."""
    terms = contract_terms(catalogue.rulebook, contract_of(series))
    futures = catalogue.market.daily(EventKind.SETTLE, catalogue.underlying(terms))
    for settlement in reversed(catalogue.market.settlements(series)):
        day = chicago_date(when(settlement))
        if day in futures:
            return _fitted(settlement, futures[day], catalogue.grid(product_of(series), day), terms.last_trade)
    return None


_fitted = lru_cache(maxsize=65_536)(Model)


def value_at_volatility(series: str, last_trade: datetime, future: Event, percent: float, at: datetime) -> int:
    """The premium of a volatility quote, in billionths."""
    deviation = percent / 100 * sqrt(max((last_trade - at).total_seconds(), 0) / _YEAR)
    return round(black.value(is_call(series), float(future.value), strike_of(series) / NANO, deviation) * NANO)
