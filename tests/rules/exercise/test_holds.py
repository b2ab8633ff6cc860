"""Processing waits for the settlement that it needs, and never uses another."""

import pytest

from tests.rules.desk import rows
from tests.rules.exercise.books import CALL, PUT, ZB, Books, when

CATTLE, GF = "GF 2027-01 C 350", "GF 2027-01"


def test_a_missing_settlement_holds_that_contract_alone_until_it_comes():
    books = Books().hold(CALL, L=1, S=-1).hold("OEH 2027-02 C 2", L=3, S=-3)
    books.at("01-21 15:00").settle(ZB, "120").at("01-22 15:00").settle("EH 2027-02", "1.9").settle("ZB 2027-06", "120")
    assert books.at("01-22 18:59").holds() == []
    assert books.at("01-25 15:00").settle(ZB, "120").fates() == ["EXPIRED L 3", "EXPIRED S 3"]
    assert books.holds() == [("OZB 2027-02", "the settlement of ZB 2027-03 for 2027-01-22", False)]
    assert books.settle(ZB, "116", "01-22 14:00").fates() == ["EXERCISED L 1 +1 $1000.00", "ASSIGNED S 1 -1 $-1000.00"]
    assert books.holds() == []
    assert (str(books.outcomes[-1].day), books.outcomes[-1].time) == ("2027-01-22", books.now)


def test_a_held_day_holds_the_contracts_later_days_and_each_keeps_its_own_price():
    books = Books().hold(PUT, L=3, S=-3)
    books.at("01-12 10:00").notice("exercise", PUT, 1)
    books.at("01-13 15:00").settle(ZB, "116").notice("exercise", PUT, 2)
    assert books.at("01-14 10:00").fates() == []
    assert not books.notice("exercise", PUT, 1).ok
    assert books.settle(ZB, "117", "01-12 14:00").fates()[1:] == [
        *("EXERCISED L 1 -1 $1000.00", "ASSIGNED S 1 +1 $-1000.00"),
        *("EXERCISED L 2 -2 $4000.00", "ASSIGNED S 2 +2 $-4000.00"),
    ]


def test_a_day_with_nothing_to_process_needs_no_settlement():
    books = Books().hold(PUT, L=3, S=-3)
    books.notice("abandon", PUT, 1)
    books.notice("exercise", PUT, 1, id="n")
    books.withdraw("n")
    assert books.at("02-19 18:00").holds() == []


def test_a_held_contract_still_takes_late_fills():
    books = Books().hold(CALL, L=1, S=-1).at("01-25 09:00")
    assert books.fill(CALL, 2, time="01-22 15:00").ok and books.fill(CALL, -2, account="S", time="01-22 15:00").ok
    assert books.settle(ZB, "116", "01-22 14:00").fates() == ["EXERCISED L 3 +3 $3000.00", "ASSIGNED S 3 -3 $-3000.00"]


def test_only_a_final_settlement_from_the_last_trading_day_on_will_do():
    books = Books().hold(CATTLE, L=1, S=-1).at("01-27 15:00").settle(GF, "360", kind="final")
    books.at("01-28 15:00").settle(GF, "360").at("01-29 15:00").settle(GF, "360").at("01-29 19:00")
    assert books.holds() == [
        (GF, f"the final settlement of {GF} (360 arrived before it can have been determined)", False)
    ]
    assert books.at("01-30 09:00").settle(GF, "349", kind="final").fates() == ["EXPIRED L 1", "EXPIRED S 1"]


def test_the_next_days_final_settlement_does_not_mark_an_exercise_of_the_last_trading_day():
    books = Books().hold(CATTLE, L=1, S=-1).at("01-28 10:00")
    books.notice("exercise", CATTLE, 1)
    assert books.at("01-29 15:00").settle(GF, "355", kind="final").fates() == []
    assert books.holds() == [(GF, "the settlement of GF 2027-01 for 2027-01-28", True)]
    assert books.settle(GF, "351", "01-28 13:00").fates() == ["EXERCISED L 1 +1 $500.00", "ASSIGNED S 1 -1 $-500.00"]


# 102A02.B: 45 minutes before the opening, at 08:30, of the next business day.
FORTY_FIVE_MINUTES = """
    01-12 | 01-13 07:45    |
    01-12 | 01-13 07:45:01 | late
    01-22 | 01-25 07:45    |       # over a weekend
    01-22 | 01-25 07:45:01 | late
    01-15 | 01-19 07:45    |       # and a holiday
    01-15 | 01-19 07:45:01 | late
"""


@pytest.mark.parametrize(("day", "settled", "late"), rows(FORTY_FIVE_MINUTES))
def test_cattle_assignments_are_due_45_minutes_before_the_next_opening(day, settled, late):
    books = Books().hold(CATTLE, L=1, S=-1).at(f"{day} 10:00")
    books.notice("exercise", CATTLE, 1)
    assert [overdue for *_, overdue in books.at(settled).holds()] == [bool(late)]
    books.settle(GF, "351", f"{day} 13:00")
    assert [(each.kind, each.late) for each in books.outcomes] == [("EXERCISED", False), ("ASSIGNED", bool(late))]
    assert books.holds() == []


def test_downtime_makes_cattle_assignments_late_too():
    books = Books().hold(CATTLE, L=1, S=-1).at("01-29 15:00").settle(GF, "351", kind="final")
    books.now = when("02-01 08:00")
    assert books.holds() == [(GF, "processing", True)]
    assert books.jump(books.now).outcomes[-1].late
