"""A SQLite journal that cannot be trusted stops the server, and says why."""

import sqlite3
from contextlib import closing

import pytest

from tests.server.harness import command, until
from tests.server.journal.rig import CALL, FRIDAY, contents, refusal
from tests.support import HALT, YESTERDAY, tickgate
from tickgate.clients import Client
from tickgate.rules import Event, Fill


@pytest.fixture
async def state(start, eager_snapshots):
    """Of a stopped server with four entries, two outcomes and a snapshot of them all."""
    fills = [[Fill(name, "A1", CALL, "buy", 1, "1'35")] for name in ("f1", "f2")]
    async with start(FRIDAY) as server:
        for commands in (YESTERDAY, *fills, [HALT]):
            await server.ledger.submit(commands, "")
        return contents(server.ledger.core.state)


@pytest.fixture
def file(state, tmp_path):
    return tmp_path / "data" / "journal.sqlite3"


def run_sql(file, script):
    with closing(sqlite3.connect(file)) as connection:
        connection.executescript(script)


def altering(table, old, new):
    return f"UPDATE {table} SET body = CAST(replace(body, '{old}', '{new}') AS BLOB)"


NO_SNAPSHOT = "UPDATE head SET parts = 0; DELETE FROM checkpoints;"
OLD_ROWS = [
    (altering("entries", "halted", "open"), "is damaged: row 4 of its entries fails its checksum"),
    (altering("outcomes", "A1", "A2"), "is damaged: row 1 of its outcomes fails its checksum"),
    ("DELETE FROM entries WHERE number = 2", "is damaged: row 2 of its entries is missing"),
    ("DELETE FROM entries WHERE number = 4", "is damaged: row 4 of its entries is missing"),
    ("DELETE FROM outcomes WHERE number = 2", "is damaged: row 2 of its outcomes is missing"),
    ("UPDATE entries SET number = 5 WHERE number = 4", "is damaged: row 4 of its entries is missing"),
]


@pytest.mark.parametrize(
    ("script", "message"),
    [
        *((NO_SNAPSHOT + script, message) for script, message in OLD_ROWS),
        ("DELETE FROM entries WHERE number = 4", "is damaged: it does not end where its head says"),
        ("INSERT INTO outcomes VALUES (3, x'00', 0, 5)", "is damaged: it does not end where its head says"),
        ("UPDATE head SET last_outcome = 1", "is damaged: it does not end where its head says"),
        ("UPDATE head SET sequence = 3", "ends at entry 3, and it once reached entry 4"),
        ("DELETE FROM head", "is damaged"),
        ("DROP TABLE outcomes", "is damaged: no such table"),
        ("PRAGMA user_version = 3", "has format 3, and this release reads format 2: upgrade tickgate"),
        ("PRAGMA application_id = 0", "is damaged, or is not a tickgate journal"),
    ],
)
async def test_a_journal_with_changed_rows_is_refused(start, file, script, message):
    run_sql(file, script)
    assert f"{file} {message}" in await refusal(start())


@pytest.mark.parametrize(
    ("script", "message"),
    [
        *OLD_ROWS,
        ("DELETE FROM fills WHERE id = 'f2'", "is damaged: a fill of entry 3 is missing from its index"),
        (altering("fills", "buy", "sell"), "is damaged: row 2 of its fills fails its checksum"),
        (altering("snapshots", "halted", "open"), "is damaged: row 1 of its snapshots fails its checksum"),
    ],
)
def test_verify_finds_what_a_start_does_not_read(file, script, message):
    assert command("verify", "--data", file.parent).stdout.startswith("4 entries and 2 outcomes")
    run_sql(file, script)
    done = command("verify", "--data", file.parent)
    assert done.exit_code == 2 and f"{file} {message}" in done.stderr


@pytest.mark.parametrize("kept", [0, 50, 4096, -4096])
async def test_a_truncated_journal_is_refused_and_left_as_it_is(start, file, kept):
    file.write_bytes(remains := file.read_bytes()[:kept])
    assert f"{file} is damaged" in await refusal(start())
    assert file.read_bytes() == remains


async def test_a_missing_journal_is_not_begun_again_beside_its_log(start, file):
    file.rename(f"{file}-wal")
    assert f"{file} is missing" in await refusal(start())


async def test_a_damaged_snapshot_is_passed_over(start, file, state):
    run_sql(file, altering("snapshots", "halted", "open"))
    async with start() as server:
        assert contents(server.ledger.core.state) == state


def serve(data):
    return tickgate("serve", "--listen=127.0.0.1:0", "--metrics=off", "--clock=2027-01-12T10:00", "--data", data)


async def test_the_command_gives_the_cause_in_one_line(file):
    run_sql(file, NO_SNAPSHOT + "DELETE FROM entries WHERE number = 2")
    done = serve(file.parent)
    assert (done.returncode, done.stderr) == (2, f"Error: {file} is damaged: row 2 of its entries is missing\n")


async def test_a_second_server_on_the_directory_is_refused_even_without_its_lock_file(server, tmp_path):
    (tmp_path / "data" / "lock").unlink()
    done = serve(data := tmp_path / "data")
    assert (done.returncode, done.stderr) == (2, f"Error: another tickgate server is using the data directory {data}\n")


def flip_a_bit_of_the_log(data):
    log = bytearray((data / "journal.sqlite3-wal").read_bytes())
    log[len(log) // 3] ^= 1
    (data / "journal.sqlite3-wal").write_bytes(log)


def delete(pattern):
    return lambda data: [path.unlink() for path in data.glob(pattern)]


@pytest.mark.parametrize(
    "harm", [flip_a_bit_of_the_log, delete("*-wal"), delete("journal*")], ids=["bit", "log", "all"]
)
async def test_a_journal_that_has_silently_lost_its_end_starts_only_if_that_is_meant(spawn, start, tmp_path, harm):
    data, mark = tmp_path / "data", tmp_path / "data" / "high-water"
    with spawn() as server:
        async with Client(server.address) as client:
            for event in (*[Event("heartbeat")] * 29, HALT):
                assert await client.submit(event)
        await until(lambda: mark.exists() and mark.read_text() == "30\n")
        server.process.kill()
    harm(data)
    evidence = {path: path.read_bytes() for path in data.glob("journal*") if not path.name.endswith("shm")}
    for settings in ({}, {"accept_loss": 29}):
        assert "give --accept-loss 30 to go on" in await refusal(start(**settings))
    assert {path: path.read_bytes() for path in evidence} == evidence
    for settings in ({"accept_loss": 30}, {}):
        async with start(**settings) as server:
            assert server.ledger.sequence < 30
