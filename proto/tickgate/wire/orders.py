"""Orders and verdicts on the wire. These are converted by hand, as every order passes through here."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from functools import lru_cache

from tickgate.rules import Basis, InputError, Order, Reason, Verdict
from tickgate.rules.decimals import scaled
from tickgate.rules.errors import quoted
from tickgate.rules.orders import MAX_QUANTITY, OrderFields, require_well_formed, typed_fields
from tickgate.v1 import admin_pb2, common_pb2, orders_pb2
from tickgate.wire.messages import from_message, from_timestamp, to_message, to_timestamp
from tickgate.wire.replies import Decision, LoggedDecision, Stamp

_SIDES = {common_pb2.SIDE_BUY: "buy", common_pb2.SIDE_SELL: "sell"}
_WIRE_SIDES = {name: number for number, name in _SIDES.items()}
_REASONS = {orders_pb2.Reason.Value(f"REASON_{reason.name}"): reason for reason in Reason}
_BASES = {common_pb2.Basis.Value(f"BASIS_{basis.name}"): basis for basis in Basis}
_WIRE_REASONS = {None: orders_pb2.REASON_UNSPECIFIED} | {reason: number for number, reason in _REASONS.items()}
_WIRE_BASES = {None: common_pb2.BASIS_UNSPECIFIED} | {basis: number for number, basis in _BASES.items()}
# As much as any valid order holds, and little enough that a full batch always fits in a message.
_MOST_TEXT = 256
_dollars = lru_cache(maxsize=16_384)(Decimal)


def read_orders(orders: Sequence[orders_pb2.Order]) -> list[OrderFields]:
    side = _SIDES.get
    return [
        (order.series, side(order.side, ""), order.quantity, order.premium or _premium(order), order.account, order.id)
        for order in orders[:]  # a slice is quicker to walk than the container
    ]


def read_order(order: orders_pb2.Order) -> Order:
    return Order._make(read_orders([order])[0])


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
    series, side, quantity, premium, account, order_id = fields = typed_fields(order)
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
        name, text = next((name, text) for name, text in zip(Order._fields, fields, strict=True) if _is_broken(text))
        raise InputError(f"{name}: {quoted(text)} is not valid Unicode") from None


def unsendable(order: Order, error: InputError) -> Decision:
    """The verdict on an order that `write_order` refused. No server was asked, so its stamp is empty."""
    return Decision(False, Reason.INVALID_ORDER, basis=Basis.OPERATOR, detail=str(error), order_id=str(order.id)[:64])


def _is_broken(text: object) -> bool:
    return isinstance(text, str) and any(0xD800 <= ord(character) <= 0xDFFF for character in text)


def write_verdict(verdict: Verdict) -> orders_pb2.Verdict:
    if verdict.warnings or verdict.shadowed:
        return to_message(verdict, orders_pb2.Verdict, fix_reason=verdict.fix_reason)
    return orders_pb2.Verdict(
        accepted=verdict.accepted,
        reason=_WIRE_REASONS[verdict.reason],
        rule=verdict.rule,
        basis=_WIRE_BASES[verdict.basis],
        detail=verdict.detail,
        nearest=verdict.nearest,
        premium_usd="" if verdict.premium_usd is None else format(verdict.premium_usd, "f"),
        fix_reason=verdict.fix_reason or 0,
        product=verdict.product,
    )


def read_decision(verdict: orders_pb2.Verdict, stamp: Stamp) -> Decision:
    if verdict.warnings or verdict.shadowed:
        return from_message(verdict, Decision, stamp=stamp)
    value = _dollars(text) if (text := verdict.premium_usd) else None
    if verdict.accepted:
        return Decision(True, premium_usd=value, product=verdict.product, order_id=verdict.order_id, stamp=stamp)
    return Decision(
        False,
        _REASONS.get(verdict.reason),
        verdict.rule,
        _BASES.get(verdict.basis),
        verdict.detail,
        tuple(verdict.nearest),
        value,
        product=verdict.product,
        order_id=verdict.order_id,
        stamp=stamp,
    )


def read_decisions(reply: orders_pb2.CheckStreamResponse) -> list[Decision]:
    stamp = from_message(reply.stamp, Stamp)
    return [read_decision(verdict, stamp) for verdict in reply.verdicts]


def decision_query(
    order_id: str,
    account: str,
    reason: Reason | None,
    accepted: bool | None,
    since: datetime | None,
    until: datetime | None,
) -> admin_pb2.SearchDecisionsRequest:
    return admin_pb2.SearchDecisionsRequest(
        order_id=order_id,
        account=account,
        reason=orders_pb2.Reason.Value(f"REASON_{reason or 'UNSPECIFIED'}"),
        accepted=accepted,
        since=to_timestamp(since) if since else None,
        until=to_timestamp(until) if until else None,
    )


def read_logged(logged: admin_pb2.Decision) -> LoggedDecision:
    decision = read_decision(logged.verdict, from_message(logged.stamp, Stamp))
    return LoggedDecision(from_timestamp(logged.time), logged.caller, read_order(logged.order), decision)
