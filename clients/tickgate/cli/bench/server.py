"""A server as shipped, in a process of its own, loaded with a workload's market."""

from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import grpc

from tickgate.cli.bench.workload import CLOCK, CONTROLS, Workload
from tickgate.cli.servers.spawning import Child, spawn_server
from tickgate.clients import Client
from tickgate.rules import InputError
from tickgate.rules.model.times import iso


class LoadedServer(NamedTuple):
    process: Child
    client: Client
    channel: grpc.aio.Channel


def local_channel(address: str) -> grpc.aio.Channel:
    return grpc.aio.insecure_channel(address, [("grpc.enable_http_proxy", 0)])


@asynccontextmanager
async def loaded_server(workload: Workload, *flags: str, controlled: bool = False) -> AsyncIterator[LoadedServer]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="tickgate-bench-")))
        (overlay := folder / "controls.toml").write_text(CONTROLS if controlled else "# none")
        child = stack.enter_context(spawn_server(folder / "data", "--clock", iso(CLOCK), "--overlay", overlay, *flags))
        async with Client(child.address, timeout=60) as client, local_channel(child.address) as channel:
            for receipt in (await client.submit(*workload.setup())).receipts:
                if not receipt.ok:
                    raise InputError(f"the benchmark's market was refused: {receipt.detail}")
            yield LoadedServer(child, client, channel)
