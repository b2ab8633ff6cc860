"""A replica whose connection to NATS loses messages."""

import asyncio
import secrets

import pytest

from tests.server.journal.rig import CALL, eventually, level, manage, outcomes, publishes, reason, serving
from tests.support import GOOD, HALT, RESUME, YESTERDAY, at
from tickgate.clients import Client, Unavailable
from tickgate.rules import Event, Fill, Position, Reason, Status
from tickgate.server.app import SERVICES
from tickgate.server.journal.entries import JournalError


def fill(name):
    return Fill(name, "A1", CALL, "buy", 1, "1'35")


def is_pushed(message):
    return b".live." in message.split()[1]


@pytest.fixture
async def pair(replica, relay):
    """Two replicas with yesterday's settlements. The first reaches NATS through the relay."""
    async with replica("a", journal=relay.url) as a, replica("b") as b:
        await b.ledger.submit(YESTERDAY, "")
        await level(a, b)
        yield a, b
        relay.mend()


async def test_a_publish_that_times_out_yet_succeeds_counts_once(pair, relay):
    a, b = pair

    def go_deaf(message):
        if publishes(message, "entries"):
            relay.receiving = lambda _: False
        return True

    relay.sending = go_deaf
    call = asyncio.create_task(a.ledger.submit([fill("f1")], ""))
    await eventually(lambda: b.ledger.sequence == 2)
    await b.ledger.submit([fill("f2")], "")
    relay.mend()
    receipts, stamp = await call
    assert (receipts[0].status, stamp.sequence) == (Status.APPLIED, 2)
    await level(a, b)
    assert a.ledger.core.state.positions.holders(CALL) == {"A1": 2}


async def test_a_publish_that_is_lost_is_sent_again(pair, relay):
    lost = []
    relay.sending = lambda message: bool(lost) or not publishes(message, "entries") or lost.append(message)
    assert (await pair[0].ledger.submit([HALT], ""))[1].sequence == 2
    assert len(lost) == 1
    await level(*pair)


async def test_a_writer_that_is_lost_between_parts_leaves_no_entry(pair, relay, replica, cluster, stream):
    a, b = pair

    def cut_after_a_part(message):
        if publishes(message, "part"):
            relay.cut()
        return True

    relay.sending = cut_after_a_part
    with pytest.raises(JournalError):
        await a.ledger.submit([Position(secrets.token_hex(32), CALL, 1) for _ in range(15_000)], "")
    stored = await manage(cluster, "INFO", stream, subjects_filter="tickgate.*.*.part")
    assert list(stored["state"]["subjects"].values()) == [1]
    assert (await b.ledger.submit([HALT], ""))[1].sequence == 2
    async with replica("new") as new:
        await level(b, new)
        assert not new.ledger.core.state.positions.holders(CALL)


async def test_a_replica_that_is_cut_off_fails_closed_and_comes_back(pair, relay):
    a, b = pair
    async with Client(a.address) as client:
        assert await reason(client) is None
        relay.cut()
        await asyncio.sleep(1.9)  # the promise is in seconds, and a slow machine only makes this longer
        decision = await client.check(GOOD)
        assert (decision.reason, decision.detail[:47]) == (
            Reason.UNAVAILABLE,
            "this replica cannot confirm that it is current:",
        )
        names = ["", *(service.full_name for service in SERVICES)]
        assert [await serving(a.address, name) for name in (*names, "liveness")] == [False] * len(names) + [True]

        await b.ledger.submit([Event("heartbeat")], "")
        for server in pair:
            await server.ledger.advance(at("2027-01-12T10:01"))
        with pytest.raises(Unavailable, match="cannot confirm"):
            await client.submit(HALT)
        relay.mend()
        await eventually(lambda: serving(a.address))
        assert await reason(client) is Reason.HALTED  # which nobody has sent again
        await level(a, b)
        assert b.ledger.sequence == 3
        assert await client.submit(RESUME)
        assert await reason(client) is None


async def test_a_replica_whose_beats_reach_no_quorum_fails_closed_though_reads_are_answered(pair, relay):
    """That is how a deposed leader looks."""
    relay.sending = lambda message: not publishes(message, "beat")
    await eventually(pair[0].ledger.journal.staleness)
    await pair[1].ledger.submit([HALT], "")
    await eventually(lambda: pair[0].ledger.sequence == 2)
    assert pair[0].ledger.journal.staleness()


async def test_a_replica_that_is_a_little_behind_catches_up_before_it_answers(pair, relay):
    a, b = pair
    relay.receiving = lambda message: not is_pushed(message)
    async with Client(a.address) as client:
        await b.ledger.submit([fill("f1"), fill("f2")], "")
        assert await outcomes(client, 2) == []

        await b.ledger.submit([Event("list", "OZB 2027-03 C 116", "OZBH7 C1160")], "")
        assert await client.submit(Position("A1", "OZBH7 C1160", 1))

        await b.ledger.submit([Position("A2", CALL, 4)], "")
        assert [each.quantity for each in await client.positions(accounts=["A2"])] == [4]

        watching = client.watch(after=(await b.ledger.submit([HALT], ""))[1].sequence)
        coming = asyncio.create_task(anext(watching))
        await eventually(lambda: coming.done() or a.ledger.sequence == b.ledger.sequence)
        await b.ledger.submit([RESUME], "")
        assert (await coming).value == "open"
        await watching.aclose()


async def test_a_replica_reads_from_the_leader_when_another_node_is_silent(pair, relay):
    a, b = pair
    relay.receiving = lambda message: not is_pushed(message)
    relay.sending = lambda message: b".DIRECT.GET." not in message.split()[1]
    await b.ledger.submit([HALT], "")
    await eventually(lambda: a.ledger.sequence == 2)
    assert list(a.ledger.core.state.market.states) == ["ZB"]


async def test_a_client_leaves_a_replica_that_is_cut_off(pair, relay):
    a, b = pair
    addresses = [a.address, b.address]
    async with Client(addresses) as gateway, Client(addresses) as feed, Client(addresses) as office:
        assert await feed.submit(fill("f1"))
        following, watching = office.outcomes(), office.watch(after=0)
        assert (await anext(following)).reference == "f1"
        assert [(await anext(watching)).kind for _ in YESTERDAY] == ["settle", "settle", "limit"]
        assert await reason(gateway) is None
        relay.cut()
        assert await feed.submit(HALT, fill("f2"))
        assert await reason(gateway) is Reason.HALTED
        assert ((await anext(following)).reference, (await anext(watching)).value) == ("f2", "halted")
        await following.aclose()
        await watching.aclose()
