"""Minimum fluctuations (01.C of each chapter). The grid works out each premium's objection once."""

from collections.abc import Iterable

from tickgate.rules.model.verdicts import Check, CheckResult, Finding
from tickgate.rules.pretrade.bounds import Gate
from tickgate.rules.pretrade.check import OrderCheck, Ticket
from tickgate.rules.rulebook.premium import usd


class Tick(OrderCheck[Gate]):
    name = Check.TICK
    scope = Gate

    def bound(self, bounds: Gate) -> None:
        bounds.premiums = bounds.contract.grid.premiums  # no gate's range takes in one that is off the grid

    def objections(self, ticket: Ticket) -> Iterable[Finding]:
        return () if ticket.premium.off_tick is None else [ticket.premium.off_tick]

    def passed(self, ticket: Ticket) -> CheckResult:
        contract, amount = ticket.gate.contract, ticket.premium.amount
        if amount is None and (volatility := contract.terms.volatility):
            return self.passing(f"a multiple of {volatility.size}%", volatility)
        return self.passing(f"{usd(amount or 0)} is {contract.grid.description}", contract.terms.tick)
