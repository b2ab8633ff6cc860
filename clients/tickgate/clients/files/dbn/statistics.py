"""DBN statistics as settlements, ranges, limits and deltas. Prices are in billionths, as ours are."""

from collections import defaultdict
from collections.abc import Callable
from datetime import datetime, time, timedelta

from databento_dbn import UNDEF_PRICE, StatMsg, StatType, StatUpdateAction
from msgspec import structs

from tickgate.clients.files.dbn.instruments import Instrument, time_of
from tickgate.rules.model.commands import Event, EventKind
from tickgate.rules.model.decimals import nanos, scaled
from tickgate.rules.model.errors import InputError
from tickgate.rules.model.instruments import Right, is_series, strike_of
from tickgate.rules.model.times import CHICAGO, chicago, chicago_date
from tickgate.rules.rulebook.calendar import FRIDAY
from tickgate.rules.rulebook.rulebook import Rulebook

# The flags of a settlement are CME's SettlPriceType (tag 731).
_INTRADAY, _NO_FLAGS = 1 << 3, 1 << 7
_TRADE_DATE_BEGINS = time(17)
_RANGE: dict[object, EventKind] = {
    StatType.TRADING_SESSION_HIGH_PRICE: EventKind.HIGH,
    StatType.TRADING_SESSION_LOW_PRICE: EventKind.LOW,
}
_LIMITS = (StatType.UPPER_PRICE_LIMIT, StatType.LOWER_PRICE_LIMIT)
_CABINET = 1_000_000
_ONE_ANNOUNCEMENT = timedelta(seconds=1)


class Statistics:
    def __init__(self, rulebook: Rulebook, skip: Callable[[str, int], None]) -> None:
        self._rulebook = rulebook
        self._skip = skip
        self._overnight: dict[str, dict[str, Event]] = defaultdict(dict)
        self._half_limits: dict[str, tuple[StatMsg, datetime]] = {}

    def events(self, record: StatMsg, instrument: Instrument, at: datetime) -> list[Event]:
        own = self._own_events(record, instrument, at)
        return [*self._overnight_range(instrument, at), *own]

    def limit(self, future: Instrument, upper: int, lower: int, at: datetime) -> list[Event]:
        """The daily limit is half the distance between the two limit prices."""
        most = nanos(self._rulebook.future(future.contract.product, chicago_date(at)).max_price)
        if not 0 < lower < upper <= most:
            return []
        return [Event(EventKind.LIMIT, future.name, scaled((upper - lower) // 2), at)]

    def finish(self) -> None:
        self._skip("price limits with no opposite", len(self._half_limits))
        self._skip("ranges of a trade date still to come", sum(map(len, self._overnight.values())))

    def _own_events(self, record: StatMsg, instrument: Instrument, at: datetime) -> list[Event]:
        kind = record.stat_type
        if record.price == UNDEF_PRICE or record.update_action != StatUpdateAction.NEW:
            return self._nothing("statistics that are deleted or have no price")
        if kind == StatType.SETTLEMENT_PRICE:
            return self._settlement(record, instrument, at)
        if kind == StatType.DELTA and instrument.right:
            delta = -abs(record.price) if instrument.right is Right.PUT else record.price
            return [Event(EventKind.DELTA, instrument.name, scaled(delta), at)]
        if kind in _RANGE and not instrument.right:
            return self._range(Event(_RANGE[kind], instrument.name, self._price(record.price, instrument, at), at), at)
        if kind in _LIMITS and not instrument.right:
            return self._paired_limit(record, instrument, at)
        return self._nothing("other statistics")

    def _settlement(self, record: StatMsg, instrument: Instrument, at: datetime) -> list[Event]:
        """An event's time gives its day, and CME sends Friday's settlements again on Sunday."""
        if record.stat_flags & (_INTRADAY | _NO_FLAGS) == _INTRADAY:
            return self._nothing("intraday settlements")
        reference = time_of(record.ts_ref)
        if reference is None or reference.date() > chicago_date(at):
            return self._nothing("settlements with no usable trade date")
        on_its_day = min(at, chicago(reference.date(), time.max))
        return [Event(EventKind.SETTLE, instrument.name, self._price(record.price, instrument, at), on_its_day)]

    def _price(self, price: int, instrument: Instrument, at: datetime) -> str:
        """Zero is a placeholder, which may even follow the real settlement. A cabinet is sent as 0.001."""
        if not price:
            raise InputError(f"a price of zero for {instrument.name} is a placeholder")
        code, day = instrument.contract.product, chicago_date(at)
        terms = self._rulebook.terms(code, day) if instrument.right else None
        most = nanos(self._rulebook.future(terms.unit.future if terms else code, day).max_price)
        if instrument.right is Right.PUT and is_series(instrument.name):
            most = strike_of(instrument.name)
        if not 0 < price <= most:
            raise InputError(f"{instrument.name} cannot be worth {scaled(price)}")
        return "CAB" if terms and terms.cabinet and price == _CABINET < nanos(terms.tick.size) else scaled(price)

    def _range(self, event: Event, at: datetime) -> list[Event]:
        """An evening's high belongs to the next trade date, so it waits for that day."""
        if _on_its_trade_date(at):
            return [event]
        waiting = self._overnight[event.instrument]
        self._skip("ranges that were replaced overnight", event.kind in waiting)
        waiting[event.kind] = event
        return []

    def _overnight_range(self, instrument: Instrument, at: datetime) -> list[Event]:
        if instrument.name not in self._overnight or not _on_its_trade_date(at):
            return []
        return [structs.replace(event, time=at) for event in self._overnight.pop(instrument.name).values()]

    def _paired_limit(self, record: StatMsg, future: Instrument, at: datetime) -> list[Event]:
        """A new upper limit and yesterday's lower one would give a limit that never was."""
        other, other_at = self._half_limits.pop(future.name, (None, at))
        if other is None or other.stat_type == record.stat_type or abs(at - other_at) > _ONE_ANNOUNCEMENT:
            self._skip("price limits with no opposite", other is not None)
            self._half_limits[future.name] = record, at
            return []
        upper, lower = (record, other) if record.stat_type == StatType.UPPER_PRICE_LIMIT else (other, record)
        return self.limit(future, upper.price, lower.price, at) or self._nothing("implausible price limits")

    def _nothing(self, label: str) -> list[Event]:
        self._skip(label, 1)
        return []


def _on_its_trade_date(at: datetime) -> bool:
    local = at.astimezone(CHICAGO)
    return local.weekday() <= FRIDAY and local.time() < _TRADE_DATE_BEGINS
