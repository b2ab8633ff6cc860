"""Replays files on an embedded server: the same code and the same gRPC services, on the files' clock."""

from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from tickgate.cli.output.tables import note
from tickgate.cli.rows.timeline import Source, event_sources, merged, time_of
from tickgate.clients import Client, Credentials, Decision
from tickgate.clients.connection import Connection
from tickgate.clients.files import EventRow
from tickgate.rules import Event, InputError, Order, Rulebook, Status
from tickgate.rules.model.times import FIRST_DAY, LONG_AGO, chicago
from tickgate.server.app import Server, running
from tickgate.server.runtime.clock import ReplayClock
from tickgate.server.runtime.config import Config
from tickgate.v1 import orders_pb2
from tickgate.wire.bounds import LARGEST_BATCH
from tickgate.wire.messages import to_timestamp
from tickgate.wire.orders import unsendable, write_order
from tickgate.wire.verdicts import read_decisions

_PATIENCE = 600


class Replay:
    def __init__(self, server: Server, client: Client, connection: Connection, sources: list[Source[EventRow]]) -> None:
        self.client = client
        self.last_event = max((source.last for source in sources), default=LONG_AGO)
        self._ledger = server.ledger
        self._connection = connection
        self._events = merged(sources)
        self.next_event = next(self._events, None)

    async def run_to(self, at: datetime) -> None:
        """Send the events up to and including `at`, and run the processing that falls due on the way."""
        while batch := self._take(at):
            await self._ledger.advance(time_of(batch[-1]))
            acknowledgement = await self.client.submit(*(row.command for row in batch))
            for row, receipt in zip(batch, acknowledgement.receipts, strict=True):
                if receipt.status is Status.INVALID:
                    if not row.doubtful:
                        raise InputError(f"{row.place}: {receipt.detail}")
                    note(f"{row.place}: set aside: {receipt.detail}")
                if receipt.warning:
                    note(f"{row.place}: {receipt.warning}")
        await self._ledger.advance(at)

    async def finish(self) -> None:
        """The events after the time of interest change no answer, but a bad one is still an error."""
        await self.run_to(self.last_event)

    async def check(self, orders: Sequence[tuple[datetime, Order]]) -> list[Decision]:
        """A batch of orders, each at its own time, with no event between them."""
        request, refused = orders_pb2.CheckStreamRequest(), {}
        for index, (at, order) in enumerate(orders):
            try:
                request.orders.append(write_order(order))
                request.replay_times.append(to_timestamp(at))
            except InputError as error:
                refused[index] = unsendable(order, error)
        decisions: list[Decision] = []
        if request.orders:
            async for reply in self._connection.link().orders.CheckStream([request]):  # type: ignore[arg-type]
                decisions += read_decisions(reply)
        answered = iter(decisions)
        return [refused[index] if index in refused else next(answered) for index in range(len(orders))]

    def _take(self, at: datetime) -> list[EventRow]:
        """Rows of one instant go together, and so do market events of one minute, which carry their own times."""
        batch: list[EventRow] = []
        while (row := self.next_event) and time_of(row) <= at and len(batch) < LARGEST_BATCH:
            if batch and row.time != batch[0].time and not _share_a_minute(batch, row):
                break
            batch.append(row)
            self.next_event = next(self._events, None)
        return batch


def _share_a_minute(batch: list[EventRow], row: EventRow) -> bool:
    same_minute = time_of(row).timestamp() // 60 == time_of(batch[0]).timestamp() // 60
    return same_minute and all(isinstance(each.command, Event) for each in (batch[0], batch[-1], row))


@asynccontextmanager
async def replaying(events: Sequence[Path], rulebook: Rulebook, encoding: str | None) -> AsyncIterator[Replay]:
    async with AsyncExitStack() as stack:
        data = Path(stack.enter_context(TemporaryDirectory(prefix="tickgate-")))
        config = Config(listen="127.0.0.1:0", metrics=None, data=data, decision_log="off")
        clock = ReplayClock(chicago(FIRST_DAY, datetime.min.time()))
        server = await stack.enter_async_context(running(config, clock, durable=False, rulebook=rulebook))
        sources = event_sources(stack.enter_context(ExitStack()), events, rulebook, encoding, timed=True)
        client = await stack.enter_async_context(Client(server.address, command_timeout=_PATIENCE))
        connection = Connection([server.address], Credentials(), "", _PATIENCE)
        stack.push_async_callback(connection.close)
        yield Replay(server, client, connection, sources)
