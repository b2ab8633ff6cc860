"""The invented orders: most are sound, and a few carry a trader's usual mistakes."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from itertools import count
from random import Random

from msgspec.structs import replace

from tickgate.cli.simulation.market import ACCOUNTS, Market
from tickgate.rules import Order, Side
from tickgate.rules.model.instruments import Series
from tickgate.rules.rulebook.contracts import ContractTerms

_MISTAKES = 0.05
_WHILE_CLOSED = 0.02  # a closed product's share of orders, beside an open one's


class Traders:
    def __init__(self, markets: Sequence[Market], seed: int) -> None:
        self._markets = markets
        self._chance = Random(seed)
        self._numbers = count(1)

    def orders(self, how_many: int, at: datetime) -> list[Order]:
        choices, weights = [], []
        for market in self._markets:
            phase = market.calendar.phase(at)
            terms = market.front(phase.trade_date)
            for series in market.chain(terms):
                choices.append((market, terms, series, market.quote(terms, series, at)[0]))
                weights.append(1 if phase.is_open and at < terms.last_trade else _WHILE_CLOSED)
        return [self._order(*choice) for choice in self._chance.choices(choices, weights, k=how_many)]

    def _order(self, market: Market, terms: ContractTerms, series: Series, fair: Decimal) -> Order:
        chance, tick = self._chance, market.tick(terms)
        side, quantity = chance.choice((Side.BUY, Side.SELL)), chance.randint(1, 25)
        premium = max(fair + chance.randint(-2, 2) * tick, tick)
        order = Order(str(series), side, quantity, premium, chance.choice(ACCOUNTS), f"sim-{next(self._numbers)}")
        if chance.random() >= _MISTAKES:
            return order
        mistakes = (
            order._replace(premium=premium + tick / 5),
            order._replace(premium=premium * 10),
            order._replace(quantity=quantity * 100),
            order._replace(quantity=0),
            order._replace(series=str(replace(series, strike=series.strike * 3))),
        )
        return chance.choice(mistakes)
