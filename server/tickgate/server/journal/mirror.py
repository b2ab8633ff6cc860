"""A replica's SQLite copy of the stream, which subscribers, backups and `whatif` read.

Orders and commands never wait for it to be whole. When it falls behind, because the replica is new or its disk was
full, it catches up from the stream by itself.
"""

import asyncio
import logging
from collections.abc import Sequence
from functools import partial

from tickgate.server.journal.database import Database
from tickgate.server.journal.entries import Entry, JournalError, Mark
from tickgate.server.journal.history import next_entries
from tickgate.server.journal.local import Journal
from tickgate.server.journal.stream import Stream
from tickgate.server.signals import Signal

log = logging.getLogger(__name__)

_RETRY = 1.0
_PATIENCE = 10.0


class Mirror:
    def __init__(self, file: Journal, stream: Stream, mark: Mark) -> None:
        self.mark = self.goal = mark
        self._file = file
        self._stream = stream
        self._fell_behind = Signal()
        self._grew = Signal()

    async def offer(self, entries: Sequence[Entry], mark: Mark) -> None:
        """The stream holds everything up to `mark`, and these are the last of it."""
        self.goal = max(self.goal, mark)
        try:
            await self._extend(entries, mark)
        except JournalError as error:
            log.debug("the mirror fell behind", extra={"cause": str(error)})
        if self.mark < self.goal:
            self._fell_behind.fire()

    async def reach(self, sequence: int) -> None:
        if not await self._grew.until(lambda: self.mark.sequence >= sequence, _PATIENCE):
            raise JournalError(f"this replica has copied the history only to entry {self.mark.sequence} of {sequence}")

    async def run(self) -> None:
        while True:
            while self.mark >= self.goal:
                await self._fell_behind.wait()
            try:
                await self._extend(*await next_entries(self._stream, self.mark))
            except JournalError as error:
                log.error("the mirror is behind", extra={"sequence": self.mark.sequence, "cause": str(error)})
                await asyncio.sleep(_RETRY)

    async def _extend(self, entries: Sequence[Entry], mark: Mark) -> None:
        try:
            await self._file.write(partial(self._append, entries, mark))
        finally:
            self._grew.fire()

    def _append(self, entries: Sequence[Entry], mark: Mark, database: Database) -> None:
        """On the writer's thread, so the file and `self.mark` move together even if the caller is cancelled."""
        new = [entry for entry in entries if entry.sequence > self.mark.sequence]
        if new and new[0].sequence == self.mark.sequence + 1:
            database.append(new, mark)
            self.mark = mark
