"""Orders on the wire. They are converted by hand, as every order passes through here."""

from collections.abc import Sequence

from msgspec.structs import asdict, astuple

from tickgate.rules import Basis, InputError, Order, Reason
from tickgate.rules.model.decimals import scaled
from tickgate.rules.model.errors import quoted
from tickgate.rules.model.orders import MAX_QUANTITY, OrderFields, require_well_formed, typed_fields
from tickgate.v1 import common_pb2, orders_pb2
from tickgate.wire.replies import Decision

_SIDES = {common_pb2.SIDE_BUY: "buy", common_pb2.SIDE_SELL: "sell"}
_WIRE_SIDES = {name: number for number, name in _SIDES.items()}
# As much as any valid order holds, and little enough that a full batch always fits in a message.
_MOST_TEXT = 256


def read_orders(orders: Sequence[orders_pb2.Order]) -> list[OrderFields]:
    side = _SIDES.get
    return [
        OrderFields(
            order.series,
            side(order.side, ""),
            order.quantity,
            order.premium or _premium(order),
            order.account,
            order.id,
        )
        for order in orders[:]  # a slice is quicker to walk than the container
    ]


def read_order(order: orders_pb2.Order) -> Order:
    return Order(*astuple(read_orders([order])[0])[:6])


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
    series, side, quantity, premium, account, order_id = astuple(fields)[:6]
    wire_side = _WIRE_SIDES.get(side)
    too_long = len(series) + len(premium) + len(account) + len(order_id) > _MOST_TEXT
    if wire_side is None or too_long or not 0 < quantity <= MAX_QUANTITY:
        require_well_formed(fields)
        raise InputError(f"premium: {quoted(premium)} is too long")
    try:
        return orders_pb2.Order(
            id=order_id, account=account, series=series, side=wire_side, quantity=quantity, premium=premium
        )
    except ValueError:
        name, text = next((name, text) for name, text in asdict(fields).items() if _is_broken(text))
        raise InputError(f"{name}: {quoted(text)} is not valid Unicode") from None


def unsendable(order: Order, error: InputError) -> Decision:
    """The verdict on an order that `write_order` refused. No server was asked, so its stamp is empty."""
    return Decision(False, Reason.INVALID_ORDER, basis=Basis.OPERATOR, detail=str(error), order_id=str(order.id)[:64])


def _is_broken(text: object) -> bool:
    return isinstance(text, str) and any(0xD800 <= ord(character) <= 0xDFFF for character in text)
