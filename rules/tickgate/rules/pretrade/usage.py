"""How full each holder's position and credit limits are."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from tickgate.rules.model.decimals import NANO, nanos, scaled
from tickgate.rules.model.orders import Caller, require_label
from tickgate.rules.model.risk import CAPS, CREDIT, Usage
from tickgate.rules.model.times import microseconds
from tickgate.rules.pretrade.check import Facts
from tickgate.rules.pretrade.exposure.holders import Holder, Sides
from tickgate.rules.pretrade.exposure.limits import HolderLimit
from tickgate.rules.pretrade.exposure.weights import NO_MARGIN
from tickgate.rules.rulebook.levels import trade_date
from tickgate.rules.rulebook.settings import CONTROLS

_UNKNOWN = NO_MARGIN // NANO  # even the smallest ratio leaves a missing margin above this


class Reading(NamedTuple):
    """`most` and `sides` are in billionths of the unit."""

    limit: str
    month: str
    unit: str
    most: int
    sides: Sides

    def hundredths(self) -> int:
        """Of a percent, rounded down so that only a full limit reads 100. Any use of a limit of zero fills it."""
        used = max(self.sides.long, self.sides.short, 0)
        return 10_000 if used >= _UNKNOWN or used > self.most == 0 else used * 10_000 // max(self.most, 1)


class Meter:
    """Reads the running totals one holder at a time, so that a server can let orders through in between."""

    def __init__(self, facts: Facts, at: datetime) -> None:
        self._facts = facts
        self._now = microseconds(at)
        rulebook = facts.catalogue.rulebook
        self._day = trade_date(rulebook, at)
        self._terms = rulebook.limits(self._day)
        live = (each for each in facts.state.limits.standing() if each.name not in CONTROLS)
        self._special = {*(each.holder for each in live), *(each.holder for each in rulebook.exemptions)}
        self._common = self._limits("")

    def names(self) -> list[str]:
        """Of every limit that a reading can have."""
        return [*(f"{name}.{cap}" for name in self._terms for cap in CAPS), CREDIT]

    def holders(self, caller: Caller, names: Sequence[str] = ()) -> list[Holder]:
        """Those named and their groups, or else all that have anything at stake or a live limit."""
        facts, exposures = self._facts, self._facts.exposures
        for name in names:
            require_label("account", name)
        found = [exposures.peek(name) for name in names or facts.state.limits.by_holder]
        found = [each.pooled() if each.pooled().name == each.name else each for each in found]
        found += [each.pooled() for each in found]
        if not names:
            exposures.backlog.weigh_all()
            found += [each for each in (*exposures.accounts.values(), *exposures.groups.values()) if each.lines]
        unique = list(dict.fromkeys(found))
        return unique if caller.accounts is None else [each for each in unique if facts.may_see(caller, each)]

    def readings(self, holder: Holder, *, with_idle: bool = False) -> Iterator[Reading]:
        """A position limit that the holder does not use is left out, unless it is live or `with_idle` is set."""
        self._facts.exposures.backlog.weigh(holder)
        if holder.group is None:
            live = [each.name for each in self._facts.state.limits.in_force(holder.name, self._now)]
            for limit in self._limits(holder.name) if holder.name in self._special else self._common:
                if with_idle or live or not holder.futures.keys().isdisjoint(limit.term.weights):
                    for each in _positions(limit, holder):
                        if with_idle or _is_used(each.sides) or each.limit in live:
                            yield each
        yield from self._credit(holder)

    def peaks(self, holders: Sequence[Holder]) -> Iterator[Reading]:
        """Readings among which is the highest of each limit. Of holders with equal levels, only the fullest is read."""
        for holder in holders:
            self._facts.exposures.backlog.weigh(holder)
        ordinary = [each for each in holders if each.group is None and each.name not in self._special]
        for limit in self._common:
            for holder in _fullest(limit, ordinary):
                yield from _positions(limit, holder)
        for holder in holders:
            if holder.name in self._special:
                yield from self.readings(holder)
            elif _is_used(holder.credit):
                yield from self._credit(holder)

    def usage(self, holder: Holder, *, with_idle: bool = False) -> Iterator[Usage]:
        for each in self.readings(holder, with_idle=with_idle):
            sides, amounts = each.sides, []
            if max(sides.long, sides.short) < _UNKNOWN:
                for held, used in (sides.held_long, sides.long), (sides.held_short, sides.short):
                    amounts += [_decimal(held), _decimal(used - held), _decimal(each.most - used)]
            percent = Decimal(scaled(each.hundredths(), 2))
            yield Usage(holder.name, each.limit, each.month, each.unit, _decimal(each.most), percent, *amounts)

    def _credit(self, holder: Holder) -> list[Reading]:
        most = self._facts.controls.credit(holder, self._day, self._now)
        return [] if most is None else [Reading(CREDIT, "", "USD", nanos(most), holder.credit)]

    def _limits(self, holder: str) -> list[HolderLimit]:
        firsts = dict.fromkeys(next(iter(term.weights)) for term in self._terms.values())
        found = (limit for code in firsts for limit in self._facts.limits.of(holder, code, self._day, self._now))
        return list({limit.name: limit for limit in found if limit.caps}.values())


def fullest_first(rows: Iterable[Usage]) -> list[Usage]:
    return sorted(rows, key=lambda row: (-float(row.percent), row.holder, row.limit, row.month))


def _fullest(limit: HolderLimit, holders: Iterable[Holder]) -> set[Holder]:
    """Those with the largest side in all months, and in each."""
    largest: dict[str, tuple[int, Holder]] = {}
    weights = limit.term.weights.items()
    for holder in holders:
        totals: dict[str, tuple[int, int]] = {}
        for code, weight in weights:
            if (future := holder.futures.get(code)) is not None:
                for month, sides in (("", future), *future.months.items()):
                    long, short = totals.get(month, (0, 0))
                    totals[month] = long + weight * sides.long, short + weight * sides.short
        for month, (long, short) in totals.items():
            if month not in largest or long > largest[month][0] or short > largest[month][0]:
                largest[month] = max(long, short), holder
    return {holder for _, holder in largest.values()}


def _positions(limit: HolderLimit, holder: Holder) -> Iterator[Reading]:
    for cap in limit.caps:
        months = [""] if cap.name == "all_months" else [limit.spot]
        if cap.name == "single_month":
            futures = filter(None, map(holder.futures.get, limit.term.weights))
            used = {month for each in futures for month in each.months}
            months = sorted(month for month in used if _is_used(limit.sides(holder, month))) or months
        for month in months:
            # A future with no options has no spot month.
            sides = limit.sides(holder, month) if month or cap.name == "all_months" else Sides()
            yield Reading(f"{limit.name}.{cap.name}", month, limit.unit, cap.most * NANO, sides)


def _is_used(sides: Sides) -> bool:
    return bool(sides.long or sides.short)


def _decimal(billionths: int) -> Decimal:
    return Decimal(scaled(billionths))
