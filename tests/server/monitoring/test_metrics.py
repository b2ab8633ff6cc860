import asyncio
import re
import shutil
from contextlib import aclosing, asynccontextmanager
from datetime import timedelta
from importlib.metadata import version

import pytest

from tests.deploy.tools import run
from tests.server.monitoring.scraping import scrape
from tests.support import DOW, GOOD, HALT, NOW, OFF_TICK, RESUME, ROOT, YESTERDAY, at
from tickgate.clients import Client, ClientError
from tickgate.rules import Event, Fill, InputError, KillSwitch, Order, Position, Scope, Verdict
from tickgate.server.monitoring.metrics import Metrics
from tickgate.server.runtime.config import Config
from tickgate.server.runtime.counters import Counters

WEEKLY = "OZB 2027-01-13 C 115"


@pytest.fixture
def watched(start):
    """`async with watched(**settings) as (server, client):`"""

    @asynccontextmanager
    async def watched(**settings):
        async with start(metrics="127.0.0.1:0", **settings) as server, Client(server.address, timeout=30) as client:
            yield server, client

    return watched


@pytest.fixture
async def fresh(watched):
    async with watched() as (server, _):
        return await scrape(server)


async def scrape_until(server, condition):
    async with asyncio.timeout(60):
        while not condition(metric := await scrape(server)):
            await asyncio.sleep(0.05)
    return metric


def test_promtool_finds_nothing_to_lint(fresh):
    assert run("promtool", "check", "metrics", input=fresh.text) == ""


def test_the_manual_lists_every_metric_with_its_labels(fresh):
    rows = re.findall(r"^(tickgate_\w+)(.*)", (ROOT / "docs/monitoring.md").read_text(), re.MULTILINE)
    served = {
        family.name + ("_total" if family.type == "counter" else ""): set(family.samples[0].labels) - {"le"}
        for family in fresh.families
    }
    assert {name: set(re.findall(r"\w+", labels)) for name, labels in rows} == served


def test_a_new_server_is_well_and_has_counted_nothing(fresh):
    assert {sample.value for sample in fresh.samples if sample.name.endswith(("_total", "_count"))} == {0}
    assert not [sample.name for sample in fresh.samples if sample.name.endswith("_created")]
    for name in ("ready", "journal_healthy", "decision_log_healthy", "replica_current", "clock_simulated"):
        assert fresh(name) == 1
    assert fresh("clock_timestamp_seconds") == NOW.timestamp()
    assert fresh("build_info", release=version("tickgate")) == 1


async def test_nothing_that_a_caller_sends_makes_a_series(watched):
    async with watched() as (server, client):
        before = await scrape(server)
        await client.submit(*YESTERDAY, HALT, Event("settle", "NOPE 2027-03", "1"), KillSwitch(Scope.ACCOUNT, "A9"))
        await client.check_many([GOOD, GOOD._replace(series="NOPE 2027-03 C 1"), GOOD._replace(series="???")])
        after = await scrape(server)
    assert after.series() == before.series()
    assert after("verdicts_total") == 3
    assert after("verdicts_total", product="none") == 2
    assert after("market_events_total", kind="settle", status="invalid") == 1


async def test_orders_are_counted_by_product_and_reason(watched):
    async with watched() as (server, client):
        await client.submit(*YESTERDAY)
        await client.check_many([GOOD, GOOD, OFF_TICK, Order(DOW, "buy", 1, "9000", "A1")])
        await client.explain(GOOD)
        await scrape(server)
        await client.check(GOOD)
        metric = await scrape(server)
    assert metric("verdicts_total") == 5
    assert metric("verdicts_total", product="OZB", reason="ACCEPTED") == 3
    assert metric("verdicts_total", product="OZB", reason="OFF_TICK") == 1
    assert metric("verdicts_total", product="OYM", reason="PREMIUM_LIMIT") == 1
    assert metric("check_duration_seconds_count") == 2
    assert metric("open_streams", service="orders") == 1
    assert metric("journal_append_duration_seconds_count") == metric("state_sequence") == 1
    assert metric("known_series") == 2
    assert metric("journal_size_bytes") > 0


async def test_a_verdict_that_is_taken_back_does_not_make_a_counter_fall(tmp_path, server):
    counters, labels = Counters(), {"product": "OZB", "reason": "ACCEPTED"}
    registry = Metrics(server.condition, counters, Config(data=tmp_path), None).registry
    tally, seen = counters.tally_for(Verdict(True, product="OZB")), []
    for count in (5, 3, 6):
        tally.count = count
        seen.append(await asyncio.to_thread(registry.get_sample_value, "tickgate_verdicts_total", labels))
    assert seen == [5, 5, 6]


async def test_shadow_rejections_and_position_warnings(watched, tmp_path):
    overlay = tmp_path / "controls.toml"
    overlay.write_text(
        '[settings]\nshadow = ["order_size"]\n[[controls]]\nmax_quantity = 5\n[limits.bond]\nreportable = 100\n'
    )
    async with watched(overlay=(overlay,)) as (server, client):
        await client.submit(*YESTERDAY)
        await client.check_many([GOOD, GOOD._replace(quantity=6), GOOD._replace(quantity=200)])
        metric = await scrape(server)
    assert metric("verdicts_total", reason="ACCEPTED") == 3
    assert (
        metric("shadow_rejections_total") == metric("shadow_rejections_total", product="OZB", check="order_size") == 2
    )
    assert metric("position_warnings_total", product="OZB", level="REPORTABLE") == 1


async def test_halts_limits_hours_and_kill_switches_come_and_go(watched):
    limit = Event("state", "YM 2027-03", "limit_bid", until=NOW + timedelta(minutes=2))
    async with watched() as (server, client):
        await client.submit(HALT, limit, KillSwitch(Scope.ACCOUNT, "A1"), KillSwitch(Scope.ACCOUNT, "A2"))
        metric = await scrape(server)
        assert metric("restricted_instruments", product="ZB", state="halted") == 1
        assert metric("restricted_instruments", product="YM", state="limit_bid") == 1
        assert metric("kill_switches") == metric("kill_switches", scope="account") == 2
        assert metric("market_open", product="GF") == 1

        await client.submit(RESUME, KillSwitch(Scope.ACCOUNT, "A1", engaged=False))
        await server.ledger.advance(at("2027-01-12T14:00"))
        metric = await scrape(server)
        assert (metric("restricted_instruments"), metric("kill_switches")) == (0, 1)
        assert (metric("market_open", product="GF"), metric("market_open", product="OZB")) == (0, 1)


async def test_a_server_is_ready_only_while_the_feed_is_fresh(watched):
    async with watched(feed_timeout=10) as (server, client):
        metric = await scrape(server)
        assert (metric("ready"), metric("feed_heartbeat_timestamp_seconds")) == (0, 0)
        assert metric("feed_timeout_seconds") == 10
        await client.submit(Event("heartbeat"))
        metric = await scrape(server)
        assert (metric("ready"), metric("feed_heartbeat_timestamp_seconds")) == (1, NOW.timestamp())
        await server.ledger.advance(NOW + timedelta(seconds=11))
        assert (await scrape(server))("ready") == 0


async def test_a_settlement_is_not_overdue_across_a_weekend_and_a_holiday(watched):
    friday = at("2027-01-15T14:00")
    async with watched(now=friday) as (server, client):
        await client.submit(Event("settle", "ZB 2027-06", "115", friday - timedelta(days=3)))
        await client.submit(Event("settle", "ZB 2027-03", "116"))
        await server.ledger.advance(at("2027-01-19T16:59"))
        metric = await scrape(server)
        assert metric("settlement_timestamp_seconds", future="ZB") == friday.timestamp()
        assert metric("settlement_overdue") == 0
        await server.ledger.advance(at("2027-01-19T17:00"))
        metric = await scrape(server)
        assert metric("settlement_overdue") == metric("settlement_overdue", product="OZB") == 1


async def test_an_expiry_is_held_and_then_counted(watched):
    async with watched() as (server, client):
        assert await client.submit(Position("A1", WEEKLY, 7), Position("A2", WEEKLY, -3), Position("A3", WEEKLY, -4))
        await server.ledger.advance(at("2027-01-13T19:30"))
        metric = await scrape(server)
        assert (metric("exercise_holds", product="OZB"), metric("exercise_holds_overdue")) == (1, 0)

        await client.submit(Event("settle", "ZB 2027-03", "116"))
        await server.ledger.catch_up()
        async with aclosing(client.outcomes()) as outcomes:
            await anext(outcomes)
            metric = await scrape_until(server, lambda metric: metric("subscriber_lag_outcomes") == 0)
    assert (metric("exercise_holds"), metric("subscribers")) == (0, 1)
    for kind, accounts in (("EXERCISED", 1), ("ASSIGNED", 2)):
        assert metric("outcomes_total", product="OZB", kind=kind) == accounts
        assert metric("outcome_contracts_total", product="OZB", kind=kind) == 7


async def test_assignments_that_miss_their_deadline(watched):
    series = "GF 2027-01 C 340"
    async with watched() as (server, client):
        assert await client.submit(Position("A1", series, 1), Position("A2", series, -1))
        await server.ledger.advance(at("2027-02-01T10:00"))
        assert (await scrape(server))("exercise_holds_overdue", product="GF") == 1
        await client.submit(Event("final", "GF 2027-01", "350"))
        await server.ledger.catch_up()
        metric = await scrape(server)
    assert (metric("exercise_holds_overdue"), metric("late_assignments_total", product="GF")) == (0, 1)


async def test_reloads_and_the_rulebook_version(watched, tmp_path):
    overlay = tmp_path / "controls.toml"
    overlay.write_text("[[controls]]\nmax_quantity = 5\n")
    async with watched(overlay=(overlay,)) as (server, client):
        first = (await client.status()).stamp.rulebook_version
        overlay.write_text("[[controls]]\nmax_quantity = 'many'\n")
        with pytest.raises(ClientError):
            await client.reload()
        metric = await scrape(server)
        assert metric("rulebook_reload_failed") == metric("rulebook_info", version=first) == 1
        assert metric("refused_calls_total", code="FAILED_PRECONDITION") == 1

        overlay.write_text("[[controls]]\nmax_quantity = 6\n")
        second = (await client.reload()).rulebook_version
        metric = await scrape(server)
    assert metric("rulebook_reload_failed") == 0
    assert metric("rulebook_info") == metric("rulebook_info", version=second) == 1
    assert metric("rulebook_reloads_total", result="success") == metric("rulebook_reloads_total", result="failure") == 1


async def test_pacing_and_refused_calls(watched):
    async with watched(messages_per_second=1) as (server, client):
        answers = await asyncio.gather(client.contract("NOPE"), client.contract("NOPE"), return_exceptions=True)
        metric = await scrape(server)
    assert [type(answer) for answer in answers] == [InputError, InputError]
    assert metric("refused_calls_total", code="INVALID_ARGUMENT") == 2
    assert metric("paced_messages_total", service="orders") >= 1


async def test_a_decision_log_that_cannot_be_written(watched):
    async with watched(decision_log_megabytes=1) as (server, client):
        directory = server.condition.decisions.directory
        shutil.rmtree(directory)
        directory.touch()  # so that the next file of the log cannot be made
        await client.check_many([GOOD._replace(id=f"{number:060}") for number in range(3000)])
        metric = await scrape_until(server, lambda metric: metric("decision_log_failures_total"))
    assert (metric("decision_log_healthy"), metric("ready"), metric("journal_healthy")) == (0, 0, 1)


async def test_late_data_an_unbalanced_book_and_the_disk_are_measured(watched):
    async with watched() as (server, client):
        assert await client.submit(Position("L", WEEKLY, 2))
        assert (await scrape(server))("unbalanced_series") == 1
        await server.ledger.advance(at("2027-01-13T18:00"))
        assert await client.submit(Event("settle", "ZB 2027-03", "120"))
        await server.ledger.advance(at("2027-01-13T20:00"))
        await client.submit(Fill("f1", "L", WEEKLY, "sell", 1, "1", at("2027-01-13T10:00")))
        metric = await scrape(server)
    assert (metric("breaks"), metric("unbalanced_series")) == (1, 0)
    assert metric("commands_total", kind="fill", status="late") == metric("commands_total", kind="position") == 1
    assert 0 < metric("disk_free_bytes") < metric("disk_size_bytes")
