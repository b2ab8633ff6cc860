"""Finds decisions in the log."""

from collections.abc import Iterator
from pathlib import Path
from time import monotonic

from tickgate.server.decisions.segments import Batch, read, segments
from tickgate.v1.admin_pb2 import Decision, SearchDecisionsRequest
from tickgate.wire.messages import from_timestamp, to_timestamp

_PAGE_BYTES = 256 * 1024
_PAGE_SECONDS = 0.05


def search(
    directory: Path, query: SearchDecisionsRequest, accounts: frozenset[str] | None = None
) -> Iterator[list[Decision]]:
    """Pages of matches, oldest first. One comes at least every moment, even empty, so that a search can be given up."""
    page: list[Decision] = []
    size, started = 0, monotonic()
    for found in _scan(directory, query, accounts):
        page += found
        size += sum(decision.ByteSize() for decision in found)
        if size >= _PAGE_BYTES or monotonic() - started >= _PAGE_SECONDS:
            yield page
            page, size, started = [], 0, monotonic()
    yield page


def _scan(directory: Path, query: SearchDecisionsRequest, accounts: frozenset[str] | None) -> Iterator[list[Decision]]:
    """Text is looked for in the raw bytes before any is parsed."""
    since = from_timestamp(query.since) if query.HasField("since") else None
    until = from_timestamp(query.until) if query.HasField("until") else None
    text = (query.order_id or query.account).encode()
    for segment in segments(directory):
        for flush in read(segment, since, until, text):
            for batch in flush.batches:
                yield list(_matches(batch, query, accounts))
        yield []


def _matches(batch: Batch, query: SearchDecisionsRequest, accounts: frozenset[str] | None) -> Iterator[Decision]:
    reply = batch.answer()
    accepted = (query.accepted,) if query.HasField("accepted") else (True, False)
    order_id, account, reason, time = query.order_id, query.account, query.reason, to_timestamp(batch.time)
    for (order, replaces), verdict in zip(batch.orders(), reply.verdicts, strict=True):
        if (
            (not order_id or order.id == order_id)
            and (not account or order.account == account)
            and (not reason or verdict.reason == reason)
            and verdict.accepted in accepted
            and (accounts is None or order.account in accounts)
        ):
            yield Decision(
                time=time,
                caller=batch.caller,
                order=order,
                verdict=verdict,
                stamp=reply.stamp,
                book=batch.book,
                replaces=replaces,
            )
