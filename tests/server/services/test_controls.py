"""Kill switches, shadow mode and reloading."""

import asyncio
from contextlib import asynccontextmanager

import grpc
import pytest

from tests.server.harness import ask, dial, order, reasons, until
from tests.support import GOOD, OFF_TICK, YESTERDAY
from tickgate.clients import Client, ClientError
from tickgate.rules import KillSwitch, Position
from tickgate.v1 import admin_pb2, common_pb2, orders_pb2

TEN = GOOD._replace(quantity=10)


def largest(quantity):
    return f"[[controls]]\nmax_quantity = {quantity}\n"


@pytest.fixture
def under(start):
    """A client of a server with these overlays."""

    @asynccontextmanager
    async def under(*overlays):
        async with start(overlay=overlays) as server, Client(server.address, timeout=30) as client:
            assert await client.submit(*YESTERDAY)
            yield client

    return under


@pytest.mark.parametrize(
    ("scope", "name", "stopped"),
    [
        ("account", "A1", {"gw1 A1", "gw2 A1"}),
        ("gateway", "gw1", {"gw1 A1", "gw1 A2"}),
        ("everything", "", {"gw1 A1", "gw1 A2", "gw2 A1", "gw2 A2"}),
    ],
)
async def test_a_kill_switch_stops_just_its_own_orders_until_it_is_lifted(raw, client, scope, name, stopped):
    streams = {gateway: await raw.stream(gateway) for gateway in ("gw1", "gw2")}

    async def killed():
        found = set()
        for gateway, call in streams.items():
            for account in ("A1", "A2"):
                (verdict,) = (await ask(call, order(account=account))).verdicts
                if not verdict.accepted:
                    assert verdict.reason == orders_pb2.REASON_KILL_SWITCH and "runaway" in verdict.detail
                    found.add(f"{gateway} {account}")
        return found

    assert await killed() == set()
    assert await client.submit(KillSwitch(scope, name, note="runaway"))
    assert await killed() == stopped
    assert await client.submit(KillSwitch(scope, name, engaged=False))
    assert await killed() == set()


async def test_a_switch_is_on_unless_it_says_otherwise_and_needs_a_scope(raw, client):
    async def switch(**fields):
        reply = await raw.admin.SetKillSwitch(admin_pb2.SetKillSwitchRequest(**fields))
        return reply.receipt.status

    everything = {"scope": common_pb2.SCOPE_EVERYTHING}
    for bad in ({}, {"scope": 9}, {"scope": common_pb2.SCOPE_ACCOUNT}, everything | {"note": "x" * 201}):
        assert await switch(kill_switch=bad) == common_pb2.RECEIPT_STATUS_INVALID
    assert await switch(kill_switch=everything, validate_only=True) == common_pb2.RECEIPT_STATUS_APPLIED
    assert await client.check(GOOD)
    await switch(kill_switch=everything)
    assert (await client.check(GOOD)).reason == "KILL_SWITCH"


async def test_a_kill_switch_holds_across_a_reload_and_a_restart(under):
    switch = KillSwitch("account", "A1", note="runaway")
    async with under() as client:
        await client.submit(switch)
        await client.reload()
        assert (await client.check(GOOD)).reason == "KILL_SWITCH"
    async with under() as client:
        assert (await client.check(GOOD)).reason == "KILL_SWITCH"
        assert (await client.status()).kill_switches == (switch,)


async def test_a_check_in_shadow_mode_reports_and_does_not_reject(start, overlay):
    shadow = overlay(f'[settings]\nshadow = ["order_size"]\n{largest(5)}')
    async with start(overlay=(shadow,)) as server, Client(server.address, timeout=30) as client:
        await client.submit(*YESTERDAY)
        small, large, both = await client.check_many([GOOD, TEN, OFF_TICK._replace(quantity=10)])
        assert small and not small.shadowed
        assert large and [(each.check, each.reason) for each in large.shadowed] == [("order_size", "ORDER_SIZE")]
        assert (both.reason, both.shadowed) == ("OFF_TICK", large.shadowed)
        async with dial(server.address) as raw:
            reply = await ask(await raw.stream(), order(quantity=10))
        assert reasons(reply) == ["ACCEPT"]
        assert (reply.verdicts[0].reason, reply.verdicts[0].fix_reason) == (0, 0)
        assert reply.verdicts[0].shadowed[0].reason == orders_pb2.REASON_ORDER_SIZE


async def test_a_reload_is_atomic_under_load(under, overlay):
    """The two files change together, and each verdict is the one that its stamp's rulebook gives."""

    def write(size):
        return overlay(largest(size)), overlay(f'[[controls]]\naccount = "A2"\nmax_quantity = {size}', "own.toml")

    verdicts = []

    async def trade(client):
        while True:
            verdicts.extend(await client.check_many([TEN, TEN._replace(account="A2")] * 8))

    async with under(*write(5)) as client:
        accepts = {(await client.status()).stamp.rulebook_version: False}
        trader = asyncio.create_task(trade(client))
        for size in (20, 6, 21):
            write(size)
            version = (await client.reload()).rulebook_version
            accepts[version] = size > 10
            assert (await client.check(TEN)).stamp.rulebook_version == version
            await until(lambda version=version: verdicts and verdicts[-1].stamp.rulebook_version == version)
        trader.cancel()
        await asyncio.wait([trader])
    assert len(accepts) == 4
    assert all(verdict.accepted == accepts[verdict.stamp.rulebook_version] for verdict in verdicts)


@pytest.mark.parametrize("text", ["[[controls]\n", "[[controls]]\nmax_quantty = 20", largest(-1), None])
async def test_a_bad_file_keeps_the_last_good_rulebook_and_says_why(under, overlay, text):
    first, second = overlay(largest(5)), overlay("# nothing", "second.toml")
    async with under(first, second) as client:
        before = await client.check(TEN)
        overlay(largest(20))
        second.unlink() if text is None else second.write_text(text)
        with pytest.raises(ClientError, match=r"second\.toml") as refused:
            await client.reload()
        assert refused.value.code is grpc.StatusCode.FAILED_PRECONDITION
        assert await client.check(TEN) == before
        assert (await client.status()).reload_error == str(refused.value)
        second.write_text("# nothing")
        await client.reload()
        assert await client.check(TEN)
        assert (await client.status()).reload_error == ""


async def test_a_reload_keeps_positions_and_order_rates(under, overlay):
    rules = overlay("[limits.bond]\nall_months = 100\n[[controls]]\norders_per_second = 1")
    async with under(rules) as client:
        await client.submit(Position("A2", "ZB 2027-03", 100))
        assert await client.check(GOOD)
        await client.reload()
        verdicts = await client.check_many([GOOD, GOOD._replace(account="A2")])
        assert [verdict.reason for verdict in verdicts] == ["RATE_LIMIT", "POSITION_LIMIT"]
