"""Keeps a state at the journal's end: it appends entries, follows other replicas', and applies both."""

import asyncio
import logging
from collections.abc import Coroutine
from datetime import datetime
from time import perf_counter
from typing import Any, TypeVar

from tickgate.rules.core import Core
from tickgate.rules.state.records import Change, Record
from tickgate.server.journal.entries import Conflict, Entry, JournalError
from tickgate.server.journal.interface import Journal
from tickgate.server.journal.replay import rewound
from tickgate.server.ledger.missed import MissedNews
from tickgate.server.ledger.stops import UnwrittenStops
from tickgate.server.runtime.counters import Counters
from tickgate.server.runtime.signals import Signal
from tickgate.server.runtime.timekeeper import Timekeeper
from tickgate.wire.replies import Stamp

log = logging.getLogger(__name__)
T = TypeVar("T")

_OUTCOMES_AT_A_TIME = 500
_STOPPED = "a halt or a kill switch is waiting to be journalled"


class Applier:
    """Orders read `core` without the lock. Everything that changes it holds the lock."""

    def __init__(self, core: Core, sequence: int, journal: Journal, timekeeper: Timekeeper, counters: Counters) -> None:
        self.core = core
        self.journal = journal
        self.timekeeper = timekeeper
        self.clock = timekeeper.clock
        self.sequence = sequence
        self.stamp = Stamp(sequence, core.rulebook.version, self.clock.simulated)
        self.since_snapshot = sequence - journal.snapshot_sequence  # roughly, in records and outcomes
        self.advanced = Signal()
        self.outcomes_added = Signal()
        self.stops = UnwrittenStops()
        self._counters = counters
        self._lock = asyncio.Lock()
        self._unfinished: set[asyncio.Task[Any]] = set()
        self._missed = MissedNews()
        core.state.fills.recall = journal.recall
        journal.announce(core.rulebook.version)
        journal.listen(lambda stop: self.stops.hear(stop, self.core.state))

    def fault(self, at: datetime | None = None) -> str:
        """Why this state cannot be trusted with orders, if it cannot. `at` is the time to judge them by."""
        keeper = self.timekeeper
        if at is not None and not keeper.earliest <= at <= keeper.latest:
            self.clock_fault()
        return keeper.fault or self._missed.fault() or (_STOPPED if self.stops.waiting else self.journal.staleness())

    def clock_fault(self) -> str:
        return self.timekeeper.check(self.core.state.time)

    def now(self) -> datetime:
        """Never before the journal's latest time, even if the clock is set back."""
        return max(self.clock.now(), self.core.state.time)

    async def follow(self) -> None:
        """Wait for other replicas' entries, and apply them."""
        await self.journal.news()
        await self._to_the_end(self._follow_in_turn())

    async def confirm(self) -> None:
        """Apply all that any replica has acknowledged so far. Raises JournalError if that cannot be known."""
        await self.journal.confirm()
        if self.journal.lag(self.sequence):
            await self._to_the_end(self._follow_in_turn())

    async def wait_for(self, signal: Signal) -> None:
        """Raises JournalError on a replica that is not current, where a subscriber would miss news and not know it."""
        if staleness := self.journal.staleness():
            raise JournalError(staleness)
        await signal.wait()

    async def release_waiters(self) -> None:
        if self.journal.staleness():
            self.advanced.fire()
            self.outcomes_added.fire()

    async def settle(self) -> None:
        """Wait for the changes that are under way."""
        await asyncio.gather(*self._unfinished, return_exceptions=True)

    def still(self) -> asyncio.Lock:
        """`async with ledger.still():` keeps the state from changing."""
        return self._lock

    def _swap(self, core: Core) -> None:
        core.take_over(self.core)
        self.core = core

    async def _to_the_end(self, work: Coroutine[Any, Any, T]) -> T:
        """A caller that hangs up must not leave a change journalled but not applied."""
        task = asyncio.create_task(work)
        self._unfinished.add(task)
        task.add_done_callback(self._unfinished.discard)
        return await asyncio.shield(task)

    async def _follow_in_turn(self) -> None:
        async with self._lock:
            await self._follow()

    async def _follow(self) -> None:
        self._missed.keep_before(self.now())
        while entries := await self.journal.fetch():
            for entry in entries:
                self._missed.require_usable(entry, self.core.rulebook)
                if entry.time > self.clock.now():
                    self.clock.resume(entry.time)
                await self._apply(entry)
            if self.journal.lag(self.sequence):
                await asyncio.sleep(0)  # let orders through a long backlog

    async def _commit(self, change: Change, caller: str) -> list[Record] | None:
        """What was superseded, or None if another replica got in first and the change must be decided again."""
        return await self._append(change, caller) if change else []

    async def _append(self, change: Change, caller: str, *, rewinds: bool = False) -> list[Record] | None:
        rules, last_outcome = self.core.rulebook, self.core.state.outcomes + len(change.outcomes)
        entry = Entry(
            self.sequence + 1,
            change.time,
            last_outcome,
            rules.version,
            caller,
            change.records,
            change.outcomes,
            rules.settings.book,
            rules.edition,
            rewinds,
        )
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
        if entry.rewinds:
            self._swap(self.core.under(self.core.rulebook, rewound(self.core.state, entry.time)))
            self._missed.keep_before(entry.time)
        superseded = self.core.apply(Change(entry.time, entry.records))
        self.journal.applied(entry.sequence)  # already, as a replica too takes orders through a large expiry
        for start in range(0, len(entry.outcomes), _OUTCOMES_AT_A_TIME):
            if start:
                await asyncio.sleep(0)  # let orders through a large expiry
            outcomes = entry.outcomes[start : start + _OUTCOMES_AT_A_TIME]
            self.core.apply(Change(entry.time, (), outcomes))
            self._counters.count_outcomes(outcomes)
        self.sequence = entry.sequence
        self.stamp = Stamp(entry.sequence, self.core.rulebook.version, self.clock.simulated)
        self.since_snapshot += len(entry.records) + len(entry.outcomes)
        self._missed.applied(entry)
        self.stops.applied(entry, self.core.state)
        self.advanced.fire()
        if entry.outcomes:
            self.outcomes_added.fire()
        return superseded
