"""A SQLite journal that cannot be trusted stops the server, and says why."""

import sqlite3
from contextlib import closing

import pytest

from tests.server.journal.rig import CALL, FRIDAY, contents, refusal
from tests.support import HALT, YESTERDAY, tickgate
from tickgate.rules import Fill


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


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (altering("entries", "halted", "open"), "is damaged: row 4 of its entries fails its checksum"),
        (altering("outcomes", "A1", "A2"), "is damaged: row 1 of its outcomes fails its checksum"),
        ("DELETE FROM entries WHERE number = 2", "is damaged: row 2 of its entries is missing"),
        ("DELETE FROM entries WHERE number = 4", "is damaged: row 4 of its entries is missing"),
        ("DELETE FROM outcomes WHERE number = 2", "is damaged: row 2 of its outcomes is missing"),
        ("UPDATE entries SET number = 5 WHERE number = 4", "is damaged: row 4 of its entries is missing"),
        ("INSERT INTO outcomes VALUES (3, x'00', 0, 5)", "is damaged: it does not end where its head says"),
        ("UPDATE head SET sequence = 3", "is damaged: it does not end where its head says"),
        ("DELETE FROM head", "is damaged"),
        ("DROP TABLE outcomes", "is damaged: no such table"),
        ("PRAGMA user_version = 2", "has format 2, and this release reads format 1: upgrade tickgate"),
        ("PRAGMA application_id = 0", "is damaged, or is not a tickgate journal"),
    ],
)
async def test_a_journal_with_changed_rows_is_refused(start, file, script, message):
    run_sql(file, script)
    assert f"{file} {message}" in await refusal(start())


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
    run_sql(file, "DELETE FROM entries WHERE number = 2")
    done = serve(file.parent)
    assert (done.returncode, done.stderr) == (2, f"Error: {file} is damaged: row 2 of its entries is missing\n")


async def test_a_second_server_on_the_directory_is_refused(server, tmp_path):
    done = serve(data := tmp_path / "data")
    assert (done.returncode, done.stderr) == (2, f"Error: another tickgate server is using the data directory {data}\n")
