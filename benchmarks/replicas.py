"""Times a halt from its sending to one replica until an order on the other is rejected for it.

It starts three NATS nodes with deploy/nats/nats.conf, and two servers, all on 127.0.0.1.
"""

import asyncio
import json
import os
import random
import secrets
import shutil
import socket
import subprocess
import sys
from datetime import datetime
from pathlib import Path
from statistics import quantiles
from tempfile import TemporaryDirectory
from time import monotonic, perf_counter, sleep
from typing import Self

from tickgate.cli.servers.spawning import spawn_server
from tickgate.clients import Client
from tickgate.rules import Event, Order, Reason

CONF = Path(__file__).parent.parent / "deploy" / "nats" / "nats.conf"
NATS_SERVER = shutil.which("nats-server", path=Path(sys.executable).parent) or "nats-server"
ORDER = Order("OZB 2027-03 C 115", "buy", 1, "1'35", "A1", "o1")


def free_port() -> int:
    """Below the range that the kernel hands out, so that it is still free when a node is started again."""
    while True:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port := random.SystemRandom().randrange(10_000, 30_000))):
                return port


def await_port(port: int, node: "subprocess.Popen[bytes]") -> None:
    deadline = monotonic() + 60
    while node.poll() is None and monotonic() < deadline:
        with socket.socket() as probe:
            if not probe.connect_ex(("127.0.0.1", port)):
                return
        sleep(0.02)
    raise RuntimeError("nats-server did not start")


class Cluster:
    """Three NATS nodes, named by their numbers. The tests use it too."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.ports = [free_port() for _ in range(3)]
        self.urls = [f"nats://127.0.0.1:{port}" for port in self.ports]
        self.password_file = directory / "password"
        self.password_file.write_text(secrets.token_hex())
        self.nodes: dict[int, subprocess.Popen[bytes]] = {}
        self._route_ports = [free_port() for _ in range(3)]
        self._route_password = secrets.token_hex()

    def __enter__(self) -> Self:
        try:
            self.start(0, 1, 2)
        except BaseException:
            self.kill(*self.nodes)
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.kill(*self.nodes)

    @property
    def flags(self) -> list[str | Path]:
        return ["--journal", ",".join(self.urls), "--nats-user", "tickgate", "--nats-password-file", self.password_file]

    def start(self, *numbers: int) -> None:
        for number in numbers:
            settings = {
                "NATS_NAME": str(number),
                "NATS_LISTEN": f"127.0.0.1:{self.ports[number]}",
                "NATS_STORE": str(self.directory / f"node-{number}"),
                "NATS_PASSWORD": self.password_file.read_text(),
                "NATS_CLUSTER_LISTEN": f"127.0.0.1:{self._route_ports[number]}",
                "NATS_ROUTES": [f"nats://route:{self._route_password}@127.0.0.1:{port}" for port in self._route_ports],
                "NATS_ROUTE_PASSWORD": self._route_password,
            }
            self.nodes[number] = subprocess.Popen(
                [NATS_SERVER, "--config", CONF, "--log", self.directory / f"node-{number}.log"],
                env=os.environ | {name: json.dumps(value) for name, value in settings.items()},
            )
        for number in numbers:
            await_port(self.ports[number], self.nodes[number])

    def kill(self, *numbers: int) -> None:
        for number in numbers:
            node = self.nodes.pop(number)
            node.kill()
            node.wait()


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


async def measure(addresses: list[str], halts: int) -> list[float]:
    async with Client(addresses[0]) as one, Client(addresses[1]) as other:
        settled = Event("settle", ORDER.series, "1'35", datetime.fromisoformat("2027-01-11T15:30-06:00"))
        sequence, times = (await one.submit(settled)).stamp.sequence, []
        for _ in range(halts):
            times.append(await reach(one, other, "halted", sequence + 1))
            await reach(one, other, "open", sequence := sequence + 2)
            one, other = other, one
        return times


def main(halts: int) -> None:
    with TemporaryDirectory() as name, Cluster(directory := Path(name)) as cluster:
        flags = [*cluster.flags, "--clock", "2027-01-12T10:00"]
        with spawn_server(directory / "a", *flags) as a, spawn_server(directory / "b", *flags) as b:
            times = asyncio.run(measure([a.address, b.address], halts))
    percentiles = quantiles(times, n=100, method="inclusive")
    figures = {"p50_ms": percentiles[49], "p99_ms": percentiles[98], "max_ms": max(times)}
    print(json.dumps({"halts": halts} | {name: round(seconds * 1000, 2) for name, seconds in figures.items()}))


if __name__ == "__main__":
    main(halts=int(sys.argv[1]) if sys.argv[1:] else 2000)
