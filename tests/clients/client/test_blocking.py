"""The blocking client. Its servers run on the test's event loop, so it is called from other threads."""

import asyncio
import inspect
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.server.harness import until
from tests.support import GOOD, HALT, OFF_TICK
from tickgate.clients import BlockingClient, Client, ClientError, Unavailable
from tickgate.rules import InputError


def own_threads():
    return [thread for thread in threading.enumerate() if thread.name == "tickgate-client"]


def test_it_has_the_same_arguments_and_methods():
    def surface(kind):
        names = ["__init__", *(name for name in vars(kind) if not name.startswith("_"))]
        return {name: inspect.signature(getattr(kind, name)).parameters for name in names}

    assert surface(BlockingClient) == surface(Client)


async def test_many_threads_share_one_stream(server, client):
    def trade(shared, thread):
        orders = [(OFF_TICK if step % 3 else GOOD)._replace(id=f"{thread}.{step}") for step in range(25)]
        verdicts = [shared.check(order) for order in orders]
        return [(each.order_id, each.accepted) for each in verdicts] == [
            (each.id, each.premium == GOOD.premium) for each in orders
        ]

    def run():
        with BlockingClient(server.address, timeout=30) as shared, ThreadPoolExecutor(16) as threads:
            rightly = list(threads.map(trade, [shared] * 16, range(16)))
            return rightly, server.ledger._counters.streams["orders"]

    before = own_threads()
    assert await asyncio.to_thread(run) == ([True] * 16, 1)
    assert own_threads() == before


async def test_closing_one_makes_no_noise_on_another_event_loop(server, client, caplog):
    def run():
        with BlockingClient(server.address, timeout=30) as blocking:
            return blocking.check(GOOD)

    for _ in range(20):
        assert await asyncio.to_thread(run)
    assert not caplog.records


async def test_it_raises_what_the_other_client_raises(relay):
    def run():
        with BlockingClient(relay.address, timeout=30) as blocking:
            with pytest.raises(Unavailable):
                blocking.check(GOOD)
            with pytest.raises(InputError):
                blocking.submit(GOOD)

    relay.cut(None)
    await asyncio.to_thread(run)


async def test_leaving_an_iteration_early_ends_its_stream(server, client):
    await client.submit(HALT)
    with BlockingClient(server.address) as blocking:
        assert (await asyncio.to_thread(lambda: next(blocking.watch("ZB", after=0)))).value == "halted"
        await until(lambda: not server.ledger._counters.streams["market"])
        assert await asyncio.to_thread(lambda: list(blocking.outcomes(follow=False))) == []


async def test_closing_releases_the_threads_that_wait(puppet):
    with BlockingClient(puppet.address, timeout=3600) as blocking:
        calls = (lambda: blocking.check(GOOD), blocking.status, lambda: next(blocking.watch()))
        waiting = [asyncio.create_task(asyncio.to_thread(call)) for call in calls]
        await puppet.batch()
        await puppet.called.wait()
    blocking.close()
    for call in [*waiting, asyncio.to_thread(blocking.check, GOOD)]:
        with pytest.raises(ClientError, match="the client is closed"):
            await call
