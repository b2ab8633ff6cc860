import gzip
import tracemalloc
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tickgate.clients.files import OrderRow, read_orders
from tickgate.rules.model.errors import InputError
from tickgate.rules.model.orders import Order

HEADER = "time,id,account,series,side,quantity,premium\n"
ROW = "2027-01-12T10:00,o1,Müller,OEH 2027-03 C 1.95,buy,1200,0.043\n"
JSON = (
    '{"time": "2027-01-12T10:00", "id": "o1", "account": "Müller", "series": "OEH 2027-03 C 1.95", '
    '"side": "buy", "quantity": 1200, "premium": 0.043}\n'
)
TIME = datetime(2027, 1, 12, 16, tzinfo=UTC)
ORDER = Order("OEH 2027-03 C 1.95", "buy", 1200, "0.043", "Müller", "o1")
PLAIN = HEADER + ROW

SAVED_AS = {
    "plain": PLAIN,
    "gzip in two members": gzip.compress(HEADER.encode()) + gzip.compress(ROW.encode()) + bytes(9),
    "Excel's Unicode text": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "German Excel": PLAIN.replace(",", ";").replace("0.043", "0,043").encode("cp1252"),
    "a decimal comma in the strike": PLAIN.replace(",", ";").replace(".", ","),
    "a separator line": "sep=;\n" + PLAIN.replace(",", ";"),
    "a title and empty rows": f"Orders, Tuesday\n\nAccount,all\n{HEADER},,,,,,\n  \n{ROW}\n",
    "spaces and quotes": " " + HEADER.replace(",", " , ") + '"' + ROW.strip().replace(",", '" , "') + '" ',
    "a trailing separator": PLAIN.replace("\n", ",\n"),
    "a code fence": f"```csv\n{PLAIN}```\n",
    "decomposed accents": PLAIN.replace("ü", "u\u0308"),
    "pasted from a page": PLAIN.replace("OEH 2027-03", "OEH\xa02027\u201303"),
    "thousands": PLAIN.replace("1200", '"1,200"'),
    "other names, order and case": (
        "Price,Qty,B/S,Symbol,Note,Acct,Order ID,Date,Time (CT)\n"
        '4.3E-02,1200.0,B,oeh 2027-03 call 1.95,"two\nlines",Müller,o1,12 Jan 2027,10:00 AM'
    ),
    "a column's own name beats another": HEADER.strip() + ",price\n" + ROW.strip() + ",9",
    "JSON Lines": JSON,
    "JSON with exponents and extras": "// orders\n" + JSON.replace("0.043", '4.3e-2, "tags": [{"a": null}]'),
}


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_an_order_is_the_same_however_it_was_saved(saved, content):
    assert [row[1:] for row in read_orders(saved(content))] == [(TIME, ORDER, "", "", False)]


def test_what_is_optional_and_what_is_passed_over(saved):
    skipped = Counter()
    header = "series,side,qty,price\n"
    path = saved(f"Title\n{header}X,S,1,CAB\n# a remark\n{header}Y,b,2,1'35\n")
    assert list(read_orders(path, name="orders.csv", skipped=skipped)) == [
        OrderRow("orders.csv:3", None, Order("X", "sell", 1, "CAB", "", "3")),
        OrderRow("orders.csv:6", None, Order("Y", "buy", 2, "1'35", "", "6")),
    ]
    assert skipped == {"lines above the data": 1, "comments": 1, "repeated headers": 1}


@pytest.mark.parametrize(
    ("cell", "premium"),
    [
        ("1-10", "1-10"),
        ("(0,25)", "-0.25"),
        ("0'12-", "-0'12"),
        ("1\u201935", "1'35"),
        ("2,525", "2.525"),
        ("9,9 %", "9.9%"),
        ("1.234,5", "1234.5"),
        ("1\xa0234", "1234"),
        ("1,5625E-02", "0.015625"),
        ("0.043000000000000003", "0.043000000000000003"),
        ("1e999999999", "1e999999999"),
        ("1.2.3", "1.2.3"),
        ("5\u00b2", "5\u00b2"),
    ],
)
def test_premiums_are_respelt_and_never_rounded(saved, cell, premium):
    [row] = read_orders(saved(f"series;side;quantity;premium\nX;buy;1;{cell}"))
    assert (row.order.premium, row.problem) == (premium, "")


def test_a_json_number_keeps_every_digit(saved):
    [row] = read_orders(saved(JSON.replace("0.043", "0.04300000000000000000001")))
    assert row.order.premium == "0.04300000000000000000001"


FAULTS = [
    (ROW, "buy", "hold", "side: 'hold' is neither buy nor sell"),
    (ROW, "1200", "abc", "quantity: 'abc' is not a whole number"),
    (ROW, "1200", "1.5", "quantity: '1.5' is not a whole number"),
    (ROW, "1200", "1e999999999", "quantity: '1e999999999' is not a whole number"),
    (ROW, ",1200,0.043", "", "quantity: it is missing"),
    (ROW, "0.043", "9" * 10_000, "premium: '999"),
    (ROW, "Müller", '"' + "x" * 2_000_000 + '"', "account: 'xxx"),
    (JSON, "1200", "9" * 10_000, "quantity: '999"),
    (JSON, "1200", "true", "quantity: it must be text or a number"),
    (JSON, '"Müller"', '["A"]', "account: it must be text or a number"),
    (JSON, "Müller", r"\ud800", r"account: '\ud800' is not valid Unicode"),
]


@pytest.mark.parametrize(("line", "old", "new", "problem"), FAULTS, ids=[fault[3] for fault in FAULTS])
def test_a_bad_order_is_a_row_and_its_neighbours_carry_on(saved, line, old, new, problem):
    before, bad, after = read_orders(saved(HEADER * (line is ROW) + line + line.replace(old, new) + line))
    assert before.order == after.order == ORDER
    assert (bad.time, bad.order.id, bad.order.series) == (TIME, "o1", ORDER.series)
    assert bad.problem.startswith(problem)
    assert len(repr(bad)) < 1000


STOPS = {
    "in:2: premium: '10-Jan' is a date": PLAIN.replace("0.043", "10-Jan"),
    "in:2: premium: 'Jan-35' is a date": PLAIN.replace("0.043", "Jan-35").replace("buy", "hold"),
    "in:2: premium: '1/10/2027' is a date": PLAIN.replace("0.043", "1/10/2027"),
    "in:2: premium: '1,500' could have thousands or decimals": PLAIN.replace("0.043", '"1,500"'),
    "in:2: quantity: '1.000' could have thousands": PLAIN.replace(",", ";").replace("1200", "1.000"),
    "in:3: premium: the file has both points and commas": "series;side;qty;px\nX;B;1;1.500\nX;B;1;0,5",
    "in:2: time: '03/04/2027' is ambiguous": PLAIN.replace("2027-01-12T", "03/04/2027 "),
    "in:2: the row has more cells than the header's 7": PLAIN.replace("0.043", "0,043"),
    "in:2: a quotation mark is not closed": HEADER + ROW.replace("o1", '"o1') + ROW,
    "in:1: the header has no column for the side": PLAIN.replace("side", "way"),
    "in:1: both 'price' and 'px' could be the premium": PLAIN.replace("premium", "price,px"),
    "in:1: the heading 'time (UTC)' may change": PLAIN.replace("time", "time (UTC)"),
    "in:1: both 'side' and 'side'": JSON.replace("{", '{"side": "sell", '),
    "in:2: this is not one JSON object": JSON + JSON[:40],
    "in:1: the JSON is nested too deeply": '{"a":' + "[" * 100_000,
    "in:1: this is one JSON array": f"[{JSON}]",
    "in: it is empty": "\n",
    "in: the format is not recognised": ROW,
    "in: it is a zip archive, but not a whole .xlsx": b"PK\x03\x04....",
    "in: the gzip data is cut short": gzip.compress(PLAIN.encode())[:-4],
    "in: the gzip data is damaged": gzip.compress(PLAIN.encode())[:-8] + b"12345678",
}


@pytest.mark.parametrize(("message", "content"), STOPS.items(), ids=STOPS)
def test_what_is_ambiguous_stops_the_file(saved, message, content):
    with pytest.raises(InputError) as raised:
        list(read_orders(saved(content)))
    assert str(raised.value).startswith(message)


def test_order_types_spreads_and_totals(saved, rulebook):
    rows = [
        "series;side;qty;px;Order Type;Stop Px;TIF",
        "ZBH7;S;1;10-Jan;STP;115'31;GTC",
        "1x oym 2027-03 call 48000/-0,5X YM 2027-03;B;2;-12;;;",
        "ZBH7;B;1;116;iceberg;;",
        "Total;;4;;;;",
    ]
    stop, spread, odd = read_orders(saved("\n".join(rows)), rulebook)
    assert stop.order == Order(
        "ZBH7", "sell", 1, "", "", "2", order_type="stop", stop_price="115'31", time_in_force="gtc"
    )
    assert spread.order == Order("1x OYM 2027-03 C 48000 / -0.5X YM 2027-03", "buy", 2, "-12", "", "3")
    assert odd.problem.startswith("order_type: 'iceberg' is not one of limit, market")


@pytest.mark.parametrize("series", ["OYMH7 C48000", "YMH7", "1x OYM 2027-03 C 48000 / 1x OYM 2027-03 P 48000"])
def test_a_symbol_or_a_spread_shows_that_its_prices_run_into_thousands(saved, rulebook, series):
    with pytest.raises(InputError, match="could have thousands or decimals"):
        list(read_orders(saved(f"series;side;qty;px\n{series};B;1;2.000"), rulebook))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("o1", "o2"),
        ("o1", ""),
        ("o1", " o1"),
        ("o1", "x" * 600),
        ("buy", "hold"),
        ("0.043", "0.044"),
        ("10:00", "16:00Z"),
        ("2027-01-12T10:00", ""),
        ("2027-01-12T10:00", "2027-07-12 10:00:00.5"),
    ],
    ids=range(9),
)
def test_a_row_is_read_alike_among_a_thousand_plain_ones(saved, old, new):
    odd = ROW.replace(old, new)
    [alone] = read_orders(saved(HEADER + "\n" * 500 + odd))
    rows = list(read_orders(saved(HEADER + ROW * 500 + odd + ROW * 500)))
    assert rows.pop(500) == alone
    assert {row[1:] for row in rows} == {(TIME, ORDER, "", "", False)}


@pytest.mark.parametrize("time", ["2027-11-07T01:30", "2027-02-30T10:00", "2027-01-12T10:61", "1999-01-12T10:00"])
def test_a_bad_time_among_plain_rows_is_named(saved, time):
    with pytest.raises(InputError, match=r"^in:502: time: "):
        list(read_orders(saved(HEADER + ROW * 500 + ROW.replace("2027-01-12T10:00", time))))


def test_a_missing_file_is_named():
    with pytest.raises(InputError, match=r"nowhere\.csv: No such file"):
        list(read_orders(Path("nowhere.csv")))


def test_memory_does_not_grow_with_the_file(saved):
    def peak(rows):
        path = saved(HEADER + "".join(ROW.replace("o1", f"o{n}") for n in range(rows)))
        tracemalloc.start()
        try:
            assert sum(1 for _ in read_orders(path)) == rows
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(12_000) < 1.2 * peak(4_000)


@pytest.mark.parametrize(
    ("separator", "rows", "premiums"),
    [
        ("\t", ["GF 2027-03 P 350|10|2,525", "OEH 2027-03 C 1,95|10|0,043"], ["2.525", "0.043"]),
        (";", ["gf 2027-03 p 350|10.0|2,525", "OZB 2027-03 C 115|10|1.500"], ["2.525", "1.500"]),
        (",", ["OYM 2027-03 C 48000|1|500.000"], ["500.000"]),
        (";", ["OEH 2027-03 C 2|1|0.043", "OYM 2027-03 C 48000|1|500.000"], ["0.043", "500.000"]),
        (";", ["OYM 2027-03 C 48000|1|2.000"], None),
        (";", ["OYM 2027-03 C 48000|1|2,000"], None),
        ("\t", ["OYM 2027-03 C 48000|10.0|2.000"], None),
        (";", ["OEH 2027-03 C 2|1|0,043", "OYM 2027-03 C 48000|1|2.000"], None),
        ("\t", ["GF 2027-03 P 350|10|2,525", "OYM 2027-03 C 48000|1|2,000"], None),
        (";", ["OYM\xa02027-03\xa0C\xa048000|1|2.500"], None),
        (";", ["OYM 2027-03 C 48,000|1|500"], None),
    ],
)
def test_the_product_tells_thousands_from_decimals(saved, rulebook, separator, rows, premiums):
    lines = ["side|series|qty|price", *(f"B|{row}" for row in rows)]
    read = read_orders(saved("\n".join(lines).replace("|", separator)), rulebook)
    if premiums is None:
        with pytest.raises(InputError, match=f"in:{len(lines)}: .* could have thousands or decimals"):
            list(read)
    else:
        assert [row.order.premium for row in read] == premiums
