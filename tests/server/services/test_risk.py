"""Live limits and usage on a server: over restarts and replicas, for confined callers, and in metrics and `whatif`."""

from contextlib import asynccontextmanager
from datetime import timedelta

import pytest

from tests.server.harness import command
from tests.server.monitoring.scraping import scrape
from tests.support import GOOD, NOW, YESTERDAY
from tickgate.clients import Client, ClientError, Credentials
from tickgate.rules import Event, Fill, KillSwitch, LiveLimit, Position
from tickgate.rules.state.records import Change
from tickgate.rules.state.state import State
from tickgate.server.journal.replay import rewound
from tickgate.server.transport.access import hash_token

HOUR = timedelta(hours=1)
GROUP = '[groups]\nDESK = ["A1", "A2"]\n'
MARGIN = Event("margin", "ZB", "4000")
BONDS = GOOD._replace(series="ZB 2027-03", premium="116")


def limit(holder, name, value, **more):
    return LiveLimit(holder, name, str(value), "why", **more)


@asynccontextmanager
async def serving(started, **options):
    async with started as server, Client(server.address, timeout=30, **options) as client:
        yield client


async def reasons(client, *quantities):
    return [each.reason for each in await client.check_many(BONDS._replace(quantity=each) for each in quantities)]


@pytest.mark.parametrize("with_snapshot", [False, True])
async def test_limits_their_history_and_the_day_s_fills_hold_over_restarts(either, with_snapshot, request):
    if with_snapshot:
        request.getfixturevalue("eager_snapshots")
    async with serving(either(), gateway="ann") as client:
        assert await client.submit(MARGIN, Fill("f", "A1", "ZB 2027-03", "buy", 20))
        assert await client.submit(
            limit("A1", "max_exposure_usd", 100_000, by="not ann"), limit("A1", "max_quantity", 3, until=NOW + HOUR)
        )
        history = await client.limits(history=True)
    assert [(each.by, each.note, each.time) for each in history] == [("ann", "why", NOW)] * 2
    for later, expected in [
        (HOUR / 2, [None, "ORDER_SIZE", "ORDER_SIZE", "ORDER_SIZE"]),
        (HOUR, [None, None, "CREDIT_LIMIT", "CREDIT_LIMIT"]),
        (HOUR * 24, [None, None, None, "CREDIT_LIMIT"]),
    ]:
        async with serving(either(NOW + later)) as client:
            assert await reasons(client, 3, 5, 6, 26) == expected
            assert await client.limits(history=True) == history


async def test_a_limit_holds_on_every_replica(replica):
    async with serving(replica("a")) as first, serving(replica("b")) as second:
        sequence = (await first.submit(limit("A1", "bond.all_months", 5))).stamp.sequence
        assert (await second.check(BONDS._replace(quantity=6), min_sequence=sequence)).reason == "POSITION_LIMIT"
        assert await second.submit(LiveLimit("A1", "bond.all_months", note="done", lift=True))
        assert await first.limits() == []
        assert await reasons(first, 6) == [None]


async def test_a_reload_keeps_live_limits_and_shows_one_that_it_has_put_out_of_force(start, overlay):
    async with serving(start(overlay=(overlay("# none"),))) as client:
        assert await client.submit(limit("A1", "max_quantity", 7), limit("A1", "bond.all_months", 5))
        overlay(GROUP + "[[controls]]\naccount = 'A1'\nmax_quantity = 2")
        await client.reload()
        assert await reasons(client, 7, 8) == [None, "ORDER_SIZE"]
        assert (await client.provisions("A1"))[-1].value == "not in force: the account now counts with its group"
        assert await client.submit(LiveLimit("A1", "bond.all_months", note="regrouped", lift=True))
        assert [each.name for each in await client.limits()] == ["max_quantity"]


def test_bringing_the_clock_back_does_not_end_a_limit():
    state = State()
    state.apply(Change(NOW + HOUR, (limit("A1", "max_quantity", 1, until=NOW + 2 * HOUR, time=NOW + HOUR),)))
    assert [(each.time, each.until) for each in rewound(state, NOW).limits.standing()] == [(NOW, NOW + 2 * HOUR)]


@pytest.fixture
async def callers(start, overlay):
    """Clients that may use every account, one member of a group, and both."""
    accounts = {"all": "", "one": 'accounts = ["A1"]', "both": 'accounts = ["A1", "A2", "Idle"]'}
    table = '[callers.{}]\nroles = ["orders", "market", "clearing", "admin"]\ntoken_sha256 = "{}"\n{}\n'
    access = overlay("".join(table.format(name, hash_token(name), more) for name, more in accounts.items()), "a.toml")
    async with start(access=access, overlay=(overlay(GROUP),)) as server:
        clients = {name: Client(server.address, credentials=Credentials(token=name), timeout=30) for name in accounts}
        assert await clients["all"].submit(*(limit(name, "max_exposure_usd", 9) for name in ("A1", "A2", "DESK", "B")))
        yield clients
        for client in clients.values():
            await client.close()


@pytest.mark.parametrize(("caller", "seen"), [("all", "A1 A2 B DESK"), ("one", "A1"), ("both", "A1 A2 DESK")])
async def test_a_caller_sees_its_own_accounts_and_a_group_only_with_every_member(callers, caller, seen):
    client = callers[caller]
    for found in await client.usage(), await client.limits(), await client.limits(history=True):
        assert sorted(each.holder for each in found) == seen.split()
    assert {each.holder for each in await client.usage(accounts=["A1"])} == {"A1", "DESK"} & set(seen.split())


@pytest.mark.parametrize("name", ["A2", "DESK", "B"])
async def test_a_confined_caller_can_neither_ask_about_nor_change_another_holder(callers, name):
    client = callers["one"]
    for call in (
        lambda: client.usage(accounts=[name]),
        lambda: client.limits(accounts=[name]),
        lambda: client.provisions(name),
        lambda: client.submit(limit("A1", "max_quantity", 1), limit(name, "max_quantity", 1)),
        lambda: client.submit(KillSwitch("account", name)),
    ):
        with pytest.raises(ClientError, match=f"may not use account '{name}'"):
            await call()
    assert len(await callers["all"].limits(history=True)) == 4
    assert await callers["both"].submit(limit("DESK", "max_quantity", 1), KillSwitch("account", "DESK"))


async def test_the_names_in_the_access_file_are_known(callers):
    switches = KillSwitch("gateway", "one"), KillSwitch("account", "Idle"), KillSwitch("gateway", "ONE")
    warnings = [receipt.warning for receipt in (await callers["all"].submit(*switches)).receipts]
    assert warnings == ["", "", "no gateway named 'ONE' is known here; 'one' differs only in case"]


async def test_the_metric_has_the_highest_use_of_each_limit_and_names_no_holder(start):
    async with start(metrics="127.0.0.1:0") as server, Client(server.address, timeout=30) as client:
        before = await scrape(server)
        assert await client.submit(*(Position(f"secret{n}", "YM 2027-03", -100 * n) for n in range(1, 951)))
        assert await client.submit(MARGIN, Fill("f", "secret1", "ZB 2027-03", "buy", 1))
        assert await client.submit(limit("secret1", "max_exposure_usd", 10_000))
        after, usage = await scrape(server), await client.usage()
    used = {each.labels["limit"]: each.value for each in after.samples if "limit_use" in each.name and each.value}
    assert used == {"dow.all_months": 0.95, "max_exposure_usd": 0.4}
    assert after.series() == before.series() and "secret" not in after.text
    assert (len(usage), usage[0].holder) == (951, "secret950")


async def test_whatif_keeps_live_limits_as_they_were_and_tries_new_controls(start, overlay, tmp_path):
    async with start() as server, Client(server.address, timeout=30) as client:
        futures = Event("settle", "ZB 2027-03", "116", YESTERDAY[0].time), Event("reference", "ZB 2027-03", "113")
        assert await client.submit(*YESTERDAY, *futures, MARGIN, Fill("f", "A1", "ZB 2027-03", "buy", 20))
        assert await client.submit(limit("A1", "max_quantity", 6, until=NOW + HOUR))
        orders = [BONDS._replace(quantity=each, id=str(each)) for each in (5, 6, 7)]
        await client.check_many([*orders, GOOD])
        await server.ledger.advance(NOW + HOUR)
        await client.check(BONDS._replace(quantity=8, id="8"))

    def changes(text):
        done = command("whatif", "--data", tmp_path / "data", "--overlay", overlay(text), "--format", "jsonl")
        return {row["id"]: row["reason"] for row in done.rows}

    assert changes("[[controls]]\nmax_quantity = 1") == {"8": "ORDER_SIZE"}
    assert changes("[[controls]]\nmax_exposure_usd = 100_000") == dict.fromkeys("68", "CREDIT_LIMIT")
    collar = "[[controls]]\nproduct = 'OZB'\ncollar_ticks = 16\n"
    assert (changes(collar), changes(collar + "collar_centre = 'model'")) == ({}, {"good": "PRICE_COLLAR"})
