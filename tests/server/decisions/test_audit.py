"""Reading the decision log: searches, the stored format, `tickgate decisions` and `tickgate whatif`."""

import asyncio
import csv
import gzip
import shutil
import sqlite3
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import grpc
import pytest

from tests.server.harness import ask, command, order
from tests.support import BOND, EXAMPLES, GOOD, HALT, NOW, OFF_TICK, RESUME, YESTERDAY, at
from tickgate.clients import Client, ClientError, Credentials
from tickgate.rules import Event, Fill, KillSwitch, Order, Position, Reason
from tickgate.server.decisions.segments import FORMAT_VERSION
from tickgate.server.transport.access import hash_token
from tickgate.v1 import admin_pb2

SECOND = timedelta(seconds=1)
STORED = Path(__file__).parent / "stored"  # written by the first release of each format: never regenerate one


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


@pytest.fixture
async def traded(server, client):
    """One order a second: o1 is accepted, o12 off tick, A1 accepted for another account, and o2 halted."""
    for order_id, sent in (("o1", GOOD), ("o12", OFF_TICK), ("A1", GOOD._replace(account="A12")), ("o2", GOOD)):
        if order_id == "o2":
            await client.submit(HALT)
        await client.check(sent._replace(id=order_id))
        await server.ledger.advance(server.ledger.now() + SECOND)
    await server.condition.decisions.flush()


def unpack(data, version=1):
    (data / "decisions").mkdir(parents=True)
    segment = data / "decisions" / "00000001.sqlite3"
    segment.write_bytes(gzip.decompress((STORED / f"decisions-{version}.sqlite3.gz").read_bytes()))
    return segment


async def test_searches(client, traded):
    searches = [
        ({}, "o1 o12 A1 o2"),
        ({"order_id": "o1"}, "o1"),
        ({"order_id": "o"}, ""),
        ({"account": "A1"}, "o1 o12 o2"),
        ({"order_id": "A1", "account": "A1"}, ""),
        ({"reason": Reason.HALTED}, "o2"),
        ({"accepted": True}, "o1 A1"),
        ({"accepted": False}, "o12 o2"),
        ({"since": NOW + SECOND}, "o12 A1 o2"),
        ({"until": NOW + SECOND}, "o1"),
        ({"since": NOW + SECOND, "until": NOW + 3 * SECOND, "accepted": True}, "A1"),
    ]
    for query, found in searches:
        assert [each.order.id async for each in client.decisions(**query)] == found.split(), query


async def test_a_large_result_fits_the_messages_that_any_client_takes(raw):
    call = await raw.stream()
    for number in range(6):
        await ask(call, order(id=str(number), premium="9" * 1_000_000))
    replies = [reply async for reply in raw.admin.SearchDecisions(admin_pb2.SearchDecisionsRequest())]
    assert [each.order.id for reply in replies for each in reply.decisions] == list("012345")


async def test_the_command_asks_a_server_or_reads_its_files(server, traded, data):
    flags = "--account", "A1", "--rejected", "--since", "2027-01-12T10:00:01", "--format", "jsonl"
    asked = await asyncio.to_thread(command, "decisions", "--server", server.address, *flags)
    assert asked.exit_code == 0 and "2 found" in asked.stderr
    assert asked.rows == command("decisions", "--data", data, *flags).rows
    assert [(row["time"], row["id"], row["reason"], row["sequence"]) for row in asked.rows] == [
        ("2027-01-12T10:00:01-06:00", "o12", "OFF_TICK", 1),
        ("2027-01-12T10:00:03-06:00", "o2", "HALTED", 2),
    ]
    exported = command("decisions", "--data", data, "--reason", "off_tick", "--format", "csv")
    assert [row["premium"] for row in csv.DictReader(exported.stdout.splitlines())] == ["0.02"]
    assert "HALTED" in command("decisions", "--data", data, "--id", "o2").stdout


@pytest.mark.parametrize("name", ["decisions", "whatif"])
def test_a_directory_with_no_log_is_an_error(tmp_path, name):
    done = command(name, "--data", tmp_path)
    assert done.exit_code == 2 and "holds no decision log" in done.stderr


async def test_an_export_has_the_orders_type_after_the_older_columns(server, client, data):
    await client.check(GOOD._replace(order_type="stop_limit", stop_price="1'30", time_in_force="gtc"))
    await server.condition.decisions.flush()
    (row,) = csv.DictReader(command("decisions", "--data", data, "--format", "csv").stdout.splitlines())
    assert list(row.values())[-3:] == ["stop_limit", "1'30", "gtc"]
    header = command("whatif", "--data", data, "--format", "csv").stdout.strip()
    assert header.endswith("simulated,was,book,replaces,order_type,stop_price,time_in_force")


def test_each_format_has_a_stored_sample():
    assert len(list(STORED.iterdir())) == FORMAT_VERSION


def test_format_2_opens(data):
    unpack(data, 2)
    rows = command("decisions", "--data", data, "--format", "jsonl").rows
    assert [tuple(row[field] for field in ("caller", "book", "id", "replaces", "reason")) for row in rows] == [
        ("gw1", None, "off-tick", None, "OFF_TICK"),
        ("gw1", "desk", "good", None, None),
        ("gw1", "desk", "good", None, "DUPLICATE_ORDER"),
        ("gw1", "desk", "more", "good", None),
    ]


def test_format_1_opens(data):
    unpack(data)
    rows = command("decisions", "--data", data, "--format", "jsonl").rows
    fields = "time", "caller", "id", "premium", "accepted", "reason", "rule", "premium_usd", "sequence"
    assert [tuple(row[field] for field in fields) for row in rows] == [
        ("2027-01-12T10:00:00-06:00", "gw1", "good", "1'35", True, None, None, "1546.875", 1),
        ("2027-01-12T10:00:00-06:00", "gw1", "off-tick", "0.02", False, "OFF_TICK", "18A01.C", "20", 1),
        ("2027-01-12T10:00:01.500000-06:00", None, "cabinet", "CAB7", False, "HALTED", "18A01.H", "7", 2),
    ]
    assert {(row["series"], row["rulebook_version"]) for row in rows} == {(BOND, "58cf8056e16f")}


def test_a_newer_format_is_refused(data):
    with closing(sqlite3.connect(unpack(data))) as db:
        db.execute(f"PRAGMA user_version = {FORMAT_VERSION + 1}")
    done = command("decisions", "--data", data)
    assert done.exit_code == 2 and "use a newer tickgate" in done.stderr


def test_a_changed_byte_is_never_shown_as_a_decision(data):
    segment = unpack(data)
    segment.write_bytes(segment.read_bytes().replace(b"1546.875", b"1546.876"))
    done = command("decisions", "--data", data)
    assert (done.exit_code, done.stdout) == (2, "") and "row 1 fails its checksum" in done.stderr


async def test_a_damaged_file_is_named_and_does_not_stop_trading(start, data):
    segment = unpack(data)
    segment.write_bytes(segment.read_bytes()[:70_000])
    async with start() as server, Client(server.address, timeout=30) as client:
        await client.submit(*YESTERDAY)
        assert await client.check(GOOD)
        with pytest.raises(ClientError, match=segment.name) as refused:
            await anext(client.decisions())
        assert refused.value.code is grpc.StatusCode.FAILED_PRECONDITION


async def test_whatif_finds_no_change_under_the_same_overlays(start, overlay, data, tmp_path):
    rules = overlay("[limits.bond]\nall_months = 100\n[[controls]]\nmax_quantity = 60\norders_per_second = 3")
    access = tmp_path / "access.toml"
    access.write_text(
        f'[callers.all]\nroles = ["orders", "market", "clearing", "admin"]\ntoken_sha256 = "{hash_token("all")}"\n'
        f'[callers.few]\nroles = ["orders"]\naccounts = ["A1"]\ntoken_sha256 = "{hash_token("few")}"'
    )
    expiring = "OZB 2027-01-13 C 115"
    orders = [GOOD, OFF_TICK, GOOD._replace(quantity=61), GOOD._replace(account="A2", quantity=50), GOOD, GOOD, GOOD]
    orders += [GOOD._replace(series=expiring, account="A3"), GOOD._replace(series="?"), GOOD._replace(account="")]
    story = [
        [*YESTERDAY, Event("list", expiring), Position("A3", expiring, 100), Position("A4", expiring, -100)],
        [Event("heartbeat")],
        [HALT],
        [RESUME, Fill("f1", "A2", "ZB 2027-03", "buy", 90)],
        [KillSwitch("gateway", "few")],
        *[[Event("heartbeat", time=NOW)]] * 3,
    ]
    next_day = [[Event("settle", "ZB 2027-03", "116"), Event("heartbeat")], [KillSwitch("account", "A1")]]
    seen = []
    for now, steps in (
        (NOW, story),
        (at("2027-01-13T15:00"), next_day),
        (at("2027-01-14T10:00"), [[Event("heartbeat")]]),
    ):
        async with (
            start(now, overlay=(rules,), access=access, feed_timeout=5) as server,
            Client(server.address, credentials=Credentials(token="all"), timeout=30) as client,
            Client(server.address, credentials=Credentials(token="few"), timeout=30) as confined,
        ):
            for commands in steps:
                assert await client.submit(*commands)
                seen += await client.check_many(orders) + await confined.check_many(orders)
                await server.ledger.advance(server.ledger.now() + SECOND)
    assert {verdict.reason for verdict in seen} >= {
        *("NOT_PERMITTED", "KILL_SWITCH", "EXPIRED", "HALTED", "NO_MARKET_DATA", "STALE_MARKET_DATA"),
        *("ORDER_SIZE", "POSITION_LIMIT", "RATE_LIMIT", None),
    }
    done = command("whatif", "--data", data, "--overlay", rules, "--format", "jsonl")
    assert (done.exit_code, done.rows) == (0, [])
    assert f"0 of {len(seen)} verdicts" in done.stderr
    loosened = command("whatif", "--data", data, "--format", "jsonl")
    assert {row["was"] for row in loosened.rows} == {"ORDER_SIZE", "POSITION_LIMIT", "RATE_LIMIT"}


async def test_whatif_lists_what_would_change_beside_a_running_server(traded, overlay, data):
    tighter = overlay('[[products.OZB.tick]]\nfrom = 2027-01-04\nrule = "18A01.C"\nsize = 0.02')
    done = command("whatif", "--data", data, "--overlay", tighter, "--format", "jsonl")
    assert done.exit_code == 1 and "3 of 4 verdicts" in done.stderr
    changes = [("o1", "ACCEPT", "OFF_TICK"), ("o12", "OFF_TICK", None), ("A1", "ACCEPT", "OFF_TICK")]
    assert [(row["id"], row["was"], row["reason"]) for row in done.rows] == changes
    period = "--since", "2027-01-12T10:00:01", "--until", "2027-01-12T10:00:02"
    done = command("whatif", "--data", data, "--overlay", tighter, *period)
    assert "1 of 1 verdicts" in done.stderr and "o12" in done.stdout


async def test_whatif_needs_a_product_only_while_it_is_held(start, data):
    tea = Order("OTEA 2027-03 C 3", "buy", 1, "0.1", "A1")
    async with (
        start(overlay=(EXAMPLES / "overlays/new-product.toml",)) as server,
        Client(server.address, timeout=30) as client,
    ):
        assert await client.submit(*YESTERDAY, Event("list", tea.series))
        for held in (5, 0):
            assert await client.submit(Position("A1", tea.series, held))
            assert all(await client.check_many([tea, GOOD]))
            await server.ledger.advance(NOW + SECOND)
    done = command("whatif", "--data", data)
    assert done.exit_code == 2 and "positions are held in OTEA 2027-03" in done.stderr
    done = command("whatif", "--data", data, "--since", "2027-01-12T10:00:01", "--format", "jsonl")
    assert [(row["was"], row["reason"]) for row in done.rows] == [("ACCEPT", "UNKNOWN_SERIES")]


async def test_whatif_leaves_out_verdicts_on_states_that_a_restore_has_lost(start, data, tmp_path):
    async with start() as server, Client(server.address, timeout=30) as client:
        assert await client.submit(*YESTERDAY) and await client.check(GOOD)
        restored = (await client.backup(tmp_path / "restored")).parent
        assert await client.submit(HALT) and not await client.check(GOOD)
    shutil.copytree(data / "decisions", restored / "decisions")
    for _ in ("while its state number is unused", "once another entry has it"):
        done = command("whatif", "--data", restored)
        assert done.exit_code == 1 and "0 of 1 verdicts" in done.stderr and "1 more were left out" in done.stderr
        async with start(NOW + 60 * SECOND, data=restored) as server, Client(server.address) as client:
            assert await client.submit(RESUME)
