"""27A04: outside regular hours, an option does not trade while its future is limit bid or offered."""

from tickgate.rules.admission.events import AT_LIMIT
from tickgate.rules.model.instruments import product_of
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bounds import ContractGate
from tickgate.rules.pretrade.check import OrderCheck
from tickgate.rules.pretrade.halts import describe, in_force
from tickgate.rules.pretrade.tickets import Ticket


class UnderlyingLimit(OrderCheck[ContractGate]):
    name = Check.UNDERLYING_LIMIT
    scope = ContractGate

    def applies(self, bounds: ContractGate) -> bool:
        halts = bounds.session.terms.halts
        return bounds.session.option is not None and halts is not None and halts.at_limit

    def bound(self, bounds: ContractGate) -> None:
        session, term = bounds.session, bounds.session.terms.halts
        for state in in_force(self.market, (session.future, product_of(session.future)), bounds.at):
            bounds.lapse_at(state.until)
            if term and state.value in AT_LIMIT and not session.phase.is_regular:
                detail = f"outside regular hours, the future {describe(state)}"
                bounds.refuse(Finding(self.name, Reason.UNDERLYING_AT_LIMIT, detail, term.rule, term.basis))

    def passed(self, ticket: Ticket) -> CheckResult:
        session = ticket.gate.contract.session
        detail = "does not apply in regular hours" if session.phase.is_regular else "the future is not at a limit"
        return self.passing(detail, session.terms.halts)
