"""Position limits: 27A01.F, and the levels that an operator sets for the other chapters."""

import pytest

from tests.rules.desk import BOND, DOW, MONDAY_CLOSE, TUESDAY, Desk, at, rows
from tickgate.rules import Fill

PUT = "OYM 2027-03 P 48000"
JUNE_BOND = "OZB 2027-06 C 115"


def dow_desk(*overlays):
    desk = Desk.listing(DOW, *overlays)
    desk.publish("list", PUT, time=MONDAY_CLOSE)
    return desk


def largest_is(desk, quantity, series=DOW, time=TUESDAY, **order):
    """Whether this quantity passes, and one more breaks the limit."""
    passes = not quantity or desk.answer(series, "1", time, quantity=quantity, **order) == "ACCEPT"
    return passes and desk.answer(series, "1", time, quantity=quantity + 1, **order) == "POSITION_LIMIT"


# positions | side | right | its delta, if published | the largest order that passes
DOW_LIMIT = """
                                         | buy  | C | 1     | 100000
                                         | sell | C | 0.5   | 200000
    YM 2027-03=99990                     | buy  | C | 0.5   | 20
    YM 2027-03=99990                     | sell | P | -0.25 | 40
    YM 2027-03=-99990                    | buy  | P | -0.25 | 40
    YM 2027-03=99999                     | buy  | C | 0.3   | 3
    DJ 2027-03=49995                     | buy  | C | 1     | 10      # one DJ is two YM
    DD 2027-03=19998                     | buy  | C | 1     | 10      # one DD is five
    YM 2027-03=60000, YM 2027-06=39990   | buy  | C | 1     | 10      # all months together
    YM 2027-03=150000, DD 2027-06=-10002 | buy  | C | 1     | 10      # net
    OYM 2027-03 C 48000=199990           | buy  | C | 0.5   | 10
    ZB 2027-03=500000                    | buy  | C | 1     | 100000

    # An unknown delta is nothing or a whole future, whichever is worse.
    YM 2027-03=99990                     | buy  | C |       | 10
    YM 2027-03=99990                     | sell | P |       | 10
    YM 2027-03=99990                     | sell | C |       | 199990
    OYM 2027-06 C 50000=99990            | buy  | C | 1     | 10
    YM 2027-03=99990, OYM 2027-06 P 50000=5000 | buy | C | 1 | 10     # so it is no hedge

    # An account that is over may reduce, and may not sell through to a short excess.
    YM 2027-03=100200                    | buy  | C | 0.5   | 0
    YM 2027-03=100200                    | sell | C | 1     | 200200
    YM 2027-03=100200                    | buy  | P |       | 200200
"""


@pytest.mark.parametrize(("positions", "side", "right", "delta", "largest"), rows(DOW_LIMIT))
def test_27A01_F_the_dow_futures_and_options_together(positions, side, right, delta, largest):
    desk, series = dow_desk(), DOW if right == "C" else PUT
    for instrument, quantity in (each.split("=") for each in positions.split(", ") if each):
        desk.hold(instrument, int(quantity))
    if delta:
        desk.publish("delta", series, delta)
    assert largest_is(desk, int(largest), series, side=side)


def test_a_10_dollar_dow_option_counts_double():
    desk = Desk.listing("OZD 2011-03 C 11000")
    assert largest_is(desk, 50_000, "OZD 2011-03 C 11000", "2011-01-11 10:00")


def test_the_rejection_gives_the_position_and_the_limit_as_our_reading():
    verdict = dow_desk().check(DOW, side="sell", quantity=100_001)
    assert (verdict.rule, verdict.basis, verdict.fix_reason) == ("27A01.F", "reading", 3)
    assert verdict.detail == "'A' would be net short 100,001 YM equivalents in all months, above the limit of 100,000"


def test_a_new_delta_revalues_what_is_held():
    desk = dow_desk()
    desk.hold(PUT, -199_990)
    desk.publish("delta", PUT, "-0.25")
    assert desk.answer(DOW, quantity=1000) == "ACCEPT"
    desk.publish("delta", PUT, "-0.5")
    assert largest_is(desk, 5)


def test_a_fill_counts_once_and_a_working_order_not_at_all():
    desk = dow_desk()
    assert largest_is(desk, 100_000)
    for _ in range(2):
        desk.engine.submit(Fill("f1", "A", DOW, "buy", 99_000, "500"), at(TUESDAY))
    assert largest_is(desk, 1_000)


def test_rule_559_a_group_counts_as_one_holder():
    desk = dow_desk("[groups]\nFUND = ['A', 'B']")
    assert largest_is(desk, 100_000)
    desk.hold("YM 2027-03", 99_990, "B")
    assert largest_is(desk, 10)
    assert largest_is(desk, 100_000, account="C")


def test_rule_559_an_exemption_holds_for_its_holder_and_its_trade_dates():
    desk = dow_desk(
        """
        exemptions = [
            { holder = "A", limit = "dow", from = 2027-01-13, until = 2027-01-14, all_months = 120_000 },
            { holder = "B", limit = "dow" },
        ]
        """
    )
    assert largest_is(desk, 100_000, time="2027-01-12 15:59")
    assert largest_is(desk, 120_000, time="2027-01-12 17:00")
    assert largest_is(desk, 120_000, time="2027-01-14 15:59")
    assert largest_is(desk, 100_000, time="2027-01-14 17:00")
    assert desk.answer(DOW, quantity=10**9, account="B") == "ACCEPT"


@pytest.mark.parametrize("series", [BOND, "OEH 2027-03 C 2", "GF 2027-03 C 350"])
def test_the_other_chapters_have_no_limit_until_one_is_set(series):
    assert Desk.listing(series).answer(series, quantity=10**9) == "ACCEPT"


@pytest.mark.parametrize(
    ("level", "series", "largest"),
    [
        ("all_months", BOND, 30),
        ("single_month", BOND, 60),
        ("single_month", JUNE_BOND, 70),
        ("spot_month", BOND, 60),
    ],
)
def test_an_operator_s_limits(level, series, largest):
    desk = Desk.listing(series, f"[limits.bond]\n{level} = 100")
    desk.hold("ZB 2027-03", 40)
    desk.hold("ZB 2027-06", 30)
    assert largest_is(desk, largest, series)
    verdict = desk.check(series, quantity=1000)
    assert (verdict.rule, verdict.basis) == ("18A01.F", "operator")


def test_the_spot_month_is_the_future_of_the_nearest_option_month():
    desk = Desk.listing(JUNE_BOND, "[limits.bond]\nspot_month = 100")
    assert desk.answer(JUNE_BOND, time="2027-02-19 10:00", quantity=101) == "ACCEPT"
    assert largest_is(desk, 100, JUNE_BOND, "2027-02-22 10:00")


@pytest.mark.parametrize(
    ("quantity", "levels"),
    [(24, []), (25, ["REPORTABLE"]), (100, ["REPORTABLE"]), (101, ["ACCOUNTABILITY", "REPORTABLE"])],
)
def test_accountability_and_reportable_levels_warn_and_do_not_reject(quantity, levels):
    desk = Desk.listing(BOND, "[limits.bond]\naccountability = 100\nreportable = 25")
    assert desk.answer(BOND, quantity=quantity) == "ACCEPT"
    assert [warning.level for warning in desk.check(BOND, quantity=quantity).warnings] == levels


def test_a_weekly_counts_in_the_month_of_the_future_that_a_listing_designates():
    desk, weekly = Desk.listing(JUNE_BOND, "[limits.bond]\nsingle_month = 100"), "OZB 2027-02-17 C 115"
    desk.publish("list", weekly, time=MONDAY_CLOSE, underlying="ZB 2027-06")
    assert largest_is(desk, 100, JUNE_BOND)
    desk.hold(weekly, 60)
    assert largest_is(desk, 40, JUNE_BOND)


@pytest.mark.parametrize("expired", [60_000, -60_000])
def test_a_future_stops_counting_with_its_final_settlement(expired):
    june, held_before = "OYM 2027-06 C 48000", 100_000 - 70_000 - expired
    desk = Desk.listing(june)
    desk.hold("YM 2027-03", expired)
    desk.hold("YM 2027-06", 70_000)
    desk.hold(DOW, 5)
    desk.publish("delta", DOW, "0")
    desk.publish("final", "YM 2027-03", "48000", "2027-03-19 08:29")  # its options still trade
    assert largest_is(desk, max(held_before, 0), june, "2027-03-19 09:00")
    desk.publish("final", "YM 2027-03", "48100", "2027-03-19 09:30")
    desk.publish("delta", DOW, "1", "2027-03-19 09:31")
    desk.engine.submit(Fill("f", "A", "YM 2027-03", "buy", 7), at("2027-03-19 09:32"))
    assert largest_is(desk, 30_000, june, "2027-03-19 10:00")
