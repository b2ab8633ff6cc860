import pytest

from tests.support import EXAMPLES, at
from tickgate.cli.servers.spawning import spawn_server
from tickgate.clients import BlockingClient
from tickgate.clients.files import read_events
from tickgate.rules import load_rulebook

MORNING = "2027-01-22T10:00"


@pytest.fixture
def sample_server(tmp_path):
    """A server with the sample's market, on the morning of the sample's orders."""
    rows = read_events(EXAMPLES / "events.csv", load_rulebook())
    with spawn_server(tmp_path / "data", "--clock", MORNING, "--shutdown-grace", "0") as server:
        with BlockingClient(server.address) as client:
            assert client.submit(*(row.command for row in rows if row.time <= at(MORNING)))
        yield server
