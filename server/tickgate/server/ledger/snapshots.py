"""When to save a snapshot: often enough for a short restart, and seldom enough to cost little."""

from contextlib import suppress

from tickgate.server.journal.entries import JournalError
from tickgate.server.ledger.ledger import Ledger

_LEAST_BETWEEN = 50_000
_WORTH_A_LAST_ONE = 1000


class Snapshots:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._between = _LEAST_BETWEEN

    async def save_if_due(self) -> None:
        """During an expiry one would slow it, and be out of date by the end of it."""
        if self._ledger.since_snapshot >= self._between and not self._ledger.has_work():
            await self.save()

    async def save_last(self) -> None:
        if self._ledger.since_snapshot >= _WORTH_A_LAST_ONE:
            with suppress(JournalError):  # a snapshot only saves time
                await self.save()

    async def save(self) -> None:
        ledger = self._ledger
        async with ledger.still():
            sequence, records = ledger.sequence, ledger.core.state.snapshot()
            ledger.since_snapshot = 0
        self._between = max(_LEAST_BETWEEN, len(records) // 2)
        await ledger.journal.save_snapshot(sequence, records)
