"""Expiry on a bad day: premature and corrected prices, changed terms, closed days and books that do not balance."""

from itertools import permutations

import pytest

from tests.rules.desk import rows
from tests.rules.exercise.books import CALL, MEMBER, PUT, ZB, Books, when
from tickgate.rules import Bust, Engine, Event, Notice, Position, load_rulebook

YM, QUARTERLY = "YM 2027-03", "OYM 2027-03 C 48000"
CLOSED = "[products.OZB.days]\n2027-01-12 = { closed = true }"

# series | kind | future | price | the last premature minute | when it is determined
DETERMINED = """
    OZB 2027-02 C 115   | settle | ZB 2027-03 | 116   | 01-22 13:59 | 01-22 14:00
    OZB 2026-11-27 C 115| settle | ZB 2027-03 | 116   | 2026-11-27 11:59 | 2026-11-27 12:00  # a short day
    OYM 2027-02 C 48000 | settle | YM 2027-03 | 48100 | 02-19 14:59 | 02-19 15:00
    OEH 2027-03 C 2     | settle | EH 2027-03 | 2.1   | 02-19 13:14 | 02-19 13:15
    OYM 2027-03 C 48000 | final  | YM 2027-03 | 48100 | 03-19 08:29 | 03-19 08:30
    GF 2027-01 C 350    | final  | GF 2027-01 | 351   | 01-28 11:59 | 01-28 12:00
"""


@pytest.mark.parametrize(("series", "kind", "future", "price", "early", "determined"), rows(DETERMINED))
def test_a_price_decides_only_if_it_arrived_once_it_was_determined(series, kind, future, price, early, determined):
    held, done = (Books(now=time).hold(series, L=1, S=-1) for time in (early, determined))
    assert "decides no expiry" in held.send(Event(kind, future, price)).warning
    assert done.send(Event(kind, future, price)).warning == ""
    assert len(done.at("03-29 09:00").fates()) == 2
    assert held.snapshot().restart().at("03-29 09:00").fates() == []
    assert "arrived before it can have been determined" in held.holds()[0][1]
    # The true price wins even if it is timed before the premature one.
    assert len(held.settle(future, price, f"{early[:-5]}00:00", kind).fates()) == 2


def test_a_premature_price_marks_no_exercise():
    books = Books().hold(PUT, L=1, S=-1).settle(ZB, "110")
    books.notice("exercise", PUT, 1)
    assert books.at("01-11 20:00").fates() == []
    assert books.settle(ZB, "116", "01-11 14:00").fates()[0] == "EXERCISED L 1 -1 $2000.00"


@pytest.mark.parametrize(("mistaken", "true"), list(permutations(["03-18 09:00", "03-19 09:00", "03-22 09:00"], 2)))
def test_a_corrected_final_wins_whichever_day_it_is_dated_and_outlasts_a_repeat_of_the_mistake(mistaken, true):
    books = Books(now="03-22 10:00").hold(QUARTERLY, L=1, S=-1)
    books.settle(YM, "47100", mistaken, "final").settle(YM, "48100", true, "final").snapshot().restart()
    assert books.send(Event("final", YM, "47100", when(mistaken))).status == "superseded"
    assert books.at("03-22 19:00").fates()[0] == "EXERCISED L 1 +1 $500.00"


def test_a_listing_does_not_move_an_open_weekly_but_moves_one_that_has_closed_again():
    series, other, june = "OZB 2027-01-15 C 115", "OZB 2027-01-15 P 100", "ZB 2027-06"
    books = Books().hold(series, L=1)
    assert (
        books.send(Event("list", other, underlying=june)).warning
        == f"OZB 2027-01-15 has open positions, so it still delivers {ZB}"
    )
    assert (books.core.contract("OZB 2027-01-15").underlying, books.core.state.market.is_listed(other)) == (ZB, True)
    books.hold(series, L=0).send(Event("list", other, underlying=june))
    assert books.core.contract("OZB 2027-01-15").underlying == june


def test_an_overlay_does_not_change_an_open_contracts_multiplier():
    books = Books().hold(CALL, L=1, S=-1).snapshot().restart().reload("[products.OZB.unit]\nmultiplier = 2000")
    assert books.doubts() == [
        f"OZB 2027-02: it is open, so it keeps {ZB} and a multiplier of 1000, unlike the rulebook"
    ]
    assert [books.fill(name, 1, account="N").premium_usd for name in (CALL, PUT)] == [-1000, -2000]
    assert books.at("01-22 15:00").settle(ZB, "116").at("01-22 19:00").fates()[0] == "EXERCISED L 1 +1 $1000.00"


def test_a_notice_on_a_closed_day_is_refused_even_if_the_day_is_closed_afterwards():
    known, surprised = (Books(*overlays, now="01-12 07:00").hold(PUT, L=1, S=-1) for overlays in ([CLOSED], []))
    assert known.notice("exercise", PUT, 1).detail == "OZB 2027-03 does not trade on 2027-01-12"
    assert surprised.notice("exercise", PUT, 1).ok
    for books in (known, surprised.reload(CLOSED)):
        assert (books.at("01-13 09:00").fates(), books.holds()) == (["REFUSED L 1"], [])


def test_abandonments_lapse_newest_first_when_the_position_falls_and_do_not_come_back():
    books = Books().hold(CALL, L=6, S=-10)
    books.fill(CALL, 4, id="f")
    first, _ = (books.notice("abandon", CALL, quantity, id=id) for id, quantity in (("a", 7), ("b", 3)))
    books.send(Bust("x", "L", "f"))
    assert [(each.reference, each.quantity) for each in books.outcomes if each.kind == "REFUSED"] == [
        ("b", 3),
        ("a", 1),
    ]
    books.snapshot().restart().fill(CALL, 4)
    assert books.notice("abandon", CALL, 7, id="a") == first
    fates = books.at("01-22 15:00").settle(ZB, "116").at("01-22 19:00").fates()
    assert fates[2:4] == ["ABANDONED L 6", "EXERCISED L 4 +4 $4000.00"]


@pytest.mark.parametrize("sale", ["fill", "snapshot"])
@pytest.mark.parametrize("arrival", list(permutations(range(2))))
def test_a_sale_lapses_an_abandonment_even_if_a_later_purchase_is_reported_first(sale, arrival):
    books = Books().hold(CALL, L=10, S=-14)
    books.at("01-11 09:30").notice("abandon", CALL, 10)
    books.at("01-11 12:00").snapshot().restart()
    counted = Position("L", CALL, 4, when("01-11 10:00"))
    news = [
        lambda: books.fill(CALL, -6, time="01-11 10:00") if sale == "fill" else books.send(counted),
        lambda: books.fill(CALL, 10, time="01-11 11:00"),
    ]
    for place in arrival:
        news[place]()
    fates = books.at("01-22 15:00").settle(ZB, "116").at("01-22 19:00").fates()
    assert fates[:3] == ["REFUSED L 6", "ABANDONED L 4", "EXERCISED L 10 +10 $10000.00"]


@pytest.mark.parametrize("price_arrives", ["01-11 18:30", "01-25 09:00"])
def test_the_evenings_fills_are_left_out_of_the_days_exercise_and_draw(price_arrives):
    books = Books().hold(PUT, L=10, S=-10)
    books.notice("exercise", PUT, 10)
    books.at("01-11 17:10").fill(PUT, 10, account="S")
    books.fill(PUT, -10, account="N")
    books.fill(PUT, 1, account="M")
    assert books.notice("exercise", PUT, 1, account="M").status == "refused"
    books.at(price_arrives).send(Event("heartbeat"))
    fates = books.snapshot().restart().settle(ZB, "116", "01-11 14:00").at("01-26 09:00").fates()
    assert fates[1:] == ["EXERCISED L 10 -10 $20000.00", "ASSIGNED S 10 +10 $-20000.00"]


@pytest.mark.parametrize(("overlays", "is_doubted"), [([], True), ([MEMBER], False)])
def test_a_clearing_houses_book_that_does_not_balance_says_so_everywhere(overlays, is_doubted):
    books = Books(*overlays, now="01-22 15:00").hold(CALL, S=-5).settle(ZB, "120")
    (row,) = books.core.preview("OZB 2027-02", "", 0, books.now)
    said = ["".join(books.doubts()), row.warning, books.at("01-26 09:00").outcomes[0].warning]
    assert ["does not balance: 5 more short than long" in each for each in said] == [is_doubted] * 3


def test_a_delisted_series_with_open_interest():
    books = Books().hold(CALL, L=1, S=-1)
    assert ["open interest" in books.send(Event("delist", name)).warning for name in (CALL, PUT)] == [True, False]
    assert books.doubts() == [f"{CALL}: it is delisted, and has open interest"]


@pytest.mark.parametrize(
    ("fixing", "settlement", "fate"),
    [("48000.01", "47990", "EXERCISED L 1 +1 $-50.00"), ("48000", "48100", "EXPIRED L 1")],
)
def test_a_european_option_goes_by_the_fixing_and_is_marked_to_the_settlement(fixing, settlement, fate):
    series = "OYM 2027-01-22 C 48000"
    books = Books(now="01-22 14:59", rulebook=load_rulebook(edition="current")).hold(series, L=1, S=-1)
    assert all("European" in books.notice(kind, series, 1).detail for kind in ("exercise", "abandon"))
    books.settle(YM, "50000", kind="fixing").at("01-22 20:00").fates()
    assert books.holds()[0][1].startswith(f"the fixing of {YM} for 2027-01-22")
    assert books.settle(YM, fixing, kind="fixing").holds()[0][1] == f"the settlement of {YM} for 2027-01-22"
    assert books.settle(YM, settlement).fates()[0] == fate
    assert "too late for outcomes 3-4" in books.send(Event("fixing", YM, "48500")).warning


@pytest.mark.parametrize(("held", "is_over"), [(100_000, False), (100_001, True)])
def test_an_exercise_that_takes_a_holder_past_the_dows_limit_is_warned_of(held, is_over):
    """27A01.F allows 100,000 YM. At a delta of a half the options are far below it."""
    engine, now = Engine(), when("01-12 15:00")
    positions = Position("L", QUARTERLY, held), Position("S", QUARTERLY, -held)
    for command in (Event("settle", YM, "48100"), Event("delta", QUARTERLY, "0.5"), *positions):
        engine.submit(command, now)
    receipt = engine.submit(Notice("n", "exercise", "L", QUARTERLY, held), now)
    outcomes = engine.process(when("01-12 19:00"), lambda: "seed")
    books = Books(now="01-12 15:00").hold(QUARTERLY, L=held, S=-held)
    previewed = books.core.preview("OYM 2027-03", "48100", 0, now)
    assert ["27A01.F" in each.warning for each in (receipt, *outcomes, *previewed)] == [is_over] * 5
