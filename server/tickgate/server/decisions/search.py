"""Finds decisions in the log."""

from collections.abc import Iterator
from pathlib import Path

from tickgate.server.decisions.segments import Batch, read
from tickgate.v1 import admin_pb2, orders_pb2
from tickgate.wire.messages import from_timestamp, parse, to_timestamp


def search(
    directory: Path, query: admin_pb2.SearchDecisionsRequest, accounts: frozenset[str] | None = None
) -> Iterator[list[admin_pb2.Decision]]:
    """The matches in each logged batch, oldest first. Text is looked for in the raw bytes before any is parsed."""
    since = from_timestamp(query.since) if query.HasField("since") else None
    until = from_timestamp(query.until) if query.HasField("until") else None
    text = (query.order_id or query.account).encode()
    for flush in read(directory, since, until, text):
        for batch in flush.batches:
            in_time = (since is None or batch.time >= since) and (until is None or batch.time < until)
            if in_time and text in batch.request and (found := list(_matches(batch, query, accounts))):
                yield found


def _matches(
    batch: Batch, query: admin_pb2.SearchDecisionsRequest, accounts: frozenset[str] | None
) -> Iterator[admin_pb2.Decision]:
    request, reply = (
        parse(orders_pb2.CheckStreamRequest, batch.request),
        parse(orders_pb2.CheckStreamResponse, batch.reply),
    )
    accepted = (query.accepted,) if query.HasField("accepted") else (True, False)
    order_id, account, reason = query.order_id, query.account, query.reason
    for order, verdict in zip(request.orders, reply.verdicts, strict=True):
        if (
            (not order_id or order.id == order_id)
            and (not account or order.account == account)
            and (not reason or verdict.reason == reason)
            and verdict.accepted in accepted
            and (accounts is None or order.account in accounts)
        ):
            time = to_timestamp(batch.time)
            yield admin_pb2.Decision(time=time, caller=batch.caller, order=order, verdict=verdict, stamp=reply.stamp)
