"""The Market service."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from functools import partial

import grpc

from tickgate.rules import Event
from tickgate.server.journal.entries import Entry
from tickgate.server.journal.interface import JournalReader
from tickgate.server.ledger.ledger import Ledger
from tickgate.server.monitoring.condition import Condition
from tickgate.server.services.commands import PAGE, Receipts, stamp_of, submit
from tickgate.server.transport.access import Identity, Refusal
from tickgate.v1 import market_pb2 as pb
from tickgate.wire.bounds import require_batch
from tickgate.wire.messages import from_message, to_message


def _within(instrument: str, event: Event) -> bool:
    return not instrument or event.instrument == instrument or event.instrument.startswith(f"{instrument} ")


def _entries(after: int, through: int, journal: JournalReader) -> list[Entry]:
    """As many as hold about a page of records."""
    entries, records = [], 0
    for entry in journal.entries(after, min(through, after + PAGE), with_outcomes=False):
        entries.append(entry)
        if (records := records + len(entry.records)) >= PAGE:
            break
    return entries


class MarketService:
    def __init__(self, ledger: Ledger, condition: Condition) -> None:
        self._ledger = ledger
        self._condition = condition
        self._reading = asyncio.Lock()

    async def publish(self, request: pb.PublishRequest, identity: Identity) -> pb.PublishResponse:
        return pb.PublishResponse(**await self._publish(request.events, identity, request.validate_only))

    async def publish_stream(self, request: pb.PublishStreamRequest, identity: Identity) -> pb.PublishStreamResponse:
        return pb.PublishStreamResponse(**await self._publish(request.events, identity, False))

    async def read_state(self, request: pb.ReadStateRequest, identity: Identity) -> AsyncIterator[pb.ReadStateResponse]:
        """Any gateway may call this, so all readers together get one page for each turn of the event loop."""
        await self._ledger.confirm()
        stamp, facts = stamp_of(self._ledger), list(self._ledger.core.state.market.facts())
        for start in range(0, len(facts) or 1, PAGE):
            async with self._reading:
                await asyncio.sleep(0)
            events = [
                to_message(each, pb.Event) for each in facts[start : start + PAGE] if _within(request.instrument, each)
            ]
            if events or not start:
                yield pb.ReadStateResponse(events=events, stamp=stamp)

    async def watch_state(
        self, request: pb.WatchStateRequest, identity: Identity
    ) -> AsyncIterator[pb.WatchStateResponse]:
        ledger = self._ledger
        await ledger.confirm()  # a watcher may come from a replica that is a little ahead
        after = request.after_sequence if request.HasField("after_sequence") else ledger.sequence
        if after > ledger.sequence:
            raise Refusal(grpc.StatusCode.OUT_OF_RANGE, f"this server is at state {ledger.sequence}, before {after}")
        yield pb.WatchStateResponse(sequence=after)
        while True:
            while after == ledger.sequence:
                await ledger.wait_for(ledger.advanced)
            for entry in await ledger.journal.read(partial(_entries, after, ledger.sequence)):
                after = entry.sequence
                events = [
                    each for each in entry.records if isinstance(each, Event) and _within(request.instrument, each)
                ]
                if events:
                    yield pb.WatchStateResponse(events=[to_message(each, pb.Event) for each in events], sequence=after)

    async def get_status(self, request: pb.GetStatusRequest, identity: Identity) -> pb.GetStatusResponse:
        return to_message(self._condition.status(identity), pb.GetStatusResponse)

    async def _publish(self, events: Sequence[pb.Event], identity: Identity, validate_only: bool) -> Receipts:
        require_batch(events, "events")
        return await submit(self._ledger, [from_message(event, Event) for event in events], identity, validate_only)
