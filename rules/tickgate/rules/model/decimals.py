"""Exact numbers: reading them from text and writing them back. Nothing here uses a float."""

import re
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Final

from tickgate.rules.model.errors import InputError, quoted

NANO: Final = 1_000_000_000
LONGEST_NUMBER = 64

# No exponents: 1e999999999 is eleven characters and a gigabyte of digits.
_DECIMAL = re.compile(r"([+-]?)(?=\.?[0-9])0*([0-9]{0,9})(?:\.([0-9]*))?")
_POINTS_AND_FRACTION = re.compile(r"(?:([0-9]{0,9})'|([0-9]{1,9})-)([0-9]{2})")


def read_decimal(text: str) -> int | Fraction:
    """Read a plain decimal below a billion, such as `-0.5`, `.075` or `2204.`, as billionths.

    Only one with more than nine places can give a Fraction, which is many times slower to work with.
    """
    match = _DECIMAL.fullmatch(text) if len(text) <= LONGEST_NUMBER else None
    if match is None:
        raise InputError(f"{quoted(text)} is not a plain decimal number below a billion")
    sign, units, places = match.groups("")
    count = int(f"{sign}0{units}{places:0<9}")
    return count if len(places) <= 9 else Fraction(count, 10 ** (len(places) - 9))


def split_fraction(text: str) -> tuple[int, int] | None:
    """The points and the numerator of `1'35`, `1-35` or `'35`; None for any other form."""
    match = _POINTS_AND_FRACTION.fullmatch(text)
    return (int(match[1] or match[2] or 0), int(match[3])) if match else None


def read_price(text: str, fraction: int | None) -> int | Fraction:
    """Read a decimal or, where prices are quoted in fractions, points and a two-digit numerator, as billionths."""
    parts = split_fraction(text)
    if parts is None:
        return read_decimal(text)
    points, numerator = parts
    if fraction is None:
        raise InputError(f"{quoted(text)} is a fraction, and this product is quoted in decimals")
    if numerator >= fraction:
        raise InputError(f"{quoted(text)} has a fraction of {numerator}/{fraction}, which is a point or more")
    return points * NANO + numerator * NANO // fraction  # exact: a fraction is a power of two up to 64


def whole(billionths: int | Fraction) -> int:
    """Only an order's premium may be finer than a billionth, and then it is off the grid."""
    if billionths.denominator != 1:
        raise InputError(f"{plain(Fraction(billionths, NANO))} has more than 9 decimal places")
    return billionths.numerator


@lru_cache(maxsize=4096)  # the same strikes, prices and parameters come up all day
def nanos(value: Decimal | str) -> int:
    """A number as a whole count of billionths."""
    numerator, denominator = (Decimal(value) if isinstance(value, str) else value).as_integer_ratio()
    count, remainder = divmod(numerator * NANO, denominator)
    if remainder:
        raise InputError(f"{value} has more than 9 decimal places")
    return count


def scaled(count: int, places: int = 9) -> str:
    """Write `count` units of 10**-places, with no exponent and no trailing zeros."""
    units, rest = divmod(abs(count), 10**places)
    return f"{'-' * (count < 0)}{units}.{rest:0{places}}".rstrip("0").rstrip(".")


def plain(value: Decimal | Fraction | int) -> str:
    """Write a number exactly, whatever the decimal context. One that never ends is cut after 99 places."""
    numerator, denominator = value.as_integer_ratio()
    places = 9 if NANO % denominator == 0 else 99
    return scaled(numerator * 10**places // denominator, places)


def cents(usd: Fraction) -> int:
    """Round half away from zero, so that a buyer's and a seller's amounts cancel."""
    rounded = int(abs(usd) * 100 + Fraction(1, 2))
    return -rounded if usd < 0 else rounded


def dollars(count_of_cents: int) -> Decimal:
    return Decimal(f"{count_of_cents}E-2")
