"""A replica's SQLite copy of the stream, which subscribers, backups and `whatif` read.

Orders and commands never wait for it. When it has missed entries, because the replica is new or its disk was full,
it fetches them from the stream by itself.
"""

import asyncio
import logging
from collections import deque
from collections.abc import Sequence
from functools import partial

from tickgate.server.journal.entries import Entry, JournalError, Mark
from tickgate.server.journal.nats.history import next_entries
from tickgate.server.journal.nats.stream import Stream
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

    def offer(self, entries: Sequence[Entry], mark: Mark) -> None:
        """The stream holds everything up to `mark`, and these are the last of it."""
        self._offered += entries
        self.goal = mark
        self._changed.fire()

    async def flush(self) -> None:
        entries = list(self._offered)
        self._offered.clear()
        await self._extend(entries, self.goal)

    async def reach(self, sequence: int) -> None:
        if not await self._changed.until(lambda: self.mark.sequence >= sequence, _PATIENCE):
            raise JournalError(f"this replica has copied the history only to entry {self.mark.sequence} of {sequence}")

    async def run(self) -> None:
        while await self._changed.until(lambda: self.mark < self.goal):
            try:
                goal = self.goal
                await self.flush()
                if self.mark < goal:
                    await self._extend(*await next_entries(self._stream, self.mark))
            except JournalError as error:
                log.error("the mirror is behind", extra={"sequence": self.mark.sequence, "cause": str(error)})
                await asyncio.sleep(_RETRY)

    async def _extend(self, entries: Sequence[Entry], mark: Mark) -> None:
        await self._file.write(partial(self._append, entries, mark))
        self._changed.fire()

    def _append(self, entries: Sequence[Entry], mark: Mark, database: Database) -> None:
        """On the writer's thread, so the file and `self.mark` move together even if the caller is cancelled."""
        new = [entry for entry in entries if entry.sequence > self.mark.sequence]
        if new and new[0].sequence == self.mark.sequence + 1:
            database.append(new, mark)
            self.mark = mark
