"""Data that comes too late for outcomes already given, and the back office's word that a day is complete."""

from datetime import date

import pytest

from tests.rules.exercise.books import CALL, MEMBER, PUT, ZB, Books, when
from tickgate.rules import BooksComplete, Bust, ClearBreak, Event, FillCorrection, Position, WholeBook

FAR = "OZB 2027-02 C 130"


@pytest.fixture
def expired():
    """Outcome 1 is a premium, 2 and 3 deliver CALL, and 4 and 5 end FAR."""
    books = Books(now="01-22 15:00").hold(CALL, S=-5).hold(FAR, L=1, S=-1)
    books.fill(CALL, 5, id="f")
    return books.settle(ZB, "116").at("01-23 09:00").snapshot().restart()


@pytest.mark.parametrize(
    "send",
    [
        lambda books: books.fill(CALL, -2, time="01-22 15:30"),
        lambda books: books.send(Bust("b", "L", "f")),
        lambda books: books.send(FillCorrection("c", "L", "f", 4)),
        lambda books: books.send(Position("L", CALL, 3, when("01-22 16:00"))),
    ],
    ids=["fill", "bust", "correction", "snapshot"],
)
def test_a_change_to_an_expired_position_is_a_break_and_moves_nothing(expired, send):
    before, receipt = expired.positions(), send(expired)
    assert (receipt.status, receipt.ok, expired.positions()) == ("late", False, before)
    assert receipt.warning.startswith("break 1: ") and receipt.warning.endswith("too late for outcomes 2-3")
    assert expired.snapshot().restart().breaks() == [("L", CALL, "2-3")]


def test_what_agrees_with_the_outcomes_is_no_break(expired):
    close = when("01-22 16:00")
    agreeing = [Position("L", CALL, 5, close), WholeBook("L", (CALL, FAR), close), Event("settle", ZB, "116", close)]
    receipts = expired.send_all(*agreeing, FillCorrection("c", "L", "f", price="2"))
    assert ({(each.status, each.warning) for each in receipts}, expired.breaks()) == ({("applied", "")}, [])
    assert expired.positions() == {("L", ZB): 5, ("S", ZB): -5}


def test_a_late_fill_owes_its_premium_and_opens_one_break_however_it_is_retried(expired):
    receipts = [expired.fill(CALL, 2, id="late", time="01-22 15:30") for _ in range(2)]
    assert [(each.status, each.premium_usd) for each in receipts] == [("late", -2000), ("repeated", -2000)]
    assert len(expired.breaks()) == 1


@pytest.mark.parametrize(("price", "outcomes"), [("117", "2-3"), ("131", "2-5")])
def test_a_corrected_settlement_names_the_outcomes_that_it_would_change(expired, price, outcomes):
    for _ in range(2):
        assert (
            f"too late for outcomes {outcomes}" in expired.send(Event("settle", ZB, price, when("01-22 15:05"))).warning
        )
    assert expired.breaks() == [("", ZB, outcomes)]


@pytest.mark.parametrize("time", ["01-21 15:00", "01-22 14:30"], ids=["another day's", "an older one"])
def test_a_settlement_that_is_not_the_one_in_force_is_no_break(expired, time):
    assert (expired.send(Event("settle", ZB, "120", when(time))).warning, expired.breaks()) == ("", [])


def test_a_break_stands_until_it_is_cleared_and_its_number_is_not_used_again(expired):
    expired.fill(CALL, 1)
    assert [expired.send(ClearBreak(number)).status for number in (2, 1, 1)] == ["invalid", "applied", "repeated"]
    assert expired.snapshot().restart().breaks() == []
    assert expired.fill(CALL, 1).warning.startswith("break 2: ")


@pytest.mark.parametrize(
    ("account", "change", "time", "is_break"),
    [
        ("S", 5, "01-11 15:30", True),  # it was assigned, and had closed
        ("N", -1, "01-11 15:30", True),  # it should have been in the draw
        ("L", -6, "01-11 15:30", True),  # it exercised more than it had
        ("L", -5, "01-11 15:30", False),
        ("N", 1, "01-11 15:30", False),
        ("S", 5, "01-11 17:30", False),  # of the next trade date
    ],
)
def test_a_late_fill_after_an_early_exercise_counts_and_may_be_a_break(account, change, time, is_break):
    books = Books(now="01-11 15:00").hold(PUT, L=10, S=-10).settle(ZB, "116")
    books.notice("exercise", PUT, 5)
    before = books.at("01-12 09:00").positions().get((account, PUT), 0)
    assert books.fill(PUT, change, account=account, time=time).status == "applied"
    assert books.positions().get((account, PUT), 0) == before + change
    assert books.breaks() == [(account, PUT, "1-2")] * is_break


def test_a_members_late_sale_of_what_was_exercised_makes_no_short():
    books = Books(MEMBER, now="01-22 15:00").hold(CALL, L=4, S=-9).settle(ZB, "116").at("01-25 08:00")
    assert books.fill(CALL, -4, time="01-22 15:30").status == "late"
    assert (books.positions(), books.breaks()) == ({("L", ZB): 4, ("S", CALL): -9}, [("L", CALL, "1")])


def test_a_day_is_complete_only_once_its_trading_has_ended_and_never_stops_being_so():
    books = Books(now="01-12 15:59").hold(PUT, L=1)
    assert "OZB trades until" in books.send(BooksComplete(date(2027, 1, 12))).detail
    books.at("01-12 16:00")
    statuses = [books.send(BooksComplete(date(2027, 1, day))).status for day in (13, 12, 11)]
    assert statuses == ["invalid", "applied", "repeated"]
    assert when("01-12 23:59") < books.snapshot().restart().core.state.complete_until < when("01-13 00:00")
