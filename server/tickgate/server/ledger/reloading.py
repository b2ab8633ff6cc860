"""Reloads the operator's overlays, access file and certificates. A bad file leaves the last good one in force."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from tickgate.rules import InputError, Rulebook, RulebookError, load_rulebook
from tickgate.server.ledger.ledger import Ledger
from tickgate.server.runtime.counters import Counters

log = logging.getLogger(__name__)

Contents = tuple[tuple[str, bytes], ...]


def load(overlays: Sequence[Path], edition: str) -> tuple[Rulebook, Contents]:
    """With each file's name and content, for a backup: by then the file may have been edited."""
    before = _contents(overlays)
    rulebook = load_rulebook(*overlays, edition=edition)
    if _contents(overlays) != before:
        raise RulebookError("an overlay changed while it was being read: try again")
    return rulebook, before


def _contents(overlays: Sequence[Path]) -> Contents:
    try:
        return tuple((path.name, path.read_bytes()) for path in overlays)
    except OSError as error:
        raise RulebookError(f"{error.filename}: {error.strerror}") from None


class Reloader:
    def __init__(self, overlays: Sequence[Path], contents: Contents, ledger: Ledger, counters: Counters) -> None:
        self.error = ""
        self.overlays = overlays
        self.contents = contents
        self._ledger = ledger
        self._counters = counters
        self._one_at_a_time = asyncio.Lock()
        self.also: list[Callable[[], None]] = []  # what else is read again. Each raises InputError for a bad file.

    async def reload(self) -> None:
        """Each part goes on its own, so that a bad overlay cannot keep a revoked caller in."""
        causes = []
        async with self._one_at_a_time:
            for reload in self.also:
                try:
                    reload()
                except InputError as error:
                    causes.append(str(error))
            try:
                rulebook, contents = await asyncio.to_thread(load, self.overlays, self._ledger.core.rulebook.edition)
                await self._ledger.adopt(rulebook)
                self.contents = contents
            except RulebookError as error:
                causes.append(str(error))
        self.error = "; ".join(causes)
        self._counters.reloads["failure" if causes else "success"] += 1
        if causes:
            log.error("the reload failed, and the last good files stay in force", extra={"cause": self.error})
            raise RulebookError(self.error)
        log.info("reloaded the rulebook", extra={"rulebook": rulebook.version})
