"""Premiums: their written forms, and the ticks and cabinets that they must land on.

An amount is the value of one contract as a whole number of 10^-18 dollars, which holds any price in
billionths times any multiplier in billionths. Ticks, cabinets and limits are then integer comparisons.
"""

import re
from collections.abc import Container
from decimal import Decimal
from fractions import Fraction
from math import gcd

from msgspec import Struct

from tickgate.rules.model.decimals import NANO, nanos, plain, read_decimal, read_price, scaled, split_fraction, whole
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.verdicts import Check, Finding, Reason, Verdict, decide
from tickgate.rules.rulebook.terms import Term, Terms

DOLLAR = NANO * NANO
NO_STEPS = 2**60
_MOST_ON_GRID = 16_384
_MOST_OFF_GRID = 2048
_CABINET = re.compile(r"CAB([0-9]{0,9})")


def usd(amount: int | Fraction) -> str:
    """An amount for a sentence: `$1,546.875`."""
    units, _, places = plain(Fraction(amount, DOLLAR)).partition(".")
    return f"${int(units):,}" + (f".{places:0<2}" if places else "")


class Premium(Struct, eq=False, gc=False):
    """A premium that has been read, with the verdict on an order that has nothing else against it.

    A volatility has no amount, and only a premium off the grid has a fractional one. `steps` is the amount in the
    grid's steps, which is a small number and quick to compare. Off the grid, or with no amount, it is `NO_STEPS`.
    """

    amount: int | Fraction | None
    steps: int
    off_tick: Finding | None
    verdict: Verdict


def require_readable(text: str) -> None:
    """Refuse what would be a premium for no product at all."""
    word = _word(text)
    if not word:
        raise InputError("it is missing")
    if cabinet := _CABINET.fullmatch(word):
        positive = int(cabinet[1] or 1) > 0
    elif parts := split_fraction(word):
        positive = parts != (0, 0)
    else:
        try:
            positive = read_decimal(word.removesuffix("%")) > 0
        except InputError:
            raise InputError(f"{quoted(text)} is not written like 1.546875, 1'35, CAB7 or 9.9%") from None
    if not positive:
        raise InputError(f"{quoted(text)} is not above zero")


def _word(text: str) -> str:
    return text.strip().upper() if len(text) <= 128 else text


class Grid:
    """One product's valid premiums. Nothing is ever rounded onto it."""

    def __init__(self, product: str, terms: Terms, shadow: Container[Check]) -> None:
        self._product = product
        self._terms = terms
        self._shadow = shadow
        self._multiplier = nanos(terms.unit.multiplier)
        self.tick = nanos(terms.tick.size) * self._multiplier
        self.cabinets = sorted(nanos(amount) * NANO for amount in (terms.cabinet.dollars if terms.cabinet else ()))
        self.step = gcd(self.tick, *self.cabinets)  # every valid amount is a multiple of it
        # Premiums seen before, by their text. Those off the grid have a bound of their own, and evict no others.
        self.premiums: dict[str, Premium] = {}
        self._off_grid: list[str] = []
        self.description = self._describe()

    def read(self, text: str) -> Premium:
        """Raises InputError if the text is not a premium of this product, on the grid or off it."""
        premium = self.premiums.get(text)
        if premium is None:
            require_readable(text)
            premium = self._judge(_word(text))
            self._remember(text, premium)
        return premium

    def canonical(self, text: str) -> str:
        """A settlement or a reference as it is stored. It need not be on the grid, and may be zero."""
        word = _word(text)
        if _CABINET.fullmatch(word):
            premium = self.read(word)
            if premium.off_tick is not None or not isinstance(premium.amount, int):
                raise InputError(f"{quoted(text)} is not a cabinet price of {self._product}")
            price, rest = divmod(premium.amount, self._multiplier)
            return f"CAB{scaled(premium.amount // NANO)}" if rest else scaled(price)
        price = whole(read_price(word, self._terms.unit.fraction))
        if price < 0:
            raise InputError(f"{quoted(text)} is below zero")
        return scaled(price)

    def amount(self, stored: str) -> int:
        """The amount of a stored price: a decimal in the quote unit, or CAB and dollars."""
        return nanos(stored[3:]) * NANO if stored.startswith("CAB") else nanos(stored) * self._multiplier

    def spell(self, amount: int) -> str:
        """An amount as a trader writes it."""
        price, rest = divmod(amount, self._multiplier)
        if amount in self.cabinets and amount % DOLLAR == 0:
            return f"CAB{amount // DOLLAR}"
        if rest:
            return "CAB" if self.cabinets[:1] == [amount] else usd(amount)
        fraction = self._terms.unit.fraction
        if fraction and price * fraction % NANO == 0:
            return "{}'{:02}".format(*divmod(price * fraction // NANO, fraction))
        return scaled(price)

    def _remember(self, text: str, premium: Premium) -> None:
        if len(self._off_grid) >= _MOST_OFF_GRID:
            while self._off_grid:
                del self.premiums[self._off_grid.pop()]
        if len(self.premiums) - len(self._off_grid) >= _MOST_ON_GRID:
            self.premiums.clear()
            self._off_grid.clear()
        self.premiums[text] = premium
        if premium.off_tick is not None:
            self._off_grid.append(text)

    def _describe(self) -> str:
        tick = f"a multiple of {self.spell(self.tick)} ({usd(self.tick)})"
        return f"{tick} or {self._describe_cabinets()}" if self.cabinets else tick

    def _describe_cabinets(self) -> str:
        if len(self.cabinets) > 2 and self.cabinets == list(range(DOLLAR, self.cabinets[-1] + 1, DOLLAR)):
            return f"a cabinet of $1 to {usd(self.cabinets[-1])}"
        return f"a cabinet of {' or '.join(map(usd, self.cabinets))}" if self.cabinets else "no cabinet"

    def _judge(self, word: str) -> Premium:
        if word.endswith("%"):
            return self._judge_volatility(word)
        if cabinet := _CABINET.fullmatch(word):
            if not self.cabinets:
                raise InputError(f"{self._product} has no cabinet price")
            return self._judge_cabinet(word, int(cabinet[1]) * DOLLAR if cabinet[1] else self.cabinets[0])
        exact = read_price(word, self._terms.unit.fraction) * self._multiplier
        amount = exact.numerator if exact.denominator == 1 else exact
        if amount % self.tick == 0 or amount in self.cabinets:
            return self._premium(amount, None)
        detail = f"premium {word} ({usd(amount)}) is not {self.description}"
        return self._premium(amount, _off_tick(detail, self._terms.tick, self._nearest(amount)))

    def _judge_cabinet(self, word: str, amount: int) -> Premium:
        if amount in self.cabinets:
            return self._premium(amount, None)
        detail = f"premium {word} is {usd(amount)}, and {self._product} has {self._describe_cabinets()}"
        return self._premium(amount, _off_tick(detail, self._terms.cabinet or self._terms.tick, self._nearest(amount)))

    def _judge_volatility(self, word: str) -> Premium:
        volatility = self._terms.volatility
        if volatility is None:
            raise InputError(f"{quoted(word)} is a volatility, and {self._product} is not quoted that way")
        step = nanos(volatility.size)
        steps, rest = divmod(read_decimal(word[:-1]), step)
        if not rest:
            return self._premium(None, None)
        nearest = tuple(f"{scaled(count * step)}%" for count in (steps, steps + 1) if count)
        return self._premium(
            None, _off_tick(f"volatility {word} is not a multiple of {scaled(step)}%", volatility, nearest)
        )

    def _nearest(self, amount: int | Fraction) -> tuple[str, ...]:
        floor = amount // self.tick * self.tick
        candidates = [valid for valid in (*self.cabinets, floor, floor + self.tick) if valid > 0]
        below = max((valid for valid in candidates if valid <= amount), default=None)
        above = min(valid for valid in candidates if valid > amount)
        return tuple(self.spell(valid) for valid in (below, above) if valid is not None)

    def _premium(self, amount: int | Fraction | None, off_tick: Finding | None) -> Premium:
        value = None if amount is None else Decimal(plain(Fraction(amount, DOLLAR)))
        verdict = decide([off_tick] if off_tick else [], (), self._shadow, value, self._product)
        steps = NO_STEPS if amount is None or off_tick else min(amount // self.step, NO_STEPS)
        return Premium(amount, steps, off_tick, verdict)


def _off_tick(detail: str, term: Term, nearest: tuple[str, ...]) -> Finding:
    detail += f"; nearest valid: {', '.join(nearest)}"
    return Finding(Check.TICK, Reason.OFF_TICK, detail, term.rule, term.basis, nearest)
