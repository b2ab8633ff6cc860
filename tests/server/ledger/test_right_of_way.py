"""Orders wait for a halt that is being written, and not for ever."""

import asyncio

from tests.support import GOOD, HALT
from tickgate.rules import Reason
from tickgate.server.ledger import ledger as module


async def test_an_order_that_comes_behind_a_halt_is_judged_under_it(server, client, monkeypatch):
    monkeypatch.setattr(module, "_RIGHT_OF_WAY", 60)
    ledger, waiting = server.ledger, asyncio.Event()
    give_way = ledger.give_way
    monkeypatch.setattr(ledger, "give_way", lambda: waiting.set() or give_way())
    async with ledger.still():
        halt = asyncio.create_task(ledger.submit([HALT], "feed"))
        order = asyncio.create_task(client.check(GOOD))
        await asyncio.wait_for(waiting.wait(), 30)
    assert (await order).reason is Reason.HALTED
    await halt


async def test_a_halt_that_the_disk_holds_up_does_not_hold_up_every_order(server, client):
    async with server.ledger.still():
        halt = asyncio.create_task(server.ledger.submit([HALT], "feed"))
        assert (await client.check(GOOD)).reason is not Reason.UNAVAILABLE
        assert not halt.done()
    await halt
    assert not server.ledger.stopping
