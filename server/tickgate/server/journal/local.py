"""The default journal: a SQLite file in the data directory, written and read off the event loop."""

import asyncio
import sqlite3
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import TypeVar

from tickgate.rules.records import Record
from tickgate.rules.state import State
from tickgate.server.journal import database
from tickgate.server.journal.database import FILE_NAME, Database, Sync
from tickgate.server.journal.entries import Entry, JournalError

T = TypeVar("T")

_RECORDS_IN_A_PART = 2000


class Journal:
    """Readers have a thread and a connection of their own, so that no subscriber can hold up a write.

    The methods that concern other servers have nothing to do here, and SharedJournal overrides them.
    """

    def __init__(self, directory: Path, *, simulated: bool, sync: Sync = "FULL") -> None:
        self.path = directory / FILE_NAME
        self.snapshot_sequence = 0
        self._simulated = simulated
        self._sync = sync
        self._writing = ThreadPoolExecutor(1, "journal-writer")
        self._reading = ThreadPoolExecutor(1, "journal-reader")
        self._connections: list[Database] = []

    async def open(self) -> tuple[State, int]:
        """The state, and the number of the last entry in it."""
        recovered = await self._recover()
        if await self.write(Database.origin) is not None:
            raise JournalError(
                f"{self.path} is a replica's mirror of a NATS stream, and serving it alone would split the journal "
                "in two: give --journal"
            )
        return recovered

    async def run(self) -> None:
        """Keep in touch with the other servers, until cancelled."""

    async def close(self) -> None:
        for executor in (self._reading, self._writing):
            await asyncio.to_thread(executor.shutdown)
        while self._connections:
            self._connections.pop().close()

    async def append(self, entry: Entry) -> None:
        """Returns once the entry is durable. A shared journal raises Conflict if its number is taken."""
        await self.write(lambda journal: journal.append([entry]))

    async def fetch(self) -> Sequence[Entry]:
        """The next entries that are not yet applied. Nobody else writes to a local journal."""
        return ()

    async def news(self) -> None:
        """Wait until there is something to fetch."""
        await asyncio.Event().wait()

    async def confirm(self) -> None:
        """Wait until all that any server has acknowledged so far can be fetched. Raises JournalError if unsure."""

    def applied(self, sequence: int) -> None:
        """The ledger's state now holds this entry's records."""

    def announce(self, rulebook: str) -> None:
        """Tell the other servers this one's rulebook version."""

    def turn(self) -> AbstractContextManager[None]:
        """Around the attempts to append one change, so that a server that keeps losing is let through."""
        return nullcontext()

    async def claim(self) -> bool:
        """Within a turn, have the other servers give way before long work. False if there is more to fetch first."""
        return True

    def lag(self, sequence: int) -> int:
        """How many entries are known to follow `sequence`."""
        return 0

    def staleness(self) -> str:
        """Why this server cannot be sure that it has every entry, if it cannot."""
        return ""

    def rulebook_conflict(self) -> str:
        """Which other server on this journal has another rulebook, if one has."""
        return ""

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

    async def _recover(self) -> tuple[State, int]:
        return await asyncio.wrap_future(self._writing.submit(self._open))

    def _open(self) -> tuple[State, int]:
        if not self.path.exists():
            try:
                database.create(self.path, simulated=self._simulated)
            except (OSError, sqlite3.Error) as error:
                raise JournalError(f"{self.path} cannot be created: {error}") from None
        self._connections.append(writer := Database(self.path, writable=True, sync=self._sync))
        head = writer.head()
        if bool(head.simulated) != self._simulated:
            clocks = ("the real clock", "a simulated clock")
            raise JournalError(
                f"{self.path} was written under {clocks[bool(head.simulated)]}, and this server has "
                f"{clocks[self._simulated]}: use another data directory"
            )
        recovered = writer.recover()
        self.snapshot_sequence = head.snapshot
        self._connections.append(Database(self.path, writable=False))
        return recovered
