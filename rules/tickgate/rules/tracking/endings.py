"""Another rulebook may move the end of a trade date or of an instrument, as when an operator closes a day."""

from datetime import UTC, datetime, timedelta
from functools import cache

from tickgate.rules.model.errors import InputError
from tickgate.rules.model.instruments import contract_of, is_series, parse_contract, product_of
from tickgate.rules.model.spreads import is_spread, split_legs
from tickgate.rules.model.times import microseconds
from tickgate.rules.rulebook.contracts import contract_terms
from tickgate.rules.rulebook.futures import future_terms
from tickgate.rules.rulebook.rulebook import Rulebook
from tickgate.rules.tracking.reservations import Reservation

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def redate(rulebook: Rulebook, orders: list[Reservation]) -> None:
    """Give each order, and each of its unanswered replaces, the end that it has under this rulebook."""

    @cache
    def end(instrument: str, before: int, is_day_order: bool) -> int:
        try:
            return _end(rulebook, instrument, before, is_day_order)
        except InputError:  # it is of a product that the rulebook does not describe
            return before

    for working in orders:
        working.ends = end(working.instrument, working.ends, working.is_day_order)
        for each in working.progress.replacements if working.progress else ():
            each.ends = end(working.instrument, each.ends, each.is_day_order)


def _end(rulebook: Rulebook, instrument: str, before: int, is_day_order: bool) -> int:
    names = [leg.instrument for leg in split_legs(instrument)] if is_spread(instrument) else [instrument]
    last = min(_last_trade(rulebook, name) for name in names)
    if is_day_order:
        code = product_of(names[0])
        calendar = rulebook.calendar(rulebook.options_on(code) or code)
        trade_date = calendar.trade_date(_EPOCH + timedelta(microseconds=before - 1))
        last = min(last, calendar.trade_date_ends(trade_date))
    return microseconds(last)


def _last_trade(rulebook: Rulebook, name: str) -> datetime:
    if is_series(name):
        return contract_terms(rulebook, contract_of(name)).last_trade
    return future_terms(rulebook, parse_contract(name)).last_trade
