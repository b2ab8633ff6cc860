"""The operator's largest order, in dollars of premium. It leaves futures alone."""

from collections.abc import Iterable
from fractions import Fraction

from tickgate.rules.model.decimals import NANO, nanos
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bounds import Allowance
from tickgate.rules.pretrade.check import OrderCheck
from tickgate.rules.pretrade.collars import market_band, quoted_amount
from tickgate.rules.pretrade.sessions import Kind
from tickgate.rules.pretrade.tickets import Ticket
from tickgate.rules.rulebook.premium import DOLLAR, usd

_CENT = DOLLAR // 100


class OrderValue(OrderCheck[Allowance]):
    name = Check.ORDER_VALUE
    scope = Allowance

    def applies(self, bounds: Allowance) -> bool:
        return bounds.session.kind is Kind.OPTION and bounds.controls.merged.max_value_usd is not None

    def bound(self, bounds: Allowance) -> None:
        bounds.limit_value(_largest(bounds))

    def objections(self, ticket: Ticket) -> Iterable[Finding]:
        amount, largest = self._amount(ticket), _largest(ticket.allowance)
        if isinstance(amount, Finding):
            return [amount]
        value = max(amount, -amount) * ticket.order.quantity
        if value <= largest:
            return ()
        premium = usd(value) if ticket.premium.amount is not None else f"about {usd(value // _CENT * _CENT)}"
        detail = f"the order's premium of {premium} is above the largest of {usd(largest)}"
        return [Finding(self.name, Reason.ORDER_VALUE, detail)]

    def passed(self, ticket: Ticket) -> CheckResult:
        return self.passing(f"at most ${ticket.allowance.controls.merged.max_value_usd:,f}")

    def _amount(self, ticket: Ticket) -> int | Fraction | Finding:
        """An order with no price is taken at the far edge of the collar, or with no collar at its centre."""
        if ticket.has_price:
            return quoted_amount(self.facts.catalogue, ticket, self.name)
        band = market_band(self.facts.catalogue, ticket)
        if isinstance(band, Finding):
            detail = f"a {ticket.order.order_type} order cannot be valued: {band.detail}"
            return Finding(self.name, band.reason, detail)
        return abs(band.centre) + band.width


def _largest(allowance: Allowance) -> int:
    return nanos(allowance.controls.merged.max_value_usd or "0") * NANO
