"""Trading hours."""

from tickgate.rules.model.errors import InputError
from tickgate.rules.model.times import spoken
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bounds import ContractGate
from tickgate.rules.pretrade.check import OrderCheck, Ticket


class Hours(OrderCheck[ContractGate]):
    name = Check.HOURS
    scope = ContractGate

    def bound(self, bounds: ContractGate) -> None:
        if bounds.phase.is_open:
            return
        try:
            detail = f"{bounds.product} is closed until {spoken(bounds.calendar.next_open(bounds.at))}"
        except InputError:
            detail = f"{bounds.product} is closed, and its calendar ends"
        hours = bounds.terms.hours
        bounds.refuse(Finding(self.name, Reason.MARKET_CLOSED, detail, hours.rule, hours.basis))

    def passed(self, ticket: Ticket) -> CheckResult:
        contract = ticket.gate.contract
        return self.passing(f"open, for trade date {contract.trade_date}", contract.terms.hours)
