"""The back office's commands, against a running server and on files."""

import asyncio
import json
import os
import sys
from asyncio.subprocess import PIPE

import pytest
from click.testing import CliRunner

from tests.rules.exercise.books import CALL, MEMBER, PUT, ZB, when
from tests.server.clearing import PATIENCE, everything, holdings, positions, settlement
from tests.support import EXAMPLES
from tickgate.cli.main import tickgate
from tickgate.clients import Client
from tickgate.rules import Fill, Position


@pytest.fixture
def run(monkeypatch):
    """Runs a command on a thread, so that a server on this loop can answer. `pick` gives fields of its JSON lines."""
    for name in [name for name in os.environ if name.startswith("TICKGATE_")]:
        monkeypatch.delenv(name)

    async def run(*arguments, at=None, pick=""):
        flags = [*(["--server", at.address] if at else []), *(["--format", "jsonl"] if pick else [])]
        result = await asyncio.to_thread(
            CliRunner().invoke, tickgate, [*map(str, arguments), *flags], catch_exceptions=False
        )
        if pick:
            rows = map(json.loads, result.stdout.splitlines())
            result.rows = [tuple(row[name] for name in pick.split()) for row in rows]
        return result

    return run


async def test_notices_through_to_their_outcomes(run, server, client):
    assert await client.submit(*holdings(PUT, L=10, S=-10))
    conversation = [
        (["exercise", PUT, 4, "--id", "e"], 0, "applied"),
        (["exercise", PUT, 4, "--id", "e"], 0, "applied"),
        (["abandon", PUT, 6, "--id", "a"], 0, "applied"),
        (["exercise", PUT, 1], 1, "refused"),
        (["withdraw", "a"], 0, "applied"),
        (["exercise", PUT, 1], 0, "applied"),
    ]
    for words, exit_code, status in conversation:
        result = await run(*words, "--account", "L", at=server, pick="status rule")
        assert (result.exit_code, result.rows) == (exit_code, [(status, "18A02.A.1")])
    await server.ledger.advance(when("01-12 20:00"))
    assert await client.submit(settlement("01-12", "116'16"))
    await server.ledger.catch_up()

    result = await run("outcomes", at=server, pick="kind quantity")
    assert (result.exit_code, result.rows) == (1, [("REFUSED", 1), ("EXERCISED", 4), ("EXERCISED", 1), ("ASSIGNED", 5)])
    result = await run("outcomes", "--after", 3, at=server, pick="account future future_quantity price variation_usd")
    assert (result.exit_code, result.rows) == (0, [("S", ZB, 5, "118", "-7500.00")])
    result = await run("positions", "--account", "L", at=server, pick="instrument quantity")
    assert result.rows == [(PUT, 5), (ZB, -5)]


async def test_a_correction(run, server, client):
    words = "exercise", "GF 2027-03 C 350", 2, "--account", "L", "--ground", "clerical_error"
    assert await client.submit(*holdings(words[1], L=2))
    await server.ledger.advance(when("01-12 18:00"))
    unapproved = await run(*words, at=server)
    assert (unapproved.exit_code, "approver" in unapproved.stderr) == (2, True)
    assert (await run(*words, "--approver", "ops", at=server, pick="status")).rows == [("applied",)]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["exercise", "OZB 2027-03", 1, "--account", "L"], "series: "),
        (["abandon", PUT, 0, "--account", "L"], "quantity: "),
        (["exercise", PUT, 10**30, "--account", "L"], "quantity"),
        (["withdraw", "n", "--account", "L"], "'L' has no notice 'n'"),
        (["withdraw", "n"], "no account is named"),
        (["outcomes", "--after", 5], "last outcome is 0"),
        (["outcomes", "--until", "2027-01-13T08:00"], "goes by its own clock"),
        (["positions", "--product", "ZZ"], "products: "),
        (["preview", "OZB 2027-02"], "no settlement yet"),
        (["draw", 1], "no outcome 1"),
    ],
)
async def test_unusable_input_exits_with_2_and_the_cause(run, server, words, cause):
    result = await run(*words, at=server)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


async def test_a_notice_with_no_answer_says_how_to_retry(run, start):
    async with start() as gone:
        pass
    result = await run("exercise", PUT, 1, "--account", "L", "--id", "e-7", at=gone)
    assert (result.exit_code, "again with --id e-7" in result.stderr) == (2, True)


async def test_a_member_assigns_and_an_auditor_repeats_the_draw(run, start, tmp_path):
    (tmp_path / "member.toml").write_text(MEMBER)
    async with start(overlay=(tmp_path / "member.toml",)) as server, Client(server.address) as client:
        assert await client.submit(*holdings(CALL, S=-6, T=-9), settlement("01-11"))
        for words in (["assign", CALL, 1, "--id", "slip"], ["withdraw", "slip"]):
            assert (await run(*words, at=server)).exit_code == 0
        assert (await run("assign", CALL, 10, "--day", "2027-01-11", at=server)).exit_code == 0
        await server.ledger.advance(when("01-13 09:00"))
        shares = {each.account: each.quantity for each in await everything(client)}
        result = await run("draw", 1, at=server, pick="account short assigned repeated")
    assert result.rows == [("S", 6, shares["S"], shares["S"]), ("T", 9, 10 - shares["S"], shares["T"])]
    assert (result.exit_code, "repeats exactly" in result.stderr) == (0, True)


async def test_outcomes_reports_the_holds_of_its_products(run, server, client):
    assert await client.submit(*holdings(CALL, L=1))
    await server.ledger.advance(when("01-23 08:00"))
    result = await run("outcomes", at=server)
    assert (result.exit_code, "Held: OZB 2027-02 waits for the settlement of ZB 2027-03" in result.stderr) == (1, True)
    assert (await run("outcomes", "--product", "GF", at=server)).exit_code == 0


async def test_a_replay_answers_as_of_any_time(run):
    events = "--events", EXAMPLES / "events.csv", "--account", "A1"
    assert (await run("outcomes", *events, "--until", "2027-01-22T18:59", pick="kind")).rows == []
    result = await run("outcomes", *events, "--until", "2027-01-22T19:00", pick="kind quantity variation_usd")
    assert result.rows == [("EXERCISED", 10, "12500.00"), ("EXPIRED", 20, None)]
    result = await run("positions", *events, "--at", "2027-01-23T08:00", pick="instrument quantity")
    assert result.rows == [(ZB, 10)]
    result = await run("preview", "OZB 2027-02", *events, "--price", "113'31", pick="exercised expired near_strike")
    assert result.rows == [(20, 0, True), (0, 10, False)]
    assert (await run("outcomes", *events, "--follow")).exit_code == 2


async def test_backup_writes_a_data_directory_and_never_overwrites_one(run, start, server, client, tmp_path):
    assert await client.submit(*holdings(PUT, L=10))
    assert [(await run("backup", tmp_path / "copy", at=server)).exit_code for _ in range(2)] == [0, 2]
    async with start(data=tmp_path / "copy") as restored, Client(restored.address) as client:
        assert await positions(client) == {("L", PUT): 10}


@pytest.mark.usefixtures("run")  # for its clean environment
async def test_follow_prints_each_outcome_as_it_comes(server, client):
    words = "outcomes", "--follow", "--format", "jsonl", "--server", server.address
    follower = await asyncio.create_subprocess_exec(sys.executable, "-P", "-m", "tickgate.cli", *words, stdout=PIPE)
    try:
        async with asyncio.timeout(PATIENCE):
            for name in ("first", "second"):
                assert await client.submit(Fill(name, "L", PUT, "buy", 1, "1"))
                assert json.loads(await follower.stdout.readline())["reference"] == name
    finally:
        follower.terminate()
        await follower.communicate()


async def test_a_statement_is_compared_then_taken_as_the_whole_book(run, server, client, tmp_path):
    monday = when("01-11 09:00")
    assert await client.submit(*(Position(*each, monday) for each in [("L", PUT, 4), ("L", ZB, 2), ("M", ZB, 1)]))
    assert await client.submit(Fill("today", "L", PUT, "buy", 1, "1"))
    before, statement = await positions(client), tmp_path / "statement.csv"
    statement.write_text("Date,Account,Product,Month,Put/Call,Strike,Long,Short\n2027-01-11,L,OZB,Mar-27,Put,118,7,1\n")
    compare = "publish", statement, "--whole-book", "--dry-run"
    result = await run(*compare, at=server, pick="instrument held stated difference")
    assert (result.exit_code, result.rows, await positions(client)) == (1, [(PUT, 4, 6, 2), (ZB, 2, 0, -2)], before)
    assert (await run("publish", statement, "--whole-book", at=server)).exit_code == 0
    assert await positions(client) == {("L", PUT): 7, ("M", ZB): 1}
    assert (await run(*compare, at=server)).exit_code == 0


async def test_the_positions_can_be_published_back(run, server, client, tmp_path):
    assert await client.submit(
        *holdings(PUT, L=4, S=-4), Fill("f", "=L", ZB, "sell", 2), Fill("g", "L", PUT, "buy", 1, "1")
    )
    before, file = await positions(client), tmp_path / "positions.csv"
    file.write_text((await run("positions", "--format", "csv", at=server)).stdout)
    assert (await run("publish", file, "--whole-book", at=server, pick="applied")).rows == [(6,)]
    assert await positions(client) == before


async def test_a_notice_with_no_id_of_its_own_can_be_found_and_withdrawn(run, server, client, tmp_path):
    assert await client.submit(*holdings(PUT, L=4, M=1))
    (tmp_path / "n.csv").write_text(f"event,instrument,value,account\nabandon,{PUT},3,L\nexercise,{PUT},1,M\n")
    await run("publish", tmp_path / "n.csv", at=server)
    ((id, *rest),) = (await run("notices", "--account", "L", at=server, pick="id kind quantity day")).rows
    assert rest == ["abandon", 3, "2027-02-19"]
    assert (await run("withdraw", id, "--account", "L", at=server)).exit_code == 0
    assert (await run("notices", at=server, pick="account")).rows == [("M",)]


async def test_an_expiry_day_from_its_preview_to_clearing_a_break(run, server, client, tmp_path):
    assert await client.submit(*holdings(CALL, L=3, S=-5), *holdings(PUT, L=1), Fill("f", "S", PUT, "sell", 1, "1"))
    await server.ledger.advance(when("01-22 16:30"))
    assert await client.submit(settlement("01-22"))
    preview = await run("preview", "--day", "2027-01-22", at=server, pick="series position")
    assert (preview.rows, "does not balance" in preview.stderr) == ([(CALL, 3), (CALL, -5)], True)
    assert "does not balance" in (await run("status", at=server)).stdout
    assert (await run("complete", "2027-01-22", at=server)).exit_code == 0
    await server.ledger.advance(when("01-23 09:00"))
    assert (await run("outcomes", "--day", "2027-01-22", at=server, pick="number")).rows == [(2,), (3,), (4,)]
    (tmp_path / "late.csv").write_text(
        f"time,event,instrument,value,account,id,price\n2027-01-22T15:00,fill,{CALL},-3,L,x,1\n"
    )
    late = await run("publish", tmp_path / "late.csv", at=server, pick="late")
    assert (late.exit_code, late.rows, "break 1: fill 'x' came too late for outcomes 2-4" in late.stderr) == (
        1,
        [(1,)],
        True,
    )
    status = await run("status", at=server)
    assert (status.exit_code, "BREAK 1" in status.stdout) == (1, True)
    assert [(await run("clear-break", number, at=server)).exit_code for number in (2, 1)] == [2, 0]
    status = await run("status", at=server, pick="edition book complete_through")
    assert (status.exit_code, status.rows) == (0, [("chapters", "clearing_house", "2027-01-22")])
