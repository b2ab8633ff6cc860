"""After a restart, a holder's working orders are unknown until each book that has used it opens again."""

from tickgate.rules.model.errors import quoted
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bounds import Allowance
from tickgate.rules.pretrade.check import OrderCheck
from tickgate.rules.pretrade.tickets import Ticket


class Reconciliation(OrderCheck[Allowance]):
    name = Check.RECONCILIATION
    scope = Allowance

    def applies(self, bounds: Allowance) -> bool:
        return bool(self.facts.unreconciled)

    def bound(self, bounds: Allowance) -> None:
        if waiting := [holder for holder in bounds.holder.names() if holder in self.facts.unreconciled]:
            detail = f"a book that may hold working orders of {quoted(waiting[0])} has not opened again"
            bounds.refuse(Finding(self.name, Reason.NOT_RECONCILED, detail))

    def passed(self, ticket: Ticket) -> CheckResult:
        return self.passing("the account's working orders are known")
