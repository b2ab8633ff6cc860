"""The default journal: a SQLite file that one server has to itself, so there is nobody to follow or give way to."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from tickgate.rules.state.records import Record
from tickgate.rules.state.state import State
from tickgate.server.journal.entries import Entry, JournalError, Stop
from tickgate.server.journal.interface import Journal, JournalReader
from tickgate.server.journal.replay import KnownFill
from tickgate.server.journal.sqlite import highwater
from tickgate.server.journal.sqlite.database import Database
from tickgate.server.journal.sqlite.file import JournalFile
from tickgate.server.runtime.chores import repeated

log = logging.getLogger(__name__)
T = TypeVar("T")

_MARK_EVERY = 0.5


class LocalJournal(Journal):
    """`accepted_loss` is a high-water mark that the journal need not reach."""

    def __init__(
        self, directory: Path, *, simulated: bool, durable: bool = True, accepted_loss: int | None = None
    ) -> None:
        self.file = JournalFile(directory, simulated=simulated, sync="FULL" if durable else "OFF")
        self._durable = durable
        self._accepted_loss = accepted_loss
        self._sequence = self._marked = 0

    async def open(self) -> tuple[State, int]:
        highwater.require_reached(self.file.path, self._accepted_loss)
        state, sequence = await self.file.open()
        if await self.file.write(Database.origin) is not None:
            raise JournalError(
                f"{self.file.path} is a replica's mirror of a NATS stream, and serving it alone would split the "
                "journal in two: give --journal"
            )
        self._sequence, self._marked = sequence, highwater.read(self.file.path.parent)
        if self._marked > sequence:
            log.warning("going on without lost entries", extra={"from": sequence + 1, "to": self._marked})
            await self._mark_high_water()
        return state, sequence

    async def run(self) -> None:
        await repeated(self._mark_high_water, _MARK_EVERY)()

    async def close(self) -> None:
        with suppress(JournalError):  # the mark may lag
            await self._mark_high_water()
        await self.file.close()

    async def append(self, entry: Entry) -> None:
        await self.file.write(lambda database: database.append([entry]))
        self._sequence = entry.sequence

    async def read(self, query: Callable[[JournalReader], T]) -> T:
        return await self.file.read(query)

    async def last_entry(self) -> Entry | None:
        return await self.file.read(Database.last_entry)

    def recall(self, account: str, id: str) -> KnownFill | None:
        return self.file.recall(account, id)

    async def await_history(self) -> None:
        pass

    async def save_snapshot(self, sequence: int, time: datetime, records: Sequence[Record]) -> None:
        await self.file.save_snapshot(sequence, time, records)

    @property
    def snapshot_sequence(self) -> int:
        return self.file.snapshot_sequence

    @property
    def checkpointed(self) -> datetime | None:
        return self.file.checkpointed

    async def trim(self, before: datetime) -> None:
        await self.file.archive(before)

    async def whole_file(self) -> Path:
        return self.file.path

    def size(self) -> int:
        return self.file.size()

    def stream_size(self) -> int:
        return 0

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

    @property
    def replica(self) -> str:
        return ""

    @property
    def vouches_for(self) -> float:
        return 0

    def hears(self, replica: str) -> bool:
        return False

    def turn(self) -> AbstractContextManager[None]:
        return nullcontext()

    async def claim(self) -> bool:
        return True

    def announce(self, rulebook: str) -> None:
        pass

    def rulebook_conflict(self) -> str:
        return ""

    async def tell(self, stops: Sequence[Stop]) -> None:
        pass

    def listen(self, listener: Callable[[Stop], None]) -> None:
        pass

    async def _mark_high_water(self) -> None:
        if self._durable and (sequence := self._sequence) != self._marked:
            await asyncio.to_thread(highwater.write, self.file.path.parent, sequence)
            self._marked = sequence
