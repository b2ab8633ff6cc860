"""The prices of our products in one report, as events."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from fractions import Fraction
from typing import NamedTuple

from tickgate.clients.files.rows import EventRow
from tickgate.clients.files.settlements.fractions import DENOMINATORS, by_parity, fitting, implied_future, value_of
from tickgate.clients.files.settlements.layouts import Prices
from tickgate.clients.files.sources import Source
from tickgate.rules.model.commands import Event, EventKind
from tickgate.rules.model.decimals import plain
from tickgate.rules.model.instruments import Contract, Right, Series
from tickgate.rules.model.times import chicago_date
from tickgate.rules.rulebook.contracts import contract_terms
from tickgate.rules.rulebook.rulebook import Rulebook


class Quoted(NamedTuple):
    """One line of prices, and the instrument that it is for."""

    line: int
    instrument: Contract | Series
    prices: Prices

    @property
    def product(self) -> tuple[str, bool]:
        """The code, and whether it is the options': GF names both."""
        if isinstance(self.instrument, Series):
            return self.instrument.contract.product, True
        return self.instrument.product, False


class Report:
    def __init__(self, source: Source, rulebook: Rulebook, time: datetime) -> None:
        self.lines: list[Quoted] = []
        self._source = source
        self._rulebook = rulebook
        self._time = time

    def rows(self, *, check_fractions: bool) -> Iterator[EventRow]:
        found: dict[tuple[str, bool], int] = {}
        # Options come first, since they can tell the fractions of their future.
        for product in sorted({each.product for each in self.lines}, key=lambda product: (not product[1], product)):
            if usual := self._usual(*product):
                found[product] = self._denominator(product, usual, found) if check_fractions else usual
        first: dict[Contract | Series, Quoted] = {}
        for each in self.lines:
            if (other := first.setdefault(each.instrument, each)).prices.settlement != each.prices.settlement:
                raise self._source.error(f"{each.instrument} has another settlement in line {other.line}", each.line)
            prices = {EventKind.SETTLE: each.prices.settlement}
            if isinstance(each.instrument, Contract):
                prices = {EventKind.HIGH: each.prices.high, EventKind.LOW: each.prices.low, **prices}
            self._source.skip("prices with no settlement", not each.prices.settlement)
            for kind, text in prices.items():
                if text:
                    price = self._spelt(text, each.product, found.get(each.product))
                    event = Event(kind.value, str(each.instrument), price, self._time)
                    yield EventRow(self._source.place(each.line), self._time, event)

    def _usual(self, code: str, is_option: bool) -> int | None:
        day = chicago_date(self._time)
        return self._rulebook.terms(code, day).unit.fraction if is_option else self._rulebook.future(code, day).fraction

    def _spelt(self, text: str, product: tuple[str, bool], denominator: int | None) -> str:
        value = value_of(text, denominator) if denominator else None
        return text if value is None or (denominator == self._usual(*product) and text[-3] == "'") else plain(value)

    def _denominator(self, product: tuple[str, bool], usual: int, found: dict[tuple[str, bool], int]) -> int:
        if usual not in DENOMINATORS:
            return usual
        code, is_option = product
        lines = [each for each in self.lines if each.product == product]
        possible = set(DENOMINATORS)
        for each in lines:
            possible &= fitting(each.prices)
            if not possible:
                cause = f"{code}'s prices and changes, down to this line, add up neither in 32nds nor in 64ths"
                raise self._source.error(cause, each.line)
        if len(possible) > 1 and not is_option:
            implied = self._implied(found)
            settled = ((each.prices.settlement, each.instrument) for each in lines if each.prices.settlement)
            possible = by_parity([(text, price) for text, future in settled for price in implied[future]])
        if len(possible) > 1:
            self._source.skip(f"the check that {code}'s fractions are 1/{usual}, as nothing in the file tells")
            return usual
        return possible.pop()

    def _implied(self, found: dict[tuple[str, bool], int]) -> dict[Contract | Series, list[Fraction]]:
        """By future, the price that each of its option contracts implies."""
        premiums = {
            each.instrument: premium
            for each in self.lines
            if isinstance(each.instrument, Series) and each.product in found
            if (premium := value_of(each.prices.settlement, found[each.product])) is not None
        }
        pairs = defaultdict(list)
        for series, call in premiums.items():
            put = premiums.get(Series(series.contract, Right.PUT, series.strike))
            if series.right is Right.CALL and put is not None:
                pairs[series.contract].append((Fraction(series.strike), call, put))
        implied: dict[Contract | Series, list[Fraction]] = defaultdict(list)
        for contract, strikes in pairs.items():
            implied[contract_terms(self._rulebook, contract).underlying].append(implied_future(strikes))
        return implied
