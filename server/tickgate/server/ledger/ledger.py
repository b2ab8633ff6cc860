"""The one way that state changes: a command is validated, journalled, applied, and only then acknowledged."""

import asyncio
import logging
import secrets
from collections.abc import Coroutine, Sequence
from contextlib import suppress
from datetime import datetime
from time import perf_counter
from typing import Any, TypeVar

from msgspec import to_builtins

from tickgate.rules import Event, KillSwitch, Notice, Position, Receipt, Rulebook
from tickgate.rules.admission.events import CLOCK_SKEW
from tickgate.rules.core import Core
from tickgate.rules.model.commands import Command
from tickgate.rules.state.records import Change, Record
from tickgate.server.journal.entries import Conflict, Entry, JournalError
from tickgate.server.journal.interface import Journal
from tickgate.server.journal.replay import rewound
from tickgate.server.ledger.brake import Brake
from tickgate.server.ledger.missed import MissedNews
from tickgate.server.ledger.stops import UnwrittenStops, ahead_of_early_opens
from tickgate.server.runtime.clock import ReplayClock
from tickgate.server.runtime.counters import Counters, kind_of
from tickgate.server.runtime.signals import Signal
from tickgate.server.runtime.timekeeper import Timekeeper
from tickgate.wire.replies import Stamp

log = logging.getLogger(__name__)
T = TypeVar("T")

_OUTCOMES_AT_A_TIME = 500
_STOPPED = "a halt or a kill switch is waiting to be journalled"


class Ledger:
    """Orders read `core` without the lock. Everything that changes it holds the lock."""

    def __init__(
        self, core: Core, sequence: int, journal: Journal, timekeeper: Timekeeper, brake: Brake, counters: Counters
    ) -> None:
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
        self._brake = brake
        self._counters = counters
        self._lock = asyncio.Lock()
        self._unfinished: set[asyncio.Task[Any]] = set()
        self._missed = MissedNews()
        core.state.fills.recall = journal.recall
        journal.announce(core.rulebook.version)
        journal.listen(lambda stop: self.stops.keep(stop, self.core.state))

    def fault(self, at: datetime | None = None) -> str:
        """Why this state cannot be trusted with orders, if it cannot. `at` is the time to judge them by."""
        keeper = self.timekeeper
        if at is not None and not keeper.earliest <= at <= keeper.latest:
            self.clock_fault()
        return keeper.fault or self._missed.fault() or (_STOPPED if self.stops.waiting else self.journal.staleness())

    def clock_fault(self) -> str:
        return self.timekeeper.check(self.core.state.time)

    @property
    def hold_from(self) -> datetime:
        return self._brake.holds_from(self.core.state)

    def now(self) -> datetime:
        """Never before the journal's latest time, even if the clock is set back."""
        return max(self.clock.now(), self.core.state.time)

    async def submit(self, commands: Sequence[Command], caller: str) -> tuple[list[Receipt], Stamp]:
        """Raises JournalError unless they are surely journalled. On a shared journal they may yet be, all or none."""
        arrived = self.now()
        if fault := self.clock_fault():
            self._refused(commands, caller, arrived, error := JournalError(fault))
            raise error
        if not all(isinstance(command, Event | KillSwitch | Notice | Position) for command in commands):
            await self.journal.await_history()
        while (answer := await self._to_the_end(self._submit(commands, caller, arrived))) is None:
            await self.catch_up()
        receipts, stamp = answer
        for command, receipt in zip(commands, receipts, strict=True):
            if isinstance(command, Event):
                self._counters.events[command.kind, receipt.status] += 1
                continue
            self._counters.commands[kind_of(type(command)), receipt.status] += 1
            if isinstance(command, KillSwitch) and receipt.ok:
                log.warning(
                    f"a kill switch was {'set' if command.engaged else 'lifted'}",
                    extra={"caller": caller, "switch": to_builtins(command)},
                )
        return receipts, stamp

    def validate(self, commands: Sequence[Command]) -> tuple[list[Receipt], Stamp]:
        return self.core.draft(commands, self.now(), self.hold_from).receipts(), self.stamp

    def obstacle(self) -> str:
        """What processing that is due and has its settlement waits for, if anything."""
        if self.timekeeper.fault:
            return "a clock that can be trusted"
        if conflict := self.journal.rulebook_conflict():
            return f"one rulebook ({conflict})"
        return self._brake.obstacle(self.core.state, self.now())

    def has_work(self) -> bool:
        """An outcome cannot be taken back, so none is decided while the rules or the time are in doubt."""
        is_due = self.core.processing.is_due(min(self.now(), self.hold_from))
        return is_due and not (self.clock_fault() or self.journal.rulebook_conflict())

    async def catch_up(self) -> None:
        """Carry out all the exercise and expiry that is due, oldest first. Other commands get in between steps."""
        while self.has_work():
            await self._to_the_end(self._process_step())

    async def advance(self, until: datetime) -> None:
        """Move a replay's clock, stopping at each day's processing on the way."""
        assert isinstance(self.clock, ReplayClock)
        last = min(until, self.hold_from)
        while (due := self.core.processing.first_due(last)) and not self.journal.rulebook_conflict():
            self.clock.move_to(due)
            await self.catch_up()
        self.clock.move_to(until)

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

    async def adopt(self, rulebook: Rulebook) -> None:
        """All orders before this see the old rulebook, and all after it the new."""
        async with self._lock:
            book = self.core.rulebook.settings.book
            self.core = await asyncio.to_thread(self.core.under, rulebook)
            self.stamp = Stamp(self.sequence, rulebook.version, self.clock.simulated)
            self.journal.announce(rulebook.version)
        if rulebook.settings.book != book:
            with suppress(JournalError):  # the next entry says it too
                await self.note()

    async def note(self, caller: str = "", *, rewind: bool = False) -> None:
        """Journal an entry with no records. It is kept for good, and shows who acted and under which rulebook."""
        await self._to_the_end(self._note(caller, rewind))

    async def write_stops(self) -> None:
        """Try again to journal the halts and kill switches that were refused."""
        if self.stops.waiting:
            with suppress(JournalError):
                await self._to_the_end(self._submit((), "", self.now()))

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

    async def _submit(
        self, commands: Sequence[Command], caller: str, arrived: datetime
    ) -> tuple[list[Receipt], Stamp] | None:
        """None if processing that is due must come first."""
        async with self._lock:
            try:
                with self.journal.turn():
                    await self._follow()
                    while self.stops.waiting:  # before anything that came after them
                        stops, batch = self.stops.next_batch(self.now())
                        await self._decide(batch, stops[0].caller, arrived)
                        self.stops.written(stops)
                    return await self._decide(commands, caller, arrived) if commands else None
            except JournalError as error:
                self._refused(commands, caller, arrived, error)
                raise

    def _refused(self, commands: Sequence[Command], caller: str, arrived: datetime, error: JournalError) -> None:
        self._missed.lost(commands, arrived, error)
        self.stops.refused(commands, caller, self.core, arrived, timely=not self.timekeeper.fault)

    async def _note(self, caller: str, rewind: bool) -> None:
        async with self._lock:
            with self.journal.turn():
                while True:
                    await self._follow()
                    now = self.clock.now()
                    rewinds = rewind and self.core.state.time > now + CLOCK_SKEW
                    change = Change(now if rewinds else self.now())
                    if await self._append(change, caller, rewinds=rewinds) is not None:
                        return

    async def _decide(
        self, commands: Sequence[Command], caller: str, arrived: datetime
    ) -> tuple[list[Receipt], Stamp] | None:
        confirmed = False
        while True:
            await self._follow()
            now = self.now()
            if fault := self.clock_fault():
                raise JournalError(fault)
            if self._must_wait_for_processing(commands, now):
                return None
            dated = (
                commands if self.clock.simulated else ahead_of_early_opens(commands, self.core.state, self.clock.now())
            )
            # A notice that came by its deadline is in time, however long it has waited here.
            draft = self.core.draft(dated, arrived if isinstance(commands[0], Notice) else now, self.hold_from)
            if not (draft.change or confirmed):
                # With nothing to append, no conflict would show that this was judged on an old state.
                await self.journal.confirm()
                if confirmed := bool(self.journal.lag(self.sequence)):
                    continue
            if (superseded := await self._commit(draft.change, caller)) is not None:
                return draft.receipts(superseded), self.stamp

    def _must_wait_for_processing(self, commands: Sequence[Command], now: datetime) -> bool:
        """Positions and notices come after the processing that was due before them."""
        is_urgent = any(isinstance(command, Event | KillSwitch) for command in commands)
        if is_urgent or not self.core.processing.is_due(min(now, self.hold_from)):
            return False
        if not (conflict := self.journal.rulebook_conflict()):
            return True
        if not all(isinstance(command, Notice) for command in commands):  # a notice has a deadline, and cannot wait
            raise JournalError(f"an exercise or expiry must come first, and it is held: {conflict}")
        return False

    async def _process_step(self) -> None:
        async with self._lock:
            with self.journal.turn():
                while True:
                    await self._follow()
                    if not await self.journal.claim():
                        continue
                    now = self.now()
                    if not self.has_work():
                        return
                    change = await asyncio.to_thread(self.core.processing.step, now, secrets.token_hex)
                    if await self._commit(change, "") is not None:
                        return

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
            self.core = self.core.under(self.core.rulebook, rewound(self.core.state, entry.time))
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
