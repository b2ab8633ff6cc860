"""Trading hours. A future keeps its option's (outside)."""

from tickgate.rules.model.errors import InputError
from tickgate.rules.model.times import spoken
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bounds import ContractGate
from tickgate.rules.pretrade.check import OrderCheck
from tickgate.rules.pretrade.tickets import Ticket


class Hours(OrderCheck[ContractGate]):
    name = Check.HOURS
    scope = ContractGate

    def bound(self, bounds: ContractGate) -> None:
        session = bounds.session
        if session.phase.is_open:
            return
        try:
            detail = f"{session.product} is closed until {spoken(session.calendar.next_open(bounds.at))}"
        except InputError:
            detail = f"{session.product} is closed, and its calendar ends"
        bounds.refuse(Finding(self.name, Reason.MARKET_CLOSED, detail, session.hours.rule, session.hours.basis))

    def passed(self, ticket: Ticket) -> CheckResult:
        session = ticket.gate.contract.session
        return self.passing(f"open, for trade date {session.trade_date}", session.hours)
