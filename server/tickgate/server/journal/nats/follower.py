"""Reads the stream as it grows, and knows how recently the replica was sure to be current.

The proof is a beat that goes through the stream's quorum and is read back. Whatever was acknowledged before the beat
was sent lies before it in the stream, so a replica that has applied all of that was current when it sent the beat.
"""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from math import inf

import msgspec

from tickgate.rules import InputError
from tickgate.server.journal.entries import Entry, JournalError, Mark, Stop, decode_stops, encode
from tickgate.server.journal.nats import history, trimming
from tickgate.server.journal.nats.bus import Packet, Unanswered
from tickgate.server.journal.nats.messages import ATTEMPT, WRITER, Beat, Kind, decode_beat
from tickgate.server.journal.nats.mirror import Mirror
from tickgate.server.journal.nats.presence import Presence
from tickgate.server.journal.nats.stream import Message, Stream
from tickgate.server.runtime.signals import Signal

log = logging.getLogger(__name__)

STOPS = "stops"  # the end of a subject that the stream does not store
LEASE = 1.6  # seconds for which a beat vouches for the state; health takes up to 0.1 s more to follow
_BEAT_EVERY = 0.4
_BEATS_LAST = 10
_INSPECT_EVERY = 0.5
_REDIAL_AFTER = 0.2
_MOST_UNAPPLIED = 1000


class Follower:
    """`mark` is the last entry read, and `applied` the last that the ledger has. `changed` fires at each advance."""

    def __init__(self, stream: Stream, mirror: Mirror, presence: Presence, mark: Mark) -> None:
        self.mark = self.applied = mark
        self.unapplied: deque[tuple[Entry, Mark]] = deque()
        self.own: tuple[str, Entry] | None = None  # an attempt of ours, which need not be decoded when it comes back
        self.heard = -inf  # when the last beat that came back was sent
        self.current_until = -inf
        self.trouble = "it is starting"  # why it is out of touch with the stream, if it is
        self.changed = Signal()
        self.on_stop: Callable[[Stop], None] = lambda _: None
        self._stream = stream
        self._mirror = mirror
        self._presence = presence
        self._position = self._end = mark.position
        self._live: deque[Message] = deque(maxlen=64)
        self._proofs: deque[tuple[int, float]] = deque(maxlen=64)
        self._beat_now = asyncio.Event()
        self._conflict = ""

    async def run(self) -> None:
        """After any failure it tries another node, and trusts nothing until it has found its last entry again."""
        while True:
            try:
                await self._join()
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._beat())
                    tasks.create_task(self._read())
                    tasks.create_task(self._inspect())
            except* (JournalError, InputError) as failures:
                self._report(str(failures.exceptions[0]))
            await self._stream.bus.close()
            await asyncio.sleep(_REDIAL_AFTER)

    async def leave(self) -> None:
        """So that the others need not wait to find that this replica's rulebook has gone."""
        if not self.trouble:
            with suppress(JournalError):
                await self._publish(self._presence.beat(self.mark.sequence, leaving=True))

    def ask_for_turn(self) -> None:
        self._presence.waiting = self._position
        self.beat_now()

    def beat_now(self) -> None:
        self._beat_now.set()

    def distrust(self, conflict: str) -> None:
        """The stream has refused an entry, and shows no other in its place."""
        self._conflict, self.current_until = conflict, -inf
        self._proofs.clear()
        self._report(conflict)

    def notice(self, position: int) -> None:
        """The stream reaches at least this far."""
        self._end = max(self._end, position)
        self.changed.fire()

    def advance(self, sequence: int) -> None:
        """The ledger has applied the entries up to this one."""
        while self.unapplied and self.unapplied[0][0].sequence <= sequence:
            self.applied = self.unapplied.popleft()[1]
        while self._proofs and self._proofs[0][0] <= sequence:
            self.current_until = max(self.current_until, self._proofs.popleft()[1] + LEASE)
        self.changed.fire()

    async def _join(self) -> None:
        stream = self._stream
        if not stream.bus.connected:
            await stream.bus.dial()
        await stream.listen(self._on_commit)
        await stream.bus.listen(stream.subject(STOPS), self._on_stops)
        self._conflict = ""
        await self._require_same_stream()
        await self._require_entries()
        self._live.clear()
        self._position = self._end = self.mark.position
        # A replica whose last beat came before the last entry would otherwise go unseen for a moment.
        after = 0
        while beats := [each for each in await stream.page(Kind.BEAT, after) if each.position < self._position]:
            after = beats[-1].position
            for message in beats:
                self._presence.hear(self._beat_in(message), message.stored)

    async def _inspect(self) -> None:
        """Someone may change the stream's settings under a running replica."""
        first = self._stream.first_position
        while True:
            await asyncio.sleep(_INSPECT_EVERY)
            with suppress(Unanswered):  # the beats tell whether NATS is there
                await self._require_same_stream()
                if first != self._stream.first_position:
                    await self._require_entries()
                    first = self._stream.first_position

    async def _require_same_stream(self) -> None:
        if await self._stream.describe() != self._stream.charter:
            raise JournalError(f"the stream {self._stream.name} has been deleted or replaced")

    async def _require_entries(self) -> None:
        stream = self._stream
        if trimming.mark_of(await trimming.base(stream)).sequence > self.mark.sequence:
            raise JournalError(f"the stream {stream.name} has been trimmed past this replica's last entry: restart it")
        await history.require_holds(stream, self.mark)
        await trimming.require_beginning(stream)

    def _on_stops(self, packet: Packet) -> None:
        with suppress(msgspec.DecodeError):  # from a newer release, whose replica goes on trying by itself
            for stop in decode_stops(packet.data):
                self.on_stop(stop)

    def _report(self, trouble: str) -> None:
        if trouble != self.trouble:
            log.error("out of touch with the stream", extra={"stream": self._stream.name, "cause": trouble})
        self.trouble = trouble

    def _on_commit(self, message: Message) -> None:
        self._live.append(message)
        self.notice(message.position)

    async def _beat(self) -> None:
        while True:
            self._beat_now.clear()
            if self._conflict:
                raise JournalError(self._conflict)
            known = self._end
            if (position := await self._publish(self._presence.beat(self.mark.sequence))) <= known:
                raise JournalError(f"the stream {self._stream.name} has gone back from position {known} to {position}")
            self.notice(position)
            if self.trouble and not self._conflict:
                log.info(
                    "in touch with the stream", extra={"stream": self._stream.name, "replica": self._presence.name}
                )
                self.trouble = ""
            with suppress(TimeoutError):
                async with asyncio.timeout(_BEAT_EVERY):
                    await self._beat_now.wait()

    async def _publish(self, beat: Beat) -> int:
        return await self._stream.publish(Kind.BEAT, Packet({}, encode(beat)), keep=_BEATS_LAST)

    async def _read(self) -> None:
        while True:
            await self.changed.until(lambda: self._position < self._end and len(self.unapplied) < _MOST_UNAPPLIED)
            for message in await self._next_messages():
                if message.subject.endswith(Kind.BEAT):
                    self._take_beat(message)
                else:
                    await self._take_entries(message)
                self._position = message.position
                self.changed.fire()

    async def _next_messages(self) -> list[Message]:
        """The next message has usually been pushed to us already. If there is any gap, the stream is asked."""
        while self._live and self._live[0].position <= self._position:
            self._live.popleft()
        if self._live and self._live[0].position == self._position + 1:
            return [self._live.popleft()]
        return await self._stream.known_page("log.*", self._position)

    async def _take_entries(self, message: Message) -> None:
        if self.own is not None and self.own[0] == message.headers.get(ATTEMPT):
            entries = [self.own[1]]
        else:
            entries = await history.entries_in(self._stream, message)
        history.require_next(self._stream, entries, self.mark.sequence)
        self._mirror.offer(entries, history.mark_of(message, entries[-1]))
        self.unapplied.extend((entry, history.mark_of(message, entry)) for entry in entries)
        self.mark = self.unapplied[-1][1]
        self._presence.wrote(message.headers.get(WRITER, ""))

    def _take_beat(self, message: Message) -> None:
        beat = self._beat_in(message)
        if beat.sequence > self.mark.sequence:
            raise JournalError(f"the stream {self._stream.name} is damaged: entry {self.mark.sequence + 1} is missing")
        self._presence.hear(beat, message.stored)
        if beat.replica == self._presence.name:
            self.heard = max(self.heard, beat.sent)
            if self._conflict or self._presence.clock_fault():
                self.current_until = -inf
            else:
                self._proofs.append((self.mark.sequence, beat.sent))
                self.advance(self.applied.sequence)

    def _beat_in(self, message: Message) -> Beat:
        try:
            return decode_beat(message.data)
        except msgspec.DecodeError as error:
            raise JournalError(f"message {message.position} of the stream {self._stream.name}: {error}") from None
