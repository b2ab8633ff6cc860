"""How old a snapshot may be, contradictions, mistyped strikes, and statements of a whole book."""

from itertools import permutations

import pytest

from tests.rules.desk import rows
from tests.rules.exercise.books import CALL, PUT, ZB, Books, when
from tickgate.rules import Difference, Event, Fill, Position, WholeBook
from tickgate.rules.state import positions

CLOSE = when("01-11 16:00")


def test_a_snapshot_from_before_a_change_that_is_forgotten_is_refused():
    books = Books(now="01-12 10:00")
    books.fill(ZB, 1)
    books.at("01-19 09:00").fill(ZB, 2)
    assert books.core.draft([Position("L", ZB, 50, CLOSE)], books.now).receipts()[0].ok
    books.at("01-20 09:00").send(Event("heartbeat"))
    assert "needs a snapshot of Tue 2027-01-12 10:00 CST or later" in books.send(Position("L", ZB, 50, CLOSE)).detail
    assert books.snapshot().restart().send(Position("L", ZB, 50, when("01-12 10:00"))).ok
    assert books.positions() == {("L", ZB): 52}


def test_a_trail_has_a_bound(monkeypatch):
    monkeypatch.setattr(positions, "LONGEST_TRAIL", 20)
    books = Books(now="01-11 12:00")
    for minute in range(50):
        books.fill(ZB, 1, time=f"01-11 10:{minute:02}")
    assert "too old" in books.send(Position("L", ZB, 0, when("01-11 10:20"))).detail
    assert books.send(Position("L", ZB, 0, when("01-11 10:35"))).ok
    assert books.positions() == {("L", ZB): 14}


def test_two_values_for_one_position_and_time():
    books = Books(now="01-11 17:00")
    receipts = books.send_all(
        *(Position("L", name, held, CLOSE) for name, held in [(PUT, 5), (PUT, 5), (PUT.lower(), 7)])
    )
    assert ([each.status for each in receipts], books.positions()) == (["applied"] * 2 + ["invalid"], {("L", PUT): 5})
    assert books.send(Position("L", PUT, 7, CLOSE)).warning == "it replaces a snapshot of 5 for that time"


# strike | the future's settlement | listed | status
STRIKES = """
    11.6 | 116 |     | invalid
    11.6 | 116 | yes | applied
    11.6 |     |     | applied
    39   | 117 |     | applied
    38.5 | 117 |     | invalid
    351  | 117 |     | applied
    352  | 117 |     | invalid
    1160 |     |     | invalid
"""


@pytest.mark.parametrize(("strike", "settlement", "listed", "status"), rows(STRIKES))
def test_a_strike_that_cannot_be_meant(strike, settlement, listed, status):
    series, books = f"OZB 2027-02 C {strike}", Books(now="01-11 15:00")
    if settlement:
        books.settle(ZB, settlement)
    commands = [Event("list", series)] * bool(listed) + [
        Position("L", series, 1),
        Fill("f", "M", series, "sell", 1, "1"),
    ]
    assert [each.status for each in books.send_all(*commands)[-2:]] == [status] * 2


def test_one_that_got_in_before_any_settlement_is_pointed_out():
    books = Books(now="01-11 15:00").hold("OZB 2027-02 C 11.6", L=1, S=-1).settle(ZB, "116")
    (doubt,) = books.doubts()
    assert doubt.startswith("OZB 2027-02 C 11.6: the strike 11.6 cannot be meant")


def test_a_whole_book_closes_what_it_omits_in_any_order_of_arrival():
    commands = [
        Position("L", PUT, 4, CLOSE),
        WholeBook("L", (PUT.lower(),), CLOSE),
        Fill("before", "L", CALL, "buy", 3, "1", when("01-11 10:00")),
        Fill("after", "L", CALL, "buy", 2, "1", when("01-12 09:00")),
        Position("L", ZB, 9, when("01-11 08:00")),
    ]
    for arrival in permutations(commands):
        books = Books(now="01-12 10:00").hold(ZB, M=1)
        for command in arrival:
            assert books.send(command).ok
            books.snapshot().restart()
        assert books.positions() == {("L", PUT): 4, ("L", CALL): 2, ("M", ZB): 1}


def test_a_whole_book_is_no_snapshot_of_what_it_names():
    books = Books(now="01-12 10:00")
    books.send_all(Position("L", PUT, 4, when("01-11 09:00")), WholeBook("L", (PUT,), CLOSE))
    books.fill(PUT, 1, time="01-11 10:00")
    assert books.positions() == {("L", PUT): 5}
    assert books.send(WholeBook("L", (), when("01-11 15:00"))).status == "superseded"


def test_differences_are_as_of_the_statement():
    books = Books().hold(PUT, L=4).hold(CALL, L=1).hold(ZB, L=2).at("01-12 10:00")
    books.fill(PUT, 5)
    statement = [Position("L", PUT, 4, CLOSE), Position("L", CALL, 3, CLOSE), WholeBook("L", (PUT, CALL), CLOSE)]
    assert books.core.draft(statement, books.now).differences == [
        Difference("L", CALL, 1, 3),
        Difference("L", ZB, 2, 0),
    ]
