"""The example gateways against a real server."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import EXAMPLES, tickgate
from tickgate.clients import BlockingClient
from tickgate.rules import Fill

NODE = EXAMPLES / "node"


def output(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_python_gateway(sample_server):
    lines = output(sys.executable, EXAMPLES / "gateway.py", sample_server.address).splitlines()
    assert lines[0] == "py-1 sent to the exchange at $1546.875 a contract"
    assert lines[1].startswith("py-2 rejected: OFF_TICK (18A01.C)")
    assert lines[2] == "py-3 sent to the exchange at $6.25 a contract"
    assert lines[3] == "py-1 filled 1 for $-1546.88, and the rest is released"
    with BlockingClient(sample_server.address) as client:
        assert client.books() == []


@pytest.mark.skipif(
    not (os.environ.get("CI") or (shutil.which("node") and (NODE / "node_modules").exists())),
    reason="needs Node.js, and `npm install` in clients/examples/node",
)
def test_the_node_gateway_streams_orders_and_follows_outcomes(sample_server, tmp_path):
    assert tickgate("proto", tmp_path / "schemas").returncode == 0
    flags = ["--server", sample_server.address, "--proto", tmp_path / "schemas", "--after", "1", "--count", "2"]
    fills = [Fill(f"f{number}", "A1", "OZB 2027-03 C 115", "buy", number, "1'35") for number in (2, 3)]
    with BlockingClient(sample_server.address) as client:
        assert client.submit(fills[0])
        with subprocess.Popen(["node", NODE / "gateway.js", *flags], stdout=subprocess.PIPE, text=True) as gateway:
            lines = [gateway.stdout.readline().strip() for _ in range(5)]
            assert client.submit(fills[1])  # while it follows
            lines += gateway.communicate(timeout=60)[0].splitlines()
        assert client.books() == []
    assert gateway.returncode == 0
    assert lines.pop(1).startswith("node-2 REASON_OFF_TICK (18A01.C)")
    assert lines == [
        "node-1 accepted at $1546.875",
        "node-3 accepted at $7",
        "a fill is RECEIPT_STATUS_APPLIED: $-1546.88",
        "outcome 2: OUTCOME_KIND_PREMIUM_DUE A1 1 OZB 2027-03 C 115",
        "outcome 3: OUTCOME_KIND_PREMIUM_DUE A1 3 OZB 2027-03 C 115",
    ]
