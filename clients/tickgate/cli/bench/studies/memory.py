"""The server's memory with 100,000 series: under millions of orders, junk, and a client that never reads."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, cycle, islice
from typing import Any

from tickgate.cli.bench.echo import ECHO
from tickgate.cli.bench.loads import RawStream, messages
from tickgate.cli.bench.server import loaded_server
from tickgate.cli.bench.workload import Workload
from tickgate.rules import Order

BATCH, MILLION = 1000, 1_000_000


def junk(good: Iterator[Order]) -> Iterator[Order]:
    """Each order has a symbol, a strike, an account or a premium that has never been seen."""
    for number, order in zip(count(), good):
        yield (
            order._replace(series=f"JUNK{number}"),
            order._replace(series=f"OZB 2027-03 C 115.{number:07}1"),
            order._replace(account=f"junk{number}"),
            order._replace(premium=f"1.{number:08}7"),
        )[number % 4]


async def measure(millions: int) -> dict[str, float]:
    workload = Workload(50)
    pool = messages(workload.orders(), BATCH, MILLION // BATCH)
    async with loaded_server(workload, "--decision-log-megabytes", "500") as server:
        stream, child = RawStream(server.channel), server.process
        figures: dict[str, float] = {"series": (await server.client.status()).series, "megabytes": child.megabytes()}
        nonsense = junk(workload.orders())
        for name, loads in (
            ("orders", [pool] * millions),
            ("junk", (messages(nonsense, BATCH, len(pool)) for _ in range(2))),
        ):
            for number, million in enumerate(loads, 1):
                assert "UNAVAILABLE" not in await stream.reasons(million)
                if number in (1, 2, millions):
                    figures[f"megabytes_after_{number}_million_{name}"] = child.megabytes()
        deaf: Any = server.channel.stream_stream(ECHO)()
        with suppress(TimeoutError):
            for sent, request in enumerate(islice(cycle(pool), 10_000)):
                figures["batches_taken_from_a_deaf_client"] = sent
                await asyncio.wait_for(asyncio.shield(deaf.write(request)), 3)
        figures["megabytes_with_a_deaf_client"] = child.megabytes()
        deaf.cancel()
    return figures
