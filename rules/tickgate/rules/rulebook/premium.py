"""Premiums: their written forms, and the ticks and cabinets that they must land on.

An amount is the value of one contract as a whole number of 10^-18 dollars, which holds any price in
billionths times any multiplier in billionths. Ticks, cabinets and limits are then integer comparisons.
"""

import re
from collections.abc import Container
from decimal import Decimal
from fractions import Fraction
from math import gcd

from tickgate.rules.model.decimals import NANO, nanos, plain, read_decimal, read_price, scaled, split_fraction, whole
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.verdicts import Check, Finding, Reason, decide
from tickgate.rules.rulebook.prices import NO_STEPS, KnownPrices, Premium
from tickgate.rules.rulebook.quotation import Quotation
from tickgate.rules.rulebook.terms import Term

DOLLAR = NANO * NANO
_CABINET = re.compile(r"CAB([0-9]{0,9})")


def usd(amount: int | Fraction) -> str:
    """An amount for a sentence: `$1,546.875`."""
    size = scaled(abs(amount), 18) if isinstance(amount, int) else plain(abs(amount / DOLLAR))
    units, _, places = size.partition(".")
    return f"{'-' * (amount < 0)}${int(units):,}" + (f".{places:0<2}" if places else "")


def require_readable(text: str, *, is_signed: bool = False) -> None:
    """Refuse what would be a premium for no product at all."""
    word = _word(text)
    if not word:
        raise InputError("it is missing")
    if is_signed and word[1:2] not in ("+", "-"):
        word = word.removeprefix("-")
    if cabinet := _CABINET.fullmatch(word):
        positive = int(cabinet[1] or 1) > 0
    elif parts := split_fraction(word):
        positive = parts != (0, 0)
    else:
        try:
            positive = read_decimal(word.removesuffix("%")) > 0
        except InputError:
            raise InputError(f"{quoted(text)} is not written like 1.546875, 1'35, CAB7 or 9.9%") from None
    if not (positive or is_signed):
        raise InputError(f"{quoted(text)} is not above zero")


def _word(text: str) -> str:
    return text.strip().upper() if len(text) <= 128 else text


class Grid:
    """The valid prices of one kind of instrument in one product. Nothing is ever rounded onto it."""

    def __init__(self, quotation: Quotation, shadow: Container[Check]) -> None:
        self.quotation = quotation
        self._product = quotation.product
        self._shadow = shadow
        self.multiplier = nanos(quotation.multiplier)
        self.tick = nanos(quotation.tick.size) * self.multiplier
        self.cabinets = sorted(nanos(each) * NANO for each in (quotation.cabinet.dollars if quotation.cabinet else ()))
        self.step = gcd(self.tick, *self.cabinets)  # every valid amount is a multiple of it
        self.steps_in_a_nano = self.multiplier / self.step
        self.known = KnownPrices(nanos(quotation.tick.size))
        self.description = self._describe()
        self.at_market = self._premium(None, None)  # stands for the price of an order that has none

    def read(self, text: str) -> Premium:
        """Raises InputError if the text is not a premium of this product, on the grid or off it."""
        premium = self.known.by_text.get(text)
        if premium is None:
            require_readable(text, is_signed=self.quotation.is_signed)
            premium = self._judge(_word(text))
            self.known.add(text, premium)
        return premium

    def canonical(self, text: str) -> str:
        """A settlement or a reference as it is stored. It need not be on the grid, and may be zero."""
        word = _word(text)
        if _CABINET.fullmatch(word):
            premium = self.read(word)
            if premium.off_tick is not None or not isinstance(premium.amount, int):
                raise InputError(f"{quoted(text)} is not a cabinet price of {self._product}")
            price, rest = divmod(premium.amount, self.multiplier)
            return f"CAB{scaled(premium.amount // NANO)}" if rest else scaled(price)
        price = whole(read_price(word, self.quotation.fraction))
        if price < 0:
            raise InputError(f"{quoted(text)} is below zero")
        return scaled(price)

    def amount(self, stored: str) -> int:
        """The amount of a stored price: a decimal in the quote unit, or CAB and dollars."""
        return nanos(stored[3:]) * NANO if stored.startswith("CAB") else nanos(stored) * self.multiplier

    def spell(self, amount: int) -> str:
        """An amount as a trader writes it."""
        if amount < 0:
            return f"-{self.spell(-amount)}"
        price, rest = divmod(amount, self.multiplier)
        if amount in self.cabinets and amount % DOLLAR == 0:
            return f"CAB{amount // DOLLAR}"
        if rest:
            return "CAB" if self.cabinets[:1] == [amount] else usd(amount)
        fraction = self.quotation.fraction
        if fraction and price * fraction % NANO == 0:
            return "{}'{:02}".format(*divmod(price * fraction // NANO, fraction))
        return scaled(price)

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
        sign, size = (-1, word[1:]) if word.startswith("-") else (1, word)
        if cabinet := _CABINET.fullmatch(size):
            if not self.cabinets:
                subject = self._product if self.quotation.is_premium else "a future"
                raise InputError(f"{subject} has no cabinet price")
            return self._judge_cabinet(word, sign * (int(cabinet[1]) * DOLLAR if cabinet[1] else self.cabinets[0]))
        exact = sign * read_price(size, self.quotation.fraction) * self.multiplier
        amount = exact.numerator if exact.denominator == 1 else exact
        if amount % self.tick == 0 or abs(amount) in self.cabinets:
            return self._premium(amount, None)
        price = f"premium {word} ({usd(amount)})" if self.quotation.is_premium else f"price {word}"
        return self._premium(
            amount, _off_tick(f"{price} is not {self.description}", self.quotation.tick, self._nearest(amount))
        )

    def _judge_cabinet(self, word: str, amount: int) -> Premium:
        if abs(amount) in self.cabinets:
            return self._premium(amount, None)
        detail = f"premium {word} is {usd(amount)}, and {self._product} has {self._describe_cabinets()}"
        term = self.quotation.cabinet or self.quotation.tick
        return self._premium(amount, _off_tick(detail, term, self._nearest(amount)))

    def _judge_volatility(self, word: str) -> Premium:
        term = self.quotation.volatility
        if term is None:
            subject = "a spread" if self.quotation.is_signed else self._product
            raise InputError(f"{quoted(word)} is a volatility, and {subject} is not quoted that way")
        step, volatility = nanos(term.size), read_decimal(word[:-1])
        steps, rest = divmod(volatility, step)
        nearest = tuple(f"{scaled(count * step)}%" for count in (steps, steps + 1) if count)
        off_tick = _off_tick(f"volatility {word} is not a multiple of {scaled(step)}%", term, nearest) if rest else None
        return self._premium(None, off_tick, volatility)

    def _nearest(self, amount: int | Fraction) -> tuple[str, ...]:
        floor = amount // self.tick * self.tick
        candidates = [*self.cabinets, *(-each for each in self.cabinets), floor, floor + self.tick]
        candidates = [valid for valid in candidates if valid > 0 or self.quotation.is_signed]
        below = max((valid for valid in candidates if valid <= amount), default=None)
        above = min(valid for valid in candidates if valid > amount)
        return tuple(self.spell(valid) for valid in (below, above) if valid is not None)

    def _premium(
        self, amount: int | Fraction | None, off_tick: Finding | None, volatility: int | Fraction | None = None
    ) -> Premium:
        value = Decimal(plain(Fraction(amount, DOLLAR))) if amount is not None and self.quotation.is_premium else None
        verdict = decide([off_tick] if off_tick else [], (), self._shadow, value, self._product)
        steps = NO_STEPS if amount is None or off_tick else max(min(amount // self.step, NO_STEPS), -NO_STEPS)
        return Premium(amount, steps, off_tick, verdict, volatility)


def _off_tick(detail: str, term: Term, nearest: tuple[str, ...]) -> Finding:
    detail += f"; nearest valid: {', '.join(nearest)}"
    return Finding(Check.TICK, Reason.OFF_TICK, detail, term.rule, term.basis, nearest)
