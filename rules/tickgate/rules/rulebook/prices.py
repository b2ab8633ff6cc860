"""A price that a grid has read."""

from __future__ import annotations

from fractions import Fraction
from typing import Final

from mypy_extensions import mypyc_attr

from tickgate.rules.model.verdicts import Finding, Verdict

NO_STEPS: Final = 2**60


@mypyc_attr(acyclic=True)
class Premium:
    """A premium or a price, with the verdict on an order that has nothing else against it.

    A `volatility`, in billionths of one percent, has no amount. Only a price off the grid has a fractional one.
    `steps` is the amount in the grid's steps, which fits a machine word. Off the grid, or with no amount, it is
    `NO_STEPS`. Only a spread's price can be zero or less, and then it `is_free`.
    """

    __slots__ = ("amount", "is_free", "off_tick", "steps", "verdict", "volatility")

    def __init__(
        self,
        amount: int | Fraction | None,
        steps: int,
        off_tick: Finding | None,
        verdict: Verdict,
        volatility: int | Fraction | None,
    ) -> None:
        self.steps = steps
        self.verdict = verdict
        self.is_free = amount is not None and amount <= 0
        self.off_tick = off_tick
        self.amount = amount
        self.volatility = volatility
