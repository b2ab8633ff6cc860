"""Release 0.1.0, taken from git: what its server stores opens whole, and its client works with today's server."""

import asyncio
import io
import json
import subprocess
import sys
import tarfile
from datetime import timedelta

import pytest

from tests.server.journal.rig import CALL, EVENING, FRIDAY, manage, outcomes
from tests.support import BOND, ROOT
from tickgate.clients import Client
from tickgate.rules import Fill, load_rulebook
from tickgate.server.journal.nats import migration
from tickgate.server.journal.sqlite.verification import verify
from tickgate.server.ledger.snapshots import Snapshots
from tickgate.server.runtime.config import Config

RELEASE = "c27ca7e"
PARTS = ("proto", "rules", "server", "clients")
SERVE = f"""
import asyncio, json, sys
from datetime import datetime
from pathlib import Path
from tickgate.clients import Client
from tickgate.rules import *
from tickgate.server.app import running
from tickgate.server.clock import ReplayClock
from tickgate.server.config import Config

async def main(settings):
    paths = {{name: Path(settings[name]) for name in ("data", "nats_password_file") if name in settings}}
    config = Config(listen="127.0.0.1:0", metrics=None, shutdown_grace=0, **settings | paths)
    clock = ReplayClock(datetime.fromisoformat("{FRIDAY}"))
    async with running(config, clock) as server, Client(server.address) as client:
        fills = [Fill(f"f{{number}}", "A1", "{BOND}", "buy", 1, "1") for number in range(600)]
        assert await client.submit(*fills, Position("L", "{CALL}", 2), Position("S", "{CALL}", -3))
        await server.ledger.advance(datetime.fromisoformat("{EVENING}"))
        assert await client.submit(Event("settle", "ZB 2027-03", "130"), Event("state", "ZB", "halted"))
        await server.ledger.catch_up()
        print(json.dumps([[each.account, each.instrument, each.quantity] for each in await client.positions()]))

asyncio.run(main(json.loads(sys.argv[1])))
"""
CALL_TODAYS = f"""
import sys
from tickgate.clients import BlockingClient
from tickgate.rules import *

with BlockingClient(sys.argv[1], timeout=30) as client:
    fill = Fill("f1", "A1", "{BOND}", "buy", 1, "1")
    assert client.submit(Event("settle", "{BOND}", "1"), fill, KillSwitch("account", "A9"))
    verdicts = client.check_many([Order("{BOND}", "buy", size, "1", "A1", "o") for size in (5, 6)])
    assert [each.reason for each in verdicts] == [None, Reason.ORDER_SIZE]
    assert client.status().kill_switches[0].name == "A9" and client.reload().rulebook_version
    assert len(client.positions()) == len(list(client.outcomes(follow=False))) == 1
    client.backup(sys.argv[2])
"""


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """Runs a program on the release's own code."""
    packed = subprocess.run(["git", "-C", ROOT, "archive", RELEASE, *PARTS], capture_output=True)
    if packed.returncode:
        pytest.skip("this checkout lacks the release's commit")
    tree = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as files:
        files.extractall(tree, filter="data")
    path = {"PYTHONPATH": ":".join(str(tree / part) for part in PARTS)}

    def run(program, *arguments):
        program = f"import tickgate.clients.client as old; assert old.__file__.startswith({str(tree)!r})\n{program}"
        return subprocess.run(
            [sys.executable, "-c", program, *arguments], capture_output=True, text=True, env=path, timeout=90
        )

    return lambda *arguments: asyncio.to_thread(run, *arguments)


async def test_what_it_stored_is_upgraded_and_can_then_be_trimmed(
    released, either, settings, cluster, tmp_path, monkeypatch
):
    monkeypatch.setattr("tickgate.rules.state.fills.BOOKINGS_KEPT", 2)
    data = tmp_path / "data"
    old_settings = json.dumps(settings | {"data": data}, default=str)
    written = await released(SERVE, old_settings)
    assert written.returncode == 0, written.stderr
    assert verify(data).outcomes == 603

    async def assert_whole(server):
        async with Client(server.address) as client:
            held = [[each.account, each.instrument, each.quantity] for each in await client.positions()]
            assert sorted(held) == sorted(json.loads(written.stdout))
            assert (await client.submit(Fill("f0", "A1", BOND, "buy", 1, "1"))).receipts[0].status == "repeated"
            assert len(await outcomes(client)) == 603 and (await client.draw(602))[1] == {"S": 2}
            assert [each.value for each in (await client.status()).states] == ["halted"]

    async def age(server):
        await server.ledger.note()
        await Snapshots(server.ledger, timedelta(0)).save()
        await server.ledger.advance(server.ledger.now() + timedelta(days=1))
        await Snapshots(server.ledger, timedelta(0)).trim()

    async with either() as server:
        await assert_whole(server)
        await age(server)
        await assert_whole(server)
    assert verify(data).archived == 1
    assert "has format 2, and this release reads format 1" in (await released(SERVE, old_settings)).stderr
    if settings:
        info = await manage(cluster, "INFO", settings["nats_stream"])
        assert info["config"]["metadata"]["tickgate.format"] == "2"
        lifted = await manage(cluster, "UPDATE", settings["nats_stream"], **info["config"] | {"deny_purge": False})
        assert "deny purge" in lifted["error"]["description"]  # which is why trimming needs a new stream
        async with either(data=tmp_path / "joined") as server:
            await assert_whole(server)
        moved = {"nats_stream": f"{settings['nats_stream']}-2"}
        await migration.migrate(Config(data=data, **settings | moved))
        async with either(data=tmp_path / "new", **moved) as server:
            await assert_whole(server)
            await age(server)
        assert verify(tmp_path / "new").elsewhere == 1


async def test_its_client_works_and_gets_a_backup_with_the_rulebook(released, start, overlay, tmp_path):
    controls = overlay("[[controls]]\nmax_quantity = 5")
    async with start(overlay=(controls,)) as server:
        done = await released(CALL_TODAYS, server.address, tmp_path / "backup")
    assert done.returncode == 0, done.stderr
    async with start(data=tmp_path / "backup") as server:
        assert (server.ledger.sequence, server.ledger.core.rulebook.version) == (3, load_rulebook(controls).version)
