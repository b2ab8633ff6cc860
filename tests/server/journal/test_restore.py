"""A backup holds its rulebook, and the manual's restore works as it is written."""

import asyncio
import re
import shlex
import subprocess
from contextlib import aclosing

import pytest

from tests.server.harness import command
from tests.server.journal.rig import CALL, FRIDAY, outcomes, reason, refusal
from tests.support import GOOD, HALT, ROOT, YESTERDAY
from tickgate.cli.servers.spawning import Child
from tickgate.clients import Client, Unavailable
from tickgate.rules import Position
from tickgate.server.journal.sqlite import backup

MEMBER = '[settings]\nbook = "member"\n'
CONTROLS = "[[controls]]\nmax_quantity = 5\n"
LOST_DAY = f"""time,event,instrument,value,account,id,price
2027-01-22T13:00,fill,{CALL},-4,L,f1,1'35
2027-01-22T14:05,settle,ZB 2027-03,130,,,
"""


def manuals_lines():
    section = (ROOT / "docs/operations.md").read_text().split("## Backup and restore")[1].split("\n## ")[0]
    return [
        shlex.split(line) for block in re.findall(r"```\w+\n(.*?)```", section, re.S) for line in block.splitlines()
    ]


async def test_the_manuals_commands_bring_a_members_book_back(start, overlay, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "2027-01-22.csv").write_text(LOST_DAY)
    back_up, check, copy, verify, serve, publish, complete, status = manuals_lines()

    async def run(line, *more):
        done = await asyncio.to_thread(command, *line[1:], *more)
        assert done.exit_code == 0, done.output
        return done.stdout

    overlays = overlay(MEMBER, "mode.toml"), overlay(CONTROLS, "controls.toml")
    async with start(FRIDAY, overlay=overlays, edition="current") as server, Client(server.address) as client:
        assert await client.submit(*YESTERDAY, Position("L", CALL, 10), Position("S", CALL, -10))
        overlay("# edited, and not in force", "controls.toml")
        await run(back_up, "--server", server.address)
        version = server.ledger.core.rulebook.version
    await run(check)
    subprocess.run(copy, check=True)
    await run(verify)
    ours = "--listen=127.0.0.1:0", "--metrics=off", "--log-format=json", "--clock=2027-01-25T10:00"
    with Child("tickgate.cli", *serve[1:], *ours) as server:
        async with Client(server.address) as client:
            assert (await client.status()).stamp.rulebook_version == version
            assert await reason(client, GOOD._replace(quantity=6)) == "ORDER_SIZE"
            await run(publish, "--server", server.address)
            assert "books to be complete" in (await client.status()).holds[0].needs
            await run(complete, "--server", server.address)
            async with aclosing(client.outcomes(1)) as found:
                exercise = await anext(found)
            assert (exercise.kind, exercise.quantity) == ("EXERCISED", 6)
            assert "ASSIGNED" not in [each.kind for each in await outcomes(client)]
            shown = await run(status, "--server", server.address)
    assert all(word in shown for word in ("member", "current", "2-controls.toml"))


async def test_another_book_mode_or_edition_needs_the_operators_word(either, settings, overlay, tmp_path):
    member = {"overlay": (overlay(MEMBER),)}
    async with either(**member) as server:
        await server.ledger.submit([HALT], "")
    elsewhere = {"data": tmp_path / "new"} if settings else {}
    assert "book mode is member, and this server's would be clearing_house" in await refusal(either(**elsewhere))
    assert "--change-to current if" in await refusal(either(**member, edition="current", change_to=("member",)))
    for words in ({"change_to": ("current", "clearing_house")}, {}):
        async with either(edition="current", **words) as server:
            assert server.ledger.sequence == 2


async def test_a_reload_to_another_mode_is_journalled(start, overlay):
    async with start(overlay=(overlay(CONTROLS),)) as server:
        await server.ledger.submit([HALT], "")
        overlay(MEMBER)
        await server.condition.reloader.reload()
    assert "book mode is member" in await refusal(start())


async def test_a_backup_is_staged_beside_the_data_and_leaves_nothing(start, tmp_path, monkeypatch):
    data = tmp_path / "data"
    (data / ".tickgate-backup-left-by-a-kill").mkdir(parents=True)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "no-such-place"))
    async with start() as server, Client(server.address) as client:
        assert (await client.backup(tmp_path / "one")).stat().st_size
        monkeypatch.setattr(backup, "_SPARE", 2**62)
        with pytest.raises(Unavailable, match=r"a backup needs .* bytes free"):
            await client.backup(tmp_path / "two")
    assert not list(data.glob(".tickgate-backup-*"))
