"""Real server processes that are killed, or that run out of disk."""

import asyncio
import random
import resource
from collections import Counter, defaultdict
from contextlib import aclosing, suppress
from datetime import timedelta
from itertools import count

import pytest

from tests.rules.exercise.books import CALL, PUT, ZB, when
from tests.server.clearing import PATIENCE, everything, holdings, positions, settlement
from tickgate.cli.servers.spawning import spawn_server
from tickgate.clients import Client, Unavailable
from tickgate.rules import Fill, Notice

KILLS = 20
# The runs in which a held weekly gets its settlement. Each expiry takes six steps of the journal.
EXPIRIES = {13: "01-13", 16: "01-15", 19: "01-20"}
STRIKES, PAIRS = range(110, 116), 220
MORNING = when("01-26 09:00")
RUN = timedelta(minutes=20)  # each run's clock starts this much later, so an outcome's time tells its run


def spawn(data, clock):
    return spawn_server(data, "--clock", clock.isoformat(), "--metrics", "off", "--shutdown-grace", "0")


def weekly_book(day):
    """More is short than long, so that each series has a real draw."""
    for strike in STRIKES:
        for number in range(PAIRS):
            yield from holdings(f"OZB 2027-{day} C {strike}", **{f"L{number}": 1, f"S{number}": -2})


class BackOffice:
    """Remembers what it was told. It sends again only what was never acknowledged."""

    def __init__(self):
        self.acknowledged = []
        self.in_doubt = []
        self.seen = []
        self._numbers = count()

    async def send(self, client):
        while True:
            name = f"c{next(self._numbers)}"
            self.in_doubt += Fill(name, "buyer", PUT, "buy", 1, "1"), Notice(name, "exercise", "buyer", PUT, 1)
            await self.resend(client)

    async def resend(self, client):
        while self.in_doubt:
            assert await client.submit(self.in_doubt[0])
            self.acknowledged.append(self.in_doubt.pop(0))

    async def listen(self, client):
        async with aclosing(client.outcomes(len(self.seen))) as outcomes:
            async for outcome in outcomes:
                self.seen.append(outcome)


async def work_until_killed(child, office, day, chance):
    async with Client(child.address) as client, asyncio.timeout(PATIENCE):
        await office.resend(client)
        target = (await client.status()).outcomes + chance.randint(300, 1300)
        tasks = [asyncio.create_task(work(client)) for work in (office.send, office.listen)]
        await asyncio.sleep(chance.uniform(0.005, 0.08))
        if day:
            assert await client.submit(settlement(day))
            while (await client.status()).outcomes < target:
                pass
        child.process.kill()
        with pytest.raises(Unavailable):
            await tasks[0]
        tasks[1].cancel()
        with suppress(asyncio.CancelledError):
            await tasks[1]


async def test_twenty_kills_lose_nothing_acknowledged_and_repeat_or_change_no_outcome(start, tmp_path):
    async with start() as server, Client(server.address) as client:
        assert await client.submit(*(each for day in EXPIRIES.values() for each in weekly_book(day)))
    office, chance = BackOffice(), random.Random(20)
    for run in range(KILLS):
        with spawn(tmp_path / "data", MORNING + run * RUN) as child:
            await work_until_killed(child, office, EXPIRIES.get(run), chance)
            assert child.process.wait() == -9
    async with start(MORNING + KILLS * RUN) as server, Client(server.address) as client:
        await office.resend(client)
        assert await client.submit(settlement("01-26"))
        await server.ledger.advance(when("01-26 19:00"))
        outcomes, held = await everything(client), await positions(client)

    assert [each.number for each in outcomes] == list(range(1, len(outcomes) + 1))
    assert office.seen and outcomes[: len(office.seen)] == office.seen
    for command, kind in ((Fill, "PREMIUM_DUE"), (Notice, "EXERCISED")):
        sent = [each.id for each in office.acknowledged if isinstance(each, command)]
        assert len(sent) >= KILLS
        assert [each.reference for each in outcomes if (each.kind, each.account) == (kind, "buyer")] == sent

    weeklies = [each for each in outcomes if each.series != PUT]
    ended, runs = Counter(), defaultdict(set)
    for each in weeklies:
        ended[each.account, each.series] -= each.position_change
        runs[each.day].add((each.time - MORNING) // RUN)
    book = {(each.account, each.instrument): each.quantity for day in EXPIRIES.values() for each in weekly_book(day)}
    assert ended == book
    assert sum(each.future_quantity for each in weeklies) == 0
    assert {instrument for _, instrument in held} == {ZB}
    assert held["L0", ZB] == len(EXPIRIES) * len(STRIKES)
    assert any(len(each) > 1 for each in runs.values()), "no kill fell in the middle of an expiry"


def leave_room(child, data, room):
    """Lets the child's files grow only that far past the end of its journal's log. None lifts the limit."""
    _, most = resource.prlimit(child.process.pid, resource.RLIMIT_FSIZE)
    size = most if room is None else (data / "journal.sqlite3-wal").stat().st_size + room
    resource.prlimit(child.process.pid, resource.RLIMIT_FSIZE, (size, most))


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="limiting another process's files needs Linux")
async def test_a_full_disk_refuses_commands_and_expiries_whole_until_there_is_room(start, tmp_path):
    data, longs = tmp_path / "data", {f"L{number}": 1 for number in range(500)}
    fills = [Fill(f"f{number}", "buyer", PUT, "buy", 1, "1") for number in range(500)]
    notice = Notice("n", "abandon", "holder", PUT, 1)
    async with start() as server, Client(server.address) as client:
        assert await client.submit(*holdings(CALL, S=-500, **longs))

    with spawn(data, MORNING) as child:
        async with Client(child.address) as client:

            async def refused(*commands):
                with pytest.raises(Unavailable, match="cannot be written"):
                    await client.submit(*commands)
                assert (await positions(client), await everything(client)) == (before, [])

            assert await client.submit(*holdings(PUT, holder=1))
            before = await positions(client)
            leave_room(child, data, 0)
            await refused(notice)
            leave_room(child, data, 32_768)  # for a part of a large entry, or the whole of a small one
            await refused(*fills)
            assert await client.submit(settlement("01-22"))
            await refused(notice)  # the expiry comes first, and does not fit

            leave_room(child, data, None)
            answer = await client.submit(*fills, notice)
            assert {each.status for each in answer.receipts} == {"applied"}
            outcomes, after = await everything(client), await positions(client)
        child.process.kill()
    assert Counter(each.kind for each in outcomes) == {"EXERCISED": 500, "ASSIGNED": 1, "PREMIUM_DUE": 500}
    async with start() as server, Client(server.address) as client:
        assert (await everything(client), await positions(client)) == (outcomes, after)
