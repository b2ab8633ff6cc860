"""Orders on the wire. They are converted by hand, as every order passes through here."""

import re
from collections.abc import Sequence
from contextlib import suppress

from tickgate.rules import Basis, InputError, Order, Reason
from tickgate.rules.model.decimals import LONGEST_NUMBER, scaled
from tickgate.rules.model.errors import quoted
from tickgate.rules.model.fields import OrderFields
from tickgate.rules.model.orders import (
    MAX_QUANTITY,
    OrderType,
    TimeInForce,
    public_order,
    require_well_formed,
    typed_fields,
)
from tickgate.rules.model.spreads import require_leg_count, split_legs
from tickgate.v1 import common_pb2, orders_pb2
from tickgate.wire.replies import Decision

_SIDES = {common_pb2.SIDE_BUY: "buy", common_pb2.SIDE_SELL: "sell"}
_ORDER_TYPES = {orders_pb2.OrderType.Value(f"ORDER_TYPE_{each.name}"): each.value for each in OrderType}
_TIMES_IN_FORCE = {orders_pb2.TimeInForce.Value(f"TIME_IN_FORCE_{each.name}"): each.value for each in TimeInForce}
_WIRE_SIDES = {name: number for number, name in _SIDES.items()}
_WIRE_ORDER_TYPES = {name: number for number, name in _ORDER_TYPES.items()}
_WIRE_TIMES_IN_FORCE = {name: number for number, name in _TIMES_IN_FORCE.items()}
# As much as any valid outright holds, and little enough that a full batch of them always fits in a message.
_MOST_TEXT = 256
_RATIO = re.compile(r"[+-]?[0-9.]{1,20}")


def read_orders(orders: Sequence[orders_pb2.Order]) -> list[OrderFields]:
    return [read_fields(order) for order in orders[:]]  # a slice is quicker to walk than the container


def read_fields(order: orders_pb2.Order) -> OrderFields:
    series, order_type, time_in_force, fault = order.series, order.order_type, order.time_in_force, ""
    if order.legs:
        try:
            series = _spread(order)
        except InputError as error:
            fault = f"legs: {error}"
    return OrderFields(
        series,
        _SIDES.get(order.side, ""),
        order.quantity,
        order.premium or _premium(order),
        order.account,
        order.id,
        _ORDER_TYPES.get(order_type, str(order_type)) if order_type else "limit",
        order.stop_price,
        _TIMES_IN_FORCE.get(time_in_force, str(time_in_force)) if time_in_force else "day",
        fault,
    )


def read_order(order: orders_pb2.Order) -> Order:
    return public_order(read_fields(order))


def _spread(order: orders_pb2.Order) -> str:
    if order.series:
        raise InputError("an order has legs or a series, not both")
    require_leg_count(len(order.legs))
    for number, leg in enumerate(order.legs, 1):
        if "/" in leg.instrument or not _RATIO.fullmatch(leg.ratio):
            raise InputError(
                f"leg {number}: {quoted(leg.ratio)} of {quoted(leg.instrument)} is not like -2 of a series"
            )
    return " / ".join([f"{leg.ratio}x {leg.instrument}" for leg in order.legs])


def _premium(order: orders_pb2.Order) -> str:
    match order.WhichOneof("price"):
        case "premium_nanos":
            return scaled(order.premium_nanos)
        case "cabinet_usd":
            return f"CAB{order.cabinet_usd}"
        case "volatility_nanos":
            return f"{scaled(order.volatility_nanos)}%"
    return ""


def write_order(order: Order) -> orders_pb2.Order:
    """Raises InputError, naming the field, for an order that the wire cannot carry. It is invalid anyway."""
    fields = typed_fields(order)
    series, quantity, premium, account, order_id = (
        fields.series,
        fields.quantity,
        fields.premium,
        fields.account,
        fields.id,
    )
    wire_side = _WIRE_SIDES.get(fields.side, common_pb2.SIDE_UNSPECIFIED)
    too_long = len(series) + len(premium) + len(account) + len(order_id) > _MOST_TEXT
    is_plain = fields.is_plain and fields.time_in_force == "day"
    if too_long or not is_plain or not 0 < quantity <= MAX_QUANTITY:
        require_well_formed(fields)
        for name, price in ("premium", premium), ("stop_price", fields.stop_price):
            if len(price) > LONGEST_NUMBER:
                raise InputError(f"{name}: {quoted(price)} is too long")
    try:
        message = orders_pb2.Order(
            id=order_id, account=account, series=series, side=wire_side, quantity=quantity, premium=premium
        )
        if not is_plain:
            message.order_type = _WIRE_ORDER_TYPES[fields.order_type]
            message.time_in_force = _WIRE_TIMES_IN_FORCE[fields.time_in_force]
            message.stop_price = fields.stop_price
        if "/" in series:
            _write_legs(message)
    except ValueError:
        texts = ((name, getattr(fields, name)) for name in (*Order._fields, "stop_price"))
        name, text = next((name, text) for name, text in texts if _is_broken(text))
        raise InputError(f"{name}: {quoted(text)} is not valid Unicode") from None
    return message


def _write_legs(message: orders_pb2.Order) -> None:
    """Text that cannot be taken apart goes as it is, since it may be an alias."""
    with suppress(InputError):
        message.legs.extend(
            [orders_pb2.Leg(instrument=leg.instrument, ratio=scaled(leg.ratio)) for leg in split_legs(message.series)]
        )
        message.series = ""


def unsendable(order: Order, error: InputError) -> Decision:
    """The verdict on an order that `write_order` refused. No server was asked, so its stamp is empty."""
    return Decision(False, Reason.INVALID_ORDER, basis=Basis.OPERATOR, detail=str(error), order_id=str(order.id)[:64])


def _is_broken(text: object) -> bool:
    return isinstance(text, str) and any(0xD800 <= ord(character) <= 0xDFFF for character in text)
