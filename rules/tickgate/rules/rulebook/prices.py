"""The prices that a grid has read."""

from __future__ import annotations

from fractions import Fraction
from typing import Final

from mypy_extensions import mypyc_attr

from tickgate.rules.model.fields import NO_NANOS, OrderFields
from tickgate.rules.model.rulings import Ruling
from tickgate.rules.model.verdicts import Finding, Verdict

NO_STEPS: Final = 2**60
_MOST_ON_GRID = 16_384
_MOST_OFF_GRID = 2048
_RUNGS: Final = 16_384  # a power of two


@mypyc_attr(acyclic=True)
class Premium(Ruling):
    """A premium or a price, which is also the ruling on an order that has nothing else against it.

    A `volatility`, in billionths of one percent, has no amount. Only a price off the grid has a fractional one.
    `steps` is the amount in the grid's steps, which fits a machine word. Off the grid, or with no amount, it is
    `NO_STEPS`. Only a spread's price can be zero or less, and then it `is_free`.
    """

    __slots__ = ("amount", "is_free", "nanos", "off_tick", "steps", "volatility")

    def __init__(
        self,
        amount: int | Fraction | None,
        steps: int,
        off_tick: Finding | None,
        verdict: Verdict,
        volatility: int | Fraction | None,
    ) -> None:
        super().__init__(verdict)
        self.nanos = NO_NANOS
        self.steps = steps
        self.is_free = amount is not None and amount <= 0
        self.off_tick = off_tick
        self.amount = amount
        self.volatility = volatility


class KnownPrices:
    """Each is kept by its text. Those off the grid have a bound of their own, and evict no others.

    One that orders give in billionths is also on a ladder with a rung for each `tick`, which is quicker to search.
    """

    __slots__ = ("_ladder", "_off_grid", "_tick", "by_text")

    def __init__(self, tick: int) -> None:
        self._tick = tick
        self._ladder: list[Premium | None] = []
        self.by_text: dict[str, Premium] = {}
        self._off_grid: list[str] = []

    def of(self, order: OrderFields) -> Premium | None:
        nanos = order.nanos
        if nanos == NO_NANOS:
            return self.by_text.get(order.premium)
        if not self._ladder:
            self._ladder = [None] * _RUNGS
        rung = nanos // self._tick & (_RUNGS - 1)
        premium = self._ladder[rung]
        if premium is None or premium.nanos != nanos:
            premium = self.by_text.get(order.premium)
            if premium is not None and nanos % self._tick == 0:
                premium.nanos = nanos
                self._ladder[rung] = premium
        return premium

    def add(self, text: str, premium: Premium) -> None:
        if len(self._off_grid) >= _MOST_OFF_GRID:
            while self._off_grid:
                del self.by_text[self._off_grid.pop()]
        if len(self.by_text) - len(self._off_grid) >= _MOST_ON_GRID:
            self.by_text.clear()
            self._off_grid.clear()
        self.by_text[text] = premium
        if premium.off_tick is not None:
            self._off_grid.append(text)
