"""`check` and `explain`, on files."""

import csv
import io
import tracemalloc
from contextlib import redirect_stdout

import pytest

from tests.clients.fix.messages import message
from tests.support import EXAMPLES
from tickgate.cli.main import tickgate

ORDERS = "time,id,account,series,side,quantity,premium"
EVENTS = "time,event,instrument,value,account"
LISTED = "2027-01-11T15:30,settle,OZB 2027-03 C 115,1'35,"


def order(time="10:00", id="o", premium="1'35", account="A", quantity=1):
    return f"2027-01-12T{time},{id},{account},OZB 2027-03 C 115,buy,{quantity},{premium}"


@pytest.fixture
def check(run, write):
    def check(orders, events=(), *flags):
        files = write("orders.csv", ORDERS, *orders), "--events", write("events.csv", EVENTS, LISTED, *events)
        return run("check", *files, *(flags or ("--format", "jsonl")))

    return check


def reasons(result):
    return [(row["id"], row["reason"]) for row in result.rows]


def test_the_sample_shows_every_product_and_the_main_rejections(run):
    result = run("check", EXAMPLES / "orders.csv", "--events", EXAMPLES / "events.csv", "--format", "jsonl")
    assert {row["series"].split()[0] for row in result.rows} == {"OZB", "OYM", "OZD", "OEH", "GF"}
    assert {row["id"]: row["reason"] for row in result.rows if not row["accepted"]} == {
        "o2": "OFF_TICK",
        "o4": "STRIKE_NOT_LISTED",
        "o6": "PREMIUM_LIMIT",
        "o7": "POSITION_LIMIT",
        "o8": "EXPIRED",
        "o10": "HALTED",
        "o12": "INVALID_ORDER",
    }
    assert (result.exit_code, result.stderr) == (1, "5 accepted, 7 rejected\n")


def test_a_json_line_holds_exact_amounts_as_text(check):
    result = check([order(premium="'01"), order(premium="100"), order(premium="0.0000000001")])
    assert [row["premium_usd"] for row in result.rows] == ["15.625", "100000", "0.0000001"]
    assert [(row["accepted"], row["rule"]) for row in result.rows] == [(True, None), (True, None), (False, "18A01.C")]


def test_all_accepted_is_exit_status_0(check):
    assert check([order()]).exit_code == 0


def test_an_event_comes_before_an_order_of_the_same_time_and_after_an_earlier_one(check):
    events = ["2027-01-12T10:00:30,state,ZB,halted,", "2027-01-12T10:00:40,state,ZB,open,"]
    orders = [order("10:00:29", "before"), order("10:00:30", "at"), order("10:00:39", "in"), order("10:00:40", "after")]
    assert reasons(check(orders, events)) == [("before", None), ("at", "HALTED"), ("in", "HALTED"), ("after", None)]


def test_files_out_of_order_are_sorted_by_time(check):
    events = ["2027-01-12T12:00,state,ZB,open,", "2027-01-12T11:00,state,ZB,halted,"]
    orders = [order("16:30", "closed"), order("11:30", "halted"), order("09:00", "early")]
    assert reasons(check(orders, events)) == [("early", None), ("halted", "HALTED"), ("closed", "MARKET_CLOSED")]


def test_each_order_of_a_batch_is_judged_at_its_own_time(check, write):
    overlay = write("rate.toml", "[[controls]]", "orders_per_second = 1")
    orders = [order("10:00:00.0", "a"), order("10:00:00.9", "b"), order("10:00:01.0", "c")]
    result = check(orders, [], "--overlay", overlay, "--format", "jsonl")
    assert reasons(result) == [("a", None), ("b", "RATE_LIMIT"), ("c", None)]


@pytest.mark.parametrize(
    ("bad", "field"),
    [
        (order(premium="1e999999999"), "premium"),
        (order(premium="1" * 10_000), "premium"),
        (order(premium=""), "premium"),
        (order(quantity="many"), "quantity"),
        (order(quantity=10**30), "quantity"),
        (order(account=""), "account"),
        (order().replace("buy", "hold"), "side"),
    ],
    ids=range(7),
)
def test_a_malformed_order_names_its_field_and_its_neighbours_carry_on(check, bad, field):
    rows = check([order(), bad, order()]).rows
    assert [row["reason"] for row in rows] == [None, "INVALID_ORDER", None]
    assert rows[1]["detail"].startswith(f"{field}: ")


@pytest.mark.parametrize("time", ["2027-01-12T09:00", "2027-01-13T09:00"])
def test_a_bad_event_is_an_error_that_names_its_line_wherever_it_falls(check, time):
    result = check([order()], [f"{time},settle,ZB 2027-03,11650,"])
    assert (result.exit_code, result.rows) == (2, [])
    assert result.stderr.startswith("Error: events.csv:3: value: 11650 is above ZB's max_price")


def test_a_replay_needs_times(run, write):
    result = run("check", write("orders.csv", "series,side,quantity,premium", "OZB 2027-03 C 115,buy,1,1"))
    assert result.exit_code == 2
    assert "orders.csv:1: the header has no column for the time" in result.stderr


def test_orders_can_come_down_a_pipe(run, write):
    events = write("events.csv", EVENTS, LISTED)
    result = run("check", "-", "--events", events, "--format", "jsonl", input=f"{ORDERS}\n{order()}\n")
    assert [(row["accepted"], row["place"]) for row in result.rows] == [(True, "standard input:2")]


def test_csv_cannot_start_a_formula(check):
    result = check([order(id="=1+1", account="@SUM(A1)", premium="-1")], [], "--format", "csv")
    (row,) = csv.DictReader(io.StringIO(result.stdout))
    assert (row["id"], row["account"], row["premium"]) == ("'=1+1", "'@SUM(A1)", "-1")


def test_a_table_shows_control_characters_as_text(check):
    result = check([order(id="a\x1b[2Jb")], [], "--format", "table")
    assert "a\\x1b[2Jb" in result.stdout
    assert "\x1b" not in result.stdout


def test_a_cancel_passes_and_a_quote_is_rejected(run, write):
    log = write("log", *(message(changes).encode().decode() for changes in ("", "35=F", "35=S")))
    files = "--fix", EXAMPLES / "fix.toml", "--events", write("events.csv", EVENTS, LISTED)
    result = run("check", log, *files, "--format", "jsonl")
    assert [(row["reason"], row["detail"]) for row in result.rows] == [
        (None, None),
        (None, "a cancel is never blocked"),
        ("INVALID_ORDER", "MsgType (35): a quote can trade, and cannot be judged"),
    ]
    assert result.exit_code == 1


def test_a_bad_cell_blanks_only_itself(check):
    rows = check([order(quantity="many"), order().replace("buy", "hold")]).rows
    assert [(row["side"], row["quantity"]) for row in rows] == [("buy", None), (None, 1)]


def test_a_fault_late_in_a_file_prints_no_verdict(check):
    result = check([order()] * 1500 + [order(premium="10-Jan")])
    assert (result.exit_code, result.stdout) == (2, "")


def test_an_expiry_between_two_orders_of_a_batch_is_carried_out(run, write):
    events = write(
        "events.csv",
        EVENTS,
        "2027-01-21T16:00,position,OZB 2027-02 C 115,10,A",
        "2027-01-21T16:00,position,OZB 2027-02 C 115,-10,B",
        "2027-01-21T16:00,reduce_only,,account,A",
        "2027-01-22T14:05,settle,ZB 2027-03,116,",
    )
    orders = [f"2027-01-{time},{time},A,ZB 2027-03,sell,10,116" for time in ("22T15:00", "25T09:00")]
    result = run("check", write("orders.csv", ORDERS, *orders), "--events", events, "--format", "jsonl")
    assert [row["reason"] for row in result.rows] == ["KILL_SWITCH", None]


def test_an_edition_brings_its_contracts(run):
    assert [run("contract", "OZB 2027-01-26", *flags).exit_code for flags in ((), ("--edition", "current"))] == [1, 0]


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["-2x OZBH7 C1170 / 1x OZBH7 C1150", "buy", 5, "-0'12"], None),
        (["ZBH7", "sell", 1, "--order-type", "stop", "--stop-price", "115'31"], None),
        (["ZBH7", "sell", 1, "--order-type", "stop", "--stop-price", "115.01"], "OFF_TICK"),
        (["ZBH7", "sell", 1], "INVALID_ORDER"),
    ],
)
def test_explain_takes_every_kind_of_order(run, write, arguments, reason):
    events = write("events.csv", EVENTS, "2027-01-11T15:30,settle,ZB 2027-03,116,")
    result = run("explain", *arguments, "--events", events, "--at", "2027-01-12T10:00", "--format", "jsonl")
    assert result.rows[0]["reason"] == reason


def test_a_file_in_order_of_time_is_checked_in_flat_memory(tmp_path, write):
    def peak(count):
        orders = write("orders.csv", ORDERS, *(order(f"10:00:00.{number:06}", number) for number in range(count)))
        arguments = ["check", str(tmp_path / orders), "--events", str(tmp_path / write("events.csv", EVENTS, LISTED))]
        with (tmp_path / "out").open("w") as output, redirect_stdout(output):
            tracemalloc.start()
            status = tickgate([*arguments, "--format", "jsonl"], standalone_mode=False)
            most = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        assert (status, len((tmp_path / "out").read_text().splitlines())) == (0, count)
        return most

    small = peak(3_000)
    assert peak(10_000) < small + 1_000_000  # holding the other rows would take four times that


def test_a_server_judges_by_its_own_clock(run, write, live):
    assert run("publish", write("events.csv", EVENTS, LISTED), *live).exit_code == 0
    result = run("check", write("orders.csv", ORDERS, order("16:30")), *live, "--format", "jsonl")
    assert reasons(result) == [("o", None)]
    assert "SIMULATED" in result.stderr


def test_events_are_never_sent_to_a_server_by_check(run, write):
    files = write("orders.csv", ORDERS, order()), "--events", write("events.csv", EVENTS, LISTED)
    result = run("check", *files, "--server", "127.0.0.1:1")
    assert result.exit_code == 2
    assert "tickgate publish" in result.stderr


def test_explain_gives_every_objection_and_not_only_the_first(run, write):
    events = write("events.csv", EVENTS, LISTED, "2027-01-12T09:00,state,ZB,halted,")
    result = run("explain", "OZB 2027-03 C 115", "buy", 1, "0.02", "--events", events, "--format", "jsonl")
    (row,) = result.rows
    assert (result.exit_code, row["reason"]) == (1, "HALTED")
    assert [(each["check"], each["rule"]) for each in row["checks"] if each["result"] == "failed"] == [
        ("halt", "18A01.H"),
        ("tick", "18A01.C"),
    ]


@pytest.mark.parametrize(("account", "name"), [("Счёт", "cp1251"), ("Ťažký", "cp1250"), ("口座", "cp932")])
def test_a_code_page_is_read_once_it_is_named(run, tmp_path, account, name):
    (tmp_path / "events.csv").write_text(f"time,event,value,account\n2027-01-12T09:00,kill,account,{account}", name)
    order = f"time,account,series,side,qty,price\n2027-01-12T10:00,{account},OZB 2027-03 C 115,B,1,1"
    for saved_as in (name, "utf-8-sig"):
        (tmp_path / "orders.csv").write_text(order, saved_as)
        (row,) = run("check", "orders.csv", "--events", "events.csv", "--encoding", name, "--format", "jsonl").rows
        assert (row["account"], row["reason"]) == (account, "KILL_SWITCH")
    (tmp_path / "orders.csv").write_text(order, "utf-8")
    assert "looks like UTF-8" in run("check", "orders.csv", "--encoding", name).stderr
    assert run("check", "orders.csv", "--encoding", "utf8", "--format", "jsonl").rows[0]["account"] == account
    assert "not a text encoding" in run("check", "orders.csv", "--encoding", "rot13").stderr
