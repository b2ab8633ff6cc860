"""A replica's SQLite copy of the stream, which subscribers, backups and `whatif` read.

Orders and market events never wait for it, and fills only while a new replica copies the history. When it has missed
entries, because the replica is new or its disk was full, it fetches them from the stream by itself.
"""

import asyncio
import logging
from collections import deque
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from datetime import datetime
from functools import partial
from threading import Event

from tickgate.rules.state.records import Record
from tickgate.server.journal.entries import Entry, JournalError, Mark
from tickgate.server.journal.nats import history, trimming
from tickgate.server.journal.nats.stream import Message, Stream
from tickgate.server.journal.replay import KnownFill, fills_in
from tickgate.server.journal.sqlite import archive, snapshots
from tickgate.server.journal.sqlite.database import Database
from tickgate.server.journal.sqlite.file import JournalFile
from tickgate.server.runtime.signals import Signal

log = logging.getLogger(__name__)

_RETRY = 1.0
_PATIENCE = 10.0


class Mirror:
    """`mark` is the last entry in the file, and `goal` the last that is known to be in the stream."""

    def __init__(self, file: JournalFile, stream: Stream, mark: Mark) -> None:
        self.mark = self.goal = mark
        self._file = file
        self._stream = stream
        self._offered: deque[Entry] = deque(maxlen=10_000)
        self._changed = Signal()
        self._unseen = 0  # the last entry that was passed over, for a snapshot
        self._fills: dict[tuple[str, str], tuple[int, KnownFill]] = {}  # of the entries that are not yet in the file

    def pass_over(self, mark: Mark) -> None:
        """The replica starts from a snapshot that ends here."""
        self._unseen = mark.sequence
        self.offer((), mark)

    def recall(self, account: str, id: str) -> KnownFill | None:
        if self.mark.sequence < self._unseen:
            raise self._behind(self._unseen)
        known = self._fills.get((account, id))
        return known[1] if known else self._file.recall(account, id)

    async def await_history(self) -> None:
        if self.mark.sequence < self._unseen:
            await self.reach(self._unseen)

    def offer(self, entries: Sequence[Entry], mark: Mark) -> None:
        """The stream holds everything up to `mark`, and these are the last of it."""
        self._offered += entries
        self._fills.update(((fill.account, fill.id), (sequence, fill)) for sequence, fill in fills_in(entries))
        self.goal = mark
        self._changed.fire()

    async def flush(self) -> None:
        entries = list(self._offered)
        self._offered.clear()
        await self._extend(entries, self.goal)

    async def reach(self, sequence: int) -> None:
        if not await self._changed.until(lambda: self.mark.sequence >= sequence, _PATIENCE):
            raise self._behind(sequence)

    async def run(self) -> None:
        while await self._changed.until(lambda: self.mark < self.goal):
            try:
                goal = self.goal
                await self.flush()
                if self.mark < goal:
                    await self.fetch()
            except JournalError as error:
                log.error("the mirror is behind", extra={"sequence": self.mark.sequence, "cause": str(error)})
                await asyncio.sleep(_RETRY)

    def _behind(self, sequence: int) -> JournalError:
        return JournalError(f"this replica has copied the history only to entry {self.mark.sequence} of {sequence}")

    async def fetch(self) -> None:
        base = await trimming.base(self._stream)
        if base is not None and trimming.mark_of(base).sequence > self.mark.sequence:
            await self._leap(base)
        else:
            await self._extend(*await history.next_entries(self._stream, self.mark))

    async def _leap(self, base: Message) -> None:
        """Over what the stream has trimmed. The file is of no use half way, so this is one transaction."""
        mark, loop, cancelled = trimming.mark_of(base), asyncio.get_running_loop(), Event()
        pages: AsyncIterator[Sequence[Entry]] = trimming.lasting(self._stream, self.mark.sequence, mark.sequence)

        async def next_page() -> Sequence[Entry] | None:
            if cancelled.is_set():
                raise JournalError("the replica is stopping")
            return await anext(pages, None)

        def pulled() -> Iterator[Sequence[Entry]]:
            while page := asyncio.run_coroutine_threadsafe(next_page(), loop).result():
                yield page

        parts = await history.parts_of(self._stream, base)
        try:
            await self._file.write(partial(self._store_leap, pulled(), mark, history.time_of(base), parts))
        finally:
            cancelled.set()
        self._file.snapshot_sequence = mark.sequence
        self._changed.fire()

    def _store_leap(
        self,
        pages: Iterable[Sequence[Entry]],
        mark: Mark,
        time: datetime,
        parts: Iterable[Sequence[Record]],
        file: Database,
    ) -> None:
        after = file.archived()
        held, number = self.mark.sequence - after, 0
        with file.writing():
            for entries in pages:
                file.add(entries, mark)
                held += len(entries)
            file.end_at(mark.sequence, file.head().last_outcome, mark)
            archive.record(file, archive.Archive(after + 1, mark.sequence, mark.sequence - after - held))
            file.sql.execute("DELETE FROM checkpoints")
            for number, part in enumerate(parts, 1):
                snapshots.add_part(file, mark.sequence, number, part)
            snapshots.finish(file, mark.sequence, number, time)
        self.mark = mark

    async def _extend(self, entries: Sequence[Entry], mark: Mark) -> None:
        await self._file.write(partial(self._append, entries, mark))
        self._fills = {key: known for key, known in self._fills.items() if known[0] > self.mark.sequence}
        self._changed.fire()

    def _append(self, entries: Sequence[Entry], mark: Mark, database: Database) -> None:
        """On the writer's thread, so the file and `self.mark` move together even if the caller is cancelled."""
        new = [entry for entry in entries if entry.sequence > self.mark.sequence]
        if new and new[0].sequence == self.mark.sequence + 1:
            database.append(new, mark)
            self.mark = mark
