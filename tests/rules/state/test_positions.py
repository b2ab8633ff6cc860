"""Snapshots and fills, their premiums, and what is forgotten."""

from decimal import Decimal

import pytest
from msgspec.structs import replace

from tests.rules.desk import rows
from tests.rules.exercise.books import CALL, PUT, ZB, Books, when
from tickgate.rules import Event, Fill, Position

FILL = Fill("f", "L", PUT, "buy", 10, "1'32")

# One contract is valued, rounded half up to the cent, and then multiplied.
PREMIUMS = """
    OZB 2027-03 C 115   |  100 | '01    | -1563.00 | 18A05
    OZB 2027-03 C 115   | -100 | '01    |  1563.00 | 18A05
    OZB 2027-03 C 115   |    2 | 1'35   | -3093.76 | 18A05
    OZB 2027-03 C 115   |    3 | CAB7   |   -21.00 | 18A05
    OYM 2027-03 C 48000 |   -4 | 250    |  5000.00 | 27A05
    OEH 2027-03 C 2     |    2 | 0.043  | -2494.00 |
    OEH 2027-03 C 2     |    2 | CAB3   |    -6.00 |
    GF 2027-03 P 350    |    3 | 0.0125 |   -18.75 |
"""


@pytest.mark.parametrize(("series", "quantity", "price", "usd", "rule"), rows(PREMIUMS))
def test_an_option_fill_records_the_premium_due(series, quantity, price, usd, rule):
    books = Books()
    receipt = books.fill(series, int(quantity), price, id="f")
    (due,) = books.outcomes
    assert (due.kind, due.quantity, due.reference, due.rule) == ("PREMIUM_DUE", abs(int(quantity)), "f", rule)
    assert due.premium_usd == receipt.premium_usd == Decimal(usd)
    assert books.positions() == {("L", series): int(quantity)}


def test_an_evening_fills_premium_belongs_to_the_next_trade_date():
    books = Books().at("01-15 10:00")
    books.fill(PUT, 1, time="01-13 16:59")
    books.fill(PUT, 1, time="01-13 17:00")
    assert [each.day.day for each in books.outcomes] == [13, 14]


def test_a_futures_fill_has_no_premium():
    books = Books()
    assert [books.fill(ZB, 3, price).premium_usd for price in ("", "116'16")] == [None, None]
    assert (books.outcomes, books.positions()) == ([], {("L", ZB): 6})


def test_a_fill_counts_once_however_it_is_retried():
    books = Books()
    first = books.send(FILL)
    books.at("01-12 10:00").snapshot().restart()
    for retry in (FILL, replace(FILL, price="1.5", instrument=PUT.lower(), time=books.now)):
        receipt = books.send(retry)
        assert (receipt.status, receipt.premium_usd) == ("repeated", first.premium_usd)
    assert (len(books.outcomes), books.positions()) == (1, {("L", PUT): 10})


def test_a_batch_takes_a_fill_once_and_goes_on_past_a_bad_one():
    books = Books()
    draft = books.core.draft([FILL, FILL, replace(FILL, quantity=9), replace(FILL, account="M")], books.now)
    assert [each.status for each in draft.receipts()] == ["applied", "repeated", "invalid", "applied"]
    assert [(each.number, each.account) for each in draft.change.outcomes] == [(1, "L"), (2, "M")]


@pytest.mark.parametrize(
    "other", [{"quantity": 9}, {"side": "sell", "quantity": 9}, {"price": "1'33"}, {"instrument": CALL}]
)
def test_a_fills_id_cannot_be_reused(other):
    books = Books()
    books.send(FILL)
    assert books.send(replace(FILL, **other)).detail == "id: 'f' was used for another fill"
    assert books.positions() == {("L", PUT): 10}


@pytest.mark.parametrize(
    ("command", "field"),
    [
        (replace(FILL, id=""), "id"),
        (replace(FILL, side="long"), "side"),
        (replace(FILL, quantity=0), "quantity"),
        (replace(FILL, price=""), "price"),
        (replace(FILL, price="-1"), "price"),
        (replace(FILL, price="9.9%"), "price"),
        (replace(FILL, instrument="OZB 2027-03"), "instrument"),
        (replace(FILL, time=when("01-11 09:01")), "time"),
        (Position("", PUT, 1), "account"),
        (Position("L", "ZB", 1), "instrument"),
        (Position("L", "OZB 2027-01 C 115", 1), "instrument"),
        (Position("L", PUT, 10**9 + 1), "quantity"),
    ],
)
def test_an_unusable_fill_or_snapshot_names_its_field_and_leaves_no_trace(command, field):
    books = Books()
    receipt = books.send(command)
    assert (receipt.status, receipt.detail.split(":")[0].split()[0], books.journal) == ("invalid", field, [])


# In order of arrival: a snapshot (=) or a fill, with its own time. Then the last one's status, and the position.
LATE_DATA = """
    =10 09:00, +3 10:00            | applied    | 13
    +3 09:00, =10 10:00            | applied    | 10
    =10 10:00, +3 09:00            | superseded | 10  # the snapshot has the fill already
    =10 10:00, +3 10:00            | superseded | 10  # and one at its own instant
    =10 10:00, =7 09:00            | superseded | 10
    =10 10:00, =7 10:00            | applied    | 7
    +3 10:00, =10 09:00            | applied    | 13
    =10 08:00, +3 10:00, +4 09:00  | applied    | 17
    +3 10:00, +4 08:00, =10 09:00  | applied    | 13
    =10 08:00, =0 10:00, =10 09:00 | superseded | 0   # a closed position does not come back
"""


@pytest.mark.parametrize(("arrivals", "status", "position"), rows(LATE_DATA))
def test_late_data(arrivals, status, position):
    books = Books(now="01-11 12:00")
    for amount, time in map(str.split, arrivals.split(", ")):
        books.snapshot().restart()
        if amount.startswith("="):
            receipt = books.send(Position("L", PUT, int(amount[1:]), when(f"01-11 {time}")))
        else:
            receipt = books.fill(PUT, int(amount), time=f"01-11 {time}")
    assert (receipt.status, books.positions().get(("L", PUT), 0)) == (status, int(position))
    assert len(books.outcomes) == arrivals.count("+")  # the premium is due either way


def test_a_snapshot_from_before_an_exercise_does_not_undo_it():
    books = Books(now="01-11 15:00").hold(PUT, L=5, S=-5).settle(ZB, "116")
    books.notice("exercise", PUT, 5)
    books.at("01-12 06:00")
    stale = [Position("L", PUT, 5, when("01-11 16:00")), Position("L", ZB, 0, when("01-11 16:00"))]
    assert [books.send(each).status for each in stale] == ["applied"] * 2
    assert books.positions() == {("L", ZB): -5, ("S", ZB): 5}


def test_an_expired_contract_takes_nothing_new_but_knows_a_retry():
    books = Books()
    books.fill(CALL, 2, id="f")
    books.at("01-22 15:00").settle(ZB, "114").at("01-22 19:00")
    assert books.fill(CALL, 2, id="f").status == "repeated"
    assert books.fill(CALL, 2, time="01-22 15:00").status == "late"
    assert [books.send(Position("L", CALL, quantity)).status for quantity in (2, 0)] == ["invalid", "applied"]


def mentions(books, name):
    return sum(name.encode() in record for record in books.contents())


def test_a_contract_is_forgotten_after_the_second_month_that_follows_its_own():
    books = Books()
    books.send(Event("list", CALL, "OZBG7 C1150"))
    books.fill(CALL, 2, id="f")
    books.at("01-22 15:00").settle(ZB, "116").at("04-30 12:00").send(Event("heartbeat"))
    assert books.snapshot().fill(CALL, 2, id="f").status == "repeated"
    books.at("05-01 12:00").send(Event("heartbeat"))
    assert mentions(books, "OZB 2027-02") == 0
    assert books.fill(CALL, 2, id="f").status == "invalid"
    assert books.positions() == {("L", ZB): 2}
    contents = books.contents()
    assert books.restart().contents() == books.restart(from_snapshot=False).contents() == contents


def test_a_forgotten_futures_fill_cannot_count_twice():
    books = Books()
    books.fill(ZB, 2, id="f")
    books.at("06-01 12:00").send(Event("heartbeat"))
    assert "too long ago" in books.fill(ZB, 2, id="f").detail
    assert books.positions() == {("L", ZB): 2}
    assert books.hold(ZB, L=0).positions() == {}


def test_a_held_contract_is_never_forgotten():
    books = Books().hold(CALL, S=-2)
    books.fill(CALL, 2, id="f")
    books.at("12-01 12:00").send(Event("heartbeat"))
    assert books.fill(CALL, 2, id="f").status == "repeated"
    assert books.settle(ZB, "116", "01-22 14:00").fates() == ["EXERCISED L 2 +2 $2000.00", "ASSIGNED S 2 -2 $-2000.00"]
