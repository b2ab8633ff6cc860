"""A server as shipped, in a process of its own, loaded with a workload's market."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import grpc

from tickgate.cli.bench.workload import CLOCK, Workload
from tickgate.cli.servers.spawning import Child, spawn_server
from tickgate.clients import Client
from tickgate.rules import InputError
from tickgate.rules.model.times import iso


class LoadedServer(NamedTuple):
    process: Child
    client: Client
    channel: grpc.aio.Channel


@asynccontextmanager
async def loaded_server(workload: Workload, *flags: str) -> AsyncIterator[LoadedServer]:
    with (
        TemporaryDirectory(prefix="tickgate-bench-") as data,
        spawn_server(Path(data), "--clock", iso(CLOCK), *flags) as child,
    ):
        async with Client(child.address, timeout=60) as client, grpc.aio.insecure_channel(child.address) as channel:
            for receipt in (await client.submit(*workload.setup())).receipts:
                if not receipt.ok:
                    raise InputError(f"the benchmark's market was refused: {receipt.detail}")
            yield LoadedServer(child, client, channel)
