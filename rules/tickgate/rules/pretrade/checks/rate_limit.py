"""The operator's most orders a second for an account. A rate that names no product spans them all."""

from collections.abc import Iterable

from tickgate.rules.model.errors import quoted
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bounds import Allowance
from tickgate.rules.pretrade.check import OrderCheck
from tickgate.rules.pretrade.tickets import Ticket


class RateLimit(OrderCheck[Allowance]):
    name = Check.RATE_LIMIT
    scope = Allowance
    covers_other_products = True

    def applies(self, bounds: Allowance) -> bool:
        return bounds.controls.merged.orders_per_second is not None

    def bound(self, bounds: Allowance) -> None:
        bounds.rate = self.facts.rates.window(bounds.account, bounds.controls.rate_product, _most(bounds))

    def objections(self, ticket: Ticket) -> Iterable[Finding]:
        allowance = ticket.allowance
        if allowance.rate is None or allowance.rate.has_room(ticket.batch.now):
            return ()
        detail = f"account {quoted(allowance.account)} has reached its limit of {_most(allowance):,} orders a second"
        return [Finding(self.name, Reason.RATE_LIMIT, detail)]

    def passed(self, ticket: Ticket) -> CheckResult:
        return self.passing(f"under {_most(ticket.allowance):,} orders a second")


def _most(allowance: Allowance) -> int:
    return allowance.controls.merged.orders_per_second or 0
