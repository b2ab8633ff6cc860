"""27A04: a premium must be within the future's daily limit of the option's settlement on the day before."""

from collections.abc import Iterable
from functools import lru_cache

from tickgate.rules.model.instruments import product_of
from tickgate.rules.model.times import chicago_date
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bands import Band, summed
from tickgate.rules.pretrade.bounds import Gate
from tickgate.rules.pretrade.check import OrderCheck
from tickgate.rules.pretrade.tickets import Ticket
from tickgate.rules.rulebook.premium import Grid
from tickgate.rules.rulebook.terms import Term
from tickgate.rules.state.market import when


class PremiumLimit(OrderCheck[Gate]):
    name = Check.PREMIUM_LIMIT
    scope = Gate
    judges_price = follows_feed = True

    def applies(self, bounds: Gate) -> bool:
        return bounds.has_value and bounds.contract.session.terms.premium_limit is not None

    def bound(self, bounds: Gate) -> None:
        band = summed(bounds, self._band)
        if isinstance(band, Finding):
            bounds.refuse(band)
        elif band is not None:
            bounds.limit_price(band.low, band.high)

    def objections(self, ticket: Ticket) -> Iterable[Finding]:
        gate, amount = ticket.gate, ticket.premium.amount
        band = None if gate.admits(ticket.premium.steps) else summed(gate, self._band)
        if not isinstance(band, Band) or (amount is not None and band.low <= amount <= band.high):
            return ()
        detail = f"premium {ticket.order.premium.strip()} is not within {_describe(band.centre, band.width, gate.grid)}"
        return [self._finding(gate, Reason.PREMIUM_LIMIT, detail)]

    def passed(self, ticket: Ticket) -> CheckResult:
        gate, band = ticket.gate, summed(ticket.gate, self._band)
        detail = "the limit is lifted"
        if isinstance(band, Band):
            detail = f"within {_describe(band.centre, band.width, gate.grid)}"
        return self.passing(detail, gate.contract.session.terms.premium_limit)

    def _band(self, gate: Gate) -> Band | Finding | None:
        """A series' band, or what is missing to know it, or None if the limit has been lifted."""
        session, series = gate.contract.session, gate.name
        limit = self.market.limits.get(session.future) or self.market.limits.get(product_of(session.future))
        if limit is None:
            return self._finding(gate, Reason.NO_MARKET_DATA, f"no daily limit has been published for {session.future}")
        if limit.value == "none":
            return None
        needed = session.day_before
        for settlement in reversed(self.market.settlements(series)):
            if (day := chicago_date(when(settlement))) == needed:
                return Band(gate.grid.amount(settlement.value), gate.grid.amount(limit.value))
            if day < needed:
                detail = f"{series} last settled on {day}; the limit needs {needed}"
                return self._finding(gate, Reason.STALE_MARKET_DATA, detail)
        detail = f"{series} has no settlement for {needed} to set its premium limit"
        return self._finding(gate, Reason.NO_MARKET_DATA, detail)

    def _finding(self, gate: Gate, reason: Reason, detail: str) -> Finding:
        term = gate.contract.session.terms.premium_limit or Term()
        return Finding(self.name, reason, detail, term.rule, term.basis)


@lru_cache(maxsize=4096)
def _describe(centre: int, width: int, grid: Grid) -> str:
    low = centre - width if grid.quotation.is_signed else max(centre - width, 0)
    return (
        f"{grid.spell(low)} to {grid.spell(centre + width)}, "
        f"the settlement of {grid.spell(centre)} plus or minus the limit of {grid.spell(width)}"
    )
