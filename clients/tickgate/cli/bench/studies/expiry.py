"""Expires a large book, and a tenth of it, while orders keep flowing."""

import asyncio
from collections.abc import Iterator
from pathlib import Path
from statistics import quantiles
from tempfile import TemporaryDirectory
from time import perf_counter

from tickgate.cli.servers.spawning import spawn_server
from tickgate.clients import Client
from tickgate.rules import Event, Order, Position
from tickgate.rules.model.commands import Command

CONTRACT = "OZB 2027-02"
ORDER = Order("OZB 2027-06 C 115", "buy", 1, "1'35", "A1")


def book(positions: int, series: int) -> Iterator[Command]:
    """Half long and half short, 100 contracts each. The longs are too few, so every draw is a real one."""
    names = [f"{CONTRACT} C {116 - number / 2:g}" for number in range(series)]
    for number in range(positions // 2):
        yield Position(f"L{number}", names[number % series], 60 + number % 21)
        yield Position(f"S{number}", names[number % series], -(140 - number % 21))


async def expire(positions: int, series: int) -> dict[str, float]:
    with TemporaryDirectory() as data:
        with spawn_server(Path(data), "--clock", "2027-01-22T10:00") as server:
            async with Client(server.address) as client:
                assert await client.submit(Event("list", ORDER.series), *book(positions, series))
        # Processing is due and held, so that the settlement starts it. It is Sunday evening, and orders can flow.
        with spawn_server(Path(data), "--clock", "2027-01-24T19:00") as server:
            async with Client(server.address, timeout=30) as client:
                waits: list[float] = []

                async def trade() -> None:
                    while True:
                        sent = perf_counter()
                        assert await client.check(ORDER)
                        waits.append(perf_counter() - sent)
                        await asyncio.sleep(0.01)

                assert await client.check(ORDER)
                (hold,) = (await client.status()).holds
                trading, started = asyncio.create_task(trade()), perf_counter()
                assert await client.submit(Event("settle", "ZB 2027-03", "116'16", hold.since))
                while (await client.status()).outcomes < positions * 3 // 2:  # each short is part assigned
                    await asyncio.sleep(0.05)
                seconds = perf_counter() - started
                assert not trading.done()
                trading.cancel()
                return {
                    "seconds": round(seconds, 2),
                    "peak_megabytes": server.megabytes(peak=True),
                    "order_p99_ms": round(quantiles(waits, n=100, method="inclusive")[98] * 1000, 1),
                    "order_worst_ms": round(max(waits) * 1000, 1),
                }


async def measure(positions: int, series: int) -> dict[str, float]:
    tenth, whole = await expire(positions // 10, series), await expire(positions, series)
    return whole | {"cost_over_a_tenth": whole["seconds"] / tenth["seconds"]}
