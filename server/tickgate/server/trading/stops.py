"""Tells each gateway of the orders that the clock has ended, and of those that a halt or a kill switch bears on."""

import asyncio
from collections import defaultdict

from tickgate.rules import Caller
from tickgate.rules.model.orders import ANYONE
from tickgate.rules.model.verdicts import Finding
from tickgate.rules.pretrade.halts import in_force
from tickgate.rules.tracking.blotter import Blotter
from tickgate.rules.tracking.blotters import distinct
from tickgate.rules.tracking.views import stopped
from tickgate.server.ledger.ledger import Ledger
from tickgate.server.trading.books import Books
from tickgate.server.trading.outbox import Outbox

_AT_A_TIME = 2000


class Lookout:
    def __init__(self, ledger: Ledger, books: Books) -> None:
        self._ledger = ledger
        self._books = books
        self._seen: object = None

    async def look(self) -> None:
        """Orders are read when a stop changes, and each minute while one stands, as its reach depends on the hour."""
        core, now = self._ledger.core, self._ledger.clock.now()
        if not core.blotters.by_name or self._ledger.clock_fault():
            return
        core.blotters.batch(now, ANYONE)
        market = core.state.market
        stops = [*core.state.kills.values(), *in_force(market, market.states, now)]
        before, self._seen = self._seen, stops and (stops, core.rulebook.version, now.timestamp() // 60)
        for outbox in list(self._books.connected.values()):
            outbox.push()
            if not stops:
                outbox.told = {}
            elif outbox.blotter and (outbox.told is None or before != self._seen):
                await self._tell(outbox, outbox.blotter)

    async def _tell(self, outbox: Outbox, blotter: Blotter) -> None:
        orders, caller, told = distinct(blotter), Caller(blotter.owner), outbox.told or {}
        found: defaultdict[Finding, set[str]] = defaultdict(set)
        for start in range(0, len(orders), _AT_A_TIME):
            if self._ledger.clock_fault():
                self._seen = None
                return
            core = self._ledger.core
            batch = core.blotters.batch(self._ledger.clock.now(), caller)
            some = [each for each in orders[start : start + _AT_A_TIME] if blotter.orders.get(each.id) is each]
            for stop, order_ids in stopped(core.checker, some, batch).items():
                found[stop].update(order_ids)
                outbox.add_stop(stop, [each for each in order_ids if each not in told.get(stop, ())])
            await asyncio.sleep(0)
        outbox.told = found
