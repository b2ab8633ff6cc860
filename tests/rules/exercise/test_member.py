"""Member mode: the book is one firm's, its exercises go outside, and its assignments come from the Clearing House."""

from datetime import date

import pytest

from tests.rules.exercise.books import CALL, MEMBER, ZB, Books
from tickgate.rules import Position

FRIDAY = date(2027, 1, 22)


@pytest.fixture
def books():
    return Books(MEMBER, now="01-11 15:00").hold(CALL, L=4, S=-10)


@pytest.fixture
def expired(books):
    assert books.at("01-22 15:00").settle(ZB, "116").at("01-25 06:00").fates() == ["EXERCISED L 4 +4 $4000.00"]
    return books


def test_the_whole_market_takes_no_assign_notice():
    books = Books().hold(CALL, S=-10)
    receipt = books.notice("assign", CALL, 3)
    assert (receipt.status, receipt.rule, books.fates()) == ("refused", "18A02.B", ["REFUSED - 3"])


def test_the_firms_exercises_do_not_touch_its_own_shorts(books):
    books.settle(ZB, "116").notice("exercise", CALL, 4)
    assert books.at("01-11 19:00").fates() == ["EXERCISED L 4 +4 $4000.00"]
    assert books.positions() == {("L", ZB): 4, ("S", CALL): -10}


def test_an_assignment_is_shared_among_the_shorts_once(books):
    books.hold(CALL, T=-10).settle(ZB, "116")
    answers = [books.notice("assign", CALL, 15, id="ch-1") for _ in range(2)]
    assert [(each.status, each.rule) for each in answers] == [("applied", "18A02.B")] * 2
    shares = {each.account: each.quantity for each in books.at("01-11 19:00").outcomes if each.kind == "ASSIGNED"}
    assert (set(shares), sum(shares.values()), len(books.outcomes)) == ({"S", "T"}, 15, 2)


def test_an_assignment_for_an_earlier_day_is_made_at_once_at_that_days_price(books):
    books.settle(ZB, "116").at("01-12 15:00").settle(ZB, "120")
    books.notice("assign", CALL, 3, day=date(2027, 1, 11))
    assert books.fates() == ["ASSIGNED S 3 -3 $-3000.00"]


@pytest.mark.parametrize("day", [date(2027, 1, 13), date(2027, 1, 10)], ids=["tomorrow", "Sunday"])
def test_an_assignment_for_an_impossible_day_is_refused(books, day):
    assert books.at("01-12 10:00").notice("assign", CALL, 3, day=day).status == "refused"


def test_a_mistaken_assignment_can_be_withdrawn_while_it_waits(books):
    books.notice("assign", CALL, 3, id="typo", day=date(2026, 1, 12))
    assert books.holds() == [("OZB 2027-02", "the settlement of ZB 2027-03 for 2026-01-12", False)]
    assert books.withdraw("typo", account="").status == "applied"
    assert (books.holds(), books.at("01-21 19:00").fates()) == ([], [])


@pytest.mark.parametrize("day", [None, FRIDAY])
def test_shorts_wait_one_business_day_after_expiry_for_their_assignments(expired, day):
    expired.notice("assign", CALL, 7, day=day)
    assert expired.at("01-25 18:59").fates() == ["ASSIGNED S 7 -7 $-7000.00"]
    assert expired.at("01-25 19:00").fates() == ["EXPIRED S 3"]
    assert {each.day for each in expired.outcomes} == {FRIDAY}


def test_an_assignment_that_comes_after_that_is_reported_and_not_dropped(expired):
    expired.at("01-26 09:00").notice("assign", CALL, 7)
    assert expired.fates() == ["EXPIRED S 10", "UNASSIGNED - 7 -7 $-7000.00"]


def test_a_stale_snapshot_cannot_have_a_long_exercised_twice(expired):
    assert expired.send(Position("L", CALL, 4)).detail == "instrument: OZB 2027-02 expired Fri 2027-01-22 19:00 CST"
    assert expired.fill(CALL, 11, account="S").status == "late"
    assert expired.fates() == []


def test_shorts_can_be_put_right_while_they_wait(expired):
    assert expired.hold(CALL, T=-2).fill(CALL, 1, account="S", time="01-22 15:00").ok
    assert not expired.core.state.breaks
    assert expired.at("01-25 19:00").fates() == ["EXPIRED S 9", "EXPIRED T 2"]
    assert expired.send(Position("T", CALL, -2)).status == "invalid"


def test_a_held_expiry_still_takes_longs(books):
    books.at("01-25 09:00").hold(CALL, L=5).settle(ZB, "116", "01-22 14:00")
    assert books.fates() == ["EXERCISED L 5 +5 $5000.00"]
