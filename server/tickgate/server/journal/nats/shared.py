"""The journal that replicas share: a NATS JetStream stream, with a mirror of it in each data directory."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import islice
from math import inf
from pathlib import Path
from time import monotonic
from typing import TypeVar

from tickgate.rules.state.records import Record
from tickgate.rules.state.state import State
from tickgate.server.journal.entries import Conflict, Entry, JournalError, Mark, Stop, encode
from tickgate.server.journal.interface import Journal, JournalReader
from tickgate.server.journal.nats import history, joining, trimming
from tickgate.server.journal.nats.bus import Unanswered
from tickgate.server.journal.nats.follower import LEASE, STOPS, Follower
from tickgate.server.journal.nats.messages import ATTEMPT, Kind
from tickgate.server.journal.nats.mirror import Mirror
from tickgate.server.journal.nats.presence import Presence
from tickgate.server.journal.nats.stream import Stream
from tickgate.server.journal.replay import KnownFill
from tickgate.server.journal.sqlite.database import Database, Origin
from tickgate.server.journal.sqlite.file import JournalFile
from tickgate.server.runtime.clock import Clock
from tickgate.server.runtime.config import Config

T = TypeVar("T")

_STOPS_IN_A_MESSAGE = 100
# In seconds.
_OUT_OF_TOUCH = 3.0  # with no beat back for this long, commands are refused, so that callers go to another replica
_LONGEST_APPEND = 28.0
_LONGEST_COURTESY = 20.0
_LONGEST_CONFLICT = 1.0
_STARVED = 0.01
_RETRY = 0.1


class SharedJournal(Journal):
    _mirror: Mirror
    _follower: Follower

    def __init__(self, config: Config, clock: Clock) -> None:
        # The stream is what is durable: the mirror fetches again whatever a power cut takes from it.
        self.file = JournalFile(config.data, simulated=clock.simulated, sync="NORMAL")
        self._stream = Stream(config)
        self._presence = Presence(clock)
        self._loop = asyncio.get_running_loop()
        self._opened = self._turn_began = monotonic()

    async def open(self) -> tuple[State, int]:
        stream = self._stream
        state, sequence = await self.file.open()
        origin = await self.file.write(Database.origin)
        if origin is None and sequence:
            raise JournalError(
                f"{self.file.path} is a journal of its own: move it to NATS with `tickgate migrate`, "
                "or give a replica an empty data directory"
            )
        await stream.bus.dial()
        await stream.patiently(lambda: joining.attach(stream, self.file, origin))
        if origin is None:
            await self.file.write(lambda file: file.become_mirror(Origin(stream.charter.journal, Mark())))
        mark = origin.mark if origin else Mark()
        self._mirror = Mirror(self.file, stream, mark)
        state = await joining.catch_up(stream, self._mirror, state)
        mark = self._mirror.goal
        if mark.sequence < stream.charter.migrated:
            raise JournalError(
                f"the migration to the stream {stream.name} is not finished: run `tickgate migrate` again"
            )
        self._follower = Follower(stream, self._mirror, self._presence, mark)
        self._opened = monotonic()
        return state, mark.sequence

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._follower.run())
                tasks.create_task(self._mirror.run())
        finally:
            await self._follower.leave()
            with suppress(JournalError):
                await self._mirror.flush()

    async def close(self) -> None:
        await self._stream.bus.close()
        await self.file.close()

    async def append(self, entry: Entry) -> None:
        """The stream takes a message only straight after the entry before it, so sending it again can do no harm.

        No reply to a publish is relied on, nor JetStream's window for duplicates: the entry that is read back decides.
        """
        follower, after = self._follower, self._follower.applied.position

        def is_decided() -> bool:
            return follower.mark.sequence >= entry.sequence

        packet, fits = await history.packet_of([entry], self._presence.name), False
        attempt, deadline = packet.headers[ATTEMPT], monotonic() + _LONGEST_APPEND
        follower.own, conflicted = (attempt, entry), inf
        await self._give_way()
        while not is_decided():
            self._require_touch()
            if monotonic() > deadline:
                raise JournalError(f"the stream {self._stream.name} does not take the entry")
            if not follower.trouble:
                try:
                    if not fits:
                        packet, fits = await self._stream.fit(packet), True
                    follower.notice(await self._stream.publish(Kind.ENTRIES, packet, after=after))
                except Conflict:
                    conflicted = min(conflicted, monotonic())
                except Unanswered:
                    pass
            if monotonic() > conflicted + _LONGEST_CONFLICT:
                await self._require_rival(entry.sequence)
            await follower.changed.until(is_decided, _RETRY)
        follower.own = None
        if follower.unapplied[0][1].attempt != attempt:
            if self._presence.waiting is None and monotonic() > self._turn_began + _STARVED:
                follower.ask_for_turn()
            raise Conflict(f"another replica wrote entry {entry.sequence}")

    async def fetch(self) -> Sequence[Entry]:
        return [entry for entry, _ in islice(self._follower.unapplied, 16)]

    async def news(self) -> None:
        await self._follower.changed.until(lambda: bool(self._follower.unapplied))

    async def confirm(self) -> None:
        follower, asked = self._follower, monotonic()
        self._require_touch()
        follower.beat_now()
        while not await follower.changed.until(lambda: follower.heard >= asked, _RETRY):
            self._require_touch()
        self._require_touch()

    def applied(self, sequence: int) -> None:
        self._follower.advance(sequence)

    @property
    def replica(self) -> str:
        return self._presence.name

    @property
    def vouches_for(self) -> float:
        return LEASE

    def hears(self, replica: str) -> bool:
        return self._presence.hears(replica)

    def announce(self, rulebook: str) -> None:
        self._presence.rulebook = rulebook
        self._follower.beat_now()

    @contextmanager
    def turn(self) -> Iterator[None]:
        self._turn_began = monotonic()
        try:
            yield
        finally:
            if self._presence.waiting is not None:
                self._presence.waiting = None
                self._follower.beat_now()

    async def claim(self) -> bool:
        """Or a replica could spend seconds on a step that is bound to lose, and fall behind while it did."""
        if self._presence.waiting is None:
            self._follower.ask_for_turn()
            await self.confirm()
        await self._give_way()
        return not self._follower.unapplied

    def lag(self, sequence: int) -> int:
        return max(self._follower.mark.sequence - sequence, 0)

    def staleness(self) -> str:
        """On the order path."""
        return "" if monotonic() < self._follower.current_until else self._doubt()

    def rulebook_conflict(self) -> str:
        return self._presence.rulebook_conflict()

    async def tell(self, stops: Sequence[Stop]) -> None:
        with suppress(Unanswered):
            for start in range(0, len(stops), _STOPS_IN_A_MESSAGE):
                some = stops[start : start + _STOPS_IN_A_MESSAGE]
                await self._stream.bus.tell(self._stream.subject(STOPS), encode(some))

    def listen(self, listener: Callable[[Stop], None]) -> None:
        self._follower.on_stop = listener

    async def read(self, query: Callable[[JournalReader], T]) -> T:
        await self._mirror.reach(self._follower.mark.sequence)
        return await self.file.read(query)

    async def last_entry(self) -> Entry | None:
        return await self._stream.patiently(lambda: joining.last_entry(self._stream, self.file, self._mirror))

    def recall(self, account: str, id: str) -> KnownFill | None:
        return self._mirror.recall(account, id)

    async def await_history(self) -> None:
        await self._mirror.await_history()

    async def save_snapshot(self, sequence: int, time: datetime, records: Sequence[Record]) -> None:
        """In the mirror for this replica's next start, and in the stream for a new replica's first."""
        mark, previous = self._follower.applied, self.snapshot_sequence
        await self._mirror.flush()
        if self._mirror.mark.sequence >= sequence:
            await self.file.save_snapshot(sequence, time, records)
        if mark.sequence == sequence and not self._follower.trouble:
            await history.share_snapshot(self._stream, mark, time, records, unless_past=(previous + sequence) // 2)

    @property
    def snapshot_sequence(self) -> int:
        return self.file.snapshot_sequence

    @property
    def checkpointed(self) -> datetime | None:
        return self.file.checkpointed

    async def trim(self, before: datetime) -> None:
        await self.file.archive(before)
        if self._stream.can_be_trimmed and not self._follower.trouble:
            with suppress(Conflict):
                await trimming.trim(self._stream, self.file.read, self._mirror.mark.sequence, before)

    async def whole_file(self) -> Path:
        await self._mirror.reach(self._follower.mark.sequence)
        return self.file.path

    def size(self) -> int:
        return self.file.size()

    def stream_size(self) -> int:
        return self._stream.size

    async def _require_rival(self, sequence: int) -> None:
        """The entry that won a conflict lies before any later beat. If there is none, the stream has lost its end."""
        await self.confirm()
        if self._follower.mark.sequence < sequence:
            cause = f"the stream {self._stream.name} refuses entry {sequence}, and holds no other in its place"
            self._follower.distrust(cause)
            raise JournalError(cause)

    async def _give_way(self) -> None:
        """Until it is our turn, or another replica has written."""

        def may_go() -> bool:
            return bool(self._follower.unapplied) or not self._presence.must_give_way()

        deadline = self._turn_began + _LONGEST_COURTESY
        while not await self._follower.changed.until(may_go, _RETRY) and monotonic() < deadline:
            self._require_touch()

    def _require_touch(self) -> None:
        if monotonic() > max(self._follower.heard, self._opened) + _OUT_OF_TOUCH or self._presence.clock_fault():
            raise JournalError(self._doubt())

    def _doubt(self) -> str:
        follower = self._follower
        behind = follower.unapplied and monotonic() < follower.heard + LEASE
        cause = self._presence.clock_fault() or follower.trouble or ("it is behind" if behind else "NATS is slow")
        return f"this replica cannot confirm that it is current: {cause}"
