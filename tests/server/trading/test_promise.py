"""Whichever of the accepted orders fill, no limit is passed, while streams break and servers die."""

import asyncio
import signal
from contextlib import AsyncExitStack, ExitStack
from random import Random

import pytest

from tests.server.harness import until
from tests.server.journal.rig import eventually
from tests.server.trading.exchange import LIMIT, MARKET, Exchange, Gateway
from tests.server.trading.rig import LIMITS, Wire
from tests.support import NOW
from tickgate.cli.servers.cluster import free_port
from tickgate.cli.servers.spawning import spawn_server
from tickgate.clients import Client
from tickgate.rules.model.times import iso


async def open_gateways(stack, addresses, timeout):
    gateways = []
    for number, address in enumerate(addresses):
        client = await stack.enter_async_context(Client(address, gateway=f"gw{number}", timeout=timeout))
        book = await client.open_book(f"book{number}", replace_restates_open=number == 0)
        stack.push_async_callback(book._stream.stop, EOFError())  # so that a failure does not wait to deliver reports
        gateways.append(Gateway(book, restates_open=number == 0))
    return gateways


async def steps(exchange, how_many):
    for _ in range(how_many):
        await exchange.step()
        if not all(gateway.book.is_open for gateway in exchange.gateways):
            await asyncio.sleep(0.002)


@pytest.mark.parametrize("seed", range(3))
async def test_the_promise_holds_while_streams_break_and_the_server_is_killed(start, full_disk, monkeypatch, seed):
    monkeypatch.setattr("tickgate.clients.books.stream._LONGEST_PAUSE", 0.02)
    chance = Random(seed)
    async with AsyncExitStack() as stack:
        serving = await stack.enter_async_context(AsyncExitStack())
        server = await serving.enter_async_context(start())
        direct, *wires = [await stack.enter_async_context(Wire(server.address)) for _ in range(4)]
        client = await stack.enter_async_context(Client(direct.address, timeout=30))
        assert await client.submit(*MARKET)
        exchange = Exchange(await open_gateways(stack, [wire.address for wire in wires], 30), seed)
        for turn in range(12):
            await steps(exchange, 20)
            late = chance.choice(wires)
            if turn % 4 == 3:  # it dies with fills that it has taken and not written
                mend = full_disk(server)
                await steps(exchange, 4)
                await serving.aclose()
                mend()
                server = await serving.enter_async_context(start())
                for wire in (direct, *wires):
                    wire.to = "" if wire is late else server.address
                await until(lambda: sum(gateway.book.is_open for gateway in exchange.gateways) == 2)
            else:  # the server acts on messages whose replies are lost
                late.replies.clear()
                late.to = ""
                asyncio.get_running_loop().call_later(0.02, late.cut)
            await steps(exchange, 15)
            late.to = server.address
            await until(lambda: all(gateway.book.is_open for gateway in exchange.gateways))
        await eventually(client.status)
        await exchange.finish(client)
    happened = {"new", "replace", "replaced", "refused", "done", "fill", "amendment", "no verdict"}
    assert happened | {"POSITION_LIMIT", "NOT_RECONCILED"} <= set(exchange.seen)
    assert exchange.fullest > LIMIT - 1


async def trade_through(exchange):
    """Go on, through whatever has just happened, until every gateway is trading again."""
    await steps(exchange, 5)
    async with asyncio.timeout(90):
        while not all(gateway.book.is_open for gateway in exchange.gateways):
            await exchange.step()
            await asyncio.sleep(0.2)
    before = exchange.seen["new"]
    await steps(exchange, 60)
    assert exchange.seen["new"] > before


async def test_real_processes_on_sqlite(tmp_path, overlay):
    address = f"127.0.0.1:{free_port()}"
    flags = "--clock", iso(NOW), "--overlay", overlay(LIMITS), "--listen", address, "--shutdown-grace", "0"
    with ExitStack() as processes:
        server = processes.enter_context(spawn_server(tmp_path / "data", *flags))
        async with AsyncExitStack() as stack:
            client = await stack.enter_async_context(Client(address))
            assert await client.submit(*MARKET)
            exchange = Exchange(await open_gateways(stack, [address] * 3, 10), seed=1)
            for _ in range(2):
                await steps(exchange, 40)
                server.process.kill()
                await steps(exchange, 5)
                server = processes.enter_context(await asyncio.to_thread(spawn_server, tmp_path / "data", *flags))
                await trade_through(exchange)
            await eventually(client.status)
            await exchange.finish(client)


async def test_real_replicas_whose_lease_holder_is_frozen_and_then_killed(tmp_path, overlay, cluster, stream):
    flags = *cluster.flags, "--nats-stream", stream, "--clock", iso(NOW), "--overlay", overlay(LIMITS)
    with ExitStack() as processes:
        first, second = [processes.enter_context(spawn_server(tmp_path / name, *flags)) for name in "ab"]
        processes.callback(first.process.send_signal, signal.SIGCONT)
        addresses = [first.address, second.address]
        async with AsyncExitStack() as stack:
            client = await stack.enter_async_context(Client(addresses))
            assert await eventually(lambda: client.submit(*MARKET))
            exchange = Exchange(await open_gateways(stack, [addresses, addresses, addresses[::-1]], 2), seed=2)
            await steps(exchange, 60)
            first.process.send_signal(signal.SIGSTOP)
            await trade_through(exchange)
            first.process.send_signal(signal.SIGCONT)
            await steps(exchange, 40)
            second.process.kill()
            await trade_through(exchange)
            await exchange.finish(client)
        assert any("has lost the books" in line for line in first.log)
