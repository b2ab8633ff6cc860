"""The operator's largest order, in dollars of premium."""

from collections.abc import Iterable

from tickgate.rules.model.decimals import NANO, nanos
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bounds import Allowance
from tickgate.rules.pretrade.check import OrderCheck, Ticket
from tickgate.rules.rulebook.premium import usd


class OrderValue(OrderCheck[Allowance]):
    name = Check.ORDER_VALUE
    scope = Allowance

    def applies(self, bounds: Allowance) -> bool:
        return bounds.controls.merged.max_value_usd is not None

    def bound(self, bounds: Allowance) -> None:
        bounds.limit_value(_largest(bounds))

    def objections(self, ticket: Ticket) -> Iterable[Finding]:
        amount, quantity, largest = ticket.premium.amount, ticket.order.quantity, _largest(ticket.allowance)
        if amount is None:
            detail = f"a volatility has no value to hold to the largest of {usd(largest)}"
        elif amount * quantity > largest:
            detail = f"the order's premium of {usd(amount * quantity)} is above the largest of {usd(largest)}"
        else:
            return ()
        return [Finding(self.name, Reason.ORDER_VALUE, detail)]

    def passed(self, ticket: Ticket) -> CheckResult:
        return self.passing(f"at most ${ticket.allowance.controls.merged.max_value_usd:,f}")


def _largest(allowance: Allowance) -> int:
    return nanos(allowance.controls.merged.max_value_usd or "0") * NANO
