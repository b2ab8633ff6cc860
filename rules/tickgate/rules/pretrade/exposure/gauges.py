"""The short cut's view of a limit: whether an order could come near it, on either side and at any delta."""

from __future__ import annotations

from typing import Final

from tickgate.rules.pretrade.exposure.holders import Sides, times

_WORD: Final = 2**61  # a ceiling is kept within a machine word, and any order beyond that is judged in full


class _Part:
    __slots__ = ("sides", "weight")

    def __init__(self, sides: Sides, weight: int) -> None:
        self.sides = sides
        self.weight = weight


class Gauge:
    """`parts` are the totals that a limit adds up, each with its weight, and `weight` is that of the order's own.

    No order that keeps them within `ceiling`, and each of its months within `month_ceiling`, can reach a level.
    """

    __slots__ = ("ceiling", "month_ceiling", "only", "parts", "weight")

    def __init__(
        self, parts: list[tuple[Sides, int]], weight: int, ceiling: int | None, month_ceiling: int | None
    ) -> None:
        self.parts = [_Part(sides, weight) for sides, weight in parts]
        self.weight = weight
        self.only = parts[0][0] if len(parts) == 1 and parts[0][1] == 1 else None
        self.ceiling = None if ceiling is None else min(ceiling, _WORD)
        self.month_ceiling = month_ceiling

    def admits(self, size: int, months: list[str]) -> bool:
        if self.weight != 1:
            size = times(self.weight, size)
        only = self.only
        used = self._used("") if only is None else max(only.long, only.short)
        if self.ceiling is not None and used + size > self.ceiling:
            return False
        if self.month_ceiling is not None:
            for month in months:
                if self._used(month) + size > self.month_ceiling:
                    return False
        return True

    def room(self) -> int:
        """The size that it would admit in any of its parts, and in any month."""
        if self.only is not None and self.ceiling is not None and self.month_ceiling is None:
            return self.ceiling - max(self.only.long, self.only.short)
        in_a_month = heaviest = 0
        for part in self.parts:
            heaviest = max(heaviest, part.weight)
            if self.month_ceiling is not None:
                in_a_month += times(part.weight, part.sides.fullest_month())
        room = _WORD if self.ceiling is None else self.ceiling - self._used("")
        if self.month_ceiling is not None:
            room = min(room, self.month_ceiling - in_a_month)
        return room // heaviest

    def _used(self, month: str) -> int:
        used = 0
        for part in self.parts:
            sides = part.sides.months.get(month) if month else part.sides
            if sides is not None:
                side = max(sides.long, sides.short)
                used += side if part.weight == 1 else times(part.weight, side)
        return used
