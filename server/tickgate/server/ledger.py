"""The one way that state changes: a command is validated, journalled, applied, and only then acknowledged."""

import asyncio
import logging
import secrets
from collections.abc import Coroutine, Sequence
from datetime import datetime
from time import perf_counter
from typing import Any, TypeVar

from msgspec import to_builtins

from tickgate.rules import Event, KillSwitch, Receipt, Rulebook
from tickgate.rules.commands import Command
from tickgate.rules.core import Core
from tickgate.rules.records import Change, Record
from tickgate.server.clock import Clock, ReplayClock
from tickgate.server.counters import Counters
from tickgate.server.journal.entries import Conflict, Entry, JournalError
from tickgate.server.journal.local import Journal
from tickgate.server.signals import Signal
from tickgate.wire.replies import Stamp

log = logging.getLogger(__name__)
T = TypeVar("T")

_OUTCOMES_AT_A_TIME = 500
_LEAST_BETWEEN_SNAPSHOTS = 50_000
_WORTH_A_LAST_SNAPSHOT = 1000


def _bears_on_orders_at_once(items: Sequence[object]) -> bool:
    return any(isinstance(item, Event | KillSwitch) for item in items)


class Ledger:
    """Orders read `core` without the lock. Everything that changes it holds the lock."""

    def __init__(self, core: Core, sequence: int, journal: Journal, clock: Clock, counters: Counters) -> None:
        self.core = core
        self.journal = journal
        self.clock = clock
        self.sequence = sequence
        self.stamp = Stamp(sequence, core.rulebook.version, clock.simulated)
        self.advanced = Signal()
        self.outcomes_added = Signal()
        self._counters = counters
        self._lock = asyncio.Lock()
        self._unfinished: set[asyncio.Task[Any]] = set()
        self._missed = ""
        self._since_snapshot = sequence - journal.snapshot_sequence
        self._snapshot_after = _LEAST_BETWEEN_SNAPSHOTS

    def fault(self) -> str:
        """Why this state cannot be trusted with orders, if it cannot."""
        return self._missed or self.journal.staleness()

    def now(self) -> datetime:
        """The journal's time never runs backward, even if the clock is set back."""
        return max(self.clock.now(), self.core.state.time)

    async def submit(self, commands: Sequence[Command], caller: str) -> tuple[list[Receipt], Stamp]:
        """Raises JournalError if they could not be journalled; then none of them has been applied."""
        if not _bears_on_orders_at_once(commands):
            await self.catch_up()  # positions and notices come after the processing that was due before them
        receipts, stamp = await self._to_the_end(self._submit(commands, caller))
        for command, receipt in zip(commands, receipts, strict=True):
            if isinstance(command, Event):
                self._counters.events[command.kind, receipt.status] += 1
            elif isinstance(command, KillSwitch) and receipt.ok:
                log.warning("a kill switch was set", extra={"caller": caller, "switch": to_builtins(command)})
        return receipts, stamp

    def validate(self, commands: Sequence[Command]) -> tuple[list[Receipt], Stamp]:
        return self.core.draft(commands, self.now()).receipts(), self.stamp

    async def catch_up(self) -> None:
        """Carry out all the exercise and expiry that is due, oldest first. Other commands get in between steps."""
        while self.core.processing.is_due(self.now()):
            await self._to_the_end(self._process_step())

    async def advance(self, until: datetime) -> None:
        """Move a replay's clock, stopping at each day's processing on the way."""
        assert isinstance(self.clock, ReplayClock)
        while (due := self.core.processing.next_due()) is not None and due <= until:
            self.clock.move_to(due)
            await self.catch_up()
        self.clock.move_to(until)

    async def adopt(self, rulebook: Rulebook) -> None:
        """All orders before this see the old rulebook, and all after it the new."""
        async with self._lock:
            self.core = await asyncio.to_thread(self.core.under, rulebook)
            self.stamp = Stamp(self.sequence, rulebook.version, self.clock.simulated)

    async def snapshot_if_due(self, *, closing: bool = False) -> None:
        if self._since_snapshot < (_WORTH_A_LAST_SNAPSHOT if closing else self._snapshot_after):
            return
        async with self._lock:
            sequence, records = self.sequence, self.core.state.snapshot()
            self._since_snapshot = 0
        self._snapshot_after = max(_LEAST_BETWEEN_SNAPSHOTS, len(records) // 2)
        await self.journal.save_snapshot(sequence, records)

    async def settle(self) -> None:
        """Wait for the changes that are under way."""
        await asyncio.gather(*self._unfinished, return_exceptions=True)

    def still(self) -> asyncio.Lock:
        """`async with ledger.still():` keeps the state from changing."""
        return self._lock

    async def _to_the_end(self, work: Coroutine[Any, Any, T]) -> T:
        """A caller that hangs up must not leave a change journalled but not applied."""
        task = asyncio.create_task(work)
        self._unfinished.add(task)
        task.add_done_callback(self._unfinished.discard)
        return await asyncio.shield(task)

    async def _submit(self, commands: Sequence[Command], caller: str) -> tuple[list[Receipt], Stamp]:
        async with self._lock:
            try:
                while True:
                    await self._follow()
                    draft = self.core.draft(commands, self.now())
                    if (superseded := await self._commit(draft.change, caller)) is not None:
                        return draft.receipts(superseded), self.stamp
            except JournalError as error:
                if _bears_on_orders_at_once(commands):  # it may have been a halt
                    self._missed = f"a market event or kill switch could not be journalled: {error}"
                raise

    async def _process_step(self) -> None:
        async with self._lock:
            await self._follow()
            change = await asyncio.to_thread(self.core.processing.step, self.now(), secrets.token_hex)
            await self._commit(change, "")

    async def _follow(self) -> None:
        while entries := await self.journal.fetch(self.sequence):
            for entry in entries:
                await self._apply(entry)

    async def _commit(self, change: Change, caller: str) -> list[Record] | None:
        """What was superseded, or None if another replica got in first and the change must be decided again."""
        if not change:
            return []
        last_outcome = self.core.state.outcomes + len(change.outcomes)
        version = self.core.rulebook.version
        entry = Entry(self.sequence + 1, change.time, last_outcome, version, caller, change.records, change.outcomes)
        started = perf_counter()
        try:
            await self.journal.append(entry)
        except Conflict:
            return None
        except JournalError as error:
            self._counters.journal_failures += 1
            log.error("the journal refused an entry", extra={"sequence": entry.sequence, "cause": str(error)})
            raise
        self._counters.journal_seconds.observe(perf_counter() - started)
        return await self._apply(entry)

    async def _apply(self, entry: Entry) -> list[Record]:
        superseded = self.core.apply(Change(entry.time, entry.records))
        for start in range(0, len(entry.outcomes), _OUTCOMES_AT_A_TIME):
            if start:
                await asyncio.sleep(0)  # let orders through a large expiry
            outcomes = entry.outcomes[start : start + _OUTCOMES_AT_A_TIME]
            self.core.apply(Change(entry.time, (), outcomes))
            self._counters.count_outcomes(outcomes)
        self.sequence = entry.sequence
        self.stamp = Stamp(entry.sequence, self.core.rulebook.version, self.clock.simulated)
        self._since_snapshot += len(entry.records) + len(entry.outcomes)
        if self._missed and _bears_on_orders_at_once(entry.records):
            self._missed = ""
        self.advanced.fire()
        if entry.outcomes:
            self.outcomes_added.fire()
        return superseded
