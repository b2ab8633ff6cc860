"""Futures contracts: when each stops trading, and when a day's settlement is determined. It is all (outside)."""

from datetime import date, datetime, time
from functools import lru_cache

from msgspec import Struct

from tickgate.rules.model.errors import InputError
from tickgate.rules.model.instruments import Contract, parse_contract
from tickgate.rules.model.times import chicago, covered
from tickgate.rules.rulebook.contracts import last_trading_time
from tickgate.rules.rulebook.rulebook import Rulebook
from tickgate.rules.rulebook.terms import Futures

_ON_A_SHORT_DAY = time(12)


class FutureTerms(Struct, frozen=True):
    """A future that can be traded. It keeps the hours of the product `options`."""

    contract: Contract
    options: str
    trading: Futures
    last_trade: datetime


@lru_cache(maxsize=4096)
def future_terms(rulebook: Rulebook, future: Contract) -> FutureTerms:
    """Raises InputError, with the reason, if the rulebook does not say how it trades."""
    if future.day or future.month not in rulebook.future(future.product, covered(future.named_day)).months:
        raise InputError(f"there is no future {future}")
    options = rulebook.options_on(future.product)
    trading = options and rulebook.terms(options, future.named_day).futures
    if not options or not trading:
        raise InputError(f"the rulebook has no tick or last trading time for {future.product} futures")
    return FutureTerms(future, options, trading, last_trading_time(rulebook.calendar(options), future, trading))


@lru_cache(maxsize=4096)
def determined_at(rulebook: Rulebook, future: str, day: date) -> datetime:
    """The earliest that a future's settlement for a day can be known. If the rulebook is silent, the day's start."""
    try:
        terms = future_terms(rulebook, parse_contract(future))
    except InputError:
        return chicago(day, time())
    today = rulebook.terms(terms.options, day)
    if today.futures is None or today.futures.settles is None:
        return chicago(day, time())
    close = rulebook.calendar(terms.options).close(day)
    is_short = close < chicago(day, today.hours.closes)
    settles = min(today.futures.settles, _ON_A_SHORT_DAY) if is_short else today.futures.settles
    return min(chicago(day, settles), close, terms.last_trade)
