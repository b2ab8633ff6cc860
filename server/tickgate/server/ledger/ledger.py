"""The one way that state changes: a command is validated, journalled, applied, and only then acknowledged."""

import asyncio
import logging
import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime

from msgspec import to_builtins

from tickgate.rules import Event, KillSwitch, LiveLimit, Notice, Position, Receipt, Rulebook
from tickgate.rules.admission.drafts import Draft
from tickgate.rules.admission.events import CLOCK_SKEW
from tickgate.rules.core import Core
from tickgate.rules.model.commands import Command
from tickgate.rules.state.records import Change, Record
from tickgate.rules.state.state import State
from tickgate.server.journal.entries import JournalError
from tickgate.server.journal.interface import Journal
from tickgate.server.ledger.applier import Applier
from tickgate.server.ledger.brake import Brake
from tickgate.server.ledger.stops import ahead_of_early_opens, is_stop
from tickgate.server.runtime.clock import ReplayClock
from tickgate.server.runtime.counters import Counters, kind_of
from tickgate.server.runtime.signals import Signal
from tickgate.server.runtime.timekeeper import Timekeeper
from tickgate.wire.replies import Stamp

log = logging.getLogger(__name__)

_RIGHT_OF_WAY = 0.02  # the longest that orders wait for a halt to be written


class Ledger(Applier):
    """Decides what each entry holds."""

    def __init__(
        self, core: Core, sequence: int, journal: Journal, timekeeper: Timekeeper, brake: Brake, counters: Counters
    ) -> None:
        super().__init__(core, sequence, journal, timekeeper, counters)
        self._brake = brake
        self.stopping = 0  # the calls with a halt or a kill switch that are being journalled
        self._stopped = Signal()

    @property
    def hold_from(self) -> datetime:
        return self._brake.holds_from(self.core.state)

    async def submit(self, commands: Sequence[Command], caller: str) -> tuple[list[Receipt], Stamp]:
        """Raises JournalError unless they are surely journalled. On a shared journal they may yet be, all or none."""
        arrived = self.now()
        if fault := self.clock_fault():
            self._refused(commands, caller, arrived, error := JournalError(fault))
            raise error
        if not all(isinstance(command, Event | KillSwitch | LiveLimit | Notice | Position) for command in commands):
            await self.journal.await_history()
        has_stop = any(map(is_stop, commands))
        self.stopping += has_stop
        try:
            while (answer := await self._to_the_end(self._submit(commands, caller, arrived))) is None:
                await self.catch_up()
        finally:
            self.stopping -= has_stop
            self._stopped.fire()
        receipts, stamp = answer
        for command, receipt in zip(commands, receipts, strict=True):
            if isinstance(command, Event):
                self._counters.events[command.kind, receipt.status] += 1
                continue
            self._counters.commands[kind_of(type(command)), receipt.status] += 1
            if isinstance(command, KillSwitch) and receipt.ok:
                message = "a kill switch was set" if command.engaged else "a kill switch was lifted"
                log.warning(message, extra={"caller": caller, "switch": to_builtins(command)})
            elif isinstance(command, LiveLimit) and receipt.ok:
                message = "a live limit was lifted" if command.lift else "a live limit was set"
                log.warning(message, extra={"caller": caller, "limit": to_builtins(command)})
        return receipts, stamp

    async def give_way(self) -> None:
        """Orders wait for a halt that has arrived. It is written sooner so, and they are judged under it."""
        await self._stopped.until(lambda: not self.stopping, _RIGHT_OF_WAY)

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

    async def adopt(self, rulebook: Rulebook) -> None:
        """All orders before this see the old rulebook, and all after it the new."""
        async with self._lock:
            book = self.core.rulebook.settings.book
            self._swap(await asyncio.to_thread(self.core.under, rulebook))
            self.stamp = Stamp(self.sequence, rulebook.version, self.clock.simulated)
            self.journal.announce(rulebook.version)
        if rulebook.settings.book != book:
            with suppress(JournalError):  # the next entry says it too
                await self.note()

    async def note(self, caller: str = "", *, rewind: bool = False) -> None:
        """Journal an entry with no records. It is kept for good, and shows who acted and under which rulebook.

        With `rewind`, the clock is taken as right, and a state that is ahead of it is brought back.
        """
        await self._to_the_end(self._note(caller, rewind))

    async def record(self, decide: Callable[[State], Sequence[Record]], caller: str) -> None:
        """Journal records that no command makes. `decide` sees the latest state, and may give none or raise."""
        await self._to_the_end(self._record(decide, caller))

    async def write_stops(self) -> None:
        """Try again to journal the halts and kill switches that were refused."""
        if self.stops.waiting:
            with suppress(JournalError):
                await self._to_the_end(self._submit((), "", self.now()))

    async def _submit(
        self, commands: Sequence[Command], caller: str, arrived: datetime
    ) -> tuple[list[Receipt], Stamp] | None:
        """None if processing that is due must come first."""
        async with self._lock:
            try:
                with self.journal.turn():
                    await self._write_stops()  # before anything that came after them
                    return await self._decide(commands, caller, arrived) if commands else None
            except JournalError as error:
                self._refused(commands, caller, arrived, error)
                raise

    async def _write_stops(self) -> None:
        """After a conflict they are looked at anew, as the other replica may have written or lifted them."""
        await self._follow()
        while self.stops.waiting:
            now = self._trusted_now()
            stops, commands = self.stops.next_batch(now)
            if await self._commit(self._draft(commands, now).change, stops[0].caller) is not None:
                self.stops.written(stops)
            await self._follow()

    def _trusted_now(self) -> datetime:
        now = self.now()
        if fault := self.clock_fault():
            raise JournalError(fault)
        return now

    def _draft(self, commands: Sequence[Command], at: datetime) -> Draft:
        if not self.clock.simulated:
            commands = ahead_of_early_opens(commands, self.core.state, self.clock.now())
        return self.core.draft(commands, at, self.hold_from)

    def _refused(self, commands: Sequence[Command], caller: str, arrived: datetime, error: JournalError) -> None:
        self._missed.lost(commands, arrived, error)
        self.stops.refused(commands, caller, self.core, arrived, timely=not self.timekeeper.fault)

    async def _note(self, caller: str, rewind: bool) -> None:
        async with self._lock:
            with self.journal.turn():
                while True:
                    await self._follow()
                    now = self.clock.now() if rewind else self._trusted_now()
                    rewinds = rewind and self.core.state.time > now + CLOCK_SKEW
                    change = Change(now if rewinds else max(now, self.core.state.time))
                    if await self._append(change, caller, rewinds=rewinds) is not None:
                        return

    async def _record(self, decide: Callable[[State], Sequence[Record]], caller: str) -> None:
        async with self._lock:
            with self.journal.turn():
                while True:
                    await self._follow()
                    change = Change(self._trusted_now(), tuple(decide(self.core.state)))
                    if await self._commit(change, caller) is not None:
                        return

    async def _decide(
        self, commands: Sequence[Command], caller: str, arrived: datetime
    ) -> tuple[list[Receipt], Stamp] | None:
        confirmed = False
        while True:
            await self._follow()
            now = self._trusted_now()
            if self._must_wait_for_processing(commands, now):
                return None
            # A notice that came by its deadline is in time, however long it has waited here.
            draft = self._draft(commands, arrived if isinstance(commands[0], Notice) else now)
            if not (draft.change or confirmed):
                # With nothing to append, no conflict would show that this was judged on an old state.
                await self.journal.confirm()
                if confirmed := bool(self.journal.lag(self.sequence)):
                    continue
            if (superseded := await self._commit(draft.change, caller)) is not None:
                return draft.receipts(superseded), self.stamp

    def _must_wait_for_processing(self, commands: Sequence[Command], now: datetime) -> bool:
        """Positions and notices come after the processing that was due before them."""
        is_urgent = any(isinstance(command, Event | KillSwitch | LiveLimit) for command in commands)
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
