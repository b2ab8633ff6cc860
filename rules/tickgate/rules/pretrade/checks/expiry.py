"""Termination of trading (01.I of each chapter)."""

from tickgate.rules.model.times import spoken
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bounds import ContractGate
from tickgate.rules.pretrade.check import OrderCheck
from tickgate.rules.pretrade.tickets import Ticket


class Expiry(OrderCheck[ContractGate]):
    name = Check.EXPIRY
    scope = ContractGate

    def bound(self, bounds: ContractGate) -> None:
        session = bounds.session
        if bounds.at < session.last_trade:
            bounds.lapse_at(session.last_trade)
        else:
            detail = f"trading in {session.name} ended {spoken(session.last_trade)}"
            bounds.refuse(Finding(self.name, Reason.EXPIRED, detail, session.ending.rule, session.ending.basis))

    def passed(self, ticket: Ticket) -> CheckResult:
        first = min((leg.contract.session for _, leg in ticket.gate.outrights()), key=lambda each: each.last_trade)
        return self.passing(f"trades until {spoken(first.last_trade)}", first.ending)
