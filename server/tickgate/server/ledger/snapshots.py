"""When to save a snapshot, and when old market events go: often enough for a short start and a bounded disk."""

from contextlib import suppress
from datetime import timedelta

from tickgate.server.journal.entries import JournalError
from tickgate.server.ledger.ledger import Ledger

_LEAST_BETWEEN = 50_000
_WORTH_A_LAST_ONE = 1000  # or a day's checkpoint


class Snapshots:
    def __init__(self, ledger: Ledger, retention: timedelta) -> None:
        self._ledger = ledger
        self._retention = retention
        self._between = _LEAST_BETWEEN

    async def save_if_due(self) -> None:
        """During an expiry one would slow it, and be out of date by the end of it."""
        ledger, last = self._ledger, self._ledger.journal.checkpointed
        is_new_day = last is not None and last.date() != ledger.core.state.time.date()
        if ledger.since_snapshot >= (_WORTH_A_LAST_ONE if is_new_day else self._between) and not ledger.has_work():
            await self.save()

    async def save_last(self) -> None:
        if self._ledger.since_snapshot >= _WORTH_A_LAST_ONE:
            with suppress(JournalError):  # a snapshot only saves time
                await self.save()

    async def save(self) -> None:
        ledger = self._ledger
        async with ledger.still():
            sequence, time, records = ledger.sequence, ledger.core.state.time, ledger.core.state.snapshot()
            ledger.since_snapshot = 0
        self._between = max(_LEAST_BETWEEN, len(records) // 2)
        await ledger.journal.save_snapshot(sequence, time, records)

    async def trim(self) -> None:
        now = self._ledger.clock.now()
        if not self._ledger.clock_fault():
            await self._ledger.journal.trim(now - self._retention)
