"""The operator's collar: a price must be near the instrument's last one, or near the model's value."""

from collections.abc import Iterable
from functools import lru_cache

from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bands import Band
from tickgate.rules.pretrade.bounds import Gate
from tickgate.rules.pretrade.check import OrderCheck
from tickgate.rules.pretrade.collars import collar_band, quoted_amount
from tickgate.rules.pretrade.tickets import Ticket
from tickgate.rules.rulebook.premium import Grid


class PriceCollar(OrderCheck[Gate]):
    name = Check.PRICE_COLLAR
    scope = Gate
    judges_price = follows_feed = True

    def applies(self, bounds: Gate) -> bool:
        return bounds.collar is not None

    def bound(self, bounds: Gate) -> None:
        band = collar_band(self.facts.catalogue, bounds)
        if isinstance(band, Finding):
            bounds.refuse(band)
        else:
            bounds.limit_price(band.low, band.high)

    def objections(self, ticket: Ticket) -> Iterable[Finding]:
        gate, catalogue, text = ticket.gate, self.facts.catalogue, ticket.order.premium.strip()
        if gate.admits(ticket.premium.steps) or isinstance(band := collar_band(catalogue, gate), Finding):
            return ()
        amount = quoted_amount(catalogue, ticket, self.name)
        if isinstance(amount, Finding):
            return [amount]
        is_passive = ticket.sign * (amount - band.centre) < 0
        if band.low <= amount <= band.high or (is_passive and gate.collar and gate.collar.is_aggressive_only):
            return ()
        price = f"{'premium' if gate.has_value else 'price'} {text}"
        if ticket.premium.amount is None:
            price = f"volatility {text} (about {_about(gate.grid, int(amount))})"
        width, centre = _words(gate, band)
        return [Finding(self.name, Reason.PRICE_COLLAR, f"{price} is more than {width} from {centre}")]

    def passed(self, ticket: Ticket) -> CheckResult:
        band = collar_band(self.facts.catalogue, ticket.gate)
        if isinstance(band, Finding):
            return self.passing(band.detail)
        return self.passing("within the collar, which is {} either side of {}".format(*_words(ticket.gate, band)))


def _words(gate: Gate, band: Band) -> tuple[str, str]:
    if gate.collar and gate.collar.is_modelled and gate.has_value:
        return _about(gate.grid, band.width), f"the estimate of about {_about(gate.grid, band.centre)}"
    return gate.grid.spell(band.width), f"the reference of {gate.grid.spell(band.centre)}"


def _about(grid: Grid, amount: int) -> str:
    return _in_ticks(grid, (amount + grid.tick // 2) // grid.tick)


@lru_cache(maxsize=4096)
def _in_ticks(grid: Grid, ticks: int) -> str:
    return grid.spell(ticks * grid.tick)
