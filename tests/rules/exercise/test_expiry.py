"""Automatic exercise: when, on which price, and what it delivers."""

from decimal import Decimal

import pytest

from tests.rules.desk import rows
from tests.rules.exercise.books import CALL, ZB, Books
from tickgate.rules import Event, Order
from tickgate.rules.model.orders import ANYONE
from tickgate.server.journal.entries import decode_entry

# Two contracts are held. The last two columns are the buyer's futures and variation, if they are exercised.
EXPIRIES = """
    # 18A02.A.1: strictly in the money. A 32nd is $31.25.
    OZB 2027-02 C 116      | settle | ZB 2027-03 | 116'01  | 01-22 | 01-22 | +2 | 62.50
    OZB 2027-02 C 116      | settle | ZB 2027-03 | 116'00  | 01-22 | 01-22 |    |
    OZB 2027-02 P 116      | settle | ZB 2027-03 | 116'00  | 01-22 | 01-22 |    |
    OZB 2027-02 P 116      | settle | ZB 2027-03 | 115'31  | 01-22 | 01-22 | -2 | 62.50
    OZB 2027-02 P 116      | settle | ZB 2027-03 | 116'01  | 01-22 | 01-22 |    |
    OZB 2027-01-15 C 116   | settle | ZB 2027-03 | 116'00  | 01-15 | 01-15 |    |
    OZB 2027-02-26 C 116.5 | settle | ZB 2027-06 | 118'00  | 02-26 | 02-26 | +2 | 3000.00
    # One contract's $15.625 is rounded to the cent before it is multiplied.
    OZB 2027-02 C 116      | settle | ZB 2027-03 | 116.015625 | 01-22 | 01-22 | +2 | 31.26
    # 18A02.A.2 and 3: a call at or above its strike, a put strictly below.
    OZB 2027-01-25 C 116   | settle | ZB 2027-03 | 116'00  | 01-25 | 01-25 | +2 | 0.00
    OZB 2027-01-25 C 116   | settle | ZB 2027-03 | 115'31  | 01-25 | 01-25 |    |
    OZB 2027-01-25 P 116   | settle | ZB 2027-03 | 116'00  | 01-25 | 01-25 |    |
    OZB 2027-01-25 P 116   | settle | ZB 2027-03 | 115'31  | 01-25 | 01-25 | -2 | 62.50
    OZB 2027-01-20 C 116   | settle | ZB 2027-03 | 116'00  | 01-20 | 01-20 | +2 | 0.00
    OZB 2027-01-20 P 116   | settle | ZB 2027-03 | 116'00  | 01-20 | 01-20 |    |
    OZB 2027-01-18 C 116   | settle | ZB 2027-03 | 116'00  | 01-19 | 01-19 | +2 | 0.00
    # 27A02.A: a serial on its last trading day, a quarterly on the business day after. $5 a point; OZD $10.
    OYM 2027-02 C 48000    | settle | YM 2027-03 | 48001   | 02-19 | 02-19 | +2 | 10.00
    OYM 2027-02 C 48000    | settle | YM 2027-03 | 48000   | 02-19 | 02-19 |    |
    OYM 2027-03 P 48000    | final  | YM 2027-03 | 47999.99 | 03-19 | 03-22 | -2 | 0.10
    OYM 2027-03 P 48000    | final  | YM 2027-03 | 48000   | 03-19 | 03-22 |    |
    OYM 2027-06 C 48000    | final  | YM 2027-06 | 48100   | 06-17 | 06-21 | +2 | 1000.00
    OZD 2014-01 P 16500    | settle | DJ 2014-03 | 16400   | 2014-01-17 | 2014-01-17 | -2 | 2000.00
    OZD 2014-03 C 16000    | final  | DJ 2014-03 | 16100   | 2014-03-21 | 2014-03-24 | +2 | 2000.00
    # 16A02.A: 29,000 gallons.
    OEH 2027-02 C 1.9      | settle | EH 2027-02 | 1.901   | 01-22 | 01-22 | +2 | 58.00
    OEH 2027-02 C 1.9      | settle | EH 2027-02 | 1.9     | 01-22 | 01-22 |    |
    OEH 2027-02 P 1.9      | settle | EH 2027-02 | 1.85    | 01-22 | 01-22 | -2 | 2900.00
    # 102A02.A: on the final settlement, the business day after. $500 a cent.
    GF 2027-01 C 350       | final  | GF 2027-01 | 350.01  | 01-29 | 01-29 | +2 | 10.00
    GF 2027-01 C 350       | final  | GF 2027-01 | 350     | 01-29 | 01-29 |    |
    GF 2027-03 P 350       | final  | GF 2027-03 | 348.75  | 03-25 | 03-29 | -2 | 1250.00
"""


@pytest.mark.parametrize(("series", "kind", "future", "price", "priced", "day", "futures", "usd"), rows(EXPIRIES))
def test_expiry(series, kind, future, price, priced, day, futures, usd):
    books = Books(now=f"{priced} 08:00").hold(series, L=2, S=-2).at(f"{priced} 15:00").settle(future, price, kind=kind)
    assert books.at(f"{day} 18:59:59").outcomes == []
    long, short = books.at(f"{day} 19:00").outcomes
    assert (long.account, long.quantity, short.account, short.quantity) == ("L", 2, "S", 2)
    assert str(long.day).endswith(day)
    if not futures:
        assert (long.kind, short.kind, books.positions()) == ("EXPIRED", "EXPIRED", {})
        return
    assert (long.kind, short.kind) == ("EXERCISED", "ASSIGNED")
    assert books.positions() == {("L", future): int(futures), ("S", future): -int(futures)}
    assert long.price == short.price == Decimal(series.split()[-1])
    assert long.variation_usd == -short.variation_usd == Decimal(usd)


@pytest.mark.parametrize(
    ("series", "exercise", "assignment"),
    [
        ("OZB 2027-03 C 3", "18A02.A.1", "18A02.B"),
        ("OYM 2027-03 C 3", "27A02.A", "27A02.C"),
        ("OEH 2027-03 C 2", "16A02.A", "16A02.B"),
        ("GF 2027-03 C 3", "102A02.A", "102A02.B"),
    ],
)
def test_outcomes_cite_their_chapter(series, exercise, assignment):
    books = Books(now="01-11 15:00").hold(series, L=1, S=-1)
    books.settle(books.core.contract(series.rsplit(" ", 2)[0]).underlying, "3").notice("exercise", series, 1)
    assert [each.rule for each in books.at("01-11 19:00").outcomes] == [exercise, assignment]


def test_instructions_override_the_settlement_for_their_own_contracts_only():
    high = "OZB 2027-02 C 117"
    books = Books().hold(CALL, L=10, S=-10).hold(high, L=10, S=-10).at("01-22 17:00").settle(ZB, "116")
    books.notice("abandon", CALL, 4)
    books.notice("exercise", high, 2)
    assert books.at("01-22 19:00").fates() == [
        *("ABANDONED L 4", "EXERCISED L 6 +6 $6000.00", "ASSIGNED S 6 -6 $-6000.00", "EXPIRED S 4"),
        *("EXERCISED L 2 +2 $-2000.00", "EXPIRED L 8", "ASSIGNED S 2 -2 $2000.00", "EXPIRED S 8"),
    ]


def test_a_quarterly_dow_exercise_on_either_of_its_last_days_is_marked_to_the_final_settlement():
    series = "OYM 2027-03 C 48000"
    books = Books().hold(series, L=3, S=-3).at("03-19 09:00").settle("YM 2027-03", "47990", kind="final")
    books.notice("exercise", series, 1)
    assert books.at("03-22 10:00").fates() == ["EXERCISED L 1 +1 $-50.00", "ASSIGNED S 1 -1 $50.00"]
    books.settle("YM 2027-03", "49000").notice("exercise", series, 1)
    assert books.at("03-22 19:00").fates() == [
        *("EXERCISED L 1 +1 $-50.00", "EXPIRED L 1", "ASSIGNED S 1 -1 $50.00", "EXPIRED S 1")
    ]


def test_a_settlement_can_be_corrected_until_it_is_used():
    books = Books().hold(CALL, L=1, S=-1).at("01-22 14:00").settle(ZB, "114").at("01-22 18:00").settle(ZB, "116")
    assert books.at("01-22 20:00").fates() == ["EXERCISED L 1 +1 $1000.00", "ASSIGNED S 1 -1 $-1000.00"]
    assert books.settle(ZB, "114").at("01-25 20:00").fates() == []


def test_a_weekly_delivers_the_future_that_its_listing_designates():
    series, june = "OZB 2027-01-15 C 115", "ZB 2027-06"
    books = Books()
    books.send(Event("list", series, underlying=june))
    books.hold(series, L=1, S=-1)
    books.at("01-15 15:00").settle(ZB, "114").settle(june, "116").at("01-15 19:00")
    assert books.positions() == {("L", june): 1, ("S", june): -1}


@pytest.mark.parametrize(
    ("shorts", "rest"),
    [
        ({}, ["UNASSIGNED - 10 -10 $-10000.00"]),
        ({"S": -3, "T": -4}, ["ASSIGNED S 3 -3 $-3000.00", "ASSIGNED T 4 -4 $-4000.00", "UNASSIGNED - 3 -3 $-3000.00"]),
        ({"S": -12}, ["ASSIGNED S 10 -10 $-10000.00", "EXPIRED S 2"]),
    ],
)
def test_an_unbalanced_book_drops_no_contract(shorts, rest):
    books = Books().hold(CALL, L=10, **shorts).at("01-22 15:00").settle(ZB, "116").at("01-22 19:00")
    assert books.fates() == ["EXERCISED L 10 +10 $10000.00", *rest]
    assert {account for account, _ in books.positions()} == {"L", *shorts}


def test_delivered_futures_count_toward_the_position_limit():
    """27A01.F allows 100,000 YM. At a delta of a half the options are far below it; their futures are not."""
    expiring, order = "OYM 2027-01 C 48000", Order("OYM 2027-03 C 48000", "buy", 1, "500", "L")
    books = Books(now="01-15 15:00").hold(expiring, L=100_000, S=-100_000).settle("YM 2027-03", "48100")
    for event in (Event("delta", expiring, "0.5"), Event("list", order.series), Event("limit", "YM", "none")):
        books.send(event)

    def reason(order):
        return books.core.explain(order, books.now, ANYONE).verdict.reason

    assert reason(order) is None
    books.at("01-19 09:00")
    assert [reason(order), reason(order._replace(side="sell"))] == ["POSITION_LIMIT", None]
    assert reason(order._replace(account="S", side="sell")) == "POSITION_LIMIT"


def test_a_large_expiry_goes_in_steps_that_never_split_a_series():
    books = Books(now="01-22 15:00").settle(ZB, "116")
    for strike in (112, 113, 114, 115):
        books.hold(f"OZB 2027-02 C {strike}", S=-300, **{f"L{number}": 1 for number in range(300)})
    before = len(books.journal)
    books.at("01-22 19:00")
    assert [len(decode_entry(entry).outcomes) for entry in books.journal[before:]] == [602, 602]
    assert [each.number for each in books.outcomes] == list(range(1, 1205))


def test_a_changed_rulebook_rewrites_nothing():
    series = "OZB 2027-02 C 116"
    books = Books().hold(series, L=1, S=-1).hold(CALL, L=1, S=-1).at("01-22 15:00").settle(ZB, "116")
    late = books.at("01-22 17:45").notice("abandon", CALL, 1, id="late")
    contents, outcomes = books.at("01-22 19:00").contents(), list(books.outcomes)
    books.reload("[products.OZB.exercise.standard]\ncall_at_the_money = true\nnotice_by = 18:00:00\ndays_after = 1")
    books.restart(from_snapshot=False).at("01-26 09:00")
    assert books.notice("abandon", CALL, 1, id="late") == late
    assert (books.contents(), books.outcomes) == (contents, outcomes)
    assert books.positions() == {("L", ZB): 1, ("S", ZB): -1}
