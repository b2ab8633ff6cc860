"""Termination of trading (01.I of each chapter)."""

from tickgate.rules.model.times import spoken
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bounds import ContractGate
from tickgate.rules.pretrade.check import OrderCheck, Ticket


class Expiry(OrderCheck[ContractGate]):
    name = Check.EXPIRY
    scope = ContractGate

    def bound(self, bounds: ContractGate) -> None:
        contract = bounds.contract
        if bounds.at < contract.last_trade:
            bounds.lapse_at(contract.last_trade)
        else:
            detail = f"trading in {contract.contract} ended {spoken(contract.last_trade)}"
            bounds.refuse(Finding(self.name, Reason.EXPIRED, detail, contract.expiry.rule, contract.expiry.basis))

    def passed(self, ticket: Ticket) -> CheckResult:
        contract = ticket.gate.contract.contract
        return self.passing(f"trades until {spoken(contract.last_trade)}", contract.expiry)
