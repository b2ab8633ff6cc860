"""Minimum fluctuations (01.C of each chapter). The grid works out each price's objection once."""

from collections.abc import Iterator

from msgspec.structs import replace

from tickgate.rules.model.verdicts import Check, CheckResult, Finding
from tickgate.rules.pretrade.bounds import Gate
from tickgate.rules.pretrade.check import OrderCheck
from tickgate.rules.pretrade.tickets import Ticket
from tickgate.rules.rulebook.premium import usd


class Tick(OrderCheck[Gate]):
    name = Check.TICK
    scope = Gate

    def bound(self, bounds: Gate) -> None:
        """A price off the grid has no steps, so no gate's range takes it in."""

    def objections(self, ticket: Ticket) -> Iterator[Finding]:
        if ticket.premium.off_tick is not None:
            yield ticket.premium.off_tick
        if ticket.stop is not None and (off_tick := ticket.stop.off_tick):
            yield replace(off_tick, detail=f"stop_price: {off_tick.detail}")

    def passed(self, ticket: Ticket) -> CheckResult:
        grid, price = ticket.gate.grid, ticket.premium if ticket.has_price else ticket.stop
        if price is None:
            return self.passing("the order has no price")
        if price.amount is None and (volatility := grid.quotation.volatility):
            return self.passing(f"a multiple of {volatility.size}%", volatility)
        subject = usd(price.amount or 0) if ticket.gate.has_value else "the price"
        return self.passing(f"{subject} is {grid.description}", grid.quotation.tick)
