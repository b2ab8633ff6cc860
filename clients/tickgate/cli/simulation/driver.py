"""Plays the script and the orders to a server, keeping to that server's clock."""

import asyncio
from collections import Counter
from contextlib import aclosing
from datetime import datetime
from itertools import count
from time import monotonic

from tickgate.cli.output.tables import note
from tickgate.cli.simulation.floor import Floor
from tickgate.cli.simulation.market import PROFILES, Market
from tickgate.cli.simulation.script import Script
from tickgate.cli.simulation.traders import Traders
from tickgate.clients import Client, ServerStatus
from tickgate.rules import Event, EventKind, InputError, Rulebook, Status

_STEPS_A_SECOND = 4
_BOOK = "simulate"


class Simulation:
    def __init__(self, client: Client, rulebook: Rulebook, seed: int) -> None:
        self.verdicts = Counter[str]()
        self.outcomes = Counter[str]()
        self.receipts = Counter[str]()
        self.time: datetime | None = None
        self._client = client
        self._seed = seed
        self._floor: Floor | None = None
        markets = [Market(profile, rulebook, seed) for profile in PROFILES]
        self._script, self._traders = Script(markets, seed), Traders(markets, seed)

    async def status(self) -> ServerStatus:
        """Asked before each step, as another server may since have taken the address."""
        status = await self._client.status()
        if not status.stamp.simulated:
            raise InputError(
                "this server is on the real clock, and simulate invents market data: "
                "start one for it with `tickgate serve --clock TIME`"
            )
        return status

    async def step(self, orders: int) -> None:
        """Send all that has fallen due since the last step, a heartbeat, and then the orders."""
        status, script = await self.status(), self._script
        due = script.between(self.time, status.time) if self.time else script.opening(status.time)
        missed = (event for hold in status.holds for event in script.release(hold))
        acknowledgement = await self._client.submit(*due, *missed, Event(EventKind.HEARTBEAT))
        self.time = status.time
        self._floor = self._floor or Floor(await self._client.open_book(_BOOK), self._seed)
        decisions, receipts = await self._floor.trade(self._traders.orders(orders, status.time))
        self.verdicts.update(decision.reason or "ACCEPTED" for decision in decisions)
        for receipt in (*acknowledgement.receipts, *receipts):
            self.receipts[receipt.status] += 1
            if receipt.status is Status.INVALID:
                note(f"The server could not use a command: {receipt.detail}")

    async def close(self) -> None:
        if self._floor is not None:
            await self._floor.close()

    async def keep_stepping(self, rate: int) -> None:
        """`rate` orders a second of real time. A server that is slower gets fewer, and no backlog."""
        for step in count():
            started = monotonic()
            await self.step((rate + step % _STEPS_A_SECOND) // _STEPS_A_SECOND)
            await asyncio.sleep(started + 1 / _STEPS_A_SECOND - monotonic())

    async def follow_outcomes(self, after: int) -> None:
        async with aclosing(self._client.outcomes(after)) as outcomes:
            async for outcome in outcomes:
                self.outcomes[outcome.kind] += 1
