"""A machine whose clock is set back or ahead, under a running server or between two starts."""

import time
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.server.harness import until
from tests.server.journal.rig import CALL, FRIDAY, book, contents, eventually, level, outcomes, reason
from tests.support import GOOD, HALT, NOW, RESUME, YESTERDAY
from tickgate.clients import Client, ClientError, Unavailable
from tickgate.rules import Event, Fill, KillSwitch, Notice, Position, Scope
from tickgate.server.decisions.store import OLDEST_SEGMENT
from tickgate.server.journal.sqlite.verification import verify
from tickgate.server.runtime.clock import Clock

HEARTBEAT = Event("heartbeat")
HOUR, WEEK, SECOND = timedelta(hours=1), timedelta(days=7), timedelta(seconds=1)


class Settable(Clock):
    """A real clock, but for the date."""

    def __init__(self, start):
        self.offset = start - datetime.now(UTC)

    def now(self):
        return super().now() + self.offset


@pytest.fixture
def clock():
    return Settable(NOW)


@pytest.fixture
def serve(live, clock, tmp_path):
    return partial(live, clock, data=tmp_path / "data", feed_timeout=600)


@pytest.fixture
async def server(serve):
    async with serve() as server:
        await server.ledger.submit([HEARTBEAT, RESUME], "")
        yield server


def reboot(data):
    (data / "clock").unlink(missing_ok=True)


@pytest.mark.parametrize(
    ("step", "words"), [(-HOUR, "3,600 s back"), (WEEK, "604,800 s ahead"), (3 * SECOND, "3 s ahead")]
)
async def test_a_step_stops_orders_and_writes_until_the_clock_is_put_right(server, client, clock, step, words):
    before = server.ledger.sequence
    clock.offset += step
    assert words in (await client.check(GOOD)).detail
    for command in (HEARTBEAT, Position("A1", CALL, 1), Notice("n1", "exercise", "A1", CALL, 1)):
        with pytest.raises(Unavailable, match=words):
            await client.submit(command)
    assert words in (await client.status()).faults[0]
    assert server.ledger.sequence == before
    clock.offset -= step
    assert await reason(client) is None


async def test_a_leap_second_is_no_step_but_many_small_ones_are(server, client, clock):
    clock.offset -= SECOND
    assert await client.submit(HEARTBEAT) and await client.check(GOOD)
    clock.offset -= 1.5 * SECOND
    assert "stepped" in (await client.check(GOOD)).detail


async def test_nothing_expires_by_a_clock_that_has_stepped_until_the_operator_accepts_it(live, tmp_path):
    clock = Settable(FRIDAY + 5 * HOUR)
    async with live(clock, data=tmp_path / "data") as server, Client(server.address) as client:
        assert await client.submit(*book(1), Event("settle", "ZB 2027-03", "130"))
        clock.offset += WEEK
        await server.ledger.catch_up()
        assert await outcomes(client) == []
        assert [hold.needs for hold in (await client.status()).holds] == ["a clock that can be trusted"]
        assert (await client.accept_clock())[1] is None
        assert await eventually(lambda: outcomes(client))


@pytest.mark.parametrize("lasts", [None, timedelta(minutes=2)])
async def test_a_halt_dated_by_a_clock_that_was_set_back_wins(server, client, clock, lasts):
    clock.offset -= HOUR
    now = clock.now()
    with pytest.raises(Unavailable):
        await client.submit(Event("state", "ZB", "halted", now, lasts and now + lasts))
    clock.offset += HOUR
    assert await reason(client) == "HALTED"
    (state,) = (await client.status()).states
    assert state.until is lasts or abs(state.until - state.time - lasts) < SECOND


async def test_a_halt_wins_over_an_open_from_a_fast_clock(server, client, clock):
    fast = Event("state", "ZB", "open", clock.now() + 4.9 * SECOND)
    halt = Event("state", "ZB", "halted", clock.now())
    for _ in ("sent", "sent again"):
        assert await client.submit(halt, fast) and await client.check(GOOD)
    assert (await client.submit(halt)).receipts[0].status == "applied"
    assert (await client.check(GOOD)).reason == "HALTED"


async def test_a_halt_that_is_merely_late_still_loses(server, client, clock):
    assert (await client.submit(Event("state", "ZB", "halted", NOW - HOUR))).receipts[0].status == "superseded"


@pytest.mark.skipif(not Path("/proc/sys/kernel/random/boot_id").exists(), reason="only Linux names its boots")
async def test_a_restart_hides_no_step_and_keeps_the_operators_word(serve, clock):
    async with serve() as server:
        await until(lambda: server.ledger.timekeeper.is_saved)
    clock.offset += WEEK
    async with serve() as server, Client(server.address) as client:
        assert "604,800 s ahead" in server.ledger.fault()
        await client.accept_clock()
        await until(lambda: server.ledger.timekeeper.is_saved)
    async with serve() as server:
        assert not server.ledger.fault()


async def test_a_journal_in_the_future_is_brought_back(serve, clock, tmp_path):
    fill, kill = Fill("f1", "A1", GOOD.series, "buy", 2, "1"), KillSwitch(Scope.ACCOUNT, "A9")
    clock.offset += WEEK
    async with serve() as server, Client(server.address) as client:
        wrong = Event("settle", "ZB 2027-03", "130"), Event("state", "YM", "halted")
        assert await client.submit(*YESTERDAY, HEARTBEAT, RESUME, *wrong, fill, kill)
    clock.offset -= WEEK
    reboot(tmp_path / "data")
    async with serve() as server, Client(server.address) as client:
        assert "the journal is at Tue 2027-01-19" in (await client.check(GOOD)).detail
        now, was = await client.accept_clock()
        assert WEEK - HOUR < was - now < WEEK
        assert (await client.check(GOOD)).reason == "NO_MARKET_DATA"  # that heartbeat never came
        status = await client.status()
        assert ([each.instrument for each in status.states], status.kill_switches) == (["YM"], (kill,))
        assert await client.market("ZB") == []
        assert await client.submit(
            HEARTBEAT, Event("state", "ZB", "halted", NOW), Event("state", "YM", "open", clock.now())
        )
        assert [each.instrument for each in (await client.status()).states] == ["ZB"]
        assert (await client.submit(fill)).receipts[0].status == "repeated"
        assert (await client.submit(Position("A1", GOOD.series, 7, clock.now()))).receipts[0].status == "applied"
        assert [each.quantity for each in await client.positions()] == [7]
        before = contents(server.ledger.core.state)
    async with serve() as server:
        assert (server.ledger.fault(), contents(server.ledger.core.state)) == ("", before)
    assert verify(tmp_path / "data").outcomes == 1


async def test_replicas_come_back_together(live, on_nats, tmp_path):
    clock = Settable(datetime.now(UTC) + WEEK)
    async with live(clock, **on_nats, data=tmp_path / "x") as x, live(clock, **on_nats, data=tmp_path / "y"):
        await eventually(lambda: not x.ledger.fault())
        await x.ledger.submit([HALT], "")
    async with live(**on_nats, data=tmp_path / "a") as a, live(**on_nats, data=tmp_path / "b") as b:
        assert "ahead of the clock" in a.ledger.fault() and "ahead of the clock" in b.ledger.fault()
        async with Client(a.address) as client:
            assert (await client.accept_clock())[1]
        await eventually(lambda: not (a.ledger.fault() or b.ledger.fault()))
        await level(a, b)


async def test_a_clock_that_runs_ahead_deletes_no_decisions(server, client, clock, monkeypatch):
    async def after_a_new_file():
        decisions = server.condition.decisions
        await decisions.flush()
        decisions._store._segment.started -= 2 * OLDEST_SEGMENT
        await decisions.flush()
        return [each.order.id async for each in client.decisions()]

    await client.check(GOOD)
    clock.offset += 10 * WEEK
    later = time.time() + (10 * WEEK).total_seconds()
    monkeypatch.setattr("tickgate.server.decisions.log.time", SimpleNamespace(time=lambda: later))
    assert await after_a_new_file() == [GOOD.id]
    await client.accept_clock()
    assert await after_a_new_file() == []


async def test_a_simulated_clock_cannot_be_accepted(start, tmp_path):
    async with start(data=tmp_path / "other") as server, Client(server.address) as client:
        with pytest.raises(ClientError, match="is simulated"):
            await client.accept_clock()
