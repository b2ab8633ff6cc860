"""A spread from its definitions. DBN has one record for each leg, and none for a leg before its version 3."""

from datetime import datetime

from databento_dbn import UNDEF_PRICE, InstrumentDefMsg, Side

from tickgate.clients.files.dbn.instruments import Definitions, Instrument
from tickgate.rules.model.decimals import NANO
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.spreads import Leg, require_leg_count, spread_name

_SIGNS: dict[object, int] = {Side.BID: 1, Side.ASK: -1}


class Spreads:
    def __init__(self, definitions: Definitions) -> None:
        self._definitions = definitions
        self.unfinished: dict[int, dict[int, InstrumentDefMsg]] = {}

    def add(self, record: InstrumentDefMsg) -> list[InstrumentDefMsg]:
        """The records of all the spread's legs, if this one completes them."""
        legs = self.unfinished.setdefault(record.instrument_id, {})
        if any(each.raw_symbol != record.raw_symbol or each.leg_count != record.leg_count for each in legs.values()):
            legs.clear()
        legs[record.leg_index] = record
        if len(legs) < record.leg_count:
            return []
        return [each for _, each in sorted(self.unfinished.pop(record.instrument_id).items())]

    def name(self, records: list[InstrumentDefMsg], at: datetime) -> str | None:
        """None if any leg is another product's."""
        symbols = (each.leg_raw_symbol or self._definitions.symbol(each.leg_instrument_id, at) for each in records)
        instruments = [found for symbol in symbols if (found := self._definitions.by_symbol(symbol, at))]
        if len(instruments) < len(records):
            return None
        require_leg_count(len(records))
        has_options = any(each.right for each in instruments)
        return spread_name([_leg(*pair, has_options) for pair in zip(records, instruments, strict=True)])


def _leg(record: InstrumentDefMsg, instrument: Instrument, has_options: bool) -> Leg:
    if has_options and not instrument.right and record.leg_delta != UNDEF_PRICE:
        size = abs(record.leg_delta)
    else:
        size = record.leg_ratio_qty_numerator * NANO // (record.leg_ratio_qty_denominator or 1)
    if size <= 0 or record.leg_side not in _SIGNS:
        raise InputError(f"leg {record.leg_index + 1} of {quoted(record.raw_symbol)} has no side or no ratio")
    return Leg(_SIGNS[record.leg_side] * size, instrument.name)
