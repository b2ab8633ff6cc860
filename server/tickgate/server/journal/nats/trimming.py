"""Trims the stream's log, up to a checkpoint that is old enough, which is then its base.

The entries that are kept for good are first copied to a subject of their own. Each copy names the one before it, so
any replica may take the work up at any point, and two that try at once do not double it.
"""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from datetime import datetime
from functools import partial

import msgspec

from tickgate.server.journal.entries import Entry, JournalError, Mark, encode
from tickgate.server.journal.nats import history
from tickgate.server.journal.nats.bus import Packet, Unanswered
from tickgate.server.journal.nats.messages import SPAN, Kind, Span, pack
from tickgate.server.journal.nats.stream import Message, Stream
from tickgate.server.journal.sqlite.database import Database

log = logging.getLogger(__name__)

Read = Callable[[Callable[[Database], list[Entry]]], Awaitable[list[Entry]]]

_ENTRIES_AT_A_TIME = 5000


async def trim(stream: Stream, read: Read, mirrored: int, before: datetime) -> None:
    """From a mirror that has come as far as `mirrored`. Raises Conflict if another replica is at it too."""
    checkpoint = await base(stream)
    done, position = mark_of(checkpoint).sequence, checkpoint.position if checkpoint else 0
    while (later := await stream.next(Kind.CHECKPOINT, position)) and history.time_of(later) < before:
        position, goal = later.position, mark_of(later).sequence
        if done < goal <= mirrored:
            await asyncio.to_thread(all, await history.parts_of(stream, later))  # it must read, to stand for the log
            await rebase(stream, read, later)
            checkpoint, done = later, goal
            log.info("trimming the stream", extra={"stream": stream.name, "sequence": goal})
    if checkpoint is not None:
        # The base's own entry stays, since the next must name it.
        for kind in (Kind.ENTRIES, Kind.PART):
            await stream.purge(kind, mark_of(checkpoint).position)
        await stream.purge(Kind.CHECKPOINT, checkpoint.position)


async def rebase(stream: Stream, read: Read, checkpoint: Message) -> None:
    """Copy the lasting entries up to a checkpoint, and make it the base."""
    goal, (position, span) = mark_of(checkpoint).sequence, await _progress(stream)
    while span.through < goal:
        entries = await read(partial(_next_lasting, span.through, goal))
        through = entries[-1].sequence if entries else min(span.through + _ENTRIES_AT_A_TIME, goal)
        span = Span(span.through, through, checkpoint.position if through == goal else span.base)
        packet = Packet({SPAN: encode(span).decode()}, await asyncio.to_thread(pack, entries))
        position = await stream.publish(Kind.LASTING, await stream.fit(packet, kind=Kind.LASTING_PART), after=position)
    if span.base != checkpoint.position:
        raise Unanswered("another replica has trimmed the stream further")


async def base(stream: Stream) -> Message | None:
    """The checkpoint that the log goes on from, if the stream has been trimmed."""
    _, span = await _progress(stream)
    if not span.base:
        return None
    if (checkpoint := await stream.at(span.base)) is None:
        raise JournalError(f"the stream {stream.name} is damaged: it lacks the checkpoint that its log goes on from")
    return checkpoint


def mark_of(checkpoint: Message | None) -> Mark:
    return history.covered_by(checkpoint) if checkpoint else Mark()


async def lasting(stream: Stream, after: int, through: int) -> AsyncIterator[Sequence[Entry]]:
    """The copies, a message at a time."""
    position = reached = 0
    while reached < through:
        message = await stream.next(Kind.LASTING, position)
        if message is None or (span := _span(stream, message)).after != reached:
            raise _lacks(stream, reached + 1)
        position, reached = message.position, span.through
        entries = await history.entries_in(stream, message) if reached > after else []
        if wanted := [entry for entry in entries if entry.sequence > after]:
            yield wanted


async def require_beginning(stream: Stream) -> None:
    """A limit that was set for a moment, or a purge by hand, takes the oldest messages first."""
    first, first_copy = await stream.next(Kind.ENTRIES), await stream.next(Kind.LASTING)
    mark = mark_of(await base(stream))  # read last, since a new base comes before its purge
    if first_copy is not None and _span(stream, first_copy).after:
        raise _lacks(stream, 1)
    is_after_base = first is not None and first.position > mark.position
    if first and is_after_base and (await history.entries_in(stream, first))[0].sequence != mark.sequence + 1:
        raise _lacks(stream, mark.sequence + 1)


def _next_lasting(after: int, goal: int, file: Database) -> list[Entry]:
    return next(history.batches(file.lasting(after, min(after + _ENTRIES_AT_A_TIME, goal))), [])


async def _progress(stream: Stream) -> tuple[int, Span]:
    last = await stream.last(Kind.LASTING)
    return (last.position, _span(stream, last)) if last else (0, Span())


def _span(stream: Stream, message: Message) -> Span:
    try:
        return msgspec.json.decode(message.headers.get(SPAN, ""), type=Span)
    except msgspec.DecodeError as error:
        raise JournalError(f"message {message.position} of the stream {stream.name} is damaged: {error}") from None


def _lacks(stream: Stream, sequence: int) -> JournalError:
    return JournalError(f"the stream {stream.name} is damaged: entry {sequence} is missing")
