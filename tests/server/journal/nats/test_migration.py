"""`tickgate migrate`."""

import asyncio
import re
import shlex
import shutil

import pytest

from tests.server.journal.rig import (
    EVENING,
    FRIDAY,
    SETTLEMENT,
    book,
    contents,
    level,
    manage,
    outcomes,
    publishes,
    refusal,
)
from tests.support import HALT, RESUME, ROOT, YESTERDAY, tickgate
from tickgate.cli.servers.spawning import Child
from tickgate.clients import Client
from tickgate.rules import InputError
from tickgate.server.journal.entries import JournalError
from tickgate.server.journal.nats import history, migration
from tickgate.server.runtime.config import Config


async def whole(server):
    ledger = server.ledger
    return contents(ledger.core.state), await ledger.journal.read(lambda file: list(file.entries(0, ledger.sequence)))


@pytest.fixture
async def original(start):
    """The state and the entries of a stopped server that has been through an expiry."""
    async with start(FRIDAY) as server, Client(server.address, gateway="office") as client:
        assert await client.submit(*YESTERDAY, *book(30), HALT)
        await server.ledger.advance(EVENING)
        assert await client.submit(SETTLEMENT)
        await server.ledger.catch_up()
        return await whole(server)


@pytest.fixture
def migrate(on_nats, tmp_path):
    return lambda name="data", **settings: migration.migrate(Config(data=tmp_path / name, **on_nats | settings))


async def test_the_journal_is_moved_whole_and_replicas_go_on_from_it(original, migrate, replica, start):
    await migrate()
    async with replica("new") as new, replica("data") as old, Client(new.address) as client:
        assert await whole(new) == await whole(old) == original
        assert await outcomes(client) == list(original[1][-1].outcomes)
        assert (await client.submit(RESUME)).stamp.sequence == len(original[1]) + 1
        await level(new, old)
    assert "give --journal" in await refusal(start())


async def test_an_interrupted_migration_is_not_served_and_can_be_finished(
    original, migrate, replica, relay, monkeypatch
):
    monkeypatch.setattr(history, "_ITEMS_IN_A_MESSAGE", 1)
    sent = []

    def interrupt(message):
        sent.extend([message] if publishes(message, "entries") else [])
        return len(sent) < 3 or not first.cancel()

    relay.sending = interrupt
    first = asyncio.create_task(migrate(journal=relay.url))
    await asyncio.wait([first])
    assert "is not finished: run `tickgate migrate` again" in await refusal(replica("new"))
    await migrate()
    await migrate()  # and once more changes nothing
    async with replica("new") as new:
        assert await whole(new) == original


async def test_a_stream_in_use_is_never_overwritten(original, migrate, replica, start):
    async with replica("a") as a:
        await a.ledger.submit([HALT], "")
    with pytest.raises(JournalError, match="exists already, and a journal is never overwritten"):
        await migrate()
    async with start() as untouched:
        assert await whole(untouched) == original


async def test_only_a_stopped_servers_journal_is_moved(server, migrate):
    with pytest.raises(InputError, match="another tickgate server is using"):
        await migrate()
    with pytest.raises(InputError, match="holds no journal"):
        await migrate("nowhere")


async def test_a_mirror_brings_back_a_stream_that_was_deleted(original, migrate, replica, cluster, stream):
    await migrate()
    async with replica("a") as a:
        await a.ledger.submit([RESUME], "")
        before = await whole(a)
    await manage(cluster, "DELETE", stream)
    await migrate("a")
    async with replica("new") as new:
        assert await whole(new) == before


async def test_the_manuals_command_lines_work(original, cluster, stream, tmp_path, monkeypatch):
    page = (ROOT / "docs" / "replicas.md").read_text().replace("\\\n", "")
    for number, url in enumerate(cluster.urls, 1):
        page = page.replace(f"nats://n{number}:4222", url)
    serve, migrate = (shlex.split(line) for line in re.findall(r"^tickgate ((?:serve|migrate) .*)", page, re.MULTILINE))
    monkeypatch.chdir(tmp_path)
    shutil.copy(cluster.password_file, "nats-password")
    shutil.move("data", "tickgate-data")

    done = tickgate(*migrate, env={"TICKGATE_NATS_STREAM": stream})
    counts = f"{len(original[1])} entries and {original[1][-1].last_outcome} outcomes"
    assert (done.returncode, done.stdout) == (0, f"The stream {stream} holds all {counts}.\n")
    ours = [
        "--nats-stream",
        stream,
        "--listen=127.0.0.1:0",
        "--metrics=off",
        "--log-format=json",
        "--clock=2027-01-22T21:00",
    ]
    with Child("tickgate.cli", *serve, *ours) as server:
        async with Client(server.address) as client:
            assert (await client.status()).stamp.sequence == len(original[1])
