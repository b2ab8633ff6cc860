"""27A04: a premium must be within the future's daily limit of the option's settlement on the day before."""

from collections.abc import Iterable
from functools import lru_cache

from tickgate.rules.model.instruments import product_of
from tickgate.rules.model.times import chicago_date
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bands import Band
from tickgate.rules.pretrade.bounds import Gate
from tickgate.rules.pretrade.check import OrderCheck, Ticket
from tickgate.rules.rulebook.premium import Grid
from tickgate.rules.rulebook.terms import Term
from tickgate.rules.state.market import when


class PremiumLimit(OrderCheck[Gate]):
    name = Check.PREMIUM_LIMIT
    scope = Gate

    def applies(self, bounds: Gate) -> bool:
        return bounds.contract.terms.premium_limit is not None

    def bound(self, bounds: Gate) -> None:
        band = self._band(bounds)
        if isinstance(band, Finding):
            bounds.refuse(band)
        elif band is not None:
            bounds.limit_premium(band.low, band.high)

    def objections(self, ticket: Ticket) -> Iterable[Finding]:
        if ticket.is_within_gate:
            return ()
        band = self._band(ticket.gate)
        if not isinstance(band, Band) or band.holds(ticket.premium):
            return ()
        detail = f"premium {ticket.order.premium.strip()} is not within {_describe(band, ticket.gate.contract.grid)}"
        return [self._finding(ticket.gate, Reason.PREMIUM_LIMIT, detail)]

    def passed(self, ticket: Ticket) -> CheckResult:
        band, contract = self._band(ticket.gate), ticket.gate.contract
        detail = f"within {_describe(band, contract.grid)}" if isinstance(band, Band) else "the limit is lifted"
        return self.passing(detail, contract.terms.premium_limit)

    def _band(self, gate: Gate) -> Band | Finding | None:
        """The band, or what is missing to know it, or None if the limit has been lifted."""
        contract, series = gate.contract, gate.name
        limit = self.market.limits.get(contract.future) or self.market.limits.get(product_of(contract.future))
        if limit is None:
            return self._finding(
                gate, Reason.NO_MARKET_DATA, f"no daily limit has been published for {contract.future}"
            )
        if limit.value == "none":
            return None
        needed = contract.day_before
        settlements = {chicago_date(when(event)): event for event in self.market.settlements(series)}
        if needed in settlements:
            return Band(contract.grid.amount(settlements[needed].value), contract.grid.amount(limit.value))
        if older := [day for day in settlements if day < needed]:
            detail = f"{series} last settled on {older[-1]}; the limit needs {needed}"
            return self._finding(gate, Reason.STALE_MARKET_DATA, detail)
        detail = f"{series} has no settlement for {needed} to set its premium limit"
        return self._finding(gate, Reason.NO_MARKET_DATA, detail)

    def _finding(self, gate: Gate, reason: Reason, detail: str) -> Finding:
        term = gate.contract.terms.premium_limit or Term()
        return Finding(self.name, reason, detail, term.rule, term.basis)


@lru_cache(maxsize=4096)
def _describe(band: Band, grid: Grid) -> str:
    return (
        f"{grid.spell(max(band.low, 0))} to {grid.spell(band.high)}, "
        f"the settlement of {grid.spell(band.centre)} plus or minus the limit of {grid.spell(band.width)}"
    )
