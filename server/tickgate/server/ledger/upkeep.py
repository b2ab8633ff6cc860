"""The ledger's background work, and the operator's word on the clock."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from datetime import datetime

from tickgate.rules.admission.events import CLOCK_SKEW
from tickgate.rules.model.times import iso
from tickgate.server.ledger.ledger import Ledger
from tickgate.server.ledger.snapshots import Snapshots
from tickgate.server.runtime.chores import repeated
from tickgate.server.runtime.clock import ReplayClock

log = logging.getLogger(__name__)

_RETRY_STOPS = 0.5
_TRIM_EVERY = 60.0


def chores(ledger: Ledger, snapshots: Snapshots, *, shared: bool) -> list[Callable[[], Awaitable[None]]]:
    async def watch_clock() -> None:
        if not (ledger.clock_fault() or ledger.timekeeper.is_saved):
            await asyncio.to_thread(ledger.timekeeper.save)

    async def tell_stops() -> None:
        await ledger.journal.tell(list(ledger.stops.waiting.values()))

    work = [repeated(snapshots.save_if_due), repeated(ledger.write_stops, _RETRY_STOPS)]
    if not ledger.clock.simulated:
        work += [repeated(watch_clock)]
    if not isinstance(ledger.clock, ReplayClock):
        work += [repeated(ledger.catch_up), repeated(snapshots.trim, _TRIM_EVERY)]
    if shared:
        work += [repeated(ledger.follow, pause=0), repeated(ledger.release_waiters), repeated(tell_stops)]
    return work


async def accept_clock(ledger: Ledger, caller: str) -> datetime | None:
    """Trust the clock as it is. If the journal was ahead of it, and is brought back, gives the time that it was at."""
    was = ledger.core.state.time
    is_ahead = was > ledger.clock.now() + CLOCK_SKEW
    await ledger.note(caller, rewind=True)
    ledger.timekeeper.accept()
    ledger.clock_fault()
    log.warning("the clock was accepted", extra={"caller": caller, "journal": iso(was), "rewound": is_ahead})
    await ledger.write_stops()
    return was if is_ahead else None
