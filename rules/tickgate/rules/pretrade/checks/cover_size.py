"""A largest order that names a future also holds for that future as the cover of an option spread."""

from collections.abc import Iterator

from tickgate.rules.model.decimals import NANO
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bounds import Gate
from tickgate.rules.pretrade.check import OrderCheck
from tickgate.rules.pretrade.controls import LARGEST_ORDER
from tickgate.rules.pretrade.tickets import Ticket


class CoverSize(OrderCheck[Gate]):
    """The short cut knows only the option's controls, so such a spread goes through the checks in full."""

    name = Check.ORDER_SIZE
    scope = Gate

    def applies(self, bounds: Gate) -> bool:
        return any(leg.contract.session.product in self.facts.controls.sized for _, leg in _covers(bounds))

    def objections(self, ticket: Ticket) -> Iterator[Finding]:
        gate, allowance = ticket.gate, ticket.allowance
        for ratio, leg in _covers(gate):
            code, quantity = leg.contract.session.product, -(-ticket.order.quantity * abs(ratio) // NANO)
            settings = self.facts.controls.settings(allowance.account, code, allowance.trade_date, ticket.batch.now)
            largest = settings.get((LARGEST_ORDER, False))
            if largest and largest.product == code and quantity > largest.value:
                detail = f"{gate.place(leg)}quantity {quantity:,} is above the largest order of {largest.value:,}"
                yield Finding(self.name, Reason.ORDER_SIZE, f"{detail} in {code}")

    def passed(self, ticket: Ticket) -> CheckResult:
        return self.passing("no covering future is above its own largest order")


def _covers(gate: Gate) -> list[tuple[int, Gate]]:
    """Where one code names the future and its options, their controls are the same."""
    return [(ratio, leg) for ratio, leg in gate.legs if leg.contract.session.product != gate.contract.session.product]
