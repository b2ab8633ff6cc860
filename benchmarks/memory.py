"""The server's memory with 100,000 series: under 10 million orders, junk, and a client that never reads."""

import asyncio
import json
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, cycle, islice
from typing import Any

from footprint import megabytes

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


async def main() -> None:
    workload = Workload(50)
    pool = messages(workload.orders(), BATCH, MILLION // BATCH)
    async with loaded_server(workload, "--decision-log-megabytes", "500") as server:
        stream, child = RawStream(server.channel), server.process
        figures: dict[str, Any] = {"series": (await server.client.status()).series, "loaded_mb": megabytes(child)}
        nonsense = junk(workload.orders())
        for name, millions in (
            ("orders", [pool] * 10),
            ("junk", (messages(nonsense, BATCH, len(pool)) for _ in range(2))),
        ):
            figures[f"mb_after_each_million_{name}"] = sizes = []
            for million in millions:
                assert "UNAVAILABLE" not in await stream.reasons(million)
                sizes.append(megabytes(child))
        deaf: Any = server.channel.stream_stream(ECHO)()
        with suppress(TimeoutError):
            for sent, request in enumerate(islice(cycle(pool), 10_000)):
                figures["batches_taken_from_a_deaf_client"] = sent
                await asyncio.wait_for(asyncio.shield(deaf.write(request)), 3)
        figures["mb_with_a_deaf_client"] = megabytes(child)
        figures["peak_mb"] = megabytes(child, peak=True)
        deaf.cancel()
    print(json.dumps(figures))


if __name__ == "__main__":
    asyncio.run(main())
