"""Validates a limit that an operator sets or lifts on a running server."""

from datetime import datetime
from functools import lru_cache

from msgspec.structs import replace

from tickgate.rules.model.commands import LiveLimit
from tickgate.rules.model.decimals import plain
from tickgate.rules.model.errors import InputError, field, quoted
from tickgate.rules.model.orders import require_exact_name, require_label
from tickgate.rules.model.risk import CAPS, CREDIT
from tickgate.rules.model.times import instant, spoken
from tickgate.rules.rulebook.levels import Levels, trade_date
from tickgate.rules.rulebook.rulebook import Rulebook
from tickgate.rules.rulebook.settings import CONTROLS, read_control, read_count

_levels = lru_cache(maxsize=1)(Levels)


def respelt(change: LiveLimit, at: datetime) -> LiveLimit:
    """In the rulebook's letter case, and timed by its arrival."""
    for name in ("holder", "name", "value", "product", "note", "by"):
        if not isinstance(getattr(change, name), str):
            raise InputError(f"{name}: {quoted(getattr(change, name))} is not text")
    require_exact_name("holder", change.holder)
    if change.by:
        require_label("by", change.by)
    if not change.note.strip():
        raise InputError("note: say why, for the history")
    if change.lift and (change.value or change.until):
        raise InputError("lift: it takes neither a value nor an end")
    with field("until"):
        if not isinstance(change.until, datetime | None):
            raise InputError(f"{quoted(change.until)} is not a time")
        until = change.until and instant(change.until)
        if until is not None and until <= at:
            raise InputError(f"{spoken(until)} has passed; it is now {spoken(at)}")
    name, product = change.name.strip().lower(), change.product.strip().upper()
    return replace(change, name=name, product=product, until=until, lift=bool(change.lift), time=at)


def checked(change: LiveLimit, rulebook: Rulebook, at: datetime) -> LiveLimit:
    """With its value in canonical form."""
    if change.name not in CONTROLS:
        return _position_limit(change, rulebook, at)
    if change.product and change.name == CREDIT:
        raise InputError(f"product: {CREDIT} spans every product, so it takes none")
    if change.product not in ("", *rulebook.products, *rulebook.futures, *rulebook.settings.other_products):
        raise InputError(f"product: {quoted(change.product)} is not an option product, a future or one let through")
    if change.lift:
        return change
    value = getattr(read_control(change.name, change.value), change.name)
    return replace(change, value=value if isinstance(value, str) else plain(value))


def _position_limit(change: LiveLimit, rulebook: Rulebook, at: datetime) -> LiveLimit:
    limit, _, cap = change.name.rpartition(".")
    day = trade_date(rulebook, at)
    terms = rulebook.limits(day)
    if limit not in terms or cap not in CAPS:
        raise InputError(
            f"name: {quoted(change.name)} is neither a control ({', '.join(CONTROLS)}) nor a position limit "
            f"({', '.join(terms)}) with a dot and its level ({', '.join(CAPS)})"
        )
    if change.product:
        raise InputError("product: a position limit counts its futures and their options together, so it takes none")
    if change.lift:
        return change
    if (group := rulebook.groups.get(change.holder, change.holder)) != change.holder:
        raise InputError(f"holder: {quoted(change.holder)} counts with group {quoted(group)}; set the group's limit")
    most, term = read_count(change.name, change.value), terms[limit]
    ceiling = _levels(rulebook).ceiling(limit, term, cap, change.holder, day)
    if ceiling is not None and most > ceiling.most:
        raise InputError(
            f"{change.name}: {most:,} is above the {ceiling.most:,} allowed under {term.rule}; "
            "only an exemption in an overlay can loosen that"
        )
    return replace(change, value=str(most))
