"""Position limits, and the levels that bring duties with them (01.F of each chapter)."""

from collections.abc import Iterable

from tickgate.rules.model.orders import SIGN
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, LevelWarning
from tickgate.rules.pretrade.bounds import Allowance
from tickgate.rules.pretrade.check import OrderCheck, Ticket
from tickgate.rules.pretrade.limits import ProductLimits


class PositionLimit(OrderCheck[Allowance]):
    name = Check.POSITION_LIMIT
    scope = Allowance

    def applies(self, bounds: Allowance) -> bool:
        return bool(self._limits(bounds).limits)

    def bound(self, bounds: Allowance) -> None:
        bounds.limit_quantity(self._limits(bounds).room(bounds.account))

    def objections(self, ticket: Ticket) -> Iterable[Finding | LevelWarning]:
        order, gate = ticket.order, ticket.gate
        if order.quantity <= ticket.allowance.quantity:
            return ()
        change = SIGN[order.side] * order.quantity
        return self._limits(ticket.allowance).judge(order.account, gate.name, gate.contract.future, change)

    def passed(self, ticket: Ticket) -> CheckResult:
        *_, limit = self._limits(ticket.allowance).limits.values()
        return self.passing("; ".join(each.detail for each in self.objections(ticket)) or "within the limits", limit)

    def _limits(self, allowance: Allowance) -> ProductLimits:
        return self.facts.limits.of(allowance.product, allowance.trade_date)
