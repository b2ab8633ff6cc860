"""A journal's SQLite file in the data directory, written and read off the event loop."""

import asyncio
import sqlite3
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import TypeVar

from tickgate.rules.state.records import Record
from tickgate.rules.state.state import State
from tickgate.server.journal.entries import JournalError
from tickgate.server.journal.sqlite import database
from tickgate.server.journal.sqlite.database import FILE_NAME, Database, Sync

T = TypeVar("T")

_RECORDS_IN_A_PART = 2000


class JournalFile:
    """Readers have a thread and a connection of their own, so that no subscriber can hold up a write."""

    def __init__(self, directory: Path, *, simulated: bool, sync: Sync = "FULL") -> None:
        self.path = directory / FILE_NAME
        self.snapshot_sequence = 0
        self.simulated = simulated
        self._sync = sync
        self._writing = ThreadPoolExecutor(1, "journal-writer")
        self._reading = ThreadPoolExecutor(1, "journal-reader")
        self._connections: list[Database] = []

    async def open(self) -> tuple[State, int]:
        """Make the file if there is none. Returns the state, and the number of the last entry in it."""
        return await asyncio.wrap_future(self._writing.submit(self._open))

    async def close(self) -> None:
        for executor in (self._reading, self._writing):
            await asyncio.to_thread(executor.shutdown)
        while self._connections:
            self._connections.pop().close()

    async def read(self, query: Callable[[Database], T]) -> T:
        return await asyncio.wrap_future(self._reading.submit(query, self._connections[1]))

    async def write(self, update: Callable[[Database], T]) -> T:
        return await asyncio.wrap_future(self._writing.submit(update, self._connections[0]))

    async def save_snapshot(self, sequence: int, records: Sequence[Record]) -> None:
        """Written in parts, between which entries go on being appended."""
        starts = range(0, len(records), _RECORDS_IN_A_PART)
        for part, start in enumerate(starts, 1):
            some = records[start : start + _RECORDS_IN_A_PART]
            await self.write(lambda journal: journal.add_snapshot_part(sequence, part, some))  # noqa: B023
        await self.write(lambda journal: journal.finish_snapshot(sequence, len(starts)))
        self.snapshot_sequence = sequence

    def copy_to(self, path: Path) -> None:
        """Blocks. It has its own connection, as a backup can take long."""
        with closing(Database(self.path, writable=False)) as source:
            source.copy_to(path)

    def size(self) -> int:
        return sum(file.stat().st_size for file in self.path.parent.glob(f"{FILE_NAME}*"))

    def _open(self) -> tuple[State, int]:
        if not self.path.exists():
            try:
                database.create(self.path, simulated=self.simulated)
            except (OSError, sqlite3.Error) as error:
                raise JournalError(f"{self.path} cannot be created: {error}") from None
        self._connections.append(writer := Database(self.path, writable=True, sync=self._sync))
        head = writer.head()
        if bool(head.simulated) != self.simulated:
            clocks = ("the real clock", "a simulated clock")
            raise JournalError(
                f"{self.path} was written under {clocks[bool(head.simulated)]}, and this server has "
                f"{clocks[self.simulated]}: use another data directory"
            )
        recovered = writer.recover()
        self.snapshot_sequence = head.snapshot
        self._connections.append(Database(self.path, writable=False))
        return recovered
