import json
import os

import pytest
from click.testing import CliRunner

from tickgate.cli.main import tickgate
from tickgate.cli.servers.spawning import spawn_server


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs the command in this process, from an empty directory. `rows` is its output, if that is JSON Lines."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("TICKGATE_")]:
        monkeypatch.delenv(name)

    def run(*arguments, **options):
        result = CliRunner().invoke(tickgate, [str(each) for each in arguments], catch_exceptions=False, **options)
        if "jsonl" in arguments:
            result.rows = [json.loads(line) for line in result.stdout.splitlines()]
        return result

    return run


@pytest.fixture
def write(tmp_path):
    def write(name, *lines):
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        return name

    return write


@pytest.fixture
def live(tmp_path):
    """The flags that name a fresh server, on a simulated Tuesday morning."""
    with spawn_server(tmp_path / "data", "--clock", "2027-01-12T10:00", "--shutdown-grace", "0") as server:
        yield "--server", server.address
