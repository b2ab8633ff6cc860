"""Three NATS nodes on loopback, as child processes."""

import json
import os
import random
import secrets
import shutil
import socket
import subprocess
import sys
from pathlib import Path
from time import monotonic, sleep
from typing import Self

NATS_SERVER = shutil.which("nats-server", path=Path(sys.executable).parent) or "nats-server"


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
    """The nodes are named by their numbers. `conf` is deploy/nats/nats.conf."""

    def __init__(self, directory: Path, conf: Path) -> None:
        self._conf = conf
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
                [NATS_SERVER, "--config", self._conf, "--log", self.directory / f"node-{number}.log"],
                env=os.environ | {name: json.dumps(value) for name, value in settings.items()},
            )
        for number in numbers:
            await_port(self.ports[number], self.nodes[number])

    def kill(self, *numbers: int) -> None:
        for number in numbers:
            node = self.nodes.pop(number)
            node.kill()
            node.wait()
