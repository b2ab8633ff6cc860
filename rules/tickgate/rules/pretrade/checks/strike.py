"""Exercise prices (01.E of each chapter): the series must be listed, by the exchange or on the ladder."""

from tickgate.rules.model.verdicts import Check, CheckResult
from tickgate.rules.pretrade.bounds import Gate
from tickgate.rules.pretrade.check import OrderCheck, Ticket


class Strike(OrderCheck[Gate]):
    name = Check.STRIKE
    scope = Gate

    def bound(self, bounds: Gate) -> None:
        contract = bounds.contract
        if unlisted := self.facts.strikes.objection(bounds.name, contract.contract, contract.trade_date):
            bounds.refuse(unlisted)

    def passed(self, ticket: Ticket) -> CheckResult:
        contract = ticket.gate.contract
        return self.passing("listed", self.facts.strikes.rule(contract.contract, contract.trade_date))
