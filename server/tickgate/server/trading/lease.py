"""Which replica holds the books. Working orders live in one memory, so only one may judge them at a time.

A replica takes the lease with a journal entry, and needs no entry to keep it. Whoever held it before has either
applied that entry, or cannot confirm that it is current and so rejects every order, by the time that the new holder
has waited out `Journal.vouches_for`. Beats only say when to try: a wrong guess costs a fail-over and no safety.
"""

import asyncio
import logging
from collections.abc import Callable
from time import monotonic

from tickgate.rules.state.gateways import Lease
from tickgate.rules.state.state import State
from tickgate.server.ledger.ledger import Ledger
from tickgate.server.runtime.errors import Outage
from tickgate.wire.books import HELD_ELSEWHERE

log = logging.getLogger(__name__)

_MARGIN = 1.1  # for two machines' monotonic clocks that run at different rates


class Tenure:
    """`on_change` is called when this server begins or ceases to hold the books. A lone server always holds them."""

    def __init__(self, ledger: Ledger, on_change: Callable[[], None]) -> None:
        self.address = ""
        self._ledger = ledger
        self._on_change = on_change
        self._replica = ledger.journal.replica
        self._is_begun = not self._replica
        self._taking = asyncio.Lock()

    def holds(self) -> bool:
        """On the order path, which also needs `Ledger.fault` to be empty."""
        return self._is_begun and (not self._replica or self._lease().replica == self._replica)

    def elsewhere(self) -> str:
        lease = self._lease()
        if lease.replica in ("", self._replica):
            return f"{HELD_ELSEWHERE} yet"
        return f"{HELD_ELSEWHERE}: the replica {lease.replica} does, which listens on {lease.address}"

    async def require(self) -> None:
        """Take the lease if nobody has it. Raises Outage, naming the holder, unless this server then holds it."""
        await self._ledger.confirm()
        if not self.holds():
            await self._take()
        if not self.holds():
            raise Outage(self.elsewhere())

    async def keep(self) -> None:
        """Books that have lost their holder get another without waiting for a gateway, so that they are reported."""
        self._notice_loss()
        if not self.holds() and self._ledger.core.state.gateways.owners and not self._ledger.fault():
            await self._take()

    def _lease(self) -> Lease:
        return self._ledger.core.state.gateways.lease

    def _notice_loss(self) -> None:
        if self._is_begun and not self.holds():
            self._is_begun = False
            log.warning("this replica has lost the books", extra={"holder": self._lease().replica})
            self._on_change()

    def _is_free(self) -> bool:
        holder = self._lease().replica
        return holder in ("", self._replica) or not self._ledger.journal.hears(holder)

    async def _take(self) -> None:
        was_held = True  # as it may have been, if an entry of ours went in after its append had failed

        def claim(state: State) -> list[Lease]:
            nonlocal was_held
            self._notice_loss()
            was_held = bool(state.gateways.lease.replica)
            return [Lease(self._replica, self.address)] if self._is_free() else []

        async with self._taking:
            if self.holds() or not self._is_free():
                return
            await self._ledger.record(claim, "")
            safe_from = monotonic() + self._ledger.journal.vouches_for * _MARGIN * was_held
            while self._lease().replica == self._replica:
                if monotonic() >= safe_from:
                    self._is_begun = True
                    log.warning("this replica holds the books", extra={"replica": self._replica})
                    self._on_change()
                    return
                await asyncio.sleep(safe_from - monotonic())
