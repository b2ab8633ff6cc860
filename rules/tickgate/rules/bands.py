"""Bands around a settlement: the chapter's premium limit (27A04) and the operator's price collar."""

from datetime import date

from msgspec import Struct

from tickgate.rules.decimals import NANO
from tickgate.rules.instruments import product_of
from tickgate.rules.market import Market, when
from tickgate.rules.premium import Grid, Quote
from tickgate.rules.terms import Term
from tickgate.rules.times import chicago_date
from tickgate.rules.verdicts import Check, Finding, Reason


class PremiumLimit(Struct, gc=False):
    """A settlement plus or minus the daily limit, ends included, as amounts."""

    low: int
    high: int
    grid: Grid
    term: Term
    _words: str = ""

    def describe(self) -> str:
        if not self._words:
            spell, width = self.grid.spell, (self.high - self.low) // 2
            self._words = (
                f"{spell(max(self.low, 0))} to {spell(self.high)}, "
                f"the settlement of {spell(self.low + width)} plus or minus the limit of {spell(width)}"
            )
        return self._words

    def objection(self, premium: str, quote: Quote) -> Finding | None:
        if quote.amount is not None and self.low <= quote.amount <= self.high:
            return None
        detail = f"premium {premium.strip()} is not within {self.describe()}"
        return Finding(Check.PREMIUM_LIMIT, Reason.PREMIUM_LIMIT, detail, self.term.rule, self.term.basis)


def premium_limit(
    market: Market, series: str, future: str, grid: Grid, term: Term, needed: date
) -> PremiumLimit | Finding | None:
    """The limit around the settlement of `needed`, or what is missing to know it, or None if it has been lifted."""

    def lacking(reason: Reason, detail: str) -> Finding:
        return Finding(Check.PREMIUM_LIMIT, reason, detail, term.rule, term.basis)

    limit = market.limits.get(future) or market.limits.get(product_of(future))
    if limit is None:
        return lacking(Reason.NO_MARKET_DATA, f"no daily limit has been published for {future}")
    if limit.value == "none":
        return None
    settlements = {chicago_date(when(event)): event for event in market.settlements(series)}
    if needed in settlements:
        settlement, width = grid.amount(settlements[needed].value), grid.amount(limit.value)
        return PremiumLimit(settlement - width, settlement + width, grid, term)
    if older := [day for day in settlements if day < needed]:
        return lacking(Reason.STALE_MARKET_DATA, f"{series} last settled on {older[-1]}; the limit needs {needed}")
    return lacking(Reason.NO_MARKET_DATA, f"{series} has no settlement for {needed} to set its premium limit")


class Collar(Struct, frozen=True):
    """The wider of some ticks and a share of the centre. `percent` is in billionths of one percent."""

    ticks: int
    percent: int

    def objection(self, market: Market, series: str, premium: str, quote: Quote, grid: Grid) -> Finding | None:
        """It is centred on the newer of the last settlement and a published reference."""
        latest, settlements = market.references.get(series), market.settlements(series)
        if settlements and (latest is None or when(settlements[-1]) > when(latest)):
            latest = settlements[-1]
        if latest is None:
            detail = f"{series} has no settlement or reference to centre the price collar on"
            return Finding(Check.PRICE_COLLAR, Reason.NO_MARKET_DATA, detail)
        if quote.amount is None:
            return Finding(Check.PRICE_COLLAR, Reason.PRICE_COLLAR, "a volatility cannot be held to the price collar")
        centre = grid.amount(latest.value)
        width = max(self.ticks * grid.tick, centre * self.percent // (100 * NANO))
        if -width <= quote.amount - centre <= width:
            return None
        spell = grid.spell
        detail = f"premium {premium.strip()} is more than {spell(width)} from the reference of {spell(centre)}"
        return Finding(Check.PRICE_COLLAR, Reason.PRICE_COLLAR, detail)
