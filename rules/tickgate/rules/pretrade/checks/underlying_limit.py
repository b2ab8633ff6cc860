"""27A04: outside regular hours, an option does not trade while its future is limit bid or offered."""

from tickgate.rules.admission.events import AT_LIMIT
from tickgate.rules.model.instruments import product_of
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bounds import ContractGate
from tickgate.rules.pretrade.check import OrderCheck, Ticket
from tickgate.rules.pretrade.halts import describe, in_force


class UnderlyingLimit(OrderCheck[ContractGate]):
    name = Check.UNDERLYING_LIMIT
    scope = ContractGate

    def applies(self, bounds: ContractGate) -> bool:
        return bounds.terms.halts is not None and bounds.terms.halts.at_limit

    def bound(self, bounds: ContractGate) -> None:
        term = bounds.terms.halts
        for state in in_force(self.market, (bounds.future, product_of(bounds.future)), bounds.at):
            bounds.lapse_at(state.until)
            if term and state.value in AT_LIMIT and not bounds.phase.is_regular:
                detail = f"outside regular hours, the future {describe(state)}"
                bounds.refuse(Finding(self.name, Reason.UNDERLYING_AT_LIMIT, detail, term.rule, term.basis))

    def passed(self, ticket: Ticket) -> CheckResult:
        contract = ticket.gate.contract
        detail = "does not apply in regular hours" if contract.phase.is_regular else "the future is not at a limit"
        return self.passing(detail, contract.terms.halts)
