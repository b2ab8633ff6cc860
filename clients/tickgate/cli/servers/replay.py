"""Replays files on an embedded server: the same code as a live one, on the files' clock."""

from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from tickgate.cli.rows.timeline import Source, merged, time_of
from tickgate.clients import Client
from tickgate.clients.files import EventRow
from tickgate.rules import Event, InputError, Order, Rulebook, Status, Verdict
from tickgate.rules.core import Core
from tickgate.rules.model.orders import ANYONE, typed_fields
from tickgate.rules.model.times import FIRST_DAY, LONG_AGO, NEVER, chicago
from tickgate.server.app import Server, running
from tickgate.server.runtime.clock import ReplayClock
from tickgate.server.runtime.config import Config
from tickgate.wire.bounds import LARGEST_BATCH

_PATIENCE = 600
_HOUR = timedelta(hours=1)
_NOT_IN_FORCE = (Status.LATE, Status.SUPERSEDED)

Warn = Callable[[str], None]


class Replay:
    def __init__(self, server: Server, client: Client, sources: Sequence[Source[EventRow]], warn: Warn) -> None:
        self.client = client
        self.last_event = max((source.last for source in sources), default=LONG_AGO)
        self._ledger = server.ledger
        self._warn = warn
        self._quiet_until = LONG_AGO
        self._events = merged(sources)
        self.next_event = next(self._events, None)

    @property
    def core(self) -> Core:
        return self._ledger.core

    async def run_to(self, at: datetime) -> None:
        """Send the events up to and including `at`, and run the processing that falls due on the way."""
        while batch := self._take(at):
            await self.send(batch)
        await self._ledger.advance(at)

    async def reach(self, at: datetime) -> None:
        """As `run_to`, but at no cost while nothing is due. The server's own clock may then be left behind."""
        if at >= self._quiet_until:
            await self.run_to(at)
            self._quiet_until = self._next_change(at)

    async def send(self, rows: Sequence[EventRow]) -> None:
        """At the time of the last."""
        self._quiet_until = LONG_AGO
        await self._ledger.advance(time_of(rows[-1]))
        acknowledgement = await self.client.submit(*(row.command for row in rows))
        for row, receipt in zip(rows, acknowledgement.receipts, strict=True):
            if receipt.status is Status.INVALID:
                if not row.doubtful:
                    raise InputError(f"{row.place}: {receipt.detail}")
                self._warn(f"{row.place}: set aside: {receipt.detail}")
            elif receipt.status in _NOT_IN_FORCE and receipt.detail and not isinstance(row.command, Event):
                self._warn(f"{row.place}: {receipt.status}: {receipt.detail}")
            elif receipt.warning:
                self._warn(f"{row.place}: {receipt.warning}")

    async def finish(self) -> None:
        """The events after the time of interest change no answer, but a bad one is still an error."""
        await self.run_to(self.last_event)

    async def check(self, orders: Iterable[tuple[datetime, Order]]) -> list[Verdict]:
        """Each order at its own time. They go straight to the server's core, which saves the cost of the wire."""
        verdicts: list[Verdict] = []
        for at, order in orders:
            if at >= self._quiet_until:
                await self.reach(at)
            verdicts.append(self._ledger.core.check([typed_fields(order)], at, ANYONE)[0].verdict)
        return verdicts

    def _next_change(self, now: datetime) -> datetime:
        """When an event or some processing next falls due, or an hour from now."""
        until = min(now + _HOUR, time_of(self.next_event) if self.next_event else NEVER)
        return self._ledger.core.processing.first_due(until) or until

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
async def replaying(sources: Sequence[Source[EventRow]], rulebook: Rulebook, warn: Warn) -> AsyncIterator[Replay]:
    async with AsyncExitStack() as stack:
        data = Path(stack.enter_context(TemporaryDirectory(prefix="tickgate-")))
        config = Config(listen="127.0.0.1:0", metrics=None, data=data, decision_log="off")
        clock = ReplayClock(chicago(FIRST_DAY, datetime.min.time()))
        server = await stack.enter_async_context(running(config, clock, durable=False, rulebook=rulebook))
        client = await stack.enter_async_context(Client(server.address, command_timeout=_PATIENCE))
        yield Replay(server, client, sources, warn)
