"""What the tests of the server, the client and the command share."""

import os
import subprocess
import sys
from pathlib import Path

from tickgate.clients.files import parse_time as at
from tickgate.rules import Event, Order

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "clients" / "examples"
NATS_CONF = ROOT / "deploy" / "nats" / "nats.conf"

NOW = at("2027-01-12T10:00")  # a Tuesday, with every market open
BOND, DOW = "OZB 2027-03 C 115", "OYM 2027-03 C 48000"
GOOD = Order(BOND, "buy", 1, "1'35", "A1", "good")
OFF_TICK = GOOD._replace(premium="0.02", id="off-tick")
HALT, RESUME = Event("state", "ZB", "halted"), Event("state", "ZB", "open")
YESTERDAY = [
    Event("settle", BOND, "1'35", at("2027-01-11T15:30")),
    Event("settle", DOW, "500", at("2027-01-11T15:30")),
    Event("limit", "YM", "3000", at("2027-01-11T15:30")),
]


def tickgate(*arguments, env=None, **options):
    """Run the command in a process of its own, with none of the caller's TICKGATE_* variables."""
    clean = {name: value for name, value in os.environ.items() if not name.startswith("TICKGATE_")}
    command = [sys.executable, "-P", "-m", "tickgate.cli", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, env=clean | (env or {}), **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done
