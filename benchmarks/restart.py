"""Times a restart after a million events and a kill -9, from starting the process to its first verdict."""

import asyncio
import json
import sys
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from tickgate.cli.bench.workload import CLOCK, Workload
from tickgate.cli.servers.spawning import spawn_server
from tickgate.clients import Client
from tickgate.rules.model.times import iso

EVENTS = 1_000_000


async def main(per_entry: int) -> None:
    workload, flags = Workload(10), ("--clock", iso(CLOCK))
    events, order = workload.events(), next(workload.orders())
    with TemporaryDirectory() as data:
        with spawn_server(Path(data), *flags) as server:
            async with Client(server.address) as client:
                assert await client.submit(*workload.setup())
                for _ in range(EVENTS // per_entry):
                    acknowledgement = await client.submit(*islice(events, per_entry))
                    assert acknowledgement
            server.process.kill()
        started = perf_counter()
        with spawn_server(Path(data), *flags) as server:
            async with Client(server.address) as client:
                assert (await client.check(order)).stamp == acknowledgement.stamp
            seconds = perf_counter() - started
        size = sum(file.stat().st_size for file in Path(data).glob("journal*"))
    print(
        json.dumps(
            {"entries": acknowledgement.stamp.sequence, "seconds": round(seconds, 2), "journal_mb": size // 10**6}
        )
    )


if __name__ == "__main__":
    asyncio.run(main(per_entry=int(sys.argv[1]) if sys.argv[1:] else 100))
