"""A replica's start: finding its stream, and bringing the state in its mirror up to the stream's end."""

import logging

from tickgate.rules.state.state import State
from tickgate.server.journal.entries import Entry, JournalError
from tickgate.server.journal.nats import history, trimming
from tickgate.server.journal.nats.bus import Unanswered
from tickgate.server.journal.nats.messages import Kind
from tickgate.server.journal.nats.mirror import Mirror
from tickgate.server.journal.nats.stream import Stream
from tickgate.server.journal.replay import replayed
from tickgate.server.journal.sqlite.database import Database, Origin
from tickgate.server.journal.sqlite.file import JournalFile

log = logging.getLogger(__name__)


async def attach(stream: Stream, file: JournalFile, origin: Origin | None) -> None:
    """Find the stream, or make it, and see that the mirror is a true beginning of it."""
    charter = await stream.describe()
    if origin is not None and (charter is None or charter.journal != origin.journal):
        raise JournalError(
            f"{file.path} is a mirror of another stream than {stream.name}, or of one that was deleted: "
            "check --journal and --nats-stream, `tickgate migrate` it to a new stream, or use an empty directory"
        )
    stream.charter = charter or await stream.create(simulated=file.simulated)
    if stream.charter.simulated != file.simulated:
        kept = "a simulated clock" if stream.charter.simulated else "the real clock"
        raise JournalError(f"the stream {stream.name} is for servers with {kept}: give another --nats-stream")
    if origin is not None and origin.mark.sequence >= trimming.mark_of(await trimming.base(stream)).sequence:
        await history.require_holds(stream, origin.mark)
    await trimming.require_beginning(stream)
    await stream.upgrade()
    if not stream.can_be_trimmed:
        log.warning("the stream forbids purging, so it is never trimmed: `tickgate migrate` to a new one")


async def catch_up(stream: Stream, mirror: Mirror, state: State) -> State:
    """From a state that is at the mirror's end. Afterwards the mirror's goal is the state's last entry."""

    async def replay() -> None:
        """It can be cut short and run again."""
        nonlocal state
        last = await stream.last(Kind.ENTRIES)
        while last is not None and mirror.goal.position < last.position:
            entries, mark = await history.next_entries(stream, mirror.goal)
            state = replayed(state, entries)
            mirror.offer(entries, mark)
            await mirror.flush()

    newer = await stream.patiently(lambda: _newer_state(stream, mirror))
    state = newer or state
    await stream.patiently(replay)
    return state


async def last_entry(stream: Stream, file: JournalFile, mirror: Mirror) -> Entry | None:
    base, last = await trimming.base(stream), await stream.last(Kind.ENTRIES)
    if mirror.mark < mirror.goal and last is not None and last.position > trimming.mark_of(base).position:
        return (await history.entries_in(stream, last))[-1]
    if mirror.mark.sequence < trimming.mark_of(base).sequence:
        await mirror.fetch()
    return await file.read(Database.last_entry)


async def _newer_state(stream: Stream, mirror: Mirror) -> State | None:
    base = await trimming.base(stream)
    found = filter(None, [await stream.last(Kind.SNAPSHOT), await stream.last(Kind.CHECKPOINT), base])
    for snapshot in sorted(found, key=history.covered_by, reverse=True):
        covered = history.covered_by(snapshot)
        # One with no position is the base of a migration, and counts once its lasting entries are there.
        if covered.sequence <= mirror.mark.sequence or not (covered.position or base):
            continue
        try:
            state = await history.state_in(stream, snapshot)
        except JournalError as error:
            if isinstance(error, Unanswered) and snapshot is base:
                raise
            log.warning("passing over the stream's snapshot", extra={"cause": str(error)})
            continue
        log.info("starting from the stream's snapshot", extra={"sequence": covered.sequence})
        mirror.pass_over(covered)
        return state
    return None
