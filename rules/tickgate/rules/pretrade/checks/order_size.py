"""The operator's largest order, in contracts. A spread's size is its largest leg's."""

from collections.abc import Iterable

from tickgate.rules.model.decimals import NANO
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bounds import Allowance
from tickgate.rules.pretrade.check import OrderCheck
from tickgate.rules.pretrade.tickets import Ticket


class OrderSize(OrderCheck[Allowance]):
    name = Check.ORDER_SIZE
    scope = Allowance
    covers_other_products = True

    def applies(self, bounds: Allowance) -> bool:
        return bounds.controls.merged.max_quantity is not None

    def bound(self, bounds: Allowance) -> None:
        bounds.limit_quantity(_largest(bounds))

    def objections(self, ticket: Ticket) -> Iterable[Finding]:
        gate, largest = ticket.gate, _largest(ticket.allowance)
        ratio, leg = max(gate.legs, key=lambda pair: abs(pair[0])) if gate.legs else (gate.size * NANO, gate)
        quantity = -(-ticket.order.quantity * abs(ratio) // NANO)
        if quantity <= largest:
            return ()
        detail = f"{gate.place(leg)}quantity {quantity:,} is above the largest order of {largest:,}"
        return [Finding(self.name, Reason.ORDER_SIZE, detail)]

    def passed(self, ticket: Ticket) -> CheckResult:
        return self.passing(f"at most {_largest(ticket.allowance):,} contracts")


def _largest(allowance: Allowance) -> int:
    return allowance.controls.merged.max_quantity or 0
