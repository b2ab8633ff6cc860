"""Finds the holders that an exercise would take past a position limit. It only reads, so it may run on a thread."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from functools import cache

from tickgate.rules.model.decimals import NANO
from tickgate.rules.model.errors import quoted
from tickgate.rules.model.instruments import is_series, month_of, product_of
from tickgate.rules.pretrade.exposure.exposures import Exposures
from tickgate.rules.pretrade.exposure.holders import Holder
from tickgate.rules.pretrade.exposure.limits import HolderLimit, PositionLimits


def overruns(
    exposures: Exposures, limits: PositionLimits, changes: Iterable[tuple[str, str, int]], day: date
) -> dict[str, str]:
    """A warning by account, given changes (account, instrument, contracts) that are not yet applied."""
    by_holder: dict[Holder, Counter[str]] = defaultdict(Counter)
    delivered: list[tuple[str, Holder, str, int]] = []
    holder_of = cache(exposures.peek)
    for account, instrument, contracts in changes:
        holder = holder_of(account).pooled()
        by_holder[holder][instrument] += contracts
        if contracts and not is_series(instrument):
            delivered.append((account, holder, instrument, contracts))
    warnings: dict[str, str] = {}
    for account, holder, future, contracts in delivered:
        for limit in limits.of(holder.name, product_of(future), day):
            side = "long" if contracts > 0 else "short"
            for month, size, most in _beyond(exposures, limit, holder, by_holder[holder], month_of(future), side):
                standing = limit.standing(holder.name, side, size, month, "")
                if holder is not holder_of(account):  # whoever reads this may be confined to the one member
                    standing = f"the group of {quoted(account)} net {side} in {month or 'all months'}"
                warning = f"exercise would leave {standing}, above the limit of {most:,} ({limit.term.rule})"
                warnings.setdefault(account, warning)
    return warnings


def _beyond(
    exposures: Exposures, limit: HolderLimit, holder: Holder, changes: Counter[str], month: str, side: str
) -> Iterator[tuple[str, int, int]]:
    """The month, the side's size and the level, for each level that it would pass."""
    is_long = side == "long"
    for scope in ("", month):
        for cap in limit.caps_in(scope):
            sides = limit.sides(holder, scope)
            size = sides.held_long if is_long else sides.held_short
            for name, contracts in changes.items():
                known = exposures.known(name)
                weight = known.weight if known else exposures.weigher.outright(name, exposures.future_of(name))
                held = line.position if known and (line := known.lines.get(holder)) else 0
                for weigh in (each.long if is_long else each.short for each in weight.deltas if each.month == scope):
                    size += limit.term.weights.get(weight.code, 0) * (weigh(held + contracts) - weigh(held))
            if size > cap.most * NANO:
                yield scope, size, cap.most
