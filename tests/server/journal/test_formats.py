"""Format 1, as it was first written, opens whole. The files in format-1/ never change: a new format adds its own."""

import json
import sqlite3
from base64 import b64decode
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pytest

from tests.server.journal.rig import administering, contents, manage, outcomes, store
from tests.support import BOND, RESUME
from tickgate.clients import Client
from tickgate.rules import Notice, Status
from tickgate.rules.state.state import State
from tickgate.server.journal.nats.messages import decode_beat

STORED = Path(__file__).parent / "format-1"
CALL, PUT = "OZB 2027-02 C 115", "OZB 2027-02 P 114"
TYPES = {"Event", "Position", "Fill", "FillSeen", "KillSwitch", "Answer", "Closed", "Draw"}
KINDS = {"settle", "final", "high", "low", "limit", "state", "list", "delist", "reference", "delta", "heartbeat"}
OUTCOMES = [
    ("PREMIUM_DUE", "A1", BOND, 2, Decimal("-3093.76")),
    ("REFUSED", "A1", BOND, 99, None),
    ("REFUSED", "A1", CALL, 1, None),
    ("ABANDONED", "A3", CALL, 5, None),
    ("EXERCISED", "A1", CALL, 10, 150_000),
    ("ASSIGNED", "A2", CALL, 6, -90_000),
    ("UNASSIGNED", "", CALL, 4, -60_000),
    ("EXPIRED", "A1", PUT, 3, None),
]
POSITIONS = {("A1", BOND): 6, ("A2", BOND): -4, ("A1", "ZB 2027-03"): 10, ("A2", "ZB 2027-03"): -7}


def lay_down_file(directory, more=""):
    directory.mkdir()
    with closing(sqlite3.connect(directory / "journal.sqlite3")) as connection:
        connection.executescript((STORED / "journal.sql").read_text() + more)


async def assert_opened_whole(server, caplog):
    assert "snapshot" not in " ".join(record.message for record in caplog.records if record.levelname != "INFO")
    entries, replayed = await server.ledger.journal.read(lambda file: list(file.entries(0, 13))), State()
    for entry in entries:
        replayed.apply(entry.change)
    assert {type(record).__name__ for entry in entries for record in entry.records} == TYPES
    assert contents(server.ledger.core.state) == contents(replayed)
    async with Client(server.address) as client:
        status, found = await client.status(), await outcomes(client)
        assert [(state.instrument, state.value) for state in status.states] == [("ZB", "halted")]
        assert [(switch.name, switch.note) for switch in status.kill_switches] == [("A9", "runaway")]
        assert [(o.kind, o.account, o.series, o.quantity, o.variation_usd or o.premium_usd) for o in found] == OUTCOMES
        assert {(each.account, each.instrument): each.quantity for each in await client.positions()} == POSITIONS
        assert (await client.draw(6))[1] == {"A2": 6}
        assert {event.kind for event in await client.market()} == KINDS
        (retry,) = (await client.submit(Notice("n2", "exercise", "A1", BOND, 99))).receipts
        assert (retry.status, retry.detail) == (Status.REFUSED, "quantity 99 is more than the free long position of 6")
        assert (await client.submit(RESUME)).stamp.sequence == 14


async def test_the_sqlite_journal(start, tmp_path, caplog):
    lay_down_file(tmp_path / "data")
    async with start() as server:
        assert server.ledger.journal.snapshot_sequence == 9
        await assert_opened_whole(server, caplog)


@pytest.mark.parametrize("with_mirror", [False, True], ids=["for a new replica", "with its mirror"])
async def test_the_stream(replica, cluster, tmp_path, caplog, with_mirror):
    config, *messages = map(json.loads, (STORED / "stream.jsonl").read_text().splitlines())
    await manage(cluster, "DELETE", "format-1")
    assert "error" not in await manage(cluster, "CREATE", "format-1", **config)
    async with administering(cluster) as connection:
        for message in messages:
            await store(connection, message["subject"], b64decode(message["data"]), message["headers"])
    if with_mirror:
        origin = f"'{config['metadata']['tickgate.journal']}', 12, '{messages[11]['headers']['Tickgate-Attempt']}'"
        table = "CREATE TABLE origin (journal TEXT, position INTEGER, attempt TEXT)"
        lay_down_file(tmp_path / "a", f"{table}; INSERT INTO origin VALUES ({origin});")
    caplog.set_level("INFO")
    async with replica("a", nats_stream="format-1") as server:
        assert ("starting from the stream's snapshot" in caplog.messages) is not with_mirror
        await assert_opened_whole(server, caplog)
    beats = [decode_beat(b64decode(each["data"])) for each in messages if each["subject"].endswith("beat")]
    assert [(beat.sequence, beat.waiting, beat.leaving) for beat in beats[-2:]] == [(12, 12, False), (13, None, True)]
