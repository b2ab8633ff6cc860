"""Entries and snapshots, to and from the stream's messages."""

import asyncio
import secrets
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

import msgspec

from tickgate.rules.model.times import LONG_AGO
from tickgate.rules.state.records import Record
from tickgate.rules.state.state import State
from tickgate.server.journal.entries import Entry, JournalError, Mark, decode_entry, decode_records, encode
from tickgate.server.journal.nats.bus import Packet
from tickgate.server.journal.nats.messages import ATTEMPT, COVERS, TIME, WRITER, Kind, pack, unpack
from tickgate.server.journal.nats.stream import Message, Stream
from tickgate.server.journal.replay import in_parts, restored

# A thread costs more than it saves for less than this.
_FEW_ITEMS, _FEW_BYTES = 200, 4096
_ITEMS_IN_A_MESSAGE = 5000
_SNAPSHOTS_LAST = 6 * 3600
_UNTRIMMED_CHECKPOINTS_LAST = 14 * 86_400


def batches(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
    """Many entries to a message, since each message costs a sync on every node."""
    batch, items = [], 0
    for entry in entries:
        batch.append(entry)
        if (items := items + len(entry.records) + len(entry.outcomes)) >= _ITEMS_IN_A_MESSAGE:
            yield batch
            batch, items = [], 0
    if batch:
        yield batch


async def packet_of(entries: Sequence[Entry], writer: str) -> Packet:
    few = sum(len(entry.records) + len(entry.outcomes) for entry in entries) < _FEW_ITEMS
    data = pack(entries) if few else await asyncio.to_thread(pack, entries)
    return Packet({WRITER: writer, ATTEMPT: secrets.token_hex(8)}, data)


def mark_of(message: Message, last: Entry) -> Mark:
    return Mark(last.sequence, message.position, message.headers.get(ATTEMPT, ""))


async def entries_in(stream: Stream, message: Message) -> list[Entry]:
    data = await stream.whole(message)
    entries = unpack(data, decode_entry)
    return list(entries) if len(data) < _FEW_BYTES else await asyncio.to_thread(list, entries)


def require_next(stream: Stream, entries: Sequence[Entry], after: int) -> None:
    if not entries or any(entry.sequence != number for number, entry in enumerate(entries, after + 1)):
        raise JournalError(f"the stream {stream.name} is damaged: entry {after + 1} is missing")


async def require_holds(stream: Stream, mark: Mark) -> None:
    """A stream that is restored from a backup, or that had not synced, loses its end and gives the positions again."""
    if mark.position:
        message = await stream.at(mark.position)
        if message is None or message.headers.get(ATTEMPT) != mark.attempt:
            raise JournalError(
                f"the stream {stream.name} has lost entry {mark.sequence}, which this replica holds: "
                "`tickgate migrate` the fullest data directory to a new stream"
            )


async def next_entries(stream: Stream, after: Mark) -> tuple[list[Entry], Mark]:
    """A page of entries and the last one's mark. There must be some."""
    page: list[Entry] = []
    for message in await stream.known_page(Kind.ENTRIES, after.position):
        entries = await entries_in(stream, message)
        require_next(stream, entries, after.sequence)
        page += entries
        after = mark_of(message, entries[-1])
    return page, after


async def publish_snapshot(stream: Stream, kind: Kind, mark: Mark, time: datetime, records: Sequence[Record]) -> int:
    """Its position. A checkpoint stays until the stream is trimmed past it."""
    keep = _SNAPSHOTS_LAST if kind is Kind.SNAPSHOT else 0 if stream.can_be_trimmed else _UNTRIMMED_CHECKPOINTS_LAST
    headers = {COVERS: encode(mark).decode(), TIME: time.isoformat()}
    packet = Packet(headers, await asyncio.to_thread(pack, in_parts(records)))
    return await stream.publish(kind, await stream.fit(packet, keep=keep and keep + 3600), keep=keep)


async def share_snapshot(
    stream: Stream, mark: Mark, time: datetime, records: Sequence[Record], *, unless_past: int
) -> None:
    """As the day's checkpoint if there is none yet, or else if no other replica has shared a recent one."""
    checkpoint = await stream.last(Kind.CHECKPOINT)
    if checkpoint is None or time_of(checkpoint).date() != time.date():
        await publish_snapshot(stream, Kind.CHECKPOINT, mark, time, records)
    elif covered_by(await stream.last(Kind.SNAPSHOT) or checkpoint).sequence <= unless_past:
        await publish_snapshot(stream, Kind.SNAPSHOT, mark, time, records)


def time_of(snapshot: Message) -> datetime:
    return datetime.fromisoformat(snapshot.headers.get(TIME, LONG_AGO.isoformat()))


def covered_by(snapshot: Message) -> Mark:
    try:
        return msgspec.json.decode(snapshot.headers.get(COVERS, ""), type=Mark)
    except msgspec.DecodeError:
        return Mark()


async def parts_of(stream: Stream, snapshot: Message) -> Iterator[Sequence[Record]]:
    return unpack(await stream.whole(snapshot), decode_records)


async def state_in(stream: Stream, snapshot: Message) -> State:
    return restored(await parts_of(stream, snapshot))
