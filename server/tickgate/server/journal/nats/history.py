"""Entries and snapshots, to and from the stream's messages."""

import asyncio
import secrets
from collections.abc import Sequence

import msgspec

from tickgate.rules.model.times import LONG_AGO
from tickgate.rules.state.records import Change, Record
from tickgate.rules.state.state import State
from tickgate.server.journal.entries import Entry, JournalError, Mark, decode_entry, decode_records, encode
from tickgate.server.journal.nats.bus import Packet
from tickgate.server.journal.nats.messages import ATTEMPT, COVERS, WRITER, Kind, pack, unpack
from tickgate.server.journal.nats.stream import Message, Stream

# A thread costs more than it saves for less than this.
_FEW_ITEMS, _FEW_BYTES = 200, 4096
_RECORDS_IN_A_LINE = 2000
_SNAPSHOTS_LAST = 14 * 86_400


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


async def publish_snapshot(stream: Stream, mark: Mark, records: Sequence[Record]) -> None:
    lines = (records[start : start + _RECORDS_IN_A_LINE] for start in range(0, len(records), _RECORDS_IN_A_LINE))
    packet = Packet({COVERS: encode(mark).decode()}, await asyncio.to_thread(pack, lines))
    packet = await stream.fit(packet, keep=_SNAPSHOTS_LAST + 3600)
    await stream.publish(Kind.SNAPSHOT, packet, keep=_SNAPSHOTS_LAST)


def covered_by(snapshot: Message) -> Mark:
    try:
        return msgspec.json.decode(snapshot.headers.get(COVERS, ""), type=Mark)
    except msgspec.DecodeError:
        return Mark()


async def state_in(stream: Stream, snapshot: Message) -> State:
    state = State()
    for records in unpack(await stream.whole(snapshot), decode_records):
        state.apply(Change(LONG_AGO, records))
    return state
