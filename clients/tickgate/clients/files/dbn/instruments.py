"""Which of the rulebook's instruments a DBN record's number stands for."""

from collections import defaultdict
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from databento_dbn import UNDEF_PRICE, UNDEF_TIMESTAMP, InstrumentClass, InstrumentDefMsg, Metadata

from tickgate.clients.files.dbn.globex import read_symbol
from tickgate.rules.model.decimals import scaled
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.instruments import Contract, Right, Series
from tickgate.rules.model.times import LONG_AGO
from tickgate.rules.rulebook.rulebook import Rulebook

_RIGHTS: dict[object, Right | None] = {
    InstrumentClass.FUTURE: None,
    InstrumentClass.CALL: Right.CALL,
    InstrumentClass.PUT: Right.PUT,
}


class Instrument(NamedTuple):
    """`name` is the instrument's own or, for an option with no definition here, its symbol as an alias."""

    name: str
    contract: Contract
    right: Right | None


class Instruments:
    """Definitions, statistics and status often come as separate files, with only symbols in common."""

    def __init__(self, rulebook: Rulebook) -> None:
        self._read_symbol = lru_cache(maxsize=2**14)(lambda text, day: read_symbol(text, day, rulebook))
        self._defined: dict[int, Instrument | None] = {}
        self._live_symbols: dict[int, str] = {}
        self._dated_symbols: dict[str, list[tuple[date, date, str]]] = defaultdict(list)

    def learn_mappings(self, metadata: Metadata) -> None:
        try:
            mappings = metadata.mappings
        except ValueError as error:
            raise InputError(f"the DBN data has a damaged symbol mapping: {error}") from None
        for requested, intervals in mappings.items():
            for interval in intervals:
                number, symbol = interval["symbol"], requested
                if requested.isdigit():
                    number, symbol = symbol, number
                self._dated_symbols[number].append((interval["start_date"], interval["end_date"], symbol))

    def learn_symbol(self, number: int, symbol: str) -> None:
        if self._live_symbols.setdefault(number, symbol) != symbol:  # numbers are used again
            self._live_symbols[number] = symbol
            self._defined.pop(number, None)

    def define(self, definition: InstrumentDefMsg, at: datetime) -> Instrument | None:
        self._live_symbols[definition.instrument_id] = definition.raw_symbol
        instrument = self._defined[definition.instrument_id] = self._from_definition(definition, at)
        return instrument

    def knows(self, number: int) -> bool:
        return number in self._live_symbols or str(number) in self._dated_symbols

    def find(self, number: int, at: datetime) -> Instrument | None:
        if number in self._defined:
            return self._defined[number]
        day = at.astimezone(UTC).date()
        dated = (text for start, end, text in self._dated_symbols.get(str(number), ()) if start <= day < end)
        return self.by_symbol(self._live_symbols.get(number) or next(dated, ""), at)

    def by_symbol(self, text: str, at: datetime) -> Instrument | None:
        symbol = self._read_symbol(text, at.date())
        return Instrument(text if symbol.right else str(symbol.contract), *symbol) if symbol else None

    def _from_definition(self, definition: InstrumentDefMsg, at: datetime) -> Instrument | None:
        instrument = self.by_symbol(definition.raw_symbol, at)
        kind = definition.instrument_class
        if instrument is None or kind not in _RIGHTS:
            return None
        if _RIGHTS[kind] != instrument.right:
            raise InputError(f"{quoted(definition.raw_symbol)} contradicts its instrument class")
        if instrument.right is None:
            return instrument
        if definition.strike_price == UNDEF_PRICE:
            raise InputError(f"{quoted(definition.raw_symbol)} is defined with no strike")
        series = Series(instrument.contract, instrument.right, Decimal(scaled(definition.strike_price)))
        return instrument._replace(name=str(series))


def time_of(nanoseconds: int) -> datetime | None:
    if nanoseconds in (0, UNDEF_TIMESTAMP):
        return None
    return LONG_AGO + timedelta(microseconds=nanoseconds // 1000)
