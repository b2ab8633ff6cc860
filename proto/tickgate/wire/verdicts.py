"""Verdicts on the wire. The usual ones are converted by hand, as every order has one."""

from decimal import Decimal
from functools import lru_cache

from tickgate.rules import Basis, Reason, Verdict
from tickgate.v1 import common_pb2, orders_pb2
from tickgate.wire.messages import from_message, to_message
from tickgate.wire.replies import Decision, Stamp

_REASONS = {orders_pb2.Reason.Value(f"REASON_{reason.name}"): reason for reason in Reason}
_BASES = {common_pb2.Basis.Value(f"BASIS_{basis.name}"): basis for basis in Basis}
WIRE_REASONS = {None: orders_pb2.REASON_UNSPECIFIED} | {reason: number for number, reason in _REASONS.items()}
_WIRE_BASES = {None: common_pb2.BASIS_UNSPECIFIED} | {basis: number for number, basis in _BASES.items()}
_dollars = lru_cache(maxsize=16_384)(Decimal)


def write_verdict(verdict: Verdict) -> orders_pb2.Verdict:
    if verdict.warnings or verdict.shadowed:
        return to_message(verdict, orders_pb2.Verdict, fix_reason=verdict.fix_reason)
    return orders_pb2.Verdict(
        accepted=verdict.accepted,
        reason=WIRE_REASONS[verdict.reason],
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
