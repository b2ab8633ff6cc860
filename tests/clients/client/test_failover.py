"""A client with several addresses."""

import asyncio
import socket

import pytest

from tests.clients.client.doubles import Relay
from tests.support import GOOD, HALT, YESTERDAY
from tickgate.clients import Client, ClientError, Unavailable
from tickgate.v1 import orders_pb2


@pytest.fixture
def dead():
    """A port of our own that refuses connections."""
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{unused.getsockname()[1]}"


@pytest.mark.parametrize(
    "call", [lambda client: client.check(GOOD), lambda client: client.submit(HALT), lambda client: client.market()]
)
async def test_a_dead_address_is_passed_over(dead, server, client, call):
    async with Client(f"{dead}, {server.address}", timeout=60) as either:
        assert await call(either)


async def test_an_address_that_connects_and_says_nothing_is_passed_over(server, client):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        addresses = [f"127.0.0.1:{mute.getsockname()[1]}", *[server.address] * 29]
        async with Client(addresses, timeout=15) as either:  # each address has its share of the timeout
            assert await either.check(GOOD)


async def test_with_every_address_dead_a_check_fails_at_once(dead):
    async with Client([dead, dead], timeout=3600) as client:
        with pytest.raises(Unavailable, match=dead):
            await client.check(GOOD)


async def test_a_refusal_is_not_taken_to_the_next_address(start, puppet):
    async with start(decision_log="off") as server, Client([server.address, puppet.address]) as client:
        with pytest.raises(ClientError, match="decision log is off"):
            await anext(client.decisions())
    assert not puppet.called.is_set()


@pytest.mark.parametrize("own", [True, False], ids=["published", "seen in a verdict"])
async def test_a_server_that_lacks_a_known_halt_accepts_nothing(start, relay, client, tmp_path, own):
    async with start(data=tmp_path / "behind") as behind, Client(behind.address, timeout=30) as direct:
        await direct.submit(*YESTERDAY)
        async with Relay(behind.address) as second, Client([relay.address, second.address], timeout=60) as either:
            await (either if own else client).submit(HALT)
            assert own or (await either.check(GOOD)).reason == "HALTED"
            relay.cut(None)
            assert await direct.check(GOOD)
            assert (await verdict_from(either)).reason == "UNAVAILABLE"
            await direct.submit(HALT)
            assert (await verdict_from(either)).reason == "HALTED"


async def verdict_from(client):
    """The first check may be the one that meets the break."""
    try:
        return await client.check(GOOD)
    except Unavailable:
        return await client.check(GOOD)


async def test_a_server_that_cannot_decide_is_left_for_the_next(puppet, server, client):
    async with Client([puppet.address, server.address], timeout=60) as either:
        check = asyncio.create_task(either.check(GOOD))
        await (await puppet.batch()).reply({"order_id": GOOD.id, "reason": orders_pb2.REASON_UNAVAILABLE})
        assert (await check).reason == "UNAVAILABLE"
        assert await either.check(GOOD)
