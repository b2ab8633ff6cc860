"""Notices: the free long position, retries, withdrawals, and those that cannot be understood."""

from datetime import date

import pytest
from msgspec.structs import replace

from tests.rules.exercise.books import CALL, PUT, ZB, Books
from tickgate.rules import Event, Notice

TEN = Notice("n", "exercise", "L", PUT, 10)
CARRIED_OUT = ["EXERCISED L 10 -10 $15000.00", "ASSIGNED S 10 +10 $-15000.00"]


@pytest.fixture
def books():
    return Books().hold(PUT, L=25, S=-25).at("01-12 15:00").settle(ZB, "116'16")


def test_a_notice_waits_for_the_days_processing(books):
    assert books.send(TEN).detail == "to be processed from Tue 2027-01-12 19:00 CST"
    assert books.at("01-12 18:59:59").fates() == []
    assert books.at("01-12 19:00").fates() == CARRIED_OUT
    assert books.positions() == {("L", PUT): 15, ("S", PUT): -15, ("L", ZB): -10, ("S", ZB): 10}


@pytest.mark.parametrize("first", ["exercise", "abandon"])
@pytest.mark.parametrize("second", ["exercise", "abandon"])
def test_a_notice_for_more_than_the_free_long_position_is_refused_whole(books, first, second):
    books.notice(first, PUT, 10)
    assert books.notice(second, PUT, 16).detail == "quantity 16 is more than the free long position of 15"
    assert books.notice(second, PUT, 15).ok
    assert books.fates() == ["REFUSED L 16"]


def test_only_an_accounts_own_long_in_that_series_counts(books):
    books.hold(PUT, M=25).hold(CALL, L=25).notice("exercise", PUT, 25)
    others = [("M", PUT), ("L", CALL), ("S", PUT), ("nobody", PUT)]
    answers = [books.notice("exercise", series, 25, account).status for account, series in others]
    assert answers == ["applied", "applied", "refused", "refused"]


def test_a_long_that_falls_after_its_notices_serves_them_in_order_of_arrival(books):
    for name in ("c", "b", "a"):
        books.notice("exercise", PUT, 8, id=name)
    books.fill(PUT, -15)
    books.snapshot().restart().at("01-12 19:00")
    assert [(each.kind, each.quantity, each.reference) for each in books.outcomes[1:]] == [
        ("EXERCISED", 8, "c"),
        ("EXERCISED", 2, "b"),
        ("REFUSED", 6, "b"),
        ("REFUSED", 8, "a"),
        ("ASSIGNED", 10, ""),
    ]


def test_an_abandonment_waits_for_expiry_while_exercises_go_ahead(books):
    books.notice("abandon", PUT, 15)
    books.send(TEN)
    assert books.at("02-19 15:00").fates() == CARRIED_OUT
    assert books.settle(ZB, "110").at("02-19 19:00").fates() == ["ABANDONED L 15", "EXPIRED S 15"]


def test_a_retry_gets_the_first_answer_at_any_later_time_and_changes_nothing(books):
    first = books.send(TEN)
    for time in ("01-12 15:01", "01-12 18:00", "01-13 10:00", "2028-01-12 10:00"):
        entries = len(books.at(time).snapshot().restart().journal)
        assert (books.send(TEN), len(books.journal)) == (first, entries)
    assert books.fates() == CARRIED_OUT


def test_a_retry_may_spell_the_series_differently(books):
    books.send(Event("list", PUT, "OZBH7 P1180"))
    first = books.send(TEN)
    assert [books.send(replace(TEN, series=name)) for name in ("ozb 2027-03 p 118.0", "OZBH7 P1180")] == [first] * 2
    assert books.at("01-13 10:00").fates() == CARRIED_OUT


def test_a_refusal_stands_even_when_its_cause_has_gone(books):
    refusal = books.at("01-12 18:00").send(TEN)
    assert books.at("01-13 10:00").send(TEN) == refusal
    assert books.fates() == ["REFUSED L 10"]


@pytest.mark.parametrize("other", [{"quantity": 9}, {"kind": "abandon"}, {"series": CALL}])
def test_a_reused_id_is_refused_and_keeps_its_first_answer(books, other):
    first = books.hold(CALL, L=10).send(TEN)
    reuse = books.send(replace(TEN, **other))
    assert (reuse.status, reuse.detail) == ("refused", "id 'n' was used for another notice")
    assert books.send(TEN) == first
    assert books.at("01-13 10:00").fates() == [f"REFUSED L {other.get('quantity', 10)}", *CARRIED_OUT]


def test_each_account_has_ids_of_its_own(books):
    books.hold(PUT, M=10).send(TEN)
    books.send(replace(TEN, account="M"))
    assert books.at("01-13 10:00").fates()[-1] == "ASSIGNED S 20 +20 $-30000.00"


def test_a_withdrawal_frees_the_position_and_leaves_no_outcome(books):
    books.notice("exercise", PUT, 25, id="all")
    assert books.at("01-12 17:30").withdraw("all").status == "applied"
    assert books.send(TEN).ok
    assert books.at("01-13 10:00").fates() == CARRIED_OUT


def test_retries_undo_neither_a_notice_nor_its_withdrawal(books):
    answers = books.send(TEN), books.withdraw("n", id="w")
    assert (books.send(TEN), books.withdraw("n", id="w")) == answers
    assert books.withdraw("n", id="again").detail == "notice 'n' no longer stands"
    assert books.at("01-13 10:00").fates() == ["REFUSED L 10"]


@pytest.mark.parametrize(
    ("kind", "time", "status"),
    [
        ("exercise", "01-12 17:30:01", "refused"),
        ("exercise", "01-13 10:00", "refused"),
        ("abandon", "01-13 20:00", "applied"),
        ("abandon", "01-16 10:00", "refused"),
        ("abandon", "02-19 17:30", "applied"),
        ("abandon", "02-19 17:30:01", "refused"),
    ],
)
def test_a_withdrawal_has_the_deadline_of_its_notice(books, kind, time, status):
    books.send(replace(TEN, kind=kind))
    assert books.at(time).withdraw("n").status == status


def test_an_abandonment_can_be_withdrawn_until_an_expiry_that_has_moved(books):
    """18A01.I: the future fails to open on Friday, so the option ends on Monday."""
    books.notice("abandon", PUT, 25, id="n")
    books.reload("[products.OZB.days]\n2027-02-19 = { closed = true }")
    assert books.at("02-22 17:30").settle(ZB, "117").withdraw("n").status == "applied"
    assert books.at("02-22 19:00").fates() == ["EXERCISED L 25 -25 $25000.00", "ASSIGNED S 25 +25 $-25000.00"]


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"id": ""}, "id"),
        ({"kind": "cancel"}, "kind"),
        ({"account": ""}, "account"),
        ({"series": "OZB 2027-03"}, "series"),
        ({"series": "OZB 2027-01-12 C 115"}, "series"),
        ({"quantity": 0}, "quantity"),
        ({"quantity": -1}, "quantity"),
        ({"day": date(2027, 1, 13)}, "day"),
        ({"ground": "clerical_error"}, "approver"),
        ({"approver": "ops"}, "ground"),
        ({"ground": "regret", "approver": "ops"}, "ground"),
        ({"withdraws": "n"}, "withdraws"),
        ({"kind": "withdraw", "withdraws": "unknown"}, "withdraws"),
        ({"kind": "withdraw", "withdraws": "n", "account": "S"}, "withdraws"),
        ({"kind": "withdraw", "withdraws": "n", "account": ""}, "withdraws"),
        ({"kind": "withdraw", "withdraws": "n", "quantity": 3}, "withdraws"),
        ({"kind": "withdraw", "withdraws": "n", "series": CALL}, "withdraws"),
    ],
)
def test_an_unusable_notice_names_its_field_and_leaves_no_trace(books, change, field):
    books.send(TEN)
    before = books.contents()
    receipt = books.send(replace(TEN, **{"id": "other"} | change))
    assert (receipt.status, receipt.detail.split(":")[0].split()[0]) == ("invalid", field)
    assert books.contents() == before
