"""The operator's collar: a premium must be near the newer of the last settlement and a published reference."""

from collections.abc import Iterable

from tickgate.rules.model.decimals import NANO
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bands import Band
from tickgate.rules.pretrade.bounds import Gate
from tickgate.rules.pretrade.check import OrderCheck, Ticket
from tickgate.rules.state.market import when


class PriceCollar(OrderCheck[Gate]):
    name = Check.PRICE_COLLAR
    scope = Gate

    def applies(self, bounds: Gate) -> bool:
        return bounds.collar is not None

    def bound(self, bounds: Gate) -> None:
        if band := self._band(bounds):
            bounds.limit_premium(band.low, band.high)
        else:
            detail = f"{bounds.name} has no settlement or reference to centre the price collar on"
            bounds.refuse(Finding(self.name, Reason.NO_MARKET_DATA, detail))

    def objections(self, ticket: Ticket) -> Iterable[Finding]:
        band = None if ticket.is_within_gate else self._band(ticket.gate)
        if band is None or band.holds(ticket.premium):
            return ()
        if ticket.premium.amount is None:
            detail = "a volatility cannot be held to the price collar"
        else:
            width, centre = map(ticket.gate.contract.grid.spell, (band.width, band.centre))
            detail = f"premium {ticket.order.premium.strip()} is more than {width} from the reference of {centre}"
        return [Finding(self.name, Reason.PRICE_COLLAR, detail)]

    def passed(self, ticket: Ticket) -> CheckResult:
        return self.passing("within the collar")

    def _band(self, gate: Gate) -> Band | None:
        latest, settlements = self.market.references.get(gate.name), self.market.settlements(gate.name)
        if settlements and (latest is None or when(settlements[-1]) > when(latest)):
            latest = settlements[-1]
        if latest is None or gate.collar is None:
            return None
        grid = gate.contract.grid
        centre = grid.amount(latest.value)
        return Band(centre, max(gate.collar.ticks * grid.tick, centre * gate.collar.percent // (100 * NANO)))
