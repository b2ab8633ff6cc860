"""Reloads the operator's overlays. A bad file keeps the last good rulebook."""

import asyncio
import logging
from collections.abc import Sequence
from pathlib import Path

from tickgate.rules import RulebookError, load_rulebook
from tickgate.server.ledger.ledger import Ledger
from tickgate.server.runtime.counters import Counters

log = logging.getLogger(__name__)


class Reloader:
    def __init__(self, overlays: Sequence[Path], ledger: Ledger, counters: Counters) -> None:
        self.error = ""
        self.overlays = overlays
        self._ledger = ledger
        self._counters = counters
        self._one_at_a_time = asyncio.Lock()

    async def reload(self) -> None:
        async with self._one_at_a_time:
            try:
                rulebook = await asyncio.to_thread(load_rulebook, *self.overlays)
                await self._ledger.adopt(rulebook)
            except RulebookError as error:
                self.error = str(error)
                self._counters.reloads["failure"] += 1
                log.error("the reload failed, and the last good rulebook stays", extra={"cause": self.error})
                raise
        self.error = ""
        self._counters.reloads["success"] += 1
        log.info("reloaded the rulebook", extra={"rulebook": rulebook.version})
