"""The default journal: a SQLite file that one server has to itself, so there is nobody to follow or give way to."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TypeVar

from tickgate.rules.state.records import Record
from tickgate.rules.state.state import State
from tickgate.server.journal.entries import Entry, JournalError
from tickgate.server.journal.interface import Journal, JournalReader
from tickgate.server.journal.sqlite.database import Database, Sync
from tickgate.server.journal.sqlite.file import JournalFile

T = TypeVar("T")


class LocalJournal(Journal):
    def __init__(self, directory: Path, *, simulated: bool, sync: Sync = "FULL") -> None:
        self.file = JournalFile(directory, simulated=simulated, sync=sync)

    async def open(self) -> tuple[State, int]:
        recovered = await self.file.open()
        if await self.file.write(Database.origin) is not None:
            raise JournalError(
                f"{self.file.path} is a replica's mirror of a NATS stream, and serving it alone would split the "
                "journal in two: give --journal"
            )
        return recovered

    async def run(self) -> None:
        pass

    async def close(self) -> None:
        await self.file.close()

    async def append(self, entry: Entry) -> None:
        await self.file.write(lambda database: database.append([entry]))

    async def read(self, query: Callable[[JournalReader], T]) -> T:
        return await self.file.read(query)

    async def save_snapshot(self, sequence: int, records: Sequence[Record]) -> None:
        await self.file.save_snapshot(sequence, records)

    @property
    def snapshot_sequence(self) -> int:
        return self.file.snapshot_sequence

    def copy_to(self, path: Path) -> None:
        self.file.copy_to(path)

    def size(self) -> int:
        return self.file.size()

    async def fetch(self) -> Sequence[Entry]:
        return ()

    async def news(self) -> None:
        await asyncio.Event().wait()

    async def confirm(self) -> None:
        pass

    def applied(self, sequence: int) -> None:
        pass

    def lag(self, sequence: int) -> int:
        return 0

    def staleness(self) -> str:
        return ""

    def turn(self) -> AbstractContextManager[None]:
        return nullcontext()

    async def claim(self) -> bool:
        return True

    def announce(self, rulebook: str) -> None:
        pass

    def rulebook_conflict(self) -> str:
        return ""
