"""Searches of the decision log, and what they find, on the wire."""

from datetime import datetime

from tickgate.rules import InputError, Reason
from tickgate.rules.model.errors import quoted
from tickgate.v1 import admin_pb2
from tickgate.wire.messages import from_message, from_timestamp, to_timestamp
from tickgate.wire.orders import read_order
from tickgate.wire.replies import LoggedDecision, Stamp
from tickgate.wire.verdicts import WIRE_REASONS, read_decision


def decision_query(
    order_id: str,
    account: str,
    reason: Reason | None,
    accepted: bool | None,
    since: datetime | None,
    until: datetime | None,
) -> admin_pb2.SearchDecisionsRequest:
    if reason not in WIRE_REASONS:
        raise InputError(f"reason: {quoted(reason)} is not one of {', '.join(Reason)}")
    return admin_pb2.SearchDecisionsRequest(
        order_id=order_id,
        account=account,
        reason=WIRE_REASONS[reason],
        accepted=accepted,
        since=to_timestamp(since) if since else None,
        until=to_timestamp(until) if until else None,
    )


def read_logged(logged: admin_pb2.Decision) -> LoggedDecision:
    decision = read_decision(logged.verdict, from_message(logged.stamp, Stamp))
    time, order = from_timestamp(logged.time), read_order(logged.order)
    return LoggedDecision(time, logged.caller, order, decision, logged.book, logged.replaces)
