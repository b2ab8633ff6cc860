"""When each chapter takes a notice, and when a correction."""

import pytest

from tests.rules.desk import rows
from tests.rules.exercise.books import CALL, CORRECTION, ZB, Books

NOTICES = """
    # 18A02.A: by 17:30 on any business day that the option trades. This one ends on Friday 01-22.
    OZB 2027-02    | exercise | 01-12 00:00    | applied | 18A02.A.1
    OZB 2027-02    | exercise | 01-12 17:30    | applied | 18A02.A.1
    OZB 2027-02    | exercise | 01-12 17:30:01 | refused | 18A02.A.1
    OZB 2027-02    | exercise | 01-12 23:00    | refused | 18A02.A.1  # never carried over to the next day
    OZB 2027-02    | exercise | 01-16 10:00    | refused | 18A02.A.1  # Saturday
    OZB 2027-02    | exercise | 01-17 17:15    | refused | 18A02.A.1  # Sunday, with the market open
    OZB 2027-02    | exercise | 01-18 10:00    | refused | 18A02.A.1  # a holiday, with the market open
    OZB 2027-02    | exercise | 01-22 17:30    | applied | 18A02.A.1
    OZB 2027-02    | exercise | 01-25 09:00    | refused | 18A02.A.1
    OZB 2027-02    | abandon  | 01-12 22:00    | applied | 18A02.A.1  # only the last day has a deadline
    OZB 2027-02    | abandon  | 01-16 10:00    | refused | 18A02.A.1
    OZB 2027-02    | abandon  | 01-22 17:30    | applied | 18A02.A.1
    OZB 2027-02    | abandon  | 01-22 17:30:01 | refused | 18A02.A.1
    OZB 2027-02    | abandon  | 01-25 09:00    | refused | 18A02.A.1
    OZB 2027-01-15 | abandon  | 01-15 17:30    | applied | 18A02.A.1  # a Friday weekly is like a month
    OZB 2027-06    | exercise | 03-15 17:30    | applied | 18A02.A.1  # summer time
    OZB 2027-06    | exercise | 03-15 17:31    | refused | 18A02.A.1
    # 18A02.A.2 and 3: no contrary instruction, and nothing once trading has ended at 14:00.
    OZB 2027-01-20 | exercise | 01-19 17:30    | applied | 18A02.A.3
    OZB 2027-01-20 | exercise | 01-20 13:59:59 | applied | 18A02.A.3
    OZB 2027-01-20 | exercise | 01-20 14:00    | refused | 18A02.A.3
    OZB 2027-01-20 | abandon  | 01-12 10:00    | refused | 18A02.A.3
    OZB 2027-01-25 | exercise | 01-25 13:59:59 | applied | 18A02.A.2
    OZB 2027-01-25 | exercise | 01-25 14:00    | refused | 18A02.A.2
    OZB 2027-01-25 | abandon  | 01-25 10:00    | refused | 18A02.A.2
    OZB 2027-01-18 | exercise | 01-19 13:00    | applied | 18A02.A.2  # its Monday is a holiday
    # 27A02.A: by 18:00 on any business day before expiration, which for a quarterly is the day after trading ends.
    OYM 2027-02    | exercise | 02-19 18:00    | applied | 27A02.A
    OYM 2027-02    | exercise | 02-19 18:00:01 | refused | 27A02.A
    OYM 2027-02    | abandon  | 02-19 18:00    | applied | 27A02.A
    OYM 2027-02    | abandon  | 02-22 09:00    | refused | 27A02.A
    OYM 2027-03    | exercise | 03-19 18:00    | applied | 27A02.A
    OYM 2027-03    | exercise | 03-20 10:00    | refused | 27A02.A
    OYM 2027-03    | exercise | 03-22 18:00    | applied | 27A02.A
    OYM 2027-03    | exercise | 03-23 09:00    | refused | 27A02.A
    OYM 2027-03    | abandon  | 03-22 18:00    | applied | 27A02.A
    OYM 2027-03    | abandon  | 03-22 18:00:01 | refused | 27A02.A
    OYM 2027-06    | abandon  | 06-21 18:00    | applied | 27A02.A    # ends on Thursday, and Friday is a holiday
    # 16A02.A: by 17:30, up to and including the last trading day.
    OEH 2027-02    | exercise | 01-22 17:30    | applied | 16A02.A
    OEH 2027-02    | exercise | 01-22 17:45    | refused | 16A02.A    # whatever 16A04 says of 18:00
    OEH 2027-02    | abandon  | 01-22 17:30    | applied | 16A02.A
    OEH 2027-02    | abandon  | 01-22 17:30:01 | refused | 16A02.A
    # 102A02.A: exercise only while it trades, to Thursday 01-28; a contrary instruction until the day after.
    GF 2027-01     | exercise | 01-28 17:30    | applied | 102A02.A
    GF 2027-01     | exercise | 01-28 17:30:01 | refused | 102A02.A
    GF 2027-01     | exercise | 01-29 09:00    | refused | 102A02.A
    GF 2027-01     | abandon  | 01-29 17:30    | applied | 102A02.A
    GF 2027-01     | abandon  | 01-29 17:30:01 | refused | 102A02.A
    GF 2027-03     | abandon  | 03-26 10:00    | refused | 102A02.A   # Good Friday
    GF 2027-03     | abandon  | 03-29 17:30    | applied | 102A02.A
"""

CORRECTIONS = """
    OYM 2027-02    | exercise | 02-19 18:00:01 | applied | 27A02.B
    OYM 2027-02    | abandon  | 02-19 18:59:59 | applied | 27A02.B
    OYM 2027-02    | abandon  | 02-19 19:00    | refused | 27A02.B    # though a missing settlement holds it
    OYM 2027-02    | exercise | 01-12 18:30    | applied | 27A02.B    # any day's processing
    OYM 2027-02    | exercise | 01-12 12:00    | applied | 27A02.A    # in time, so it needs no ground
    OYM 2027-02    | exercise | 01-16 18:30    | refused | 27A02.A    # Saturday
    OYM 2027-03    | abandon  | 03-22 18:30    | applied | 27A02.B
    OEH 2027-02    | abandon  | 01-22 17:31    | applied | 16A04
    OEH 2027-02    | exercise | 01-22 19:00    | refused | 16A04
    GF 2027-01     | exercise | 01-28 18:00    | applied | 102A02.A
    GF 2027-01     | abandon  | 01-29 18:00    | applied | 102A02.A
    GF 2027-01     | exercise | 01-29 18:00    | refused | 102A02.A   # no notice was possible that day
    OZB 2027-02    | exercise | 01-22 17:31    | refused | 18A02.A.1  # 18A has no corrections
    OZB 2027-02    | abandon  | 01-22 17:31    | refused | 18A02.A.1
    OZB 2027-01-20 | exercise | 01-20 17:31    | refused | 18A02.A.3
"""


def answer(contract, kind, time, **more):
    """No settlement ever comes, so the position outlasts its expiry and only the time can bar a notice."""
    series = f"{contract} C 2"
    books = Books().hold(series, L=10).at(time)
    receipt = books.notice(kind, series, 4, id="n", **more)
    refusals = [(each.kind, each.quantity, each.rule, each.reference) for each in books.outcomes]
    assert refusals == ([] if receipt.ok else [("REFUSED", 4, receipt.rule, "n")])
    return receipt.status, receipt.rule


@pytest.mark.parametrize(("contract", "kind", "time", "status", "rule"), rows(NOTICES))
def test_notices(contract, kind, time, status, rule):
    assert answer(contract, kind, time) == (status, rule)


@pytest.mark.parametrize(("contract", "kind", "time", "status", "rule"), rows(CORRECTIONS))
def test_corrections(contract, kind, time, status, rule):
    assert answer(contract, kind, time, **CORRECTION) == (status, rule)


@pytest.mark.parametrize("ground", ["clerical_error", "unreconciled_trade", "unable_to_communicate"])
def test_a_correction_is_carried_out_and_names_its_ground_and_approver(ground):
    series = "OEH 2027-02 C 1.9"
    books = Books().hold(series, L=3).at("01-22 14:00").settle("EH 2027-02", "1.85").at("01-22 18:00")
    books.notice("exercise", series, 3, ground=ground, approver="pat")
    exercised = books.at("01-22 19:00").outcomes[0]
    assert (exercised.kind, exercised.quantity, exercised.rule) == ("EXERCISED", 3, "16A04")
    assert exercised.detail == f"by correction ({ground}), approved by pat"


def test_a_correction_can_withdraw_an_abandonment():
    series = "OYM 2027-01 C 48000"
    books = Books().hold(series, L=2, S=-2).at("01-15 16:00").settle("YM 2027-03", "48100")
    books.notice("abandon", series, 2, id="slip")
    assert books.at("01-15 18:30").withdraw("slip").status == "refused"
    assert books.withdraw("slip", **CORRECTION).status == "applied"
    assert books.at("01-15 19:00").fates() == ["REFUSED L 2", "EXERCISED L 2 +2 $1000.00", "ASSIGNED S 2 -2 $-1000.00"]


def test_an_overlay_moves_the_deadline_and_the_processing():
    books = Books("[products.OZB.exercise.standard]\nnotice_by = 19:30:00\nprocessing = 21:00:00").hold(CALL, L=1, S=-1)
    assert books.at("01-12 19:30").settle(ZB, "116").notice("exercise", CALL, 1).status == "applied"
    assert books.at("01-12 20:59").fates() == []
    assert books.at("01-12 21:00").fates() == ["EXERCISED L 1 +1 $1000.00", "ASSIGNED S 1 -1 $-1000.00"]


def test_the_big_dows_notices_are_due_at_18():
    series = "OZD 2014-03 C 16000"
    books = Books(now="2014-01-14 09:00").hold(series, L=2)
    assert books.at("2014-01-14 18:00:00").notice("exercise", series, 1).status == "applied"
    late = books.at("2014-01-14 18:00:01").notice("exercise", series, 1)
    assert (late.status, late.detail) == ("refused", "the deadline was Tue 2014-01-14 18:00 CST")
