"""Times a halt from its sending to one replica until an order on the other is rejected for it.

It starts three NATS nodes with deploy/nats/nats.conf, and two servers, all on 127.0.0.1.
"""

import asyncio
from datetime import datetime
from pathlib import Path
from statistics import quantiles
from tempfile import TemporaryDirectory
from time import perf_counter

from tickgate.cli.servers.cluster import Cluster
from tickgate.cli.servers.spawning import spawn_server
from tickgate.clients import Client
from tickgate.rules import Event, Order, Reason

ORDER = Order("OZB 2027-03 C 115", "buy", 1, "1'35", "A1", "o1")


async def reach(feed: Client, gateway: Client, state: str, sequence: int) -> float:
    """The order names the coming state number, so the other replica answers the moment that it has the event."""
    started = perf_counter()
    acknowledged = asyncio.create_task(feed.submit(Event("state", "ZB", state)))
    while (decision := await gateway.check(ORDER, min_sequence=sequence)).reason is Reason.UNAVAILABLE:
        if acknowledged.done():
            acknowledged.result()
    seconds = perf_counter() - started
    assert (await acknowledged).stamp.sequence == sequence
    assert decision.reason is (Reason.HALTED if state == "halted" else None)
    return seconds


async def time_halts(addresses: list[str], halts: int) -> list[float]:
    async with Client(addresses[0]) as one, Client(addresses[1]) as other:
        settled = Event("settle", ORDER.series, "1'35", datetime.fromisoformat("2027-01-11T15:30-06:00"))
        sequence, times = (await one.submit(settled)).stamp.sequence, []
        for _ in range(halts):
            times.append(await reach(one, other, "halted", sequence + 1))
            await reach(one, other, "open", sequence := sequence + 2)
            one, other = other, one
        return times


async def measure(conf: Path, halts: int) -> dict[str, float]:
    with TemporaryDirectory() as name, Cluster(directory := Path(name), conf) as cluster:
        flags = [*cluster.flags, "--clock", "2027-01-12T10:00"]
        with spawn_server(directory / "a", *flags) as a, spawn_server(directory / "b", *flags) as b:
            times = await time_halts([a.address, b.address], halts)
    percentiles = quantiles(times, n=100, method="inclusive")
    return {"p50_ms": percentiles[49] * 1000, "p99_ms": percentiles[98] * 1000, "worst_ms": max(times) * 1000}
