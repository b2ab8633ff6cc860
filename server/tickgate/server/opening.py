"""Opens a data directory: its rulebook, its journal, and the ledger on the two."""

import asyncio
import logging
from contextlib import AsyncExitStack, suppress
from datetime import timedelta
from pathlib import Path

from tickgate.rules import Rulebook
from tickgate.rules.core import Core
from tickgate.rules.model.times import NEVER
from tickgate.rules.rulebook.sources import DEFAULT_EDITION
from tickgate.server.journal.entries import JournalError
from tickgate.server.journal.interface import Journal
from tickgate.server.journal.nats.shared import SharedJournal
from tickgate.server.journal.sqlite import backup
from tickgate.server.journal.sqlite.local import LocalJournal
from tickgate.server.ledger import changes, reloading
from tickgate.server.ledger.brake import Brake
from tickgate.server.ledger.ledger import Ledger
from tickgate.server.ledger.reloading import Reloader
from tickgate.server.ledger.snapshots import Snapshots
from tickgate.server.runtime import directory
from tickgate.server.runtime.chores import start_chore
from tickgate.server.runtime.clock import Clock
from tickgate.server.runtime.config import Config
from tickgate.server.runtime.counters import Counters
from tickgate.server.runtime.timekeeper import Timekeeper

log = logging.getLogger(__name__)


async def open_ledger(
    stack: AsyncExitStack,
    config: Config,
    rulebook: Rulebook | None,
    clock: Clock,
    counters: Counters,
    broken: asyncio.Event,
    durable: bool,
) -> tuple[Ledger, Snapshots, Reloader]:
    stack.enter_context(directory.claim(config.data))
    backup.clear_staging(config.data)
    edition, overlays = _rulebook_files(config)
    rulebook, contents = (rulebook, ()) if rulebook else reloading.load(overlays, edition)
    if config.journal:
        journal: Journal = SharedJournal(config, clock)
    else:
        journal = LocalJournal(
            config.data, simulated=clock.simulated, durable=durable, accepted_loss=config.accept_loss
        )
    stack.push_async_callback(journal.close)
    state, sequence = await journal.open()
    last = await journal.last_entry()
    changes.require_meant(last, rulebook, config.change_to)
    clock.resume(state.time)
    feed_timeout = None if config.feed_timeout is None else timedelta(seconds=config.feed_timeout)
    core, brake = Core(rulebook, state, feed_timeout), Brake(config.hold_exercise or NEVER, config.wait_for_books)
    ledger = Ledger(core, sequence, journal, Timekeeper(clock, config.data), brake, counters)
    start_chore(stack, journal.run, broken)  # it outlasts the ledger, whose last commands need it
    snapshots = Snapshots(ledger, config.event_retention)
    if durable:
        stack.push_async_callback(snapshots.save_last)
    stack.push_async_callback(ledger.settle)
    ledger.clock_fault()
    with suppress(JournalError):  # a replica that cannot confirm starts all the same, and says that it is not serving
        await ledger.confirm()
        if changes.changes(last, rulebook):
            await ledger.note()
    return ledger, snapshots, Reloader(overlays, contents, ledger, counters)


def _rulebook_files(config: Config) -> tuple[str, tuple[Path, ...]]:
    """A restored backup has its own edition and overlays, which stand where the operator gives none."""
    edition, overlays = backup.unpack_rulebook(config.data) or (DEFAULT_EDITION, ())
    if overlays and not config.overlay:
        log.warning("using the overlays of the backup", extra={"overlays": list(map(str, overlays))})
    return config.edition or edition, config.overlay or overlays
