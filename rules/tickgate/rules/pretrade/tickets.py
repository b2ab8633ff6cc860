"""An order that has been read, with the bounds that it falls under."""

from __future__ import annotations

from mypy_extensions import mypyc_attr

from tickgate.rules.model.fields import OrderFields
from tickgate.rules.pretrade.bounds import Allowance, Batch, Gate
from tickgate.rules.rulebook.prices import Premium


@mypyc_attr(acyclic=True, free_list_len=1)
class Ticket:
    """`added` is what the order adds to those that are working: its quantity, or less if it replaces one.

    An order with no limit price has the grid's `at_market` as its premium.
    """

    __slots__ = ("added", "allowance", "batch", "gate", "is_buy", "order", "premium", "stop")

    def __init__(self, order: OrderFields, premium: Premium, batch: Batch, gate: Gate, allowance: Allowance) -> None:
        self.order = order
        self.is_buy = order.is_buy
        self.added = order.quantity
        self.premium = premium
        self.stop: Premium | None = None
        self.batch = batch
        self.gate = gate
        self.allowance = allowance

    @property
    def has_price(self) -> bool:
        return self.premium is not self.gate.grid.at_market

    @property
    def sign(self) -> int:
        return 1 if self.is_buy else -1
