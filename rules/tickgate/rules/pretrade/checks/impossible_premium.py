"""No option is worth more than what it delivers (reading). This catches `135` typed for `1'35`."""

from collections.abc import Iterable

from tickgate.rules.model.decimals import NANO, nanos, scaled
from tickgate.rules.model.instruments import is_call, product_of, strike_of
from tickgate.rules.model.verdicts import Basis, Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bounds import Gate
from tickgate.rules.pretrade.check import OrderCheck
from tickgate.rules.pretrade.tickets import Ticket
from tickgate.rules.rulebook.premium import usd
from tickgate.rules.rulebook.terms import Term

_HIGHEST_VOLATILITY = 500 * NANO


class ImpossiblePremium(OrderCheck[Gate]):
    name = Check.IMPOSSIBLE_PREMIUM
    scope = Gate
    judges_price = True

    def applies(self, bounds: Gate) -> bool:
        return bounds.has_value

    def bound(self, bounds: Gate) -> None:
        """With each future at its floor, so that the bounds outlast its ordinary moves."""
        bounds.limit_price(*self._range(bounds, at_floor=True))

    def objections(self, ticket: Ticket) -> Iterable[Finding]:
        gate, premium, text = ticket.gate, ticket.premium, ticket.order.premium.strip()
        if gate.admits(premium.steps):
            return ()
        low, high = self._range(gate)
        if premium.amount is not None and not low <= premium.amount <= high:
            detail = f"premium {text} ({usd(premium.amount)}) cannot be meant: {self._worth(gate)}"
        elif (premium.volatility or 0) > _HIGHEST_VOLATILITY:
            detail = f"volatility {text} cannot be meant: it is above {scaled(_HIGHEST_VOLATILITY)}%"
        else:
            return ()
        return [Finding(self.name, Reason.PRICE_COLLAR, detail, basis=Basis.READING)]

    def passed(self, ticket: Ticket) -> CheckResult:
        return self.passing(self._worth(ticket.gate), Term(basis=Basis.READING))

    def _range(self, gate: Gate, *, at_floor: bool = False) -> tuple[int, int]:
        ends = [ratio * self._ceiling(leg, at_floor) * gate.grid.multiplier for ratio, leg in gate.priced()]
        high = sum(end for end in ends if end > 0)
        return sum(end for end in ends if end < 0) if gate.legs else -high, high

    def _ceiling(self, gate: Gate, at_floor: bool) -> int:
        if not is_call(gate.name):
            return strike_of(gate.name)
        session = gate.contract.session
        if latest := self.market.latest_price(session.future):
            return gate.contract.floor if at_floor else nanos(latest.value)
        return nanos(self.facts.catalogue.rulebook.future(product_of(session.future), session.trade_date).max_price)

    def _worth(self, gate: Gate) -> str:
        if gate.legs:
            return "its legs can be worth from {} to {}".format(*map(gate.grid.spell, self._range(gate)))
        has_price = self.market.latest_price(gate.contract.session.future) is not None
        most = f"its future's {'latest price' if has_price else 'max_price'}" if is_call(gate.name) else "its strike"
        return f"it is worth at most {most}, {scaled(self._ceiling(gate, False))}"
