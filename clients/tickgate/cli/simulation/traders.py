"""The invented orders: options, futures and spreads. Most are sound, and a few carry a trader's usual mistakes."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from itertools import count, pairwise
from random import Random
from typing import NamedTuple

from msgspec.structs import replace

from tickgate.cli.simulation.market import ACCOUNTS, Market
from tickgate.rules import Order, OrderType, Side
from tickgate.rules.model.instruments import Right
from tickgate.rules.rulebook.contracts import ContractTerms

_MISTAKES = 0.05
_AT_THE_MARKET = 0.05
_WHILE_CLOSED = 0.02  # a closed product's share of orders, beside an open one's
_FUTURE, _SPREAD = 2, 0.5  # their shares, beside one series'


class Leg(NamedTuple):
    instrument: str
    ratio: int
    price: Decimal


class Intent(NamedTuple):
    """An order, and what one lot of it would trade."""

    order: Order
    legs: tuple[Leg, ...]


class _Choice(NamedTuple):
    legs: tuple[Leg, ...]
    tick: Decimal
    mistyped: str = ""  # the series with a strike that is not listed


class Traders:
    def __init__(self, markets: Sequence[Market], seed: int) -> None:
        self._markets = markets
        self._chance = Random(seed)
        self._numbers = count(1)

    def orders(self, how_many: int, at: datetime) -> list[Intent]:
        choices, weights = [], []
        for market in self._markets:
            phase = market.calendar.phase(at)
            terms = market.front(phase.trade_date)
            for choice, weight in _choices(market, terms, at):
                choices.append(choice)
                weights.append(weight * (1 if phase.is_open and at < terms.last_trade else _WHILE_CLOSED))
        return [Intent(self._order(each), each.legs) for each in self._chance.choices(choices, weights, k=how_many)]

    def _order(self, choice: _Choice) -> Order:
        chance, (legs, tick, mistyped) = self._chance, choice
        name = " / ".join(f"{leg.ratio}x {leg.instrument}" for leg in legs) if len(legs) > 1 else legs[0].instrument
        side, quantity = chance.choice((Side.BUY, Side.SELL)), chance.randint(1, 25)
        premium = max(sum(leg.ratio * leg.price for leg in legs) + chance.randint(-2, 2) * tick, tick)
        order = Order(name, side, quantity, premium, chance.choice(ACCOUNTS), f"sim-{next(self._numbers)}")
        if (roll := chance.random()) > 1 - _AT_THE_MARKET:
            return order._replace(premium="", order_type=OrderType.MARKET)
        if roll >= _MISTAKES:
            return order
        mistakes = (
            order._replace(premium=premium + tick / 5),
            order._replace(premium=premium * 10),
            order._replace(quantity=quantity * 100),
            order._replace(quantity=0),
            order._replace(series=mistyped or name),
        )
        return chance.choice(mistakes)


def _choices(market: Market, terms: ContractTerms, at: datetime) -> list[tuple[_Choice, float]]:
    tick = market.tick(terms)
    options = {series: Leg(str(series), 1, market.quote(terms, series, at)[0]) for series in market.chain(terms)}
    calls = [leg for series, leg in options.items() if series.right is Right.CALL]
    future = Leg(str(terms.underlying), 1, market.future_price(terms, at))
    return [
        *((_Choice((leg,), tick, str(replace(each, strike=each.strike * 3))), 1) for each, leg in options.items()),
        *((_Choice((lower, upper._replace(ratio=-1)), tick), _SPREAD) for lower, upper in pairwise(calls)),
        (_Choice((future,), market.future_tick(terms)), _FUTURE),
    ]
