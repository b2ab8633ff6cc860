"""`check --track`. Each file ends with two orders that show how much room the limit of 20 has left."""

import pytest

from tests.clients.fix.messages import NO_INSTRUMENT, message
from tests.support import EXAMPLES

LIMIT = "[limits.bonds]", 'rule = "560"', "weights = { ZB = 1 }", "all_months = 20", "single_month = 20"
HEADER = "time,message,id,ref,account,series,side,quantity,premium"
NEW, FILL = "new,a,,A,ZB 2027-03,buy,10,116", "fill,e,a,,,,4,116"
SPREAD = "new,a,,A,1x ZB 2027-03 / -1x ZB 2027-06,buy,10,1"
FUTURE = f"{NO_INSTRUMENT}|55=ZBH7|44=116"
LEGS = ["600=ZBH7|624=1", "600=ZBM7|624=2"]


@pytest.fixture
def track(run, write):
    def track(*lines, flags=("--track",)):
        settings = "--overlay", write("limit.toml", *LIMIT), "--fix", EXAMPLES / "fix.toml"
        return run("check", write("day", *lines), *settings, *flags, "--format", "jsonl")

    return track


def table(*rows):
    return [HEADER, *(f"2027-01-12T10:{minute:02},{row}" for minute, row in enumerate(rows))]


def last_two(result):
    return [row["reason"] for row in result.rows[-2:]]


@pytest.mark.parametrize(
    ("rows", "room"),
    [
        ([NEW, "cancel,c,a,,,,,"], 10),
        ([NEW, FILL, FILL, "done,,a,,,,,"], 16),
        ([NEW, "done,,a,,,,,", FILL, "bust,b,e,,,,,"], 20),
        ([NEW, FILL, "done,,a,,,,,", "correct,c,e,,,,3,"], 17),
        ([NEW, "replace,b,a,A,ZB 2027-03,buy,5,116"], 10),
        ([NEW, "replace,b,a,A,ZB 2027-03,buy,5,116", "replaced,,b,,,,,", "fill,e,b,,,,2,116"], 15),
        ([NEW, "replace,b,a,A,ZB 2027-03,buy,15,116", "refused,,b,,,,,"], 10),
        ([NEW.replace("116", "116.01"), FILL], 16),
        ([NEW, "new,a,,B,ZB 2027-03,sell,1,junk", FILL, "done,,a,,,,,"], 16),
        ([NEW, "new,a,,A,ZB 2027-04,buy,1,116", FILL, "done,,a,,,,,"], 16),
        (["fill,e,gone,A,ZBH7,sell,3,116"], 23),
        ([SPREAD, "fill,e,a,,,,4,1", "done,,a,,,,,"], 16),
        ([SPREAD, "fill,e,a,,,,4,1", "done,,a,,,,,", "correct,c,e,,,,3,1"], 17),
        ([SPREAD, "fill,e,a,,ZB 2027-03,,4,116", "fill,f,a,,ZB 2027-06,,4,115", "done,,a,,,,,"], 16),
    ],
)
def test_a_table_is_one_book(track, rows, room):
    probes = (f"new,p,,A,ZB 2027-03,buy,{quantity},116" for quantity in (room + 1, room))
    assert last_two(track(*table(*rows, *probes))) == ["POSITION_LIMIT", None]


@pytest.mark.parametrize("reports_legs", [True, False])
def test_a_two_way_log_is_one_book(track, reports_legs):
    fill = f"35=8|37=X|150=F|39=1|32=4|{FUTURE}"
    legs = [f"{fill}|442=2|17=l1|31=116", f"{fill}|442=2|17=l2|31=115|55=ZBM7|54=2"] * reports_legs
    after = [f"{fill}|442=3|17=s|55=ZB|31=1", *legs, "35=F|11=c|41=o1", "35=8|37=X|150=4|39=4|17=d|11=c|41=o1"]
    probes = (f"{FUTURE}|11=p|38={quantity}" for quantity in (17, 16))
    messages = [message("55=ZB|44=1", LEGS), message("55=ZB|44=1|43=Y", LEGS), *map(message, [*after, *probes])]
    result = track(*(each.encode().decode() for each in messages))
    assert [row["reason"] for row in result.rows] == [None, None, "POSITION_LIMIT", None]
    assert "1 (FIX messages that were sent again)" in result.stderr


def test_without_the_flag_each_order_is_alone_and_reports_are_counted(track):
    result = track(*table(NEW, FILL, NEW, NEW), flags=())
    assert [row["accepted"] for row in result.rows] == [True] * 3
    assert "1 (reports from the exchange, which need --track)" in result.stderr


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("filled,e,a,,,,4,116", "message: 'filled' is not one of"),
        ("done,,,,,,,", "ref: it is missing"),
        ("fill,e,b,,,,4,116", "ref: no order 'b'"),
        ("fill,,a,,,,4,116", "id: it is missing"),
        ("fill,e,a,,,,4,11600", "price: 11600 is above"),
        ("bust,b,e,,,,,", "ref: no fill 'e'"),
    ],
)
def test_a_report_that_cannot_be_booked_stops_the_replay(track, row, cause):
    result = track(*table(NEW, row))
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith(f"Error: day:3: {cause}")


def test_a_server_is_never_sent_the_file_s_fills(run, write):
    result = run("check", write("day", *table(NEW)), "--track", "--server", "127.0.0.1:1")
    assert (result.exit_code, "--track is for a replay" in result.stderr) == (2, True)
