"""A journal's SQLite file in the data directory, written and read off the event loop."""

import asyncio
import sqlite3
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from functools import partial
from pathlib import Path
from time import monotonic
from typing import TypeVar

from tickgate.rules.state.records import Record
from tickgate.rules.state.state import State
from tickgate.server.journal.entries import JournalError
from tickgate.server.journal.replay import KnownFill, in_parts
from tickgate.server.journal.sqlite import archive, snapshots, tables
from tickgate.server.journal.sqlite.database import FILE_NAME, Database
from tickgate.server.journal.sqlite.tables import Sync

T = TypeVar("T")


class JournalFile:
    """Readers have a thread and a connection of their own, so that no subscriber can hold up a write."""

    def __init__(self, directory: Path, *, simulated: bool, sync: Sync = "FULL") -> None:
        self.path = directory / FILE_NAME
        self.snapshot_sequence = 0
        self.checkpointed: datetime | None = None
        self.simulated = simulated
        self._sync = sync
        self._writing = ThreadPoolExecutor(1, "journal-writer")
        self._reading = ThreadPoolExecutor(1, "journal-reader")
        self._connections: list[Database] = []  # the writer's, the reader's and the event loop's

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

    def recall(self, account: str, id: str) -> KnownFill | None:
        """One look-up in an index, which takes less time than handing it to a thread."""
        return self._connections[2].fill(account, id)

    async def save_snapshot(self, sequence: int, time: datetime, records: Sequence[Record]) -> None:
        """Written in parts, between which entries go on being appended."""
        if sequence <= self.snapshot_sequence:
            return
        parts = in_parts(records)
        for number, part in enumerate(parts, 1):
            await self._transact(partial(snapshots.add_part, sequence=sequence, part=number, records=part))
        await self._transact(partial(snapshots.finish, sequence=sequence, parts=len(parts), time=time))
        self.snapshot_sequence, self.checkpointed = sequence, await self.read(snapshots.last_checkpoint)

    async def archive(self, before: datetime) -> None:
        """Move out the market events up to the latest checkpoint that is older, in steps with rests between."""
        checkpoint = await self.read(partial(snapshots.checkpoint_before, time=before))
        if checkpoint <= await self.read(Database.archived):
            return
        await self.read(partial(snapshots.require_whole, sequence=checkpoint))  # it is to stand for them
        while await self.read(Database.archived) < checkpoint:
            started = monotonic()
            moved, numbers = await self.read(partial(archive.copy_out, checkpoint=checkpoint))
            await self.write(partial(archive.let_go, archive=moved, numbers=numbers))
            await asyncio.sleep(2 * (monotonic() - started))

    def size(self) -> int:
        return sum(file.stat().st_size for file in self.path.parent.glob(f"{FILE_NAME}*"))

    async def _transact(self, update: Callable[[Database], None]) -> None:
        def transact(file: Database) -> None:
            with file.writing():
                update(file)

        await self.write(transact)

    def _open(self) -> tuple[State, int]:
        if not self.path.exists():
            try:
                tables.create(self.path, simulated=self.simulated)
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
        writer.upgrade()
        self.snapshot_sequence, self.checkpointed = head.snapshot, snapshots.last_checkpoint(writer)
        self._connections += (Database(self.path, writable=False) for _ in range(2))
        return recovered
