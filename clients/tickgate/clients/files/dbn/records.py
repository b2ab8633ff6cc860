"""The definitions, statistics and status records of CME Globex, as events."""

from collections.abc import Iterator
from datetime import datetime

from databento_dbn import (
    DBNDecoder,
    DBNError,
    DBNRecord,
    ErrorMsg,
    InstrumentDefMsg,
    Metadata,
    SecurityUpdateAction,
    StatMsg,
    StatusMsg,
    SymbolMappingMsg,
    SystemMsg,
)

from tickgate.clients.files.dbn.instruments import Instrument, Instruments, time_of
from tickgate.clients.files.dbn.statistics import Statistics
from tickgate.clients.files.dbn.status import trading_state
from tickgate.clients.files.rows import EventRow
from tickgate.clients.files.sources import Source
from tickgate.rules.model.commands import Event, EventKind
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.times import covered
from tickgate.rules.rulebook.contracts import contract_terms
from tickgate.rules.rulebook.rulebook import Rulebook

_GLOBEX = "GLBX.MDP3"
_OTHER_PRODUCTS = "records of other products"


def dbn_rows(source: Source, rulebook: Rulebook) -> Iterator[EventRow]:
    """A place is the record's number. A row's time is when the record was received, as files are sorted."""
    feed = _Feed(source, rulebook)
    for number, record in enumerate(_records(source)):
        try:
            events = feed.events(record)
            received = _received(record) if events and not isinstance(record, Metadata) else None
        except (InputError, DBNError) as error:
            raise source.error(error, number) from None
        yield from (EventRow(source.place(number), received, event) for event in events)
    feed.statistics.finish()


def _records(source: Source) -> Iterator[DBNRecord | Metadata]:
    decoder = DBNDecoder()
    started = False
    for chunk in source.chunks():
        try:
            records = decoder.write_and_decode(chunk)
        except BaseException as error:
            # The decoder panics at a record that is too short for its type, and that class cannot be imported.
            if not isinstance(error, DBNError) and type(error).__name__ != "PanicException":
                raise
            raise source.error(f"the DBN data is damaged: {quoted(str(error))}") from None
        started = started or bool(records)
        yield from records
    if decoder.buffer() or not started:
        raise source.error("the DBN data is cut short")


def _received(record: DBNRecord) -> datetime:
    at = time_of(getattr(record, "ts_recv", 0)) or time_of(record.ts_event)
    if at is None:
        raise InputError("the record has no time")
    covered(at.date())
    return at


class _Feed:
    def __init__(self, source: Source, rulebook: Rulebook) -> None:
        self._skip = source.skip
        self._rulebook = rulebook
        self._instruments = Instruments(rulebook)
        self._is_globex = False
        self.statistics = Statistics(rulebook, source.skip)

    def events(self, record: DBNRecord | Metadata) -> list[Event]:
        if isinstance(record, Metadata):
            self._is_globex = record.dataset == _GLOBEX
            self._instruments.learn_mappings(record)
        elif isinstance(record, ErrorMsg):
            raise InputError(f"the feed reports an error: {quoted(record.err)}")
        elif not self._is_globex:
            self._skip(_OTHER_PRODUCTS)
        elif isinstance(record, SymbolMappingMsg):
            self._instruments.learn_symbol(record.instrument_id, record.stype_out_symbol)
        elif isinstance(record, SystemMsg) and record.is_heartbeat():
            return [Event(EventKind.HEARTBEAT, time=_received(record))]
        elif isinstance(record, InstrumentDefMsg | StatMsg | StatusMsg):
            return self._about_an_instrument(record)
        else:
            self._skip("records of other types")
        return []

    def _about_an_instrument(self, record: InstrumentDefMsg | StatMsg | StatusMsg) -> list[Event]:
        received = _received(record)
        # A snapshot repeats old news, and must not outrank what has happened since.
        at = min(time_of(record.ts_event) or received, received)
        covered(at.date())
        if isinstance(record, InstrumentDefMsg):
            instrument = self._instruments.define(record, received)
        else:
            instrument = self._instruments.find(record.instrument_id, received)
        if instrument is None:
            known = self._instruments.knows(record.instrument_id)
            self._skip(_OTHER_PRODUCTS if known else "records with no definition or symbol")
            return []
        if isinstance(record, InstrumentDefMsg):
            return self._definition(record, instrument, at)
        if isinstance(record, StatMsg):
            return self.statistics.events(record, instrument, at)
        state = trading_state(record)
        self._skip("status records that change nothing", state is None)
        return [] if state is None else [Event(EventKind.STATE, instrument.name, state.value, at)]

    def _definition(self, record: InstrumentDefMsg, instrument: Instrument, at: datetime) -> list[Event]:
        deleted = record.security_update_action == SecurityUpdateAction.DELETE
        if instrument.right is None:
            limit = self.statistics.limit(instrument, record.high_limit_price, record.low_limit_price, at)
            self._skip("definitions of futures", deleted or not limit)
            return [] if deleted else limit
        if deleted:
            return [Event(EventKind.DELIST, instrument.name, time=at)]
        underlying = self._designation(instrument, record.underlying, at)
        return [
            Event(EventKind.LIST, instrument.name, record.raw_symbol, at, underlying=underlying),
            Event(EventKind.LIST, instrument.name, str(record.instrument_id), at),
        ]

    def _designation(self, option: Instrument, symbol: str, at: datetime) -> str:
        """The future that a weekly delivers, if it is not the one that the rulebook expects."""
        future = self._instruments.by_symbol(symbol, at) if option.contract.day else None
        if future is None or future.contract == contract_terms(self._rulebook, option.contract).underlying:
            return ""
        return future.name
