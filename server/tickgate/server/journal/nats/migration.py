"""Moves a SQLite journal into a new stream, whole."""

from collections.abc import Callable
from contextlib import AsyncExitStack, closing, suppress
from functools import partial
from zlib import crc32

from tickgate.rules import InputError
from tickgate.server.journal.entries import Conflict, Entry, JournalError, Mark, encode
from tickgate.server.journal.nats import history, trimming
from tickgate.server.journal.nats.bus import Packet, Unanswered
from tickgate.server.journal.nats.messages import Kind
from tickgate.server.journal.nats.stream import Stream
from tickgate.server.journal.sqlite import highwater, snapshots
from tickgate.server.journal.sqlite.database import FILE_NAME, Database, Origin
from tickgate.server.journal.sqlite.tables import Head
from tickgate.server.runtime import directory
from tickgate.server.runtime.config import Config


async def migrate(config: Config) -> Head:
    """No replica starts on the stream until it is whole, and running this again goes on where it stopped.

    The file ends as a mirror of the stream, so that nobody serves it alone by mistake.
    """
    path, stream = config.data / FILE_NAME, Stream(config)
    if not path.is_file():
        raise InputError(f"{config.data} holds no journal: give a stopped server's data directory as --data")
    async with AsyncExitStack() as stack:
        stack.enter_context(directory.claim(config.data))
        highwater.require_reached(path)
        source = stack.enter_context(closing(Database(path, writable=True)))
        state, _ = source.recover()
        source.upgrade()
        head = source.head()
        stack.push_async_callback(stream.bus.close)
        await stream.bus.dial()
        await stream.patiently(partial(_attach, stream, source))
        if (origin := source.origin()) is not None and origin.journal == stream.charter.journal:
            return head
        base = await stream.patiently(partial(_lay_base, stream, source))
        mark = max(base, await stream.patiently(partial(_end_of, stream)))
        if mark.sequence > head.sequence:
            raise JournalError(f"the stream {stream.name} holds this journal already, and has gone on from it")
        for entries in history.batches(source.entries(mark.sequence, head.sequence)):
            packet = await history.packet_of(entries, "migrate")
            mark = await stream.patiently(partial(_append, stream, packet, mark, entries[-1].sequence))
        await _compare(stream, source, base, mark)
        if mark > base:
            records = state.snapshot()
            await stream.patiently(
                partial(history.publish_snapshot, stream, Kind.CHECKPOINT, mark, state.time, records)
            )
        source.become_mirror(Origin(stream.charter.journal, mark))
    return head


async def _attach(stream: Stream, source: Database) -> None:
    head = source.head()
    checksum = crc32(encode(list(source.remaining(max(head.sequence - 1, 0), head.sequence))))
    charter = stream.charter = await stream.describe() or await stream.create(
        simulated=bool(head.simulated), migrated=head.sequence, source=checksum
    )
    if (charter.migrated, charter.source) != (head.sequence, checksum):
        raise JournalError(
            f"the stream {stream.name} exists already, and a journal is never overwritten: give another --nats-stream"
        )
    await stream.upgrade()


async def _lay_base(stream: Stream, source: Database) -> Mark:
    """A journal whose old events are archived makes a stream that is trimmed already."""

    async def read(query: Callable[[Database], list[Entry]]) -> list[Entry]:
        return query(source)

    if not source.archived():
        return Mark()
    mark = Mark(min(snapshots.usable(source)))
    if await trimming.base(stream) is None:
        state = snapshots.load(source, mark.sequence)
        position = await history.publish_snapshot(stream, Kind.CHECKPOINT, mark, state.time, state.snapshot())
        if (checkpoint := await stream.at(position)) is None:
            raise Unanswered("it does not take the checkpoint")
        await trimming.rebase(stream, read, checkpoint)
    return mark


async def _end_of(stream: Stream) -> Mark:
    last = await stream.last(Kind.ENTRIES)
    return Mark() if last is None else history.mark_of(last, (await history.entries_in(stream, last))[-1])


async def _append(stream: Stream, packet: Packet, after: Mark, sequence: int) -> Mark:
    with suppress(Conflict):  # an earlier try timed out, and may have succeeded
        await stream.publish(Kind.ENTRIES, await stream.fit(packet), after=after.position)
    if (end := await _end_of(stream)).sequence < sequence:
        raise Unanswered("it does not take the entries")
    if end.sequence > sequence:
        raise JournalError(f"something else is writing to the stream {stream.name}")
    return end


async def _compare(stream: Stream, source: Database, mark: Mark, end: Mark) -> None:
    """Read it all back, as a new replica would."""
    async for page in trimming.lasting(stream, 0, mark.sequence):
        if any(entry != source.entry(entry.sequence) for entry in page):
            raise JournalError(f"the stream {stream.name} differs from {source.path} at entry {page[0].sequence}")
    while mark < end:
        entries, last = await stream.patiently(partial(history.next_entries, stream, mark))
        entries = [entry for entry in entries if entry.sequence <= end.sequence]
        if entries != list(source.entries(mark.sequence, mark.sequence + len(entries))):
            raise JournalError(f"the stream {stream.name} differs from {source.path} after entry {mark.sequence}")
        mark = last
