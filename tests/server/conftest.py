import secrets
from functools import partial

import pytest

from tests.server.harness import dial
from tests.server.journal.rig import Relay
from tests.support import NATS_CONF, NOW
from tickgate.cli.servers.cluster import Cluster
from tickgate.cli.servers.spawning import spawn_server
from tickgate.rules.model.times import iso
from tickgate.server.app import running
from tickgate.server.ledger import snapshots
from tickgate.server.runtime.config import Config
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


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    """Three NATS nodes that are never harmed. Each test has a stream of its own on them."""
    with Cluster(tmp_path_factory.mktemp("nats"), NATS_CONF) as cluster:
        yield cluster


@pytest.fixture
def stream():
    return f"test-{secrets.token_hex(4)}"


@pytest.fixture
def on_nats(cluster, stream):
    login = {"nats_user": "tickgate", "nats_password_file": cluster.password_file}
    return {"journal": ",".join(cluster.urls), "nats_stream": stream, **login}


@pytest.fixture
def replica(start, on_nats, tmp_path):
    """`async with replica("a") as server:` is `start` on the test's stream, with a data directory for each name."""
    return lambda name, now=NOW, **settings: start(now, **on_nats | {"data": tmp_path / name} | settings)


@pytest.fixture
async def relay(cluster):
    async with Relay(cluster.ports[0]) as relay:
        yield relay


@pytest.fixture(params=["sqlite", "nats"])
def settings(request):
    """For each kind of journal in turn."""
    return request.getfixturevalue("on_nats") if request.param == "nats" else {}


@pytest.fixture
def either(start, settings):
    return partial(start, **settings)


@pytest.fixture
def spawn_either(settings, tmp_path):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    return partial(spawn_server, tmp_path / "data", "--clock", iso(NOW), "--shutdown-grace", "0", *flags)


@pytest.fixture
def eager_snapshots(monkeypatch):
    """A server takes a snapshot when it stops, however little has happened."""
    monkeypatch.setattr(snapshots, "_WORTH_A_LAST_ONE", 1)


@pytest.fixture
def live():
    """As `start`, but on the real clock or a given one."""

    def live(clock=None, **settings):
        return running(Config(listen="127.0.0.1:0", metrics=None, shutdown_grace=0, **settings), clock)

    return live
