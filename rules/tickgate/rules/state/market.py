"""What the feed has said. It holds facts and no rules, so a journal replays alike under any rulebook."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date, datetime
from functools import lru_cache
from sys import intern
from typing import Any, TypeVar

from msgspec.structs import replace

from tickgate.rules.model.commands import Event, EventKind
from tickgate.rules.model.instruments import contract_of, is_series
from tickgate.rules.model.spreads import is_spread, split_legs
from tickgate.rules.model.times import LONG_AGO, chicago_date
from tickgate.rules.state.records import Overruled, Pin

K = TypeVar("K")

# Today's settlement arrives while yesterday's still sets the premium limit. One more allows for a holiday's.
_SETTLEMENTS_KEPT = 3
_OVERRULED_KEPT = 16
_PER_DAY = (EventKind.SETTLE, EventKind.FINAL, EventKind.HIGH, EventKind.LOW, EventKind.FIXING)


@lru_cache(maxsize=4096, typed=True)
def _shared(value: Any) -> Any:
    """One object for equal values. A day's events have few different ones, and copies would be a third of memory."""
    return value


def when(event: Event) -> datetime:
    """The time of an admitted event, which always has one."""
    return event.time or LONG_AGO


def arrival(event: Event) -> datetime:
    """When a price arrived. Format 1 did not keep that, and there the price's own time stands in."""
    return event.arrived or when(event)


def _keep_newer(facts: dict[K, Event], key: K, event: Event) -> bool:
    """A late event never overwrites a newer one. Of two at the same time, the later arrival stands."""
    known = facts.get(key)
    if known is not None and when(known) > when(event):
        return False
    facts[key] = event
    return True


class Market:
    def __init__(self) -> None:
        self.latest = LONG_AGO
        self.states: dict[str, Event] = {}
        self.limits: dict[str, Event] = {}
        self.deltas: dict[str, Event] = {}
        self.references: dict[str, Event] = {}
        self.margins: dict[str, Event] = {}
        self.aliases: dict[str, Event] = {}
        self.designations: dict[str, Event] = {}
        self.pins: dict[str, Pin] = {}
        self.overruled: dict[str, Overruled] = {}
        self.heartbeats: dict[str, Event] = {}
        self._listings: dict[str, Event] = {}
        self._settlements: dict[str, tuple[Event, ...]] = {}  # a series' last few, oldest first
        self._daily: dict[tuple[str, str], dict[date, Event]] = {}  # a future's prices, or a product's index
        self._series: dict[str, set[str]] = defaultdict(set)
        self._current: dict[str, dict[str, Event]] = {
            EventKind.STATE: self.states,
            EventKind.LIMIT: self.limits,
            EventKind.DELTA: self.deltas,
            EventKind.REFERENCE: self.references,
            EventKind.MARGIN: self.margins,
            EventKind.HEARTBEAT: self.heartbeats,
        }

    def apply(self, event: Event) -> bool:
        """False if something newer stays in force."""
        self.latest = max(self.latest, when(event))
        kind, name = _shared(event.kind), intern(event.instrument)
        event = replace(event, kind=kind, instrument=name, value=_shared(event.value), time=_shared(event.time))
        if kind == EventKind.FINAL and event.arrived:
            return self._replace_final(event)
        is_index = kind == EventKind.REFERENCE and " " not in name
        if is_index or (kind in _PER_DAY and not is_series(name)):
            return _keep_newer(self._daily.setdefault((kind, name), {}), chicago_date(when(event)), event)
        if kind in self._current:
            return _keep_newer(self._current[kind], name, event)
        if is_spread(name):  # its listing gives it an alias, and lists no series
            return _keep_newer(self.aliases, event.value, event)
        self._series[contract_of(name)].add(name)
        return self._settle(event) if kind == EventKind.SETTLE else self._list(event)

    def daily(self, kind: EventKind, instrument: str) -> dict[date, Event]:
        return self._daily.get((kind, instrument), {})

    def latest_price(self, future: str) -> Event | None:
        """The newer of a future's `reference` and its last settlement."""
        reference, days = self.references.get(future), self.daily(EventKind.SETTLE, future)
        settlement = days[max(days)] if days else None
        if reference is None or settlement is None:
            return reference or settlement
        return settlement if when(settlement) > when(reference) else reference

    def final(self, future: str) -> Event | None:
        days = self.daily(EventKind.FINAL, future)
        return days[max(days)] if days else None

    def is_overruled(self, final: Event) -> bool:
        """Whether this is a mistaken final settlement, delivered again after its correction."""
        return any((each.time, each.value) == (final.time, final.value) for each in self._earlier(final.instrument))

    def settlements(self, series: str) -> tuple[Event, ...]:
        return self._settlements.get(series, ())

    def listing(self, series: str) -> Event | None:
        """The exchange's last word on a series: a `list`, a settlement or a `delist`."""
        listing, settlements = self._listings.get(series), self._settlements.get(series)
        if settlements and (listing is None or when(settlements[-1]) > when(listing)):
            return settlements[-1]
        return listing

    def is_listed(self, series: str) -> bool:
        listing = self.listing(series)
        return listing is not None and listing.kind != EventKind.DELIST

    def series_in(self, contract: str) -> set[str]:
        return self._series.get(contract, set())

    def count_series(self) -> int:
        return sum(map(len, self._series.values()))

    def resolve(self, name: str) -> str:
        alias = self.aliases.get(name)
        return name if alias is None else alias.instrument

    def last_settled(self) -> dict[str, datetime]:
        """Each future's latest settlement time."""
        return {name: when(days[max(days)]) for (kind, name), days in self._daily.items() if kind == EventKind.SETTLE}

    def facts(self) -> Iterator[Event]:
        """Events that rebuild this market. Listings come last, since aliases and designations list too."""
        for days in self._daily.values():
            yield from days.values()
        for table in (*self._current.values(), self.aliases, self.designations):
            yield from table.values()
        for settlements in self._settlements.values():
            yield from settlements
        yield from self._listings.values()

    def forget(self, is_past: Callable[[str], bool]) -> None:
        """Drop what is known of long-expired option contracts."""
        for contract in [contract for contract in self._series if is_past(contract)]:
            for series in self._series.pop(contract):
                self._settlements.pop(series, None)
                self._listings.pop(series, None)
        for table in (self.states, self.deltas, self.references, self.aliases, self.designations):
            for key, event in list(table.items()):
                if is_series(event.instrument) and is_past(contract_of(event.instrument)):
                    del table[key]
        for alias, event in list(self.aliases.items()):
            if is_spread(event.instrument) and any(is_past(leg.instrument) for leg in split_legs(event.instrument)):
                del self.aliases[alias]

    def _replace_final(self, event: Event) -> bool:
        """A future has one final settlement, so a correction replaces it whichever day it is dated."""
        if self.is_overruled(event):
            return False
        future = event.instrument
        if (known := self.final(future)) and known.value != event.value:
            self.overruled[future] = Overruled(future, (*self._earlier(future), known)[-_OVERRULED_KEPT:])
        self._daily[EventKind.FINAL, future] = {chicago_date(when(event)): event}
        return True

    def _earlier(self, future: str) -> tuple[Event, ...]:
        return self.overruled[future].finals if future in self.overruled else ()

    def _settle(self, event: Event) -> bool:
        days = {chicago_date(when(known)): known for known in self.settlements(event.instrument)}
        _keep_newer(days, chicago_date(when(event)), event)
        kept = self._settlements[event.instrument] = tuple(days[day] for day in sorted(days)[-_SETTLEMENTS_KEPT:])
        return event in kept

    def _list(self, event: Event) -> bool:
        if event.value:
            _keep_newer(self.aliases, event.value, replace(event, underlying=""))
        if event.underlying:
            _keep_newer(self.designations, contract_of(event.instrument), replace(event, value=""))
        return _keep_newer(self._listings, event.instrument, replace(event, value="", underlying=""))
