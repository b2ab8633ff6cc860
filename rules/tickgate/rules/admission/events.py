"""Admits a market event: checks it against the rulebook and gives it its canonical form."""

from datetime import date, datetime, timedelta
from typing import TypeVar

from tickgate.rules.model.commands import Event, EventKind, TradingState
from tickgate.rules.model.decimals import NANO, nanos, plain, read_decimal, scaled, whole
from tickgate.rules.model.errors import InputError, field, quoted
from tickgate.rules.model.instruments import Contract, Right, Series, month_of
from tickgate.rules.model.orders import require_label
from tickgate.rules.model.spreads import is_spread, spread_name
from tickgate.rules.model.times import chicago_date, covered, instant, spoken
from tickgate.rules.rulebook.contracts import contract_terms
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.market import when

# An event dated ahead would outrank every true one until then, so only ordinary clock skew is allowed.
CLOCK_SKEW = timedelta(seconds=5)
AT_LIMIT = (TradingState.LIMIT_BID, TradingState.LIMIT_OFFERED)
_LARGEST_MARGIN = 10_000_000
_KINDS = {kind.value: kind for kind in EventKind}

Named = str | Contract | Series
T = TypeVar("T")


def admit_time(time: datetime | None, at: datetime, latest: datetime) -> datetime:
    """What carries no time is the newest word there is, even beside a feed whose clock runs a little ahead."""
    if time is None:
        return max(at, latest)
    with field("time"):
        time = instant(_require(datetime, "a time", time))
        covered(chicago_date(time))
        if time > at + CLOCK_SKEW:
            raise InputError(f"{spoken(time)} is in the future; it is now {spoken(at)}")
    return time


def admit(event: Event, catalogue: Catalogue, at: datetime, latest: datetime, new_aliases: dict[str, str]) -> Event:
    """Raises InputError naming the field. `new_aliases` carries aliases from one event to the next."""
    kind = _KINDS.get(event.kind) if isinstance(event.kind, str) else None
    if kind is None:
        raise InputError(f"event: {quoted(event.kind)} is not one of {', '.join(EventKind)}")
    time = admit_time(event.time, at, latest)
    if kind is EventKind.HEARTBEAT:
        return Event(kind, time=time)
    day = chicago_date(time)
    with field("instrument"):
        text = _require(str, "text", event.instrument)
        names_spread = kind is EventKind.LIST and is_spread(text)
        if names_spread:
            named: Named = spread_name(catalogue.spread(text, new_aliases))
        else:
            named = catalogue.parse(text, new_aliases)
            _require_subject(kind, named, catalogue, day)
    with field("value"):
        value = _value(kind, named, _require(str, "text", event.value).strip(), catalogue, day)
        if names_spread and not value:
            raise InputError("the listing of a spread gives it an alias, and that is missing")
    until, underlying = event.until, event.underlying
    if until is not None:
        with field("until"):
            until = _resume_time(kind, until, time)
    if underlying != "":
        with field("underlying"):
            underlying = _designation(kind, named, _require(str, "text", underlying), catalogue, day)
    if kind is EventKind.LIST and value:
        known = catalogue.market.aliases.get(value)
        if known is None or when(known) <= time:  # a late listing does not take an alias back
            new_aliases[value] = str(named)
    return Event(kind, str(named), value, time, until, underlying)


def _require(kind: type[T], what: str, value: object) -> T:
    """Python does not hold a caller of the library to the annotations."""
    if not isinstance(value, kind):
        raise InputError(f"{quoted(value)} is not {what}")
    return value


def _require_subject(kind: EventKind, named: Named, catalogue: Catalogue, day: date) -> None:
    rulebook = catalogue.rulebook
    future, series = catalogue.is_future(named), isinstance(named, Series)
    match kind:
        case EventKind.SETTLE:
            fits, wanted = future or series, "a future or a series"
        case EventKind.FINAL | EventKind.HIGH | EventKind.LOW | EventKind.FIXING:
            fits, wanted = future, "a future"
        case EventKind.LIMIT | EventKind.MARGIN:
            fits, wanted = future or named in rulebook.futures, "a future or its product"
        case EventKind.REFERENCE:
            indexed = named in rulebook.products and rulebook.terms(str(named), day).index is not None
            fits, wanted = (
                series or future or indexed,
                "a series, a future, or an option product with a referencing index",
            )
        case EventKind.STATE:
            fits, wanted = True, ""
        case _:
            fits, wanted = series, "a series"
    if not fits:
        raise InputError(f"`{kind}` needs {wanted}, not {named}")
    if isinstance(named, Series) and kind in (EventKind.SETTLE, EventKind.LIST):
        catalogue.require_plausible(catalogue.terms(named.contract, day).unit.future, nanos(named.strike), day)


def _value(kind: EventKind, named: Named, text: str, catalogue: Catalogue, day: date) -> str:
    if kind is EventKind.STATE:
        return _state(named, text, catalogue)
    if kind is EventKind.DELIST:
        return ""
    if kind is EventKind.LIST:
        return text and _alias(text, catalogue)
    if isinstance(named, Series):
        return _delta(named, text) if kind is EventKind.DELTA else _premium(named, text, catalogue, day)
    if kind is EventKind.LIMIT and text.lower() == "none":
        return "none"
    if kind is EventKind.MARGIN:
        return _margin(text)
    code = named if isinstance(named, str) else named.product
    if kind is EventKind.REFERENCE and isinstance(named, str):
        code = catalogue.rulebook.terms(code, day).unit.future
    return catalogue.future_price(code, text, day)


def _state(named: Named, text: str, catalogue: Catalogue) -> str:
    try:
        state = TradingState(text.lower())
    except ValueError:
        raise InputError(f"{quoted(text)} is not one of {', '.join(TradingState)}") from None
    if state in AT_LIMIT and not (catalogue.is_future(named) or named in catalogue.rulebook.futures):
        raise InputError(f"{state} describes a future, and {named} is not one")
    return state


def _premium(series: Series, text: str, catalogue: Catalogue, day: date) -> str:
    value = catalogue.grid(series.contract.product, day).canonical(text)
    if not value.startswith("CAB"):
        catalogue.require_plausible(catalogue.terms(series.contract, day).unit.future, nanos(value), day)
    return value


def _delta(series: Series, text: str) -> str:
    delta = round(read_decimal(text))  # an estimate, which models write with a float's digits
    low, high = (0, 1) if series.right is Right.CALL else (-1, 0)
    if not low * NANO <= delta <= high * NANO:
        raise InputError(f"a {series.right.name.lower()}'s delta is from {low} to {high}, not {quoted(text)}")
    return scaled(delta)


def _margin(text: str) -> str:
    margin = whole(read_decimal(text))
    if not 0 < margin <= _LARGEST_MARGIN * NANO:
        raise InputError(f"a margin is above zero and at most {_LARGEST_MARGIN:,} dollars, not {quoted(text)}")
    return scaled(margin)


def _alias(text: str, catalogue: Catalogue) -> str:
    require_label("alias", text)
    if is_spread(text):
        raise InputError(f"the alias {quoted(text)} could be mistaken for a spread")
    code, *rest = text.upper().split()
    if code in (*catalogue.rulebook.products, *catalogue.rulebook.futures) and (not rest or rest[0][4:5] == "-"):
        raise InputError(f"the alias {quoted(text)} could be mistaken for an instrument's own name")
    return text


def _resume_time(kind: EventKind, until: datetime, time: datetime) -> datetime:
    if kind is not EventKind.STATE:
        raise InputError("only a state has a resume time")
    until = instant(_require(datetime, "a time", until))
    covered(until.date())
    if until <= time:
        raise InputError(f"{spoken(until)} is not after the event's time, {spoken(time)}")
    return until


def _designation(kind: EventKind, named: Named, text: str, catalogue: Catalogue, day: date) -> str:
    if kind is not EventKind.LIST or not isinstance(named, Series) or not named.contract.day:
        raise InputError("only the listing of a weekly designates a future")
    future, code = catalogue.parse(text), catalogue.terms(named.contract, day).unit.future
    if not isinstance(future, Contract) or not catalogue.is_future(future) or future.product != code:
        raise InputError(f"{quoted(text)} is not a {code} future")
    if future.named_day <= named.contract.named_day:
        raise InputError(f"{future} is not for a month that follows {named.contract}")
    return str(future)


def listing_warning(event: Event, catalogue: Catalogue) -> str:
    """Where an admitted listing departs from the chapter. The exchange's word stands either way."""
    if event.kind != EventKind.LIST:
        return ""
    series = catalogue.series(event.instrument)
    departures = _odd_strike(series, catalogue, chicago_date(when(event))), _early_future(series, event, catalogue)
    return "; ".join([*filter(None, departures), "listed anyway"]) if any(departures) else ""


def _odd_strike(series: Series, catalogue: Catalogue, day: date) -> str:
    """Strikes on demand should keep to the chapter's intervals."""
    terms = catalogue.terms(series.contract, day)
    steps = sorted({band.step for band in terms.strikes.values()})
    if terms.on_demand is None or not steps or any(nanos(series.strike) % nanos(step) == 0 for step in steps):
        return ""
    intervals = " or ".join(map(plain, steps))
    return f"strike {plain(series.strike)} is not a multiple of {intervals} ({terms.on_demand.rule})"


def _early_future(series: Series, event: Event, catalogue: Catalogue) -> str:
    """18A01.D.3: a weekly expires before the quarterly option on its future."""
    terms = contract_terms(catalogue.rulebook, series.contract)
    if not event.underlying or month_of(event.underlying) >= month_of(str(terms.underlying)):
        return ""
    return f"the option on {event.underlying} expires before this weekly does ({terms.cycle.rule})"
