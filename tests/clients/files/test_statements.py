import io
import sys
from collections import Counter
from datetime import datetime

import pytest
from openpyxl import Workbook

from tickgate.clients.files import parse_time, read_events, read_orders
from tickgate.rules import InputError, Position, load_rulebook

HEADER = "Date,Account,Product,Month,Put/Call,Strike,Long,Short\n"
ROW = "2027-01-21,C1,OZB,Feb-27,Call,116,10,4\n"
PLAIN = HEADER + ROW
CLOSE = parse_time("2027-01-21T16:00")
HELD = Position("C1", "OZB 2027-02 C 116", 6, CLOSE)


@pytest.fixture
def positions(saved, rulebook):
    def read(content, rulebook=rulebook, **more):
        return [row.command for row in read_events(saved(content), rulebook, **more)]

    return read


def workbook(formats=None, **sheets):
    book, file = Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cell, shown in (formats or {}).items():
        sheet[cell].number_format = shown
    book.save(file)
    return file.getvalue()


def sheet(**changes):
    row = dict(zip(HEADER.strip().split(","), ROW.strip().split(","), strict=True)) | changes
    return [list(row), list(row.values())]


DAY, MONTH = datetime.fromisoformat("2027-01-21"), datetime.fromisoformat("2027-02-01")
SAME = {
    "plain": PLAIN,
    "rows that add up": HEADER + ROW.replace("10,4", "10,") + ROW.replace("116,10,4", "116.00,-,(4)"),
    "totals": f"{PLAIN},C1 Total,,,,,10,4\n,,Subtotal OZB,,,,10,4\nGRAND TOTAL,,,,,,10,4\n",
    "a net in brackets": HEADER.replace("Long,Short", "Net") + ROW.replace(",4", "") + ROW.replace("10,4", "(4)"),
    "a sign of its own": HEADER.replace("Long,Short", "Qty,L/S") + ROW.replace("4", "L") + ROW.replace("10,4", "4,S"),
    "other headings": "As of;Acct;Symbol;Expiry;Type;Strike Price;Net\n21.01.2027;C1;ozb;202702;C;116,0;6",
    "the future's code": PLAIN.replace("OZB", "ZB"),
    "the last trading day": PLAIN.replace("Feb-27", "2027-01-22"),
    "the output of positions": "account,instrument,quantity,time\nC1,OZB 2027-02 C 116,6,2027-01-21T16:00:00-06:00",
    "JSON Lines": '{"account": "C1", "instrument": "OZB 2027-02 C 116", "quantity": 6, "time": "2027-01-21"}',
    "an events file": "time,event,instrument,value,account\n2027-01-21,position,OZB 2027-02 C 116,6,C1",
    "a workbook": workbook(
        {"A2": "mm-dd-yy", "D2": "mmm-yy"},
        Cover=[["Statement"]],
        Open=sheet(Date=DAY, Month=MONTH, Strike=116.0, Long=10),
    ),
    **{month: PLAIN.replace("Feb-27", month) for month in ("FEB27", "February 2027", "2027-02", "02/2027", "Feb '27")},
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_position_is_the_same_however_it_is_stated(positions, content):
    assert positions(content) == [HELD]


@pytest.mark.parametrize(
    ("cells", "instrument", "close"),
    [
        ("ZB,Mar-27,,", "ZB 2027-03", "16:00"),
        ("GF,Mar-27,Future,0", "GF 2027-03", "13:05"),
        ("GF,Mar-27,P,350.500", "GF 2027-03 P 350.5", "13:05"),
        ("OZB,2027-02-17,P,115", "OZB 2027-02-17 P 115", "16:00"),
        ("OZB,2027-02-16,P,115", "OZB 2027-02-15 P 115", "16:00"),
        ("WB3,Feb-27,P,115", "OZB 2027-02-17 P 115", "16:00"),
        ("OYM,2027-03-01,C,48000", "OYM 2027-03 C 48000", "16:00"),
        ("GFH7,,,", "GFH7", "13:05"),
    ],
)
def test_instruments_and_their_closes(positions, cells, instrument, close):
    found = positions(PLAIN.replace("OZB,Feb-27,Call,116", cells))
    assert found == [Position("C1", instrument, 6, parse_time(f"2027-01-21T{close}"))]


def test_a_flat_position_and_an_account_called_total_are_kept(positions):
    rows = ROW.replace("C1", "Total").replace("10,4", "4,4") + ROW.replace("C1", "'=A")
    assert [(each.account, each.quantity) for each in positions(HEADER + rows)] == [("Total", 0), ("=A", 6)]


def test_only_products_that_the_operator_names_are_passed_over(positions, tmp_path):
    (tmp_path / "others.toml").write_text('[settings]\nother_products = ["ES"]')
    content, skipped = PLAIN + ROW.replace("OZB", "ES"), Counter()
    assert positions(content, load_rulebook(tmp_path / "others.toml"), skipped=skipped) == [HELD]
    assert skipped == {"positions in other products": 1}
    with pytest.raises(InputError, match="in:3: product: 'ES' is not one of"):
        positions(content)


STOPS = {
    "in:2: month: '27-Feb' is not a month": workbook({"D2": "d-mmm"}, Open=sheet(Month=MONTH.replace(day=27))),
    "in:2: month: 2027-02-01 could mean OZB 2027-02-01 or OZB 2027-02": PLAIN.replace("Feb-27", "2027-02-01"),
    "in:2: month: WB3 is OZB 2027-02-17": PLAIN.replace("OZB,Feb-27", "WB3,2027-02-10"),
    "in:2: product: OZB is an option": PLAIN.replace("Call,116", ","),
    "in:2: strike: it is missing": PLAIN.replace("116", ""),
    "in:2: account: it is missing": PLAIN.replace("C1", ""),
    "in:2: long: -10 is below zero": PLAIN.replace("10,", "-10,"),
    "in:2: the row has no long, short or net": PLAIN.replace("10,4", ","),
    "in:2: net: it is 7, but long less short is 6": HEADER.strip() + ",Net\n" + ROW.strip() + ",7",
    "in:2: long: 'a formula with no saved result' is not": workbook(Open=sheet(Long="=5+5")),
    "in:1: the header has no column for the short": PLAIN.replace("Short", "Sold"),
    "in:1: the header has no column for the put_call": PLAIN.replace("Put/Call", "Kind of option"),
    "in:1: the header has no column for the account": PLAIN.replace("Account", "Client"),
    "in:1: it has a column for buy or sell": "account,series,side,quantity,premium\nA,OZB 2027-03 C 115,sell,1,1",
    "in: the sheets 'One' and 'Two' both hold a table": workbook(One=sheet(), Two=sheet()),
    "in: it is a zip archive, but not a whole": workbook(Open=sheet())[:-200],
}


@pytest.mark.parametrize(("message", "content"), STOPS.items(), ids=STOPS)
def test_what_is_unclear_stops_the_statement(positions, message, content):
    with pytest.raises(InputError) as raised:
        positions(content)
    assert str(raised.value).startswith(message)


def test_orders_come_from_a_workbook_as_it_shows_them(saved):
    rows = [["account", "series", "side", "qty", "price"], [420, "X", "B", 2, 0.1 + 0.2], [1, "X", "S", 1, 0.099]]
    content = workbook({"A2": "00000", "E3": "0.0%"}, Orders=[*rows, ["Total", None, None, "=SUM(D2:D3)"]])
    found = [(row.order.account, row.order.premium) for row in read_orders(saved(content))]
    assert found == [("00420", "0.3"), ("1", "9.9%")]


def test_without_the_extra_the_message_says_what_to_install(positions, monkeypatch):
    monkeypatch.delitem(sys.modules, "tickgate.clients.files.workbooks", raising=False)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"install tickgate\[xlsx\]"):
        positions(SAME["a workbook"])
