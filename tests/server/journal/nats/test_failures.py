"""Three NATS nodes and two server processes, killed under load and in the middle of an expiry."""

import asyncio
from collections import Counter
from contextlib import AsyncExitStack, ExitStack, aclosing, closing, suppress
from functools import partial
from itertools import count

import pytest

from tests.server.journal.rig import (
    EVENING,
    FRIDAY,
    SETTLEMENT,
    Relay,
    book,
    contents,
    eventually,
    manage,
    outcomes,
    reason,
    serving,
)
from tests.support import BOND, GOOD, NATS_CONF
from tickgate.cli.servers.cluster import Cluster
from tickgate.cli.servers.spawning import spawn_server
from tickgate.clients import Client, Unavailable
from tickgate.rules import Fill, KillSwitch, OutcomeKind, Reason, Scope
from tickgate.rules.model.times import iso
from tickgate.server.journal.sqlite.database import Database

SERIES = [f"OZB 2027-02 C {strike}" for strike in range(110, 118)]
PAIRS = 250  # enough for each series to be a step of its own


@pytest.fixture
def cluster(tmp_path):
    with Cluster(tmp_path, NATS_CONF) as cluster:
        yield cluster


@pytest.fixture
def spawn(cluster, stream, tmp_path):
    flags = [*cluster.flags, "--nats-stream", stream, "--clock", iso(EVENING), "--shutdown-grace", "0"]
    with ExitStack() as stack:

        def spawn(name, *more):
            return stack.enter_context(spawn_server(tmp_path / name, *flags, *more))

        yield partial(asyncio.to_thread, spawn)


class BackOffice:
    """Sends numbered fills, each until it is acknowledged, and follows the outcomes."""

    def __init__(self, addresses):
        self.acknowledged, self.seen = [], []
        self._addresses = addresses
        self._numbers = count()
        self._stopping = False

    async def __aenter__(self):
        self._traders = [asyncio.create_task(self._trade(self._addresses[::way])) for way in (1, -1)]
        self._subscriber = asyncio.create_task(self._subscribe())
        return self

    async def __aexit__(self, *_):
        for task in (*self._traders, self._subscriber):
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

    async def progress(self):
        goal = len(self.acknowledged) + 10
        await eventually(lambda: len(self.acknowledged) >= goal)

    async def stop_trading(self):
        self._stopping = True
        await asyncio.gather(*self._traders)

    async def _trade(self, addresses):
        async with Client(addresses) as client:
            while not self._stopping:
                fill = Fill(f"f{next(self._numbers)}", "TRADER", BOND, "buy", 1, "1'35")
                assert await eventually(lambda: client.submit(fill))  # noqa: B023
                self.acknowledged.append(fill.id)

    async def _subscribe(self):
        async with Client(self._addresses) as client, aclosing(client.outcomes()) as following:
            async for outcome in following:
                self.seen.append(outcome)


async def leader_of(cluster, stream):
    async def named():
        return (await manage(cluster, "INFO", stream)).get("cluster", {}).get("leader")

    return int(await eventually(named))


async def assert_whole(office, servers, directory):
    """Nothing acknowledged is lost, no outcome is doubled or changed, and the states are equal."""
    await office.stop_trading()
    for server in servers:
        async with Client(server.address) as client:
            everything = await eventually(lambda: outcomes(client))
            await eventually(lambda: len(office.seen) >= len(everything))  # noqa: B023
            assert everything == office.seen
    assert [each.number for each in everything] == list(range(1, len(everything) + 1))
    assert sorted(each.reference for each in everything if each.account == "TRADER") == sorted(office.acknowledged)
    states = []
    for name, server in zip("ab", servers, strict=True):
        assert await asyncio.to_thread(server.stop) == 0
        with closing(Database(directory / name / "journal.sqlite3", writable=False)) as mirror:
            states.append(mirror.recover()[0])
    assert contents(states[0]) == contents(states[1])
    assert states[0].positions.holders(BOND) == {"TRADER": len(office.acknowledged)}
    return everything


@pytest.fixture
async def relays(cluster):
    async with AsyncExitStack() as stack:
        yield [await stack.enter_async_context(Relay(port)) for port in cluster.ports]


async def test_the_leader_and_a_server_are_killed_mid_expiry(cluster, relays, stream, replica, spawn, tmp_path):
    """The servers reach NATS through this process, so the expiry cannot run on while the blow is struck."""
    async with replica("a", FRIDAY) as seeding:
        await seeding.ledger.submit([position for series in SERIES for position in book(PAIRS, series)], "")
    relayed = ("--journal", ",".join(relay.url for relay in relays))
    a, b = await asyncio.gather(spawn("a", *relayed), spawn("b", *relayed))
    leader, steps, struck = await leader_of(cluster, stream), count(1), asyncio.Event()

    def strike_while_a_step_is_sent(message):
        if b".entries " in message and len(message) > 2000 and next(steps) == 4:
            cluster.kill(leader)
            a.process.kill()
            struck.set()
        return True

    async with BackOffice([a.address, b.address]) as office, Client([a.address, b.address]) as feed:
        await office.progress()
        for relay in relays:
            relay.sending = strike_while_a_step_is_sent
        await eventually(lambda: feed.submit(SETTLEMENT))
        await eventually(struck.is_set)
        a = await spawn("a")
        await office.progress()  # fills wait for the expiry, so it is over
        everything = await assert_whole(office, [a, b], tmp_path)

    contracts = Counter()
    for outcome in everything:
        contracts[outcome.kind, outcome.series] += outcome.quantity
    for series in SERIES:
        fates = [contracts[kind, series] for kind in (OutcomeKind.EXERCISED, OutcomeKind.ASSIGNED, OutcomeKind.EXPIRED)]
        assert fates == [2 * PAIRS, 2 * PAIRS, PAIRS]


async def test_the_leader_a_server_and_then_the_quorum_are_lost_under_load(cluster, stream, spawn, tmp_path):
    a, b = await asyncio.gather(spawn("a"), spawn("b"))
    async with BackOffice([a.address, b.address]) as office:
        await office.progress()
        async with Client(a.address) as operator:
            await eventually(lambda: operator.submit(KillSwitch(Scope.ACCOUNT, GOOD.account)))
        cluster.kill(first := await leader_of(cluster, stream))
        a.process.kill()
        a = await spawn("a")
        await office.progress()

        # The new leader is left alive, and for a while goes on believing that it leads.
        (second,) = set(cluster.nodes) - {await leader_of(cluster, stream)}
        cluster.kill(second)
        await asyncio.sleep(2)  # the promise is in seconds, and a slow machine only makes this longer
        for server in (a, b):
            async with Client(server.address, timeout=30) as client:
                assert (await client.check(GOOD)).reason is Reason.UNAVAILABLE
                await eventually(lambda: is_not_serving(server))  # noqa: B023
                assert await serving(server.address, "liveness")
                with pytest.raises(Unavailable):
                    await client.positions()

        cluster.start(first, second)
        await office.progress()
        for server in (a, b):
            async with Client(server.address) as client:
                assert await reason(client) is Reason.KILL_SWITCH
        await assert_whole(office, [a, b], tmp_path)


async def is_not_serving(server):
    return not await serving(server.address)
