"""A seeded, made-up market in every live product, and orders for it of which one in ten is rejected."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import count, islice
from random import Random
from typing import NamedTuple

from tickgate.clients.files import parse_time
from tickgate.rules import Event, Order, Position, Side, load_rulebook
from tickgate.rules.model.commands import Command
from tickgate.rules.rulebook.contracts import monthlies_from

YESTERDAY, CLOCK = parse_time("2027-01-11T15:30"), parse_time("2027-01-12T09:00")
_HALTED = "OEH 2029-12"
_MONTHS = 20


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
    """At scale 1 it has 2,000 series, 200 accounts and 2,000 positions."""

    def __init__(self, scale: int = 1) -> None:
        self._random = Random(scale)
        self.accounts = [f"A{number}" for number in range(200 * scale)]
        self._futures: dict[str, _Product] = {}
        self.series = [series for product in _PRODUCTS for series in islice(self._list(product), 500 * scale)]

    def setup(self) -> Iterator[Command]:
        random = self._random
        yield from (Event("settle", future, str(product.price), YESTERDAY) for future, product in self._futures.items())
        yield Event("reference", "OYM", "48000", YESTERDAY)
        yield Event("limit", "YM", "3000", YESTERDAY)
        yield Event("state", _HALTED, "halted", YESTERDAY)
        for series in self.series:
            yield Event("settle", series.name, series.premium(series.ticks), YESTERDAY)
            yield Event("delta", series.name, series.delta(random.randrange(100)), YESTERDAY)
        for series in self.series:
            yield Position(random.choice(self.accounts), series.name, random.randint(-200, 200))

    def orders(self) -> Iterator[Order]:
        random = self._random
        for number in count():
            series = random.choice(self.series)
            premium = series.premium(max(series.ticks + random.randint(-40, 40), 1))
            side, account = random.choice(list(Side)), random.choice(self.accounts)
            order = Order(series.name, side, random.randint(1, 50), premium, account, f"o{number:09}")
            yield self._spoil(order, series) if random.random() < 0.1 else order

    def events(self) -> Iterator[Event]:
        """A day's feed: mostly deltas and prices, with a new limit, a halt or its end in every hundred."""
        random, futures = self._random, list(self._futures)
        while True:
            series, future, draw = random.choice(self.series), random.choice(futures), random.random()
            if draw < 0.5:
                yield Event("delta", series.name, series.delta(random.randrange(100)))
            elif draw < 0.9:
                yield Event(random.choice(["reference", "settle"]), series.name, series.premium(series.ticks + 1))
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
                    names = (f"{month.contract} {right} {strike.normalize():f}" for month in months for right in "CP")
                    yield from (_Series(name, product, self._random.randint(1, 1500)) for name in names)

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
