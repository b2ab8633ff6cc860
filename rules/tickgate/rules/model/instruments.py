"""Names: product `OZB`, contract `OZB 2027-03`, weekly `OZB 2027-02-17`, series `OZB 2027-03 C 115`.

A future is named like a contract. State is keyed by the canonical name, which `str()` gives.
"""

import re
from datetime import date
from decimal import Decimal
from enum import StrEnum
from functools import cached_property, lru_cache
from typing import Final

from msgspec import Struct

from tickgate.rules.model.decimals import nanos, plain, read_decimal, scaled, whole
from tickgate.rules.model.errors import InputError, quoted

LONGEST_NAME: Final = 64
PRODUCT_CODE = re.compile(r"[A-Z][A-Z0-9]{0,7}")
_EXPIRY = re.compile(r"([0-9]{4})-([0-9]{2})(?:-([0-9]{2}))?")


class Right(StrEnum):
    CALL = "C"
    PUT = "P"


class Contract(Struct, frozen=True, order=True):
    """One expiry of a product. `day` is a weekly's scheduled day, and 0 for a contract month."""

    product: str
    year: int
    month: int
    day: int = 0

    def __post_init__(self) -> None:
        try:
            date(self.year, self.month, self.day or 1)
        except ValueError:
            raise InputError(f"{self} names a date that does not exist") from None

    @property
    def named_day(self) -> date:
        """A weekly's scheduled day, or the first day of the contract month."""
        return date(self.year, self.month, self.day or 1)

    def months_later(self, months: int) -> "Contract":
        year, month = divmod(self.year * 12 + self.month - 1 + months, 12)
        return Contract(self.product, year, month + 1)

    def __str__(self) -> str:
        return f"{self.product} {self.year:04}-{self.month:02}" + (f"-{self.day:02}" if self.day else "")


class Series(Struct, frozen=True, dict=True):
    """A call or a put at one strike, in the product's quote unit."""

    contract: Contract
    right: Right
    strike: Decimal

    def __post_init__(self) -> None:
        if not self.strike.is_finite() or nanos(self.strike) <= 0:
            raise InputError(f"the strike must be above zero, not {self.strike}")

    @cached_property
    def name(self) -> str:
        return f"{self.contract} {self.right} {plain(self.strike)}"

    def __str__(self) -> str:
        return self.name


@lru_cache(maxsize=8192)  # a feed names the same instruments all day
def parse_instrument(text: str) -> str | Contract | Series:
    """Read a product code, a contract or a series, in any letter case and spacing."""
    if not text:
        raise InputError("it is missing")
    words = text.upper().split() if len(text) <= LONGEST_NAME and text.isascii() else []
    if len(words) not in (1, 2, 4) or not PRODUCT_CODE.fullmatch(words[0]):
        raise InputError(f"{quoted(text)} is not a name like OZB, OZB 2027-03 or OZB 2027-03 C 115")
    if len(words) == 1:
        return words[0]
    expiry = _EXPIRY.fullmatch(words[1])
    if expiry is None or expiry[3] == "00":
        raise InputError(f"{quoted(text)} needs a month like 2027-03 or a day like 2027-02-17")
    contract = Contract(words[0], *map(int, expiry.groups("0")))
    if len(words) == 2:
        return contract
    if words[2] not in ("C", "P"):
        raise InputError(f"{quoted(text)} needs C or P before the strike")
    return Series(contract, Right(words[2]), Decimal(scaled(whole(read_decimal(words[3])))))


def parse_contract(text: str) -> Contract:
    named = parse_instrument(text)
    if not isinstance(named, Contract):
        raise InputError(f"{quoted(text)} is not a contract like OZB 2027-03 or OZB 2027-02-17")
    return named


# These take canonical names apart without parsing them again.


def product_of(name: str) -> str:
    return name.partition(" ")[0]


def contract_of(series: str) -> str:
    return series.rsplit(" ", 2)[0]


def is_series(name: str) -> bool:
    return name.count(" ") == 3


def is_call(series: str) -> bool:
    return " C " in series


def strike_of(series: str) -> int:
    """The strike in billionths."""
    return nanos(series.rpartition(" ")[2])


def month_of(name: str) -> str:
    """`2027-03`, or nothing for a product."""
    return name.partition(" ")[2][:7]
