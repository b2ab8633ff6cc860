"""An order, single or multi-leg, or its replacement, as tickgate's order."""

from datetime import UTC, datetime
from decimal import Decimal

from tickgate.clients.fix.instruments import Instrument, Instruments
from tickgate.clients.fix.kinds import Kind, kind_of, why_unsupported
from tickgate.clients.fix.messages import Fields, Message, Tag
from tickgate.clients.fix.settings import FixSettings
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.orders import Order, OrderType, Side, TimeInForce
from tickgate.rules.rulebook.rulebook import Rulebook

SIDES = {"1": Side.BUY, "2": Side.SELL, "5": Side.SELL, "6": Side.SELL}
# A multi-leg order may instead be for the legs as they are defined (B), or for their opposite (C).
_MULTI_LEG_SIDES = SIDES | {"B": Side.BUY, "C": Side.SELL}
_ORDER_TYPES = {
    "": OrderType.LIMIT,
    "1": OrderType.MARKET,
    "2": OrderType.LIMIT,
    "3": OrderType.STOP,
    "4": OrderType.STOP_LIMIT,
    "K": OrderType.MARKET,  # whatever is left rests at the price of the first fill
}
# At the opening (2), until the close's crossing (5) and at the close (7) all end with the day.
_TIMES_IN_FORCE = {
    **dict.fromkeys(("", "0", "2", "5", "7"), TimeInForce.DAY),
    "1": TimeInForce.GTC,
    "3": TimeInForce.IOC,
    "4": TimeInForce.FOK,
    "6": TimeInForce.GTD,
}
_PER_UNIT, _FIXED_CABINET, _VARIABLE_CABINET = "2", "10", "11"


class NotCheckedError(InputError):
    """A cancel, or another message that cannot trade. It needs no verdict: forward it."""


class UnsupportedOrderError(InputError):
    """A message that can trade and cannot be judged, such as a quote. Reject it."""


def order_from_fix(message: Message, settings: FixSettings, rulebook: Rulebook | None = None) -> Order:
    """The order in a message. Raises NotCheckedError if there is none, and InputError if it must be rejected.

    The rulebook gives the weeklies' codes and days. The default is the current edition.
    """
    fields = Fields(message)
    match kind_of(fields):
        case Kind.NEW | Kind.REPLACE:
            instruments = Instruments(settings, rulebook)
            return read_order(fields, instruments, read_instrument(fields, instruments))
        case Kind.UNSUPPORTED:
            raise UnsupportedOrderError(why_unsupported(fields))
        case Kind.CANCEL:
            raise NotCheckedError("a cancel, which is never blocked")
        case _:
            raise NotCheckedError(f"a message of type {quoted(fields.get(Tag.MsgType))}, which is no order")


def read_order(fields: Fields, instruments: Instruments, instrument: Instrument) -> Order:
    order_type = fields.choice(Tag.OrdType, _ORDER_TYPES, "market (1, K), limit (2), stop (3) or stop limit (4)")
    has_limit = order_type in (OrderType.LIMIT, OrderType.STOP_LIMIT)
    has_stop = order_type in (OrderType.STOP, OrderType.STOP_LIMIT)
    if not has_stop and fields.get(Tag.StopPx).strip("0."):
        raise fields.fault(Tag.StopPx, f"a {order_type} order has none")
    return Order(
        instrument.name,
        fields.choice(Tag.Side, _MULTI_LEG_SIDES if fields.get(Tag.NoLegs) else SIDES, "1 (buy) or 2 (sell)"),
        fields.whole(Tag.OrderQty),
        read_price(fields, Tag.Price, instrument, instruments) if has_limit else "",
        fields.get(Tag.Account),
        fields.get(Tag.ClOrdID),
        order_type=order_type,
        stop_price=fields.scaled(Tag.StopPx, instrument.price_scale) if has_stop else "",
        time_in_force=fields.choice(Tag.TimeInForce, _TIMES_IN_FORCE, "a time in force from 0 to 7"),
    )


def read_instrument(fields: Fields, instruments: Instruments) -> Instrument:
    return instruments.read(fields, (fields.time() or datetime.now(UTC)).date())


def read_price(fields: Fields, tag: Tag, instrument: Instrument, instruments: Instruments) -> str:
    """A cabinet that comes with a price must be at that price."""
    kinds = dict.fromkeys(("", _PER_UNIT), False) | dict.fromkeys((_FIXED_CABINET, _VARIABLE_CABINET), True)
    is_cabinet = fields.choice(Tag.PriceType, kinds, "2 (per unit), 10 (fixed cabinet) or 11 (variable cabinet)")
    if not (is_cabinet and instrument.code):
        return fields.scaled(tag, instrument.price_scale)
    if fields.get(Tag.PriceType) == _FIXED_CABINET and not fields.get(tag).strip("0."):
        return "CAB"
    price = fields.scaled(tag, instrument.price_scale)
    rulebook, day = instruments.rulebook, (fields.time() or datetime.now(UTC)).date()
    terms = rulebook.terms(instrument.code, day) if instrument.is_option else None
    amounts = terms.cabinet.dollars if terms and terms.cabinet else ()
    if terms is None or Decimal(price) * terms.unit.multiplier not in amounts:
        raise fields.fault(tag, f"{price} is not a cabinet price, which {fields.name(Tag.PriceType)} says it is")
    return price
