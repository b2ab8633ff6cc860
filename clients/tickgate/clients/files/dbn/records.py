"""The definitions, statistics and status records of CME Globex, as events."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

from databento_dbn import (
    DBNDecoder,
    DBNError,
    DBNRecord,
    ErrorMsg,
    InstrumentDefMsg,
    Metadata,
    Schema,
    SecurityUpdateAction,
    StatMsg,
    StatusMsg,
    SymbolMappingMsg,
    SystemMsg,
)

from tickgate.clients.files.dbn.instruments import Definitions, Instrument, Symbols, time_of
from tickgate.clients.files.dbn.spreads import Spreads
from tickgate.clients.files.dbn.statistics import Statistics
from tickgate.clients.files.dbn.status import trading_state
from tickgate.clients.files.rows import DoubtfulRow, EventRow
from tickgate.clients.files.sources import Source
from tickgate.rules.model.commands import Event, EventKind
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.times import covered
from tickgate.rules.rulebook.contracts import contract_terms
from tickgate.rules.rulebook.rulebook import Rulebook

_GLOBEX = "GLBX.MDP3"
_OTHER_PRODUCTS = "records of other products, or of spreads"


def dbn_rows(source: Source, rulebook: Rulebook, definitions: Definitions | None) -> Iterator[EventRow]:
    """A place is the record's number. A row's time is when the record was received, as files are sorted."""
    feed = _Feed(source, rulebook, definitions or Definitions(rulebook))
    for number, record in enumerate(_records(source)):
        # A halt must never be lost. Definitions and statistics are odd every week, and the rest are good without them.
        is_doubtful = isinstance(record, InstrumentDefMsg | StatMsg)
        try:
            events = feed.events(record)
            received = _received(record) if events and not isinstance(record, Metadata) else None
        except (InputError, DBNError) as error:
            if not is_doubtful:
                raise source.error(error, number) from None
            source.set_aside(error, number)
            continue
        row = DoubtfulRow if is_doubtful else EventRow
        yield from (row(source.place(number), received, event) for event in events)
    feed.finish()


def gather_definitions(source: Source, definitions: Definitions) -> None:
    """An odd definition is reported when the file is read for its events."""
    for record in _records(source):
        if isinstance(record, Metadata):
            if record.dataset != _GLOBEX or record.schema not in (None, Schema.DEFINITION):
                return
        elif isinstance(record, InstrumentDefMsg):
            with suppress(InputError, DBNError):
                definitions.learn(record, _received(record))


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
    def __init__(self, source: Source, rulebook: Rulebook, definitions: Definitions) -> None:
        self._source = source
        self._skip = source.skip
        self._rulebook = rulebook
        self._definitions = definitions
        self._symbols = Symbols(definitions)
        self._spreads = Spreads(definitions)
        self._statistics = Statistics(rulebook, source.skip)
        self._dataset = ""
        self._understood = False
        self._obstacle = ""

    def events(self, record: DBNRecord | Metadata) -> list[Event]:
        if isinstance(record, Metadata):
            self._dataset = record.dataset
            self._symbols.learn_mappings(record)
        elif isinstance(record, ErrorMsg):
            raise InputError(f"the feed reports an error: {quoted(record.err)}")
        elif self._dataset != _GLOBEX:
            self._pass_over("records of other venues", f"its dataset is {quoted(self._dataset)}, not {_GLOBEX}")
        elif isinstance(record, SymbolMappingMsg):
            self._symbols.learn(record.instrument_id, record.stype_out_symbol)
        elif isinstance(record, SystemMsg) and record.is_heartbeat():
            self._understood = True
            return [Event(EventKind.HEARTBEAT, time=_received(record))]
        elif isinstance(record, InstrumentDefMsg | StatMsg | StatusMsg):
            return self._about_an_instrument(record)
        else:
            self._pass_over("records of other types", "it holds no definitions, statistics or status records")
        return []

    def finish(self) -> None:
        self._statistics.finish()
        self._skip("spreads with a leg missing", len(self._spreads.unfinished))
        if self._obstacle and not self._understood:
            raise self._source.error(f"nothing in it could be read: {self._obstacle}")

    def _pass_over(self, label: str, obstacle: str) -> None:
        self._skip(label)
        self._obstacle = obstacle

    def _about_an_instrument(self, record: InstrumentDefMsg | StatMsg | StatusMsg) -> list[Event]:
        received = _received(record)
        # A snapshot repeats old news, and must not outrank what has happened since.
        at = min(time_of(record.ts_event) or received, received)
        covered(at.date())
        if isinstance(record, InstrumentDefMsg):
            self._symbols.learn(record.instrument_id, record.raw_symbol)
            instrument = self._definitions.learn(record, received)
            if record.leg_count:
                self._understood = True
                return self._spread(record, at)
        elif symbol := self._symbols.of(record.instrument_id, received):
            instrument = self._definitions.by_symbol(symbol, received)
        else:
            remedy = "no symbol is known for its instruments, so give their definitions with it"
            self._pass_over("records with no definition or symbol", remedy)
            return []
        self._understood = True
        if instrument is None:
            self._skip(_OTHER_PRODUCTS)
            return []
        if isinstance(record, InstrumentDefMsg):
            return self._definition(record, instrument, at)
        if isinstance(record, StatMsg):
            return self._statistics.events(record, instrument, at)
        state = trading_state(record)
        self._skip("status records that change nothing", state is None)
        return [] if state is None else [Event(EventKind.STATE, instrument.name, state.value, at)]

    def _definition(self, record: InstrumentDefMsg, instrument: Instrument, at: datetime) -> list[Event]:
        deleted = record.security_update_action == SecurityUpdateAction.DELETE
        if instrument.right is None:
            limit = self._statistics.limit(instrument, record.high_limit_price, record.low_limit_price, at)
            self._skip("definitions of futures", deleted or not limit)
            return [] if deleted else limit
        if deleted:
            return [Event(EventKind.DELIST, instrument.name, time=at)]
        underlying = self._designation(instrument, record.underlying, at)
        return [
            Event(EventKind.LIST, instrument.name, record.raw_symbol, at, underlying=underlying),
            Event(EventKind.LIST, instrument.name, str(record.instrument_id), at),
        ]

    def _spread(self, record: InstrumentDefMsg, at: datetime) -> list[Event]:
        if not (legs := self._spreads.add(record)):
            return []
        name = self._spreads.name(legs, at)
        if name is None:
            self._skip(_OTHER_PRODUCTS, len(legs))
        elif record.security_update_action == SecurityUpdateAction.DELETE:
            self._skip("deletions of spreads", len(legs))
        else:
            return [Event(EventKind.LIST, name, alias, at) for alias in (record.raw_symbol, str(record.instrument_id))]
        return []

    def _designation(self, option: Instrument, symbol: str, at: datetime) -> str:
        """The future that a weekly delivers, if it is not the one that the rulebook expects."""
        future = self._definitions.by_symbol(symbol, at) if option.contract.day else None
        if future is None or future.contract == contract_terms(self._rulebook, option.contract).underlying:
            return ""
        return future.name
