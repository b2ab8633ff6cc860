"""A halt or a kill switch that the journal refuses."""

from contextlib import asynccontextmanager

import pytest

from tests.server.journal.rig import eventually, level, publishes, reason
from tests.support import GOOD, HALT, RESUME, YESTERDAY, at
from tickgate.clients import Client, Unavailable
from tickgate.rules import Event, KillSwitch, Scope
from tickgate.server.journal.entries import JournalError
from tickgate.server.journal.nats import shared

KILL = KillSwitch(Scope.ACCOUNT, GOOD.account)
STOPS = pytest.mark.parametrize(("stop", "why"), [(HALT, "HALTED"), (KILL, "KILL_SWITCH")])
LIMIT = Event("limit", "YM", "2000")


@asynccontextmanager
async def unwritable(server):
    await server.ledger.journal.file.write(lambda journal: journal.sql.execute("PRAGMA query_only = ON"))
    yield
    await server.ledger.journal.file.write(lambda journal: journal.sql.execute("PRAGMA query_only = OFF"))


async def refused(client, *commands):
    with pytest.raises(Unavailable):
        await client.submit(*commands)


@STOPS
async def test_it_is_written_before_whatever_comes_next(server, client, stop, why):
    async with unwritable(server):
        await refused(client, stop)
        assert (await client.check(GOOD)).detail == "a halt or a kill switch is waiting to be journalled"
    assert await client.submit(LIMIT)
    assert (await client.check(GOOD)).reason == why


@STOPS
async def test_it_is_written_once_and_for_its_caller_though_nothing_comes_next(start, stop, why):
    async with start() as server, Client(server.address, gateway="desk") as client:
        assert await client.submit(*YESTERDAY)
        async with unwritable(server):
            for minute in range(3):
                await server.ledger.advance(at(f"2027-01-12T10:0{minute}"))
                await refused(client, stop)
        assert await reason(client) == why
    async with start() as server, Client(server.address) as client:
        last = await server.ledger.journal.last_entry()
        assert (await reason(client), last.sequence, last.caller, len(last.records)) == (why, 2, "desk", 1)


async def test_it_keeps_its_time_so_that_a_later_open_wins(server, client):
    async with unwritable(server):
        await refused(client, HALT)
        await server.ledger.advance(at("2027-01-12T10:05"))
    assert await client.submit(Event("state", "ZB", "open", at("2027-01-12T10:01")))
    assert await client.check(GOOD)


async def test_one_that_is_invalid_stops_nothing(server, client):
    async with unwritable(server):
        await refused(client, Event("state", "NOPE", "halted"), Event("heartbeat"))
        assert await client.check(GOOD)


async def test_neither_its_writing_nor_a_heartbeat_makes_good_other_news(server, client):
    async with unwritable(server):
        await refused(client, Event("state", "YM", "halted"), LIMIT)
    assert await client.submit(Event("heartbeat"))
    assert "could not be journalled" in (await client.check(GOOD)).detail
    assert await client.submit(LIMIT)
    assert await client.check(GOOD)


@pytest.mark.parametrize(
    ("stop", "why", "lift"), [(HALT, "HALTED", RESUME), (KILL, "KILL_SWITCH", KillSwitch(KILL.scope, KILL.name, False))]
)
async def test_another_replica_hears_of_it_and_writes_it(replica, relay, monkeypatch, stop, why, lift):
    async with replica("a", journal=relay.url) as a, replica("b") as b, Client(b.address) as client:
        assert await client.submit(*YESTERDAY)
        await level(a, b)
        relay.sending = lambda message: not publishes(message, "entries")
        with monkeypatch.context() as hurried, pytest.raises(JournalError):
            hurried.setattr(shared, "_LONGEST_APPEND", 0)
            await a.ledger.submit([stop], "feed")
        await eventually(lambda: b.ledger.sequence == 2)
        assert await reason(client) == why
        await eventually(lambda: not a.ledger.fault())
        relay.mend()
        await b.ledger.advance(at("2027-01-12T10:01"))
        assert await client.submit(lift)
        await level(a, b)
        assert (await reason(client), a.ledger.sequence) == (None, 3)
