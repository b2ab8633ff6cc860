"""A seeded, made-up market in every live product, and orders for it of which about one in ten is rejected."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta
from decimal import Decimal
from itertools import count, islice
from math import sqrt
from random import Random
from typing import NamedTuple

from tickgate.clients.files import parse_time
from tickgate.rules import Event, Order, Position, Side, load_rulebook
from tickgate.rules.model.commands import Command
from tickgate.rules.model.instruments import contract_of, is_call
from tickgate.rules.pretrade.valuation import black
from tickgate.rules.rulebook.contracts import ContractTerms, monthlies_from

YESTERDAY, CLOCK = parse_time("2027-01-11T15:30"), parse_time("2027-01-12T09:00")
_HALTED = "OEH 2029-12"
_MONTHS = 20
_VOLATILITY = 0.15
# Every control, each wide enough to pass an order that is near the market.
CONTROLS = """
[[controls]]
max_quantity = 1000
max_value_usd = 100_000_000
orders_per_second = 1_000_000
max_exposure_usd = 10_000_000_000
collar_ticks = 100
collar_percent = 25
collar_centre = "model"

[limits]
bond.all_months = 1_000_000
ethanol.all_months = 1_000_000
cattle.all_months = 1_000_000
"""


class _Product(NamedTuple):
    code: str
    future: str
    price: Decimal
    strike_step: Decimal
    tick: Decimal


_PRODUCTS = (
    _Product("OZB", "ZB", Decimal(116), Decimal("0.5"), Decimal("0.015625")),
    _Product("OYM", "YM", Decimal(48_000), Decimal(25), Decimal(1)),
    _Product("OEH", "EH", Decimal(2), Decimal("0.01"), Decimal("0.001")),
    _Product("GF", "GF", Decimal(350), Decimal("0.5"), Decimal("0.025")),
)


class _Series(NamedTuple):
    name: str
    product: _Product
    ticks: int  # its settlement

    def premium(self, ticks: int) -> str:
        return f"{(self.product.tick * ticks).normalize():f}"

    def delta(self, size: int) -> str:
        return f"{'-' * (' P ' in self.name)}0.{size:02}"


class Workload:
    """At scale 1 it has 2,000 series, 500 spreads, 200 accounts and 2,000 positions."""

    def __init__(self, scale: float = 1) -> None:
        self._random = Random(scale)
        self.accounts = [f"A{number}" for number in range(round(200 * scale))]
        each = round(500 * scale)
        self._futures: dict[str, _Product] = {}
        self.series = [series for product in _PRODUCTS for series in islice(self._list(product), each)]
        chains = defaultdict(list)
        for series in self.series:
            chains[contract_of(series.name), is_call(series.name)].append(series)
        pairable = [chain for chain in chains.values() if len(chain) > 1]
        self._verticals = [self._random.sample(chain, 2) for chain in self._random.choices(pairable, k=each)]

    def setup(self) -> Iterator[Command]:
        random = self._random
        yield from (Event("settle", future, str(product.price), YESTERDAY) for future, product in self._futures.items())
        yield from (Event("margin", product.future, "4000", YESTERDAY) for product in _PRODUCTS)
        yield Event("reference", "OYM", "48000", YESTERDAY)
        yield Event("limit", "YM", "3000", YESTERDAY)
        yield Event("state", _HALTED, "halted", YESTERDAY)
        for series in self.series:
            yield Event("settle", series.name, series.premium(series.ticks), YESTERDAY)
            yield Event("delta", series.name, series.delta(random.randrange(100)), YESTERDAY)
        for series in self.series:
            yield Position(random.choice(self.accounts), series.name, random.randint(-200, 200))

    def orders(self, spreads: float = 0) -> Iterator[Order]:
        """`spreads` is the share of them that are vertical spreads."""
        random = self._random
        for number in count():
            series = random.choice(self.series)
            premium = series.premium(max(series.ticks + random.randint(-40, 40), 1))
            side, account = random.choice(list(Side)), random.choice(self.accounts)
            order = Order(series.name, side, random.randint(1, 50), premium, account, f"o{number:09}")
            if random.random() < spreads:
                bought, sold = random.choice(self._verticals)
                net = bought.premium(bought.ticks - sold.ticks + random.randint(-10, 10))
                yield order._replace(series=f"1x {bought.name} / -1x {sold.name}", premium=net)
            else:
                yield self._spoil(order, series) if random.random() < 0.1 else order

    def events(self) -> Iterator[Event]:
        """A day's feed: deltas and prices, a fifth of them futures', with a new limit or a halt in every hundred."""
        random, futures = self._random, list(self._futures)
        prices = {future: product.price for future, product in self._futures.items()}
        while True:
            series, future, draw = random.choice(self.series), random.choice(futures), random.random()
            if draw < 0.5:
                yield Event("delta", series.name, series.delta(random.randrange(100)))
            elif draw < 0.7:
                yield Event("reference", series.name, series.premium(series.ticks + 1))
            elif draw < 0.9:
                prices[future] += random.choice([-2, 2]) * self._futures[future].tick
                yield Event("reference", future, str(prices[future]))
            elif draw < 0.99:
                yield Event(random.choice(["high", "low"]), future, str(self._futures[future].price))
            elif draw < 0.995:
                yield Event("limit", "YM 2027-06", str(random.randint(3000, 3100)))
            else:
                yield Event("state", "ZB 2027-09", "halted")
                yield Event("state", "ZB 2027-09", "open")

    def _list(self, product: _Product) -> Iterator[_Series]:
        """Strikes outward from the money, in each of the nearest months."""
        months = list(islice(monthlies_from(load_rulebook(), product.code, CLOCK.date()), _MONTHS))
        self._futures |= {str(month.underlying): product for month in months}
        for distance in count():
            for steps in {distance, -distance}:
                if (strike := product.price + steps * product.strike_step) > 0:
                    yield from (_settled(product, month, right, strike) for month in months for right in "CP")

    def _spoil(self, order: Order, series: _Series) -> Order:
        draw = self._random.random()
        if draw < 0.15:
            contract, _, strike = order.series.rpartition(" ")
            return order._replace(series=f"{contract} {Decimal(strike) * 100:f}")
        if draw < 0.3:
            return order._replace(series=f"{_HALTED} C 2", premium="0.05")
        if draw < 0.4:
            return order._replace(quantity=0)
        if draw < 0.8 and series.product.code == "OYM":
            return order._replace(premium=f"{order.premium}000" if len(str(order.premium)) > 1 else "9000")
        return order._replace(premium=f"{Decimal(order.premium) + series.product.tick / 4:f}")


def _settled(product: _Product, month: ContractTerms, right: str, strike: Decimal) -> _Series:
    deviation = _VOLATILITY * sqrt((month.last_trade - YESTERDAY) / timedelta(days=365))
    value = black.value(right == "C", float(product.price), float(strike), deviation)
    name = f"{month.contract} {right} {strike.normalize():f}"
    return _Series(name, product, max(round(value / float(product.tick)), 1))
