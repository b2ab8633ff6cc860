"""A range of prices around a centre, as the premium limit and the operator's collar both set."""

from collections.abc import Callable

from msgspec.structs import replace

from tickgate.rules.model.verdicts import MISSING_DATA, Finding
from tickgate.rules.pretrade.bounds import Gate


class Band:
    """The centre plus or minus the width, ends included, as amounts."""

    __slots__ = ("centre", "high", "low", "width")

    def __init__(self, centre: int, width: int) -> None:
        self.centre = centre
        self.width = width
        self.low = centre - width
        self.high = centre + width


def summed(gate: Gate, band_of: Callable[[Gate], Band | Finding | None]) -> Band | Finding | None:
    """A spread's band is the sum of its legs' (reading). It has none if a leg has none, and lacks what a leg lacks."""
    if not gate.legs:
        return band_of(gate)
    centre = width = 0
    lacking, is_lifted = [], False
    for ratio, leg in gate.priced():
        band = band_of(leg)
        if isinstance(band, Band):
            centre, width = centre + ratio * band.centre, width + abs(ratio) * band.width
        elif band is None:
            is_lifted = True
        else:
            lacking.append(replace(band, detail=gate.place(leg) + band.detail))
    if lacking:
        return min(lacking, key=lambda finding: MISSING_DATA.index(finding.reason))
    return None if is_lifted else Band(centre, width)
