"""Works out what an instrument weighs, from its delta (outside) and its future's margin."""

from collections.abc import Sequence

from tickgate.rules.exercise.prices import is_premature
from tickgate.rules.model.commands import Event
from tickgate.rules.model.decimals import NANO, nanos
from tickgate.rules.model.instruments import Contract, is_call, is_series, month_of, parse_contract, product_of
from tickgate.rules.pretrade.exposure.lines import NO_MARGIN as NO_MARGIN
from tickgate.rules.pretrade.exposure.lines import Delta, Instrument, Weight
from tickgate.rules.pretrade.valuation.model import model_of
from tickgate.rules.rulebook.contracts import find_contract
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.market import when

_WEIGHTLESS = Weight("", [], 0, 0, 0)
_LEAST_OPTION_CREDIT = 20 * NANO


class Weigher:
    """Months and credit are counted only where some limit needs them, since each costs every tracked order time."""

    def __init__(self, catalogue: Catalogue, *, by_month: bool, with_credit: bool) -> None:
        self._catalogue = catalogue
        self._market = catalogue.market
        self.by_month = by_month
        self.with_credit = with_credit
        self.most_credit = 2 * _LEAST_OPTION_CREDIT // NANO  # in dollars: no order uses more for each gross future
        for margin in self._market.margins.values():
            self.allow_for(margin)

    def outright(self, name: str, future: str) -> Weight:
        if not future or self._has_ended(future):
            return _WEIGHTLESS
        low, high = self._delta(name)
        months = ["", month_of(future)] if self.by_month else [""]
        credit = self._credit(name, future, max(high, -low)) if self.with_credit else 0
        deltas = [Delta(month, low, high) for month in months]
        return Weight(product_of(future), deltas, credit, max(credit, 0), max(-credit, 0))

    def spread(self, legs: Sequence[tuple[int, Instrument]]) -> Weight:
        """Its legs fill together, so it counts by its net. Credit adds a tenth of its gross to both sides (reading)."""
        spans: dict[str, tuple[int, int]] = {}
        for ratio, leg in legs:
            for delta in leg.weight.deltas:
                low, high = spans.get(delta.month, (0, 0))
                ends = ratio * delta.low // NANO, ratio * delta.high // NANO
                spans[delta.month] = low + min(ends), high + max(ends)
        credits = [ratio * leg.weight.credit // NANO for ratio, leg in legs]
        net, tenth = sum(credits), -(-sum(map(abs, credits)) // 10)
        deltas = [Delta(month, *span) for month, span in spans.items()]
        return Weight(max(leg.weight.code for _, leg in legs), deltas, 0, max(net, 0) + tenth, max(-net, 0) + tenth)

    def margin(self, future: str) -> int | None:
        """A month's own overrides its product's."""
        margin = self._market.margins.get(future) or self._market.margins.get(product_of(future))
        return nanos(margin.value) if margin else None

    def allow_for(self, margin: Event) -> bool:
        """Keep `most_credit` above this margin, with the tenth that a spread adds. True if it had to rise."""
        before = self.most_credit
        self.most_credit = max(before, nanos(margin.value) * 11 // (10 * NANO) + 2)
        return self.most_credit > before

    def _credit(self, name: str, future: str, delta: int) -> int:
        margin = self.margin(future)
        if not is_series(name):
            return NO_MARGIN if margin is None else margin
        size = NO_MARGIN if margin is None else max(-(-delta * margin // NANO), _LEAST_OPTION_CREDIT)
        return size if is_call(name) else -size

    def _delta(self, name: str) -> tuple[int, int]:
        if not is_series(name):
            return NANO, NANO
        if published := self._market.deltas.get(name):
            return (delta := nanos(published.value)), delta
        if self._catalogue.rulebook.settings.model_deltas and (model := model_of(self._catalogue, name)):
            return (delta := model.delta()), delta
        return (0, NANO) if is_call(name) else (-NANO, 0)

    def _has_ended(self, future: str) -> bool:
        """A final settlement counts only once the month's option has stopped, so a mistaken one lifts no limit."""
        rulebook, final = self._catalogue.rulebook, self._market.final(future)
        if final is None or f"{when(final):%Y-%m}" < month_of(future) or is_premature(rulebook, final):
            return False
        named = parse_contract(future)
        options = [find_contract(rulebook, Contract(code, named.year, named.month)) for code in rulebook.products]
        ends = [option.last_trade for option in options if option and option.underlying == named]
        return bool(ends) and when(final) >= max(ends)
