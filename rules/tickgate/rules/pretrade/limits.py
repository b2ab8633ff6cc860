"""Position limits. Exposures are kept up to date as positions and deltas change, so a check adds up nothing.

An exposure is a range of futures, in billionths: an option with no published delta counts as anything
from nothing to a whole future, and a limit looks at the worse end.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date
from sys import intern

from msgspec import Struct

from tickgate.rules.model.commands import EventKind
from tickgate.rules.model.decimals import NANO, nanos, scaled
from tickgate.rules.model.errors import quoted
from tickgate.rules.model.instruments import (
    Contract,
    contract_of,
    is_call,
    is_series,
    month_of,
    parse_contract,
    product_of,
)
from tickgate.rules.model.orders import MAX_QUANTITY
from tickgate.rules.model.verdicts import Basis, Check, Finding, Level, LevelWarning, Reason
from tickgate.rules.rulebook.contracts import contract_terms, find_contract, monthlies_from
from tickgate.rules.rulebook.settings import Exemption
from tickgate.rules.rulebook.terms import Limit
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.market import when

Span = tuple[int, int]
_FLAT: Span = (0, 0)
_CAPS = ("all_months", "single_month", "spot_month")


def _shift(before: int, after: int, delta: Span) -> Span:
    """How each end of an exposure moves with a position. A short takes the delta's ends the other way round."""
    low, high = delta
    longs = (after if after > 0 else 0) - (before if before > 0 else 0)
    shorts = after - before - longs
    return longs * low + shorts * high, longs * high + shorts * low


def _size(span: Span) -> int:
    return max(span[1], -span[0])


class _Holdings(Struct, gc=False):
    """One instrument: the future that it counts as, by how much, and each holder's net position."""

    future: str
    code: str
    delta: Span
    held: dict[str, int]
    has_ended: bool = False


class Exposures:
    """By holder, which is an account or its group (Rule 559): the net in each future and in all its months."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.on_change: Callable[[str, str], None] = lambda holder, future: None  # the future's product code
        self._catalogue = catalogue
        self._groups = catalogue.rulebook.groups
        self._holdings: dict[str, _Holdings] = {}
        self._nets: dict[str, dict[str, Span]] = defaultdict(dict)

    def holder(self, account: str) -> str:
        return self._groups.get(account, account)

    def move(self, account: str, instrument: str, change: int) -> None:
        holdings = self._holdings.get(instrument) or self._holdings.setdefault(instrument, self._open(instrument))
        holder = self.holder(account)
        self._hold(holdings, holder, holdings.held.get(holder, 0) + change)
        if not holdings.held:
            del self._holdings[instrument]

    def revalue(self, instrument: str) -> None:
        """After a new underlying, or the end of a future."""
        old = self._holdings.get(instrument)
        if old is None:
            return
        new = self._holdings[instrument] = self._open(instrument)
        for holder, quantity in list(old.held.items()):
            self._hold(old, holder, 0)
            self._hold(new, holder, quantity)

    def retire(self, future: str) -> None:
        """After a final settlement."""
        for name in [name for name, holdings in self._holdings.items() if holdings.future == future]:
            self.revalue(name)

    def reweigh(self, series: str) -> None:
        """After a new delta. An exposure is linear in it, so the difference is all that moves."""
        if (holdings := self._holdings.get(series)) and not holdings.has_ended:
            (low, high), holdings.delta = holdings.delta, self._delta(series)
            difference = holdings.delta[0] - low, holdings.delta[1] - high
            for holder, quantity in holdings.held.items():
                self._add(holdings, holder, _shift(0, quantity, difference))

    def net(self, holder: str, weights: dict[str, int], month: str = "") -> Span:
        nets = self._nets.get(holder, {})
        low = high = 0
        for code, weight in weights.items():
            span = nets.get(f"{code} {month}" if month else code, _FLAT)
            low, high = low + weight * span[0], high + weight * span[1]
        return low, high

    def months(self, holder: str) -> set[str]:
        return {month_of(name) for name in self._nets.get(holder, ())} - {""}

    def shift(self, holder: str, series: str, change: int) -> Span:
        """How an order, once filled, would move each end of the holder's exposure."""
        holdings = self._holdings.get(series)
        delta, held = (holdings.delta, holdings.held.get(holder, 0)) if holdings else (self._delta(series), 0)
        return _shift(held, held + change, delta)

    def _open(self, instrument: str) -> _Holdings:
        future, delta = instrument, (NANO, NANO)
        if is_series(instrument):
            terms = contract_terms(self._catalogue.rulebook, contract_of(instrument))
            future, delta = self._catalogue.underlying(terms), self._delta(instrument)
        has_ended = self._has_ended(future)
        return _Holdings(intern(future), intern(product_of(future)), _FLAT if has_ended else delta, {}, has_ended)

    def _has_ended(self, future: str) -> bool:
        """A final settlement counts only once the month's option has stopped, so a miholdingsn one lifts no limit."""
        finals = self._catalogue.market.daily(EventKind.FINAL, future)
        if not finals or f"{max(finals):%Y-%m}" < month_of(future):
            return False
        rulebook, named = self._catalogue.rulebook, parse_contract(future)
        options = (find_contract(rulebook, Contract(code, named.year, named.month)) for code in rulebook.products)
        ends = [option.last_trade for option in options if option and option.underlying == named]
        return bool(ends) and when(finals[max(finals)]) >= max(ends)

    def _delta(self, series: str) -> Span:
        if published := self._catalogue.market.deltas.get(series):
            delta = nanos(published.value)
            return delta, delta
        return (0, NANO) if is_call(series) else (-NANO, 0)

    def _hold(self, holdings: _Holdings, holder: str, quantity: int) -> None:
        self._add(holdings, holder, _shift(holdings.held.pop(holder, 0), quantity, holdings.delta))
        if quantity:
            holdings.held[holder] = quantity

    def _add(self, holdings: _Holdings, holder: str, shift: Span) -> None:
        down, up = shift
        nets = self._nets[holder]
        for name in (holdings.future, holdings.code):
            low, high = nets.pop(name, _FLAT)
            if low != -down or high != -up:
                nets[name] = low + down, high + up
        if not nets:
            del self._nets[holder]
        self.on_change(holder, holdings.code)


class _Cap(Struct, frozen=True):
    name: str
    most: int
    basis: Basis


class ProductLimits:
    """The limits that bear on one product's orders on one trade date."""

    def __init__(self, catalogue: Catalogue, exposures: Exposures, product: str, trade_date: date) -> None:
        rulebook = catalogue.rulebook
        self._exposures = exposures
        self._code = rulebook.terms(product, trade_date).unit.future
        self.limits = {
            name: limit
            for name, limit in rulebook.limits(trade_date).items()
            if self._code in limit.weights and _levels(limit)
        }
        self.weighed = {code for limit in self.limits.values() for code in limit.weights}
        nearest = next(monthlies_from(rulebook, product, trade_date), None)
        self._spot = month_of(str(nearest.underlying)) if nearest else ""
        self._exemptions = {
            (each.limit, each.holder): each
            for each in rulebook.exemptions
            if each.since <= trade_date <= (each.until or trade_date)
        }

    def room(self, account: str) -> int:
        """A quantity up to which no order can reach any level, whatever its series and side."""
        holder, room = self._exposures.holder(account), MAX_QUANTITY
        for name, limit in self.limits.items():
            caps = list(_caps(limit, self._exemptions.get((name, holder))))
            levels = [cap.most for cap in caps]
            levels += [level - 1 for level in (limit.accountability, limit.reportable) if level is not None]
            if levels:
                by_month = len(levels) > 1 or [cap.name for cap in caps] != ["all_months"]
                months = ("", *(self._exposures.months(holder) if by_month else ()))
                size = max(_size(self._exposures.net(holder, limit.weights, month)) for month in months)
                room = min(room, (min(levels) * NANO - size) // (limit.weights[self._code] * NANO))
        return max(room, 0)

    def judge(self, account: str, series: str, future: str, change: int) -> Iterator[Finding | LevelWarning]:
        holder, month = self._exposures.holder(account), month_of(future)
        for name, limit in self.limits.items():
            low, high = (limit.weights[self._code] * end for end in self._exposures.shift(holder, series, change))
            before = {scope: self._exposures.net(holder, limit.weights, scope) for scope in ("", month)}
            after = {scope: (span[0] + low, span[1] + high) for scope, span in before.items()}
            for cap in _caps(limit, self._exemptions.get((name, holder))):
                scope = "" if cap.name == "all_months" else month
                applies = cap.name != "spot_month" or month == self._spot
                # An order that does not make the excess larger always passes.
                if applies and _size(after[scope]) > max(cap.most * NANO, _size(before[scope])):
                    detail = f"{_standing(holder, limit, after[scope], scope)}, above the limit of {cap.most:,}"
                    yield Finding(Check.POSITION_LIMIT, Reason.POSITION_LIMIT, detail, limit.rule, cap.basis)
            scope = max(after, key=lambda scope: _size(after[scope]))
            size, standing = _size(after[scope]), _standing(holder, limit, after[scope], scope)
            if limit.accountability is not None and size > limit.accountability * NANO:
                detail = f"{standing}, above the accountability level of {limit.accountability:,}"
                yield LevelWarning(Level.ACCOUNTABILITY, limit.rule, detail)
            if limit.reportable is not None and size >= limit.reportable * NANO:
                detail = f"{standing}, at or above the reportable level of {limit.reportable:,}"
                yield LevelWarning(Level.REPORTABLE, limit.rule, detail)


class PositionLimits:
    """Each product's limits, worked out once for a trade date."""

    def __init__(self, catalogue: Catalogue, exposures: Exposures) -> None:
        self._catalogue = catalogue
        self._exposures = exposures
        self._products: dict[str, tuple[date, ProductLimits]] = {}

    def of(self, product: str, trade_date: date) -> ProductLimits:
        known = self._products.get(product)
        if known is None or known[0] != trade_date:
            limits = ProductLimits(self._catalogue, self._exposures, product, trade_date)
            known = self._products[product] = trade_date, limits
        return known[1]

    def weighing(self, future: str) -> list[str]:
        """The products whose limits count a future's product."""
        return [product for product, (_, limits) in self._products.items() if future in limits.weighed]


def _levels(limit: Limit) -> bool:
    return any(getattr(limit, name) is not None for name in (*_CAPS, "accountability", "reportable"))


def _caps(limit: Limit, exemption: Exemption | None) -> Iterator[_Cap]:
    if exemption is not None and all(getattr(exemption, name) is None for name in _CAPS):
        return
    for name in _CAPS:
        if (most := getattr(exemption, name, None)) is not None:
            yield _Cap(name, most, Basis.OPERATOR)
        elif (most := getattr(limit, name)) is not None:
            yield _Cap(name, most, limit.basis)


def _standing(holder: str, limit: Limit, span: Span, month: str) -> str:
    unit = next((code for code, weight in limit.weights.items() if weight == 1), "unit")
    whole, _, places = scaled(_size(span)).partition(".")
    side = "long" if span[1] >= -span[0] else "short"
    size = f"{int(whole):,}" + (f".{places}" if places else "")
    return f"{quoted(holder)} would be net {side} {size} {unit} equivalents in {month or 'all months'}"
