"""Which of the rulebook's instruments a DBN record's number stands for."""

from bisect import bisect_right, insort
from collections import defaultdict
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache, partial
from operator import itemgetter
from typing import NamedTuple

from databento_dbn import UNDEF_PRICE, UNDEF_TIMESTAMP, InstrumentClass, InstrumentDefMsg, Metadata, SType

from tickgate.rules.model.decimals import scaled
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.instruments import Contract, Right, Series
from tickgate.rules.model.times import LONG_AGO
from tickgate.rules.rulebook.contracts import find_contract
from tickgate.rules.rulebook.globex import contract_named, split_symbol
from tickgate.rules.rulebook.rulebook import Rulebook

_RIGHTS: dict[object, Right | None] = {
    InstrumentClass.FUTURE: None,
    InstrumentClass.CALL: Right.CALL,
    InstrumentClass.PUT: Right.PUT,
}
_NOT_INSTRUMENTS: tuple[object, ...] = (SType.PARENT, SType.CONTINUOUS)


class Instrument(NamedTuple):
    """`name` is the instrument's own or, for an option with no definition here, its symbol."""

    name: str
    contract: Contract
    right: Right | None


class Definitions:
    """What each number stood for, and since when. Definitions often come in a file of their own."""

    def __init__(self, rulebook: Rulebook) -> None:
        self._read_symbol = lru_cache(maxsize=2**14)(partial(_read_symbol, rulebook))
        self._histories: dict[int, list[tuple[datetime, str]]] = defaultdict(list)
        self._series: dict[tuple[str, Contract], Instrument] = {}

    def learn(self, definition: InstrumentDefMsg, at: datetime) -> Instrument | None:
        self._name(definition.instrument_id, definition.raw_symbol, at)
        instrument = self.by_symbol(definition.raw_symbol, at)
        kind = definition.instrument_class
        if instrument is None or kind not in _RIGHTS or definition.leg_count:
            return None
        if _RIGHTS[kind] != instrument.right:
            raise InputError(f"{quoted(definition.raw_symbol)} contradicts its instrument class")
        if instrument.right is None:
            return instrument
        if definition.underlying_id and self.by_symbol(definition.underlying, at):
            self._name(definition.underlying_id, definition.underlying, at)
        if definition.strike_price == UNDEF_PRICE:
            raise InputError(f"{quoted(definition.raw_symbol)} is defined with no strike")
        series = Series(instrument.contract, instrument.right, Decimal(scaled(definition.strike_price)))
        defined = self._series[definition.raw_symbol, series.contract] = instrument._replace(name=str(series))
        return defined

    def symbol(self, number: int, at: datetime) -> str:
        """Numbers are used again. A new strike may settle before its first definition."""
        history = self._histories.get(number)
        return history[max(bisect_right(history, at, key=itemgetter(0)), 1) - 1][1] if history else ""

    def by_symbol(self, text: str, at: datetime) -> Instrument | None:
        undefined = self._read_symbol(text, at.date())
        return undefined and self._series.get((text, undefined.contract), undefined)

    def _name(self, number: int, symbol: str, at: datetime) -> None:
        history = self._histories[number]
        if not history or at < history[-1][0] or history[-1][1] != symbol:
            insort(history, (at, symbol))


class Symbols:
    """The symbol of each number in one file: by its own mappings, or else by the definitions."""

    def __init__(self, definitions: Definitions) -> None:
        self._definitions = definitions
        self._live: dict[int, str] = {}
        self._dated: dict[str, list[tuple[date, date, str]]] = defaultdict(list)

    def learn_mappings(self, metadata: Metadata) -> None:
        try:
            mappings = metadata.mappings
        except ValueError as error:
            raise InputError(f"the DBN data has a damaged symbol mapping: {error}") from None
        # A file requested by parent or continuous symbol maps its numbers to those, which name no instrument.
        if metadata.stype_in in _NOT_INSTRUMENTS:
            return
        for requested, intervals in mappings.items():
            for interval in intervals:
                number, symbol = interval["symbol"], requested
                if requested.isdigit():
                    number, symbol = symbol, number
                if not symbol.isdigit():
                    self._dated[number].append((interval["start_date"], interval["end_date"], symbol))

    def learn(self, number: int, symbol: str) -> None:
        self._live[number] = symbol

    def of(self, number: int, at: datetime) -> str:
        day = at.astimezone(UTC).date()
        dated = (text for start, end, text in self._dated.get(str(number), ()) if start <= day < end)
        return self._live.get(number) or next(dated, "") or self._definitions.symbol(number, at)


def _read_symbol(rulebook: Rulebook, text: str, today: date) -> Instrument | None:
    """None for a spread, or for a product or a contract that the rulebook does not have."""
    if (symbol := split_symbol(text)) is None:
        return None
    try:
        contract = contract_named(rulebook, symbol.code, symbol.year(today), symbol.month)
        if contract is None:
            return None
        if symbol.right:
            return Instrument(text, contract, symbol.right) if find_contract(rulebook, contract) else None
        is_future = not contract.day and contract.month in rulebook.future(contract.product, contract.named_day).months
    except InputError:
        return None
    return Instrument(str(contract), contract, None) if is_future else None


def time_of(nanoseconds: int) -> datetime | None:
    if nanoseconds in (0, UNDEF_TIMESTAMP):
        return None
    return LONG_AGO + timedelta(microseconds=nanoseconds // 1000)
