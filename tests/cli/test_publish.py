"""`publish` and `status`, against a real server."""

import csv
import subprocess
import sys

import pytest

from tests.support import at, tickgate
from tickgate.clients import BlockingClient

EVENTS = "time,event,instrument,value,account,id,price"
HALT = "2027-01-12T09:00,state,ZB,halted,,,"


def status(run, live):
    (row,) = run("status", *live, "--format", "jsonl").rows
    return row


def test_what_is_published_shows_in_status(run, write, live):
    result = run(
        "publish", write("events.csv", EVENTS, HALT), "--event", "state", "YM", "pre_open", *live, "--format", "jsonl"
    )
    assert (result.exit_code, result.rows[0]["applied"]) == (0, 2)
    assert [(each["instrument"], each["value"]) for each in status(run, live)["states"]] == [
        ("YM", "pre_open"),
        ("ZB", "halted"),
    ]
    table = run("status", *live).stdout
    assert "(SIMULATED)" in table
    assert "ZB since Tue 2027-01-12 09:00 CST" in table


def test_a_file_with_one_bad_row_publishes_nothing(run, write, live):
    good = [f"2027-01-12T08:00,list,OZB 2027-03 C {100 + number / 4},,,," for number in range(1100)]
    for bad, cause in [
        (["2027-01-12T09:30,state,ZB,asleep,,,"], "events.csv:1103: value: 'asleep'"),
        (["2027-01-13T09:30,state,ZB,open,,,"], "events.csv:1103: time: Wed 2027-01-13 09:30 CST is in the future"),
        (["2027-01-12T09:30,position,ZB 2027-02,5,A,,"], "events.csv:1103: instrument: there is no future ZB 2027-02"),
        (["2027-01-12T07:00,fill,ZB 2027-03,1,A,f,116", "2027-01-12T09:30,fill,ZB 2027-03,2,A,f,116"], "the same id"),
    ]:
        result = run("publish", write("events.csv", EVENTS, HALT, *good, *bad), *live)
        assert result.exit_code == 2
        assert cause in result.stderr
        assert status(run, live)["sequence"] == 0


def test_rows_may_lean_on_earlier_rows(run, write, live):
    rows = [
        "2027-01-12T08:00,list,OZB 2027-03 C 115,OZBH7 C1150,,,",
        "2027-01-12T08:01,position,OZBH7 C1150,5,A,,",
        "2027-01-12T08:02,exercise,OZBH7 C1150,5,A,n1,",
        "2027-01-12T08:03,withdraw,,n1,A,n2,",
    ]
    result = run("publish", write("events.csv", EVENTS, *rows), *live, "--format", "jsonl")
    assert (result.exit_code, result.rows[0]["applied"]) == (0, 4)


def test_a_halt_that_comes_too_late_to_count_is_pointed_out(run, write, live):
    run("publish", "--event", "state", "ZB", "open", *live)
    result = run("publish", write("events.csv", EVENTS, HALT), *live)
    assert "events.csv:2: superseded" in result.stderr
    assert status(run, live)["states"] == []


def test_a_pipe_is_published_as_it_arrives_and_a_bad_row_does_not_stop_it(run, live):
    command = [sys.executable, "-P", "-m", "tickgate.cli", "publish", "-", "--heartbeat", *live]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as feed, BlockingClient(live[1]) as client:
        print(EVENTS, "2027-01-12T08:00,state,ZZ,halted,,,", HALT, sep="\n", file=feed.stdin, flush=True)
        assert next(client.watch("ZB", after=0)).value == "halted"
        _, errors = feed.communicate(timeout=60)
    assert feed.returncode == 2
    assert errors.startswith("standard input:2: invalid: instrument: 'ZZ'")
    assert status(run, live)["last_heartbeat"].startswith("2027-01-12T10:0")


def test_every_switch_that_is_named_is_set_even_beside_a_bad_one(run, live):
    result = run("kill", "--account", "A1", "--account", " ", "--account", "A2", "--gateway", "gw", *live)
    assert result.exit_code == 2 and result.stderr.count("Error") == 1
    assert [each["name"] for each in status(run, live)["kill_switches"]] == ["gw", "A1", "A2"]


@pytest.mark.parametrize(
    "lines",
    [
        [EVENTS, f"{HALT},extra", "03/04/2027 10:00,state,YM,halted,,,", HALT, ",heartbeat,,,,,"],
        ['{"event": "state", "instr', '{"event": ["state"]}', '{"event": "state", "symbol": "ZB", "value": "halted"}'],
    ],
    ids=["csv", "jsonl"],
)
def test_a_halt_gets_through_a_pipe_after_rows_that_cannot_be_read(run, live, lines):
    done = tickgate("publish", "-", "--heartbeat", *live, "--format", "csv", input="\n".join(lines))
    assert (done.returncode, done.stderr.count("standard input:")) == (2, 2)
    assert [each["instrument"] for each in status(run, live)["states"]] == ["ZB"]
    assert status(run, live)["last_heartbeat"] is None  # so that a feed timeout fails closed


def test_a_column_that_is_not_read_is_named(run, write, live):
    rows = write("rows.jsonl", *['{"event": "state", "symbol": "ZB", "value": "halted", "untill": "x"}'] * 2)
    result = run("publish", write("rows.csv", f"{EVENTS},long_short", f"{HALT},short"), rows, *live)
    assert "1 (the column 'long_short')" in result.stderr and "1 (the column 'untill')" in result.stderr


def test_a_typed_event_can_be_dated(run, live):
    assert run("publish", "--event", "settle", "ZB 2027-03", "116", "--at", "2027-01-08T14:00", *live).exit_code == 0
    with BlockingClient(live[1]) as client:
        assert [event.time for event in client.market("ZB")] == [at("2027-01-08T14:00")]


def test_status_has_the_same_fields_in_csv_as_in_json(run, live):
    (row,) = csv.DictReader(run("status", *live, "--format", "csv").stdout.splitlines())
    assert list(row) == list(status(run, live)) and row["simulated"] == "true"
