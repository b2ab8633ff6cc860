import io
import zlib
from datetime import UTC, date, datetime

import pytest

from tests.clients.files.samples import Pipe
from tickgate.clients.files import EventRow, read_events, stream_events
from tickgate.rules.model.commands import (
    BooksComplete,
    Bust,
    Event,
    Fill,
    FillCorrection,
    Ground,
    KillSwitch,
    Notice,
    NoticeKind,
    Position,
    Scope,
)
from tickgate.rules.model.errors import InputError
from tickgate.rules.model.orders import Side

AT = datetime(2027, 1, 12, 16, tzinfo=UTC)
CALL = "OZB 2027-03 C 115"


def table(**cells):
    cells = {"time": "2027-01-12T10:00", **cells}
    return ";".join(cells) + "\n" + ";".join(cells.values()) + "\n"


@pytest.mark.parametrize(
    ("content", "command"),
    [
        (table(event="Settle", instrument="ZB 2027-03", value="116'16"), Event("settle", "ZB 2027-03", "116'16", AT)),
        (table(Kind="reference", Symbol=CALL, Price="1,5"), Event("reference", CALL, "1.5", AT)),
        (table(event="delta", instrument=CALL, value="5E-05"), Event("delta", CALL, "0.00005", AT)),
        (table(event="limit", instrument="YM", value="None"), Event("limit", "YM", "none", AT)),
        (table(event="heartbeat"), Event("heartbeat", time=AT)),
        (
            table(event="state", instrument="YM", value="Limit Bid", until="2027-01-12 10:02"),
            Event("state", "YM", "limit_bid", AT, AT.replace(minute=2)),
        ),
        (
            table(event="list", instrument="OZB 2027-02-17 C 115", value="1,5e3", underlying="ZB 2027-06"),
            Event("list", "OZB 2027-02-17 C 115", "1,5e3", AT, underlying="ZB 2027-06"),
        ),
        (table(event="position", instrument=CALL, value="-5,0", account="A"), Position("A", CALL, -5, AT)),
        (
            table(event="fill", instrument=CALL, value="-5", account="A", id="t1", price="1'35"),
            Fill("t1", "A", CALL, Side.SELL, 5, "1'35", AT),
        ),
        (
            table(event="fill", instrument=CALL, qty="5", side="S", account="A", id="t1", price="1'35"),
            Fill("t1", "A", CALL, Side.SELL, 5, "1'35", AT),
        ),
        (
            table(
                event="abandon", instrument=CALL, value="2", account="A", id="n", ground="Clerical Error", approver="B"
            ),
            Notice("n", NoticeKind.ABANDON, "A", CALL, 2, ground=Ground.CLERICAL_ERROR, approver="B"),
        ),
        (
            table(event="assign", instrument=CALL, value="2", id="n", day="11 Jan 2027"),
            Notice("n", NoticeKind.ASSIGN, "", CALL, 2, day=date(2027, 1, 11)),
        ),
        (
            table(event="withdraw", value="n1", account="A", id="n2"),
            Notice("n2", NoticeKind.WITHDRAW, "A", withdraws="n1"),
        ),
        (table(event="kill", value="Account", account="A", note="why"), KillSwitch(Scope.ACCOUNT, "A", True, "why")),
        (table(event="reduce only", value="account", account="A"), KillSwitch(Scope.ACCOUNT, "A", reduce_only=True)),
        (table(event="margin", instrument="ZB", value="4000"), Event("margin", "ZB", "4000", AT)),
        (table(event="fixing", instrument="YM 2027-03", value="48001"), Event("fixing", "YM 2027-03", "48001", AT)),
        (table(event="bust", account="A", id="b", ref="t1"), Bust("b", "A", "t1", AT)),
        (table(event="correct", account="A", id="c", ref="t1", value="-3"), FillCorrection("c", "A", "t1", 3, "", AT)),
        (table(event="complete"), BooksComplete(AT.date())),
        (table(event="unkill", value="everything"), KillSwitch(Scope.EVERYTHING, engaged=False)),
    ],
)
def test_each_kind_of_row(saved, rulebook, content, command):
    assert list(read_events(saved(content), rulebook)) == [EventRow("in:2", AT, command)]


def test_json_lines_may_differ_in_their_keys(saved, rulebook):
    path = saved('{"event": "heartbeat"}\n{"value": 0.10, "event": "high", "instrument": "EH 2027-03", "id": null}')
    assert list(read_events(path, rulebook)) == [
        EventRow("in:1", None, Event("heartbeat")),
        EventRow("in:2", None, Event("high", "EH 2027-03", "0.10")),
    ]


def test_a_notice_with_no_id_gets_the_same_one_each_time(saved, rulebook):
    def ids(content):
        return [row.command.id for row in read_events(saved(content), rulebook)]

    header, row = table(event="exercise", instrument=CALL, value="2", account="A").splitlines(keepends=True)
    first, twin, later = ids(header + row + row + row.replace("10:00", "10:01"))
    assert len({first, twin, later}) == 3
    assert ids("Notices\n" + (header + row + row).replace(";", "\t")) == [first, twin]
    # A journal holds these ids, so a later release must derive the same.
    assert first == "e170566461d1-1"


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"event": "settled"}, "event: 'settled' is not one of settle, final"),
        ({"event": ""}, "event: it is missing"),
        ({"event": "settle", "value": "16-Jan"}, "value: '16-Jan' is a date"),
        ({"event": "position", "value": "many"}, "value: 'many' is not a whole number"),
        ({"event": "fill", "value": "1", "price": "1"}, "id: it is missing"),
        ({"event": "fill", "value": "1", "id": "t"}, "price: it is missing"),
        ({"event": "fill", "value": "0"}, "value: a fill cannot be of no contracts"),
        ({"event": "fill", "value": "-1", "side": "buy"}, "side: it says buy"),
        ({"event": "state", "until": "soon"}, "until: 'soon' is not a date and time"),
        ({"event": "exercise", "value": "1", "ground": "forgot"}, "ground: 'forgot' is not one of"),
        ({"event": "withdraw"}, "value: it is missing"),
        ({"event": "kill", "account": "A"}, "value: it is missing"),
        ({"event": "kill", "instrument": "OZB", "value": "everything"}, "instrument: a kill switch has none"),
    ],
)
def test_a_bad_row_names_its_line_and_column(saved, rulebook, cells, cause):
    with pytest.raises(InputError, match=f"^in:2: {cause}"):
        list(read_events(saved(table(**dict.fromkeys(("instrument", "value", "id", "price"), "") | cells)), rulebook))


@pytest.mark.parametrize(
    ("cells", "column"),
    [
        ({"event": "settle", "instrument": CALL}, "value"),
        ({"event": "settle", "value": "1"}, "instrument"),
        ({"event": "position", "instrument": CALL, "value": "1"}, "account"),
        ({"event": "fill", "instrument": CALL, "value": "1", "account": "A", "id": "t"}, "price"),
        ({"event": "kill", "value": "account"}, "account"),
    ],
)
def test_a_missing_column_is_the_header_s_fault(saved, rulebook, cells, column):
    with pytest.raises(InputError, match=f"^in:1: the header has no column for the {column}, which line 2 needs"):
        list(read_events(saved(table(**cells)), rulebook))


def test_one_position_cannot_have_two_values_at_one_time(saved, rulebook):
    header, row = table(event="position", instrument=CALL, value="5", account="A").splitlines(keepends=True)
    assert len(list(read_events(saved(header + row + row), rulebook))) == 2
    with pytest.raises(InputError, match=r"^in:3: value: line 2 gives this position as 5"):
        list(read_events(saved(header + row + row.replace(";5;", ";6;")), rulebook))


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("gzipped", [False, True])
@pytest.mark.parametrize(
    ("header", "row"),
    [("event,instrument,value\n", 'state,YM,"{}"\n'), ("", '{{"event":"state","instrument":"YM","value":"{}"}}\n')],
)
def test_a_pipe_yields_each_row_as_it_arrives(rulebook, header, row, gzipped, line_end):
    pipe, packer = Pipe(), zlib.compressobj(wbits=31)
    rows = stream_events(io.BufferedReader(pipe), rulebook, name="-")
    for start, state in ((header, "halted"), ("", "open")):
        data = (start + row.format(state)).replace("\n", line_end).encode()
        pipe.waiting = packer.compress(data) + packer.flush(zlib.Z_SYNC_FLUSH) if gzipped else data
        assert next(rows).command == Event("state", "YM", state)


def test_a_dow_price_with_a_thousands_point_is_never_read_as_decimals(saved, rulebook):
    with pytest.raises(InputError, match=r"in:2: value: '48\.230' could have thousands"):
        list(read_events(saved(table(event="settle", instrument="YM 2027-03", value="48.230")), rulebook))
    (row,) = read_events(saved(table(event="delta", instrument="OYM 2027-03 C 100", value="1,000")), rulebook)
    assert row.command.value == "1.000"
