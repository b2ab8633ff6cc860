"""Spreads as text: `1x OZB 2027-03 C 115 / -2x OZB 2027-03 C 117`. Each ratio is for a buyer of the spread."""

import re
from collections.abc import Sequence
from math import gcd

from msgspec import Struct

from tickgate.rules.model.decimals import NANO, read_decimal, scaled, whole
from tickgate.rules.model.errors import InputError, field, quoted
from tickgate.rules.model.instruments import LONGEST_NAME, is_series, product_of

MOST_LEGS = 40
LARGEST_RATIO = 20
LONGEST_SPREAD = MOST_LEGS * (LONGEST_NAME + 24)
_LEAST_COVER, _MOST_COVER = NANO // 100, 40 * NANO
_RATIO = re.compile(r"\s*([+-]?[0-9.]+) ?[xX]\s+(?=\S)")


class Leg(Struct, frozen=True):
    """`ratio` is in billionths of a contract, since a covering future's is a delta."""

    ratio: int
    instrument: str

    def __str__(self) -> str:
        return f"{scaled(self.ratio)}x {self.instrument}"


def is_spread(text: str) -> bool:
    """Whether the text is meant as a spread. It may still be malformed."""
    return " / " in text or _RATIO.match(text) is not None


def spread_name(legs: Sequence[Leg]) -> str:
    return " / ".join(map(str, legs))


def require_leg_count(count: int) -> None:
    if not 2 <= count <= MOST_LEGS:
        raise InputError(f"a spread has from 2 to {MOST_LEGS} legs, not {count:,}")


def split_legs(text: str) -> list[Leg]:
    """The legs as they are written. Raises InputError, naming the leg."""
    require_leg_count(text.count("/") + 1)
    legs = []
    for number, part in enumerate(text.split("/"), 1):
        with field(f"leg {number}"):
            ratio = _RATIO.match(part)
            if ratio is None or len(instrument := part[ratio.end() :].strip()) > LONGEST_NAME:
                raise InputError(f"{quoted(part.strip())} is not a ratio and an instrument, like -2x OZB 2027-03 C 117")
            legs.append(Leg(whole(read_decimal(ratio[1])), instrument))
    return legs


def priced_legs(legs: Sequence[Leg]) -> list[Leg]:
    """All but the futures that cover options, which take no part in the price."""
    return [leg for leg in legs if is_series(leg.instrument)] or list(legs)


def require_spread(legs: Sequence[Leg]) -> None:
    """The exchange's rules (outside) that need no rulebook. The legs have their canonical names."""
    priced, seen = priced_legs(legs), set()
    product = product_of(priced[0].instrument)
    for number, leg in enumerate(legs, 1):
        with field(f"leg {number}"):
            size, name = abs(leg.ratio), leg.instrument
            if name in seen:
                raise InputError(f"{name} is in the spread twice")
            seen.add(name)
            if leg not in priced:
                if not _LEAST_COVER <= size <= _MOST_COVER:
                    raise InputError(f"a covering future's ratio is from 0.01 to 40, not {scaled(size)}")
            elif product_of(name) != product:
                raise InputError(f"{name} is not of the spread's product, {product}")
            elif size % NANO or not NANO <= size <= LARGEST_RATIO * NANO:
                raise InputError(f"a ratio is a whole number from 1 to {LARGEST_RATIO}, not {scaled(size)}")
    if (factor := gcd(*(leg.ratio // NANO for leg in priced))) > 1:
        first = legs.index(priced[0]) + 1
        raise InputError(f"leg {first}: the ratios are not in lowest terms; divide them by {factor}")
