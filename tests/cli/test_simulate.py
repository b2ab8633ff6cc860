import re
from datetime import timedelta

import pytest

from tests.support import at, tickgate
from tickgate.cli.servers.spawning import spawn_server
from tickgate.cli.simulation.driver import Simulation
from tickgate.cli.simulation.market import PROFILES, Market
from tickgate.cli.simulation.script import Script
from tickgate.cli.simulation.traders import Traders
from tickgate.clients import BlockingClient, Client
from tickgate.rules import InputError, load_rulebook

RULEBOOK = load_rulebook()


async def play(server, simulation, until, every):
    while (now := server.ledger.clock.now()) < until:
        await simulation.step(orders=100)
        await server.ledger.advance(now + every)


def invented(seed):
    markets, now = [Market(profile, RULEBOOK, seed) for profile in PROFILES], at("2027-01-20T13:00")
    return Script(markets, seed).opening(now), Traders(markets, seed).orders(50, now)


def test_the_seed_decides_the_market_and_the_orders():
    assert invented(1) == invented(1)
    assert all(one != other for one, other in zip(invented(1), invented(2), strict=True))


async def test_a_day_has_halts_a_limit_a_kill_switch_mistakes_and_an_expiry(start):
    async with start(at("2027-01-20T07:00"), feed_timeout=60) as server, Client(server.address, timeout=30) as client:
        simulation = Simulation(client, RULEBOOK, seed=1)
        await play(server, simulation, at("2027-01-21T00:00"), timedelta(minutes=15))
        outcomes = {(outcome.series.rsplit(" ", 2)[0], outcome.kind) async for outcome in client.outcomes(follow=False)}
    verdicts = simulation.verdicts
    assert set(simulation.receipts) == {"applied"}
    assert set(verdicts) == {
        *("ACCEPTED", "HALTED", "UNDERLYING_AT_LIMIT", "KILL_SWITCH", "MARKET_CLOSED", "EXPIRED"),
        *("OFF_TICK", "PREMIUM_LIMIT", "STRIKE_NOT_LISTED", "INVALID_ORDER"),
    }
    assert verdicts["ACCEPTED"] > verdicts.total() * 0.7
    assert {("OZB 2027-01-20", kind) for kind in ("EXERCISED", "ASSIGNED", "EXPIRED")} <= outcomes


@pytest.mark.parametrize(
    ("first", "days", "products"),
    [("2027-03-19T07:30", 11, {"OZB", "OYM", "OEH", "GF"}), ("2049-03-13T03:00", 3, {"OZB"})],
    ids=["a quarterly roll and Good Friday", "from a weekend when the clocks change, decades on"],
)
async def test_it_keeps_a_server_supplied_for_days(start, first, days, products):
    async with start(at(first)) as server, Client(server.address, timeout=30) as client:
        simulation = Simulation(client, RULEBOOK, seed=7)
        await play(server, simulation, at(first) + timedelta(days), timedelta(hours=11))
        await simulation.step(orders=0)
        await server.ledger.catch_up()
        assert (await client.status()).holds == ()
        outcomes = [outcome async for outcome in client.outcomes(follow=False)]
    assert "invalid" not in simulation.receipts
    assert not {"NO_MARKET_DATA", "STALE_MARKET_DATA", "UNKNOWN_SERIES"} & set(simulation.verdicts)
    assert products <= {outcome.series.split()[0] for outcome in outcomes if outcome.kind == "EXPIRED"}
    assert "UNASSIGNED" not in {outcome.kind for outcome in outcomes}


async def test_a_new_simulator_releases_the_expiries_that_the_last_one_left(start):
    async with start(at("2027-01-20T10:00")) as server, Client(server.address, timeout=30) as client:
        await Simulation(client, RULEBOOK, seed=1).step(orders=0)
        await server.ledger.advance(at("2027-02-23T10:00"))
        assert len((await client.status()).holds) == len(PROFILES)
        await Simulation(client, RULEBOOK, seed=1).step(orders=0)
        await server.ledger.catch_up()
        assert (await client.status()).holds == ()


@pytest.mark.parametrize("edition", ["chapters", "current"])
async def test_it_trades_every_kind_of_order_on_the_strictest_settings(start, tmp_path, edition):
    (overlay := tmp_path / "named.toml").write_text("[settings]\nnamed_contracts_only = true")
    settings = {"overlay": (overlay,), "edition": edition, "wait_for_books": True}
    async with start(at("2027-01-14T07:30"), **settings) as server, Client(server.address, timeout=30) as client:
        simulation = Simulation(client, load_rulebook(overlay, edition=edition), seed=2)
        await play(server, simulation, at("2027-01-16T09:00"), timedelta(hours=5))
        await simulation.step(orders=0)
        await simulation.close()
        await server.ledger.catch_up()
        status, accepted = await client.status(), [each async for each in client.decisions(accepted=True)]
        assert (status.holds, status.breaks, str(status.complete_through)) == ((), (), "2027-01-15")
        assert await client.books() == []
        assert {"PREMIUM_DUE", "EXPIRED"} <= {outcome.kind async for outcome in client.outcomes(follow=False)}
    assert set(simulation.receipts) == {"applied"}
    assert not {"NO_MARKET_DATA", "STALE_MARKET_DATA", "UNKNOWN_SERIES"} & set(simulation.verdicts)
    assert simulation.verdicts["STRIKE_NOT_LISTED"] < simulation.verdicts["ACCEPTED"] / 20
    assert {each.order.series.count(" ") for each in accepted} == {1, 3, 10}  # futures, options and spreads
    assert {each.order.order_type for each in accepted} == {"limit", "market"}
    assert any(each.replaces for each in accepted)


def test_it_says_so_when_the_calendar_runs_out():
    with pytest.raises(InputError, match="start from an earlier --clock"):
        Market(PROFILES[0], RULEBOOK, 1).front(at("2060-12-30T10:00").date())


def test_the_command_runs_for_its_duration_and_reports(tmp_path):
    with spawn_server(tmp_path, "--clock", "2027-01-20T13:00") as server:
        done = tickgate("simulate", "--server", server.address, "--duration", "0.5", "--seed", "3")
    assert (done.returncode, done.stderr) == (0, "")
    assert re.match(r"Simulating from Wed 2027-01-20 13:.*, with seed 3\.\nStopped at", done.stdout)
    assert re.search(r"^Commands: [\d,]+ applied$", done.stdout, re.MULTILINE)


def test_a_server_on_the_real_clock_is_refused_and_left_untouched(tmp_path):
    with spawn_server(tmp_path) as server, BlockingClient(server.address) as client:
        done = tickgate("simulate", "--server", server.address, "--duration", "1")
        several = tickgate("simulate", "--server", f"{server.address},{server.address}")
        assert client.status().stamp.sequence == 0
    assert (done.returncode, done.stdout) == (2, "")
    assert "real clock" in done.stderr
    assert several.returncode == 2
    assert "one address" in several.stderr
