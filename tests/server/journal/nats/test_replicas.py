"""Replicas on a healthy NATS."""

import asyncio
import logging
import shutil
import time
from datetime import timedelta

import pytest

from tests.server.journal.rig import (
    CALL,
    EVENING,
    FRIDAY,
    SETTLEMENT,
    book,
    eventually,
    level,
    outcomes,
    reason,
    serving,
)
from tests.support import BOND, EXAMPLES, GOOD, HALT, NOW, RESUME, YESTERDAY
from tickgate.clients import Client, Unavailable
from tickgate.rules import Event, Fill, Notice, OutcomeKind, Position, Reason, Status
from tickgate.rules.exercise.processing import Processing
from tickgate.server.journal.entries import JournalError
from tickgate.server.journal.nats import mirror
from tickgate.server.runtime.clock import Clock

HEARTBEAT = Event("heartbeat")


async def test_replicas_that_start_together_share_one_new_stream(replica):
    async def run(name):
        async with replica(name) as server:
            await server.ledger.submit([Position(name, CALL, 1)], "")
            await eventually(lambda: server.ledger.sequence == 3)
            return server.ledger.core.state.positions.holders(CALL)

    assert await asyncio.gather(*map(run, "abc")) == [{"a": 1, "b": 1, "c": 1}] * 3


async def test_commands_to_both_replicas_fall_into_one_order(replica):
    async def trade(server, name):
        fills = (Fill(f"{name}{number}", "A1", CALL, "buy", 1, "1'35") for number in range(30))
        return [(await server.ledger.submit([fill], name))[1].sequence for fill in fills]

    async with replica("a") as a, replica("b") as b, Client(a.address) as to_a, Client(b.address) as to_b:
        from_a, from_b = await asyncio.gather(trade(a, "a"), trade(b, "b"))
        assert sorted(from_a + from_b) == list(range(1, 61))
        await level(a, b)
        assert b.ledger.core.state.positions.holders(CALL) == {"A1": 60}
        assert await outcomes(to_a) == await outcomes(to_b)


async def test_a_fill_that_is_sent_to_both_replicas_counts_once(replica):
    fill = Fill("f1", "A1", CALL, "buy", 5, "1'35")
    async with replica("a") as a, replica("b") as b:
        answers = await asyncio.gather(a.ledger.submit([fill], ""), b.ledger.submit([fill], ""))
        assert sorted(receipts[0].status for receipts, _ in answers) == [Status.APPLIED, Status.REPEATED]
        await level(a, b)
        assert a.ledger.core.state.positions.holders(CALL) == {"A1": 5}


async def test_an_expiry_that_both_replicas_run_happens_once(replica):
    series = [f"OZB 2027-02 C {strike}" for strike in (113, 114, 115)]
    async with (
        replica("a", FRIDAY) as a,
        replica("b", FRIDAY) as b,
        Client(a.address) as to_a,
        Client(b.address) as to_b,
    ):
        assert await to_a.submit(*(position for each in series for position in book(250, each)))
        await a.ledger.advance(EVENING)
        assert await to_a.submit(SETTLEMENT)
        await level(a, b)
        await asyncio.gather(a.ledger.catch_up(), b.ledger.catch_up())
        await level(a, b)
        everything = await outcomes(to_a)
        assert everything == await outcomes(to_b)
        exercised = [(each.account, each.series) for each in everything if each.kind is OutcomeKind.EXERCISED]
        assert len(exercised) == len(set(exercised)) == 750
        assigned = next(each.number for each in everything if each.kind is OutcomeKind.ASSIGNED)
        assert await to_a.draw(assigned) == await to_b.draw(assigned)


async def test_a_slow_expiry_is_not_starved_by_a_stream_of_events_on_another_replica(replica, monkeypatch):
    quick = Processing.step

    def slow(*arguments):
        time.sleep(0.3)  # stands for a large book
        return quick(*arguments)

    async def feed(ledger):
        while not ledger.core.state.outcomes:
            await ledger.submit([HEARTBEAT], "feed")

    monkeypatch.setattr(Processing, "step", slow)
    async with replica("a", FRIDAY) as a, replica("b", FRIDAY) as b:
        await a.ledger.submit(book(2), "")
        await a.ledger.advance(EVENING)
        await a.ledger.submit([SETTLEMENT], "")
        async with asyncio.timeout(60):
            await asyncio.gather(feed(b.ledger), a.ledger.catch_up())
        await level(a, b)
        assert not a.ledger.core.state.positions.holders(CALL)


async def test_a_replica_that_loses_every_race_still_gets_its_halt_in(replica, relay):
    async def feed(ledger):
        while not ledger.core.state.market.states:
            await ledger.submit([HEARTBEAT], "feed")

    relay.delay = 0.05
    async with replica("near") as near, replica("far", journal=relay.url) as far, asyncio.timeout(60):
        await asyncio.gather(feed(near.ledger), far.ledger.submit([HALT], "feed"))
        await level(near, far)


async def test_an_order_that_names_a_halts_number_is_never_judged_before_it(replica):
    async with replica("a") as a, replica("b") as b, Client(a.address) as feed, Client(b.address) as gateway:
        assert await feed.submit(*YESTERDAY)
        assert await reason(gateway, min_sequence=1) is None
        async with b.ledger.still():
            halted = (await feed.submit(HALT)).stamp.sequence
            assert (await gateway.check(GOOD, min_sequence=halted)).reason is Reason.UNAVAILABLE
        assert await reason(gateway, min_sequence=halted) is Reason.HALTED


async def test_a_replica_that_reads_entries_but_does_not_apply_them_fails_closed(replica):
    async with replica("a") as a, replica("b") as b:
        async with b.ledger.still():
            await a.ledger.submit([HALT], "")
            await eventually(lambda: "it is behind" in b.ledger.fault())
            assert b.ledger.journal.lag(b.ledger.sequence) == 1
        await eventually(lambda: not b.ledger.fault())


async def test_a_new_replica_starts_from_the_snapshot_and_still_serves_every_outcome(replica, eager_snapshots, caplog):
    async with replica("a", FRIDAY) as a, Client(a.address) as client:
        assert await client.submit(*book(20), HALT)
        await a.ledger.advance(EVENING)
        assert await client.submit(SETTLEMENT)
        await a.ledger.catch_up()
        everything, covered = await outcomes(client), a.ledger.sequence
    caplog.set_level(logging.INFO)
    async with replica("a") as a:
        await a.ledger.submit([RESUME], "")
        async with replica("new") as new, Client(new.address) as client:
            (started,) = (record for record in caplog.records if "from the stream's snapshot" in record.message)
            assert started.sequence == covered
            await level(a, new)
            assert await outcomes(client) == everything
            assert await outcomes(client, 7) == everything[7:]
        async with replica("new") as new:
            await level(a, new)


async def test_a_mirror_that_cannot_be_written_stops_no_orders_and_catches_up(replica, monkeypatch, tmp_path):
    async with replica("a") as a, Client(a.address) as client:
        await a.ledger.journal.file.write(lambda file: file.sql.execute("PRAGMA query_only = ON"))
        assert await client.submit(*YESTERDAY, Fill("f1", "A1", CALL, "buy", 1, "1'35"))
        assert await reason(client) is None
        with monkeypatch.context() as hurried, pytest.raises(Unavailable, match="only to entry 0 of 2"):
            hurried.setattr(mirror, "_PATIENCE", 0)
            await client.backup(tmp_path / "backup")
        await a.ledger.journal.file.write(lambda file: file.sql.execute("PRAGMA query_only = OFF"))
        assert [each.reference for each in await outcomes(client)] == ["f1"]


# Rulebooks


@pytest.fixture
def overlays(tmp_path):
    """An empty overlay for each of two replicas."""
    for name in "ab":
        (tmp_path / f"{name}.toml").write_text("# Nothing is amended.")
    return tmp_path / "a.toml", tmp_path / "b.toml"


async def adopt(server, overlay, example):
    shutil.copy(EXAMPLES / "overlays" / example, overlay)
    await server.condition.reloader.reload()


async def test_a_rolling_change_of_rulebook_keeps_orders_and_notices_going_and_holds_expiry(replica, overlays):
    async with (
        replica("a", FRIDAY, overlay=overlays[:1]) as a,
        replica("b", FRIDAY, overlay=overlays[1:]) as b,
        Client(a.address) as to_a,
        Client(b.address) as to_b,
    ):
        assert await to_a.submit(*YESTERDAY, *book(2), Position("L0", BOND, 1))
        await adopt(a, overlays[0], "risk-controls.toml")
        await eventually(lambda: a.ledger.core.rulebook.version in b.ledger.journal.rulebook_conflict())
        await a.ledger.advance(EVENING)
        assert await to_a.submit(SETTLEMENT)
        await level(a, b)
        for server, client in ((a, to_a), (b, to_b)):
            await server.ledger.catch_up()
            assert await reason(client) is Reason.MARKET_CLOSED
            (hold,) = (await client.status()).holds
            assert (hold.contract, hold.needs[:12]) == ("OZB 2027-02", "one rulebook")
            with pytest.raises(Unavailable, match="it is held"):
                await client.submit(Position("L0", CALL, 0))
        assert await to_b.submit(Notice("n1", "abandon", "L0", BOND, 1))
        assert await outcomes(to_a) == []

        await adopt(b, overlays[1], "risk-controls.toml")
        await b.ledger.catch_up()
        assert [each.kind for each in await outcomes(to_a)].count(OutcomeKind.EXERCISED) == 2


async def test_a_replica_with_another_rulebook_is_known_from_its_start_until_it_leaves(replica):
    async with replica("a") as a:
        await a.ledger.submit([HALT], "")
        async with replica("b", overlay=(EXAMPLES / "overlays" / "risk-controls.toml",)) as b:
            await a.ledger.confirm()
            assert a.ledger.core.rulebook.version in b.ledger.journal.rulebook_conflict()
            assert b.ledger.core.rulebook.version in a.ledger.journal.rulebook_conflict()
        await a.ledger.confirm()
        assert not a.ledger.journal.rulebook_conflict()


async def test_a_replica_that_lacks_a_new_product_fails_closed_until_it_is_reloaded(replica, overlays):
    async with replica("a", overlay=overlays[:1]) as a, replica("b", overlay=overlays[1:]) as b:
        await adopt(a, overlays[0], "new-product.toml")
        await a.ledger.submit([Position("A1", "OTEA 2027-03 C 5", 1)], "")
        await eventually(lambda: "names OTEA 2027-03 C 5, which this replica's rulebook lacks" in b.ledger.fault())
        await adopt(b, overlays[1], "new-product.toml")
        await level(a, b)
        assert b.ledger.sequence == 1
        await eventually(lambda: not b.ledger.fault())


# Clocks


class Skewed(Clock):
    ahead = timedelta(0)

    def now(self):
        return super().now() + self.ahead


async def test_a_replica_whose_clock_jumps_writes_nothing_until_it_is_right(live, on_nats, tmp_path):
    clock = Skewed()
    async with live(**on_nats, data=tmp_path / "a") as a, live(clock, **on_nats, data=tmp_path / "b") as b:
        clock.ahead = timedelta(hours=1)
        with pytest.raises(JournalError, match="the clock has stepped 3,600 s ahead"):
            await b.ledger.submit([HEARTBEAT], "")
        await eventually(lambda: "ahead of that of NATS" in b.ledger.journal.staleness())
        assert (await a.ledger.submit([HEARTBEAT], ""))[1].sequence == 1
        clock.ahead = timedelta(0)
        await eventually(lambda: serving(b.address))
        assert (await b.ledger.submit([HEARTBEAT], ""))[1].sequence == 2
        await eventually(lambda: not b.ledger.fault())


async def test_replicas_that_agree_about_the_time_serve_though_nats_differs(live, on_nats, tmp_path):
    clock = Skewed()
    clock.ahead = timedelta(minutes=-5)
    async with live(clock, **on_nats, data=tmp_path / "a") as a:
        assert "behind that of NATS" in a.ledger.fault()
        async with live(clock, **on_nats, data=tmp_path / "b") as b:
            await eventually(lambda: not (a.ledger.fault() or b.ledger.fault()))


async def test_a_simulated_clock_moves_up_to_the_journals_time(replica):
    async with replica("a", FRIDAY) as a, replica("b", NOW) as b:
        await a.ledger.submit([HEARTBEAT], "")
        await b.ledger.confirm()
        assert b.ledger.clock.now() == FRIDAY
