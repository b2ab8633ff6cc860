"""The journal that replicas share: a NATS JetStream stream, with a mirror of it in each data directory."""

import asyncio
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from time import monotonic
from typing import TypeVar

from tickgate.rules.state.records import Record
from tickgate.rules.state.state import State
from tickgate.server.journal.entries import Conflict, Entry, JournalError, Mark
from tickgate.server.journal.interface import Journal, JournalReader
from tickgate.server.journal.nats import history
from tickgate.server.journal.nats.bus import Unanswered
from tickgate.server.journal.nats.follower import LEASE, Follower
from tickgate.server.journal.nats.messages import ATTEMPT, Kind
from tickgate.server.journal.nats.mirror import Mirror
from tickgate.server.journal.nats.presence import Presence
from tickgate.server.journal.nats.stream import Stream
from tickgate.server.journal.sqlite.database import Database, Origin
from tickgate.server.journal.sqlite.file import JournalFile
from tickgate.server.runtime.clock import Clock
from tickgate.server.runtime.config import Config

log = logging.getLogger(__name__)
T = TypeVar("T")

# In seconds.
_OUT_OF_TOUCH = 3.0  # with no beat back for this long, commands are refused, so that callers go to another replica
_LONGEST_APPEND = 28.0
_LONGEST_COURTESY = 20.0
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
        await stream.patiently(lambda: self._attach(origin))
        if origin is None:
            await self.file.write(lambda file: file.become_mirror(Origin(stream.charter.journal, Mark())))
        mark = origin.mark if origin else Mark()
        self._mirror = Mirror(self.file, stream, mark)
        if (snapshot := await stream.patiently(lambda: self._newer_snapshot(mark))) is not None:
            state, mark = snapshot
            self._mirror.offer((), mark)
        await stream.patiently(lambda: self._replay(state))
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
        follower.own = attempt, entry
        await self._give_way()
        while not is_decided():
            self._require_touch()
            if monotonic() > deadline:
                raise JournalError(f"the stream {self._stream.name} does not take the entry")
            if not follower.trouble:
                with suppress(Conflict, Unanswered):
                    if not fits:
                        packet, fits = await self._stream.fit(packet), True
                    follower.notice(await self._stream.publish(Kind.ENTRIES, packet, after=after))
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

    async def read(self, query: Callable[[JournalReader], T]) -> T:
        await self._mirror.reach(self._follower.mark.sequence)
        return await self.file.read(query)

    async def save_snapshot(self, sequence: int, records: Sequence[Record]) -> None:
        """In the mirror for this replica's next start, and in the stream for a new replica's first."""
        mark, previous = self._follower.applied, self.snapshot_sequence
        await self._mirror.flush()
        if self._mirror.mark.sequence >= sequence:
            await self.file.save_snapshot(sequence, records)
        if mark.sequence == sequence and not self._follower.trouble:
            shared = await self._stream.last(Kind.SNAPSHOT)
            if shared is None or history.covered_by(shared).sequence <= (previous + sequence) // 2:
                await history.publish_snapshot(self._stream, mark, records)

    @property
    def snapshot_sequence(self) -> int:
        return self.file.snapshot_sequence

    def size(self) -> int:
        return self.file.size()

    def copy_to(self, path: Path) -> None:
        asyncio.run_coroutine_threadsafe(self._mirror.reach(self._follower.mark.sequence), self._loop).result()
        self.file.copy_to(path)

    async def _attach(self, origin: Origin | None) -> None:
        """Find the stream, or make it, and see that the mirror is a true beginning of it."""
        stream = self._stream
        charter = await stream.describe()
        if origin is not None and (charter is None or charter.journal != origin.journal):
            raise JournalError(
                f"{self.file.path} is a mirror of another stream than {stream.name}, or of one that was deleted: "
                "check --journal and --nats-stream, `tickgate migrate` it to a new stream, or use an empty directory"
            )
        stream.charter = charter or await stream.create(simulated=self.file.simulated)
        if stream.charter.simulated != self.file.simulated:
            kept = "a simulated clock" if stream.charter.simulated else "the real clock"
            raise JournalError(f"the stream {stream.name} is for servers with {kept}: give another --nats-stream")
        if origin is not None:
            await history.require_holds(stream, origin.mark)

    async def _newer_snapshot(self, mark: Mark) -> tuple[State, Mark] | None:
        snapshot = await self._stream.last(Kind.SNAPSHOT)
        if snapshot is None or (covered := history.covered_by(snapshot)).sequence <= mark.sequence:
            return None
        try:
            state = await history.state_in(self._stream, snapshot)
        except JournalError as error:  # a snapshot only saves time
            log.warning("passing over the stream's snapshot", extra={"cause": str(error)})
            return None
        log.info("starting from the stream's snapshot", extra={"sequence": covered.sequence})
        return state, covered

    async def _replay(self, state: State) -> None:
        """Bring a state that is at the mirror's goal to the end of the stream. It can be cut short and run again."""
        last = await self._stream.last(Kind.ENTRIES)
        while last is not None and self._mirror.goal.position < last.position:
            entries, mark = await history.next_entries(self._stream, self._mirror.goal)
            for entry in entries:
                state.apply(entry.change)
            self._mirror.offer(entries, mark)
            await self._mirror.flush()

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
