"""A caller that is confined to accounts may use only those."""

from collections.abc import Iterable

from tickgate.rules.model.errors import quoted
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bounds import Batch
from tickgate.rules.pretrade.check import OrderCheck
from tickgate.rules.pretrade.tickets import Ticket


class Permission(OrderCheck[Batch]):
    name = Check.PERMISSION
    scope = Batch
    covers_other_products = True

    def bound(self, bounds: Batch) -> None:
        if bounds.caller.accounts is not None:
            bounds.limit_accounts(bounds.caller.accounts)

    def objections(self, ticket: Ticket) -> Iterable[Finding]:
        caller, account = ticket.batch.caller, ticket.order.account
        if caller.may_use(account):
            return ()
        detail = f"caller {quoted(caller.name)} may not use account {quoted(account)}"
        return [Finding(self.name, Reason.NOT_PERMITTED, detail)]

    def passed(self, ticket: Ticket) -> CheckResult:
        return self.passing("the caller may use the account")
