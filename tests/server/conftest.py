import pytest

from tests.server.harness import dial
from tickgate.cli.servers.spawning import spawn_server
from tickgate.server.transport.credentials import make_trial_set


@pytest.fixture
async def raw(server, client):
    """The generated stubs, on a server that has yesterday's settlements."""
    async with dial(server.address) as raw:
        yield raw


@pytest.fixture
def overlay(tmp_path):
    """Writes, or rewrites, an overlay."""

    def write(text, name="overlay.toml"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture
def spawn(tmp_path):
    """`with spawn(*flags) as server:` runs the real command, on the same morning as `start`."""
    usual = "--clock", "2027-01-12T10:00", "--metrics", "off", "--shutdown-grace", "0"
    return lambda *flags: spawn_server(tmp_path / "data", *usual, *flags)


@pytest.fixture(scope="session")
def trial(tmp_path_factory):
    directory = tmp_path_factory.mktemp("trial")
    make_trial_set(directory, [])
    return directory
