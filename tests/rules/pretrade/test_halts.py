"""Halts, the Dow's overnight ban and its premium limits (27A04, 18A01.H)."""

import pytest

from tests.rules.desk import BOND, CATTLE, DOW, ETHANOL, MONDAY_CLOSE, TUESDAY, Desk, at, rows

SERIES = {"OYM": DOW, "OZB": BOND, "OEH": ETHANOL, "GF": CATTLE}

# state on | state | the product that it stops in regular hours
STATES = """
    YM                  | halted        | OYM
    YM 2027-03          | pre_open      | OYM
    YM 2027-06          | halted        |
    DJ                  | halted        |
    YM                  | limit_bid     |
    OYM                 | halted        | OYM
    OYM 2027-03         | halted        | OYM
    OYM 2027-02         | halted        |
    OYM 2027-03 C 48000 | halted        | OYM
    OYM 2027-03 P 48000 | halted        |
    ZB                  | halted        | OZB
    ZB 2027-03          | pre_open      | OZB
    ZB 2027-03          | limit_offered |
    EH                  | halted        |
    OEH                 | pre_open      | OEH
    GF                  | halted        | GF   # the code names the options too
    GF 2027-03          | halted        | GF
    GF 2027-03          | limit_bid     |
"""


@pytest.mark.parametrize(("instrument", "state", "stopped"), rows(STATES))
def test_what_a_state_stops(instrument, state, stopped):
    desk = Desk.trading()

    def answers():
        return {product: desk.answer(series) for product, series in SERIES.items()}

    assert set(answers().values()) == {"ACCEPT"}
    desk.publish("state", instrument, state)
    assert answers() == {product: "HALTED" if product == stopped else "ACCEPT" for product in SERIES}
    desk.publish("state", instrument, "open")
    assert set(answers().values()) == {"ACCEPT"}


@pytest.mark.parametrize("state", ["limit_bid", "limit_offered"])
@pytest.mark.parametrize(
    ("time", "expected"),
    rows("""
        2027-01-11 17:00    | UNDERLYING_AT_LIMIT
        2027-01-12 08:29:59 | UNDERLYING_AT_LIMIT
        2027-01-12 08:30    | ACCEPT
        2027-01-12 14:59:59 | ACCEPT
        2027-01-12 15:00    | UNDERLYING_AT_LIMIT
        2027-01-12 16:00    | MARKET_CLOSED
        2027-01-18 10:00    | UNDERLYING_AT_LIMIT  # a holiday has no regular hours
    """),
)
def test_27A04_no_trading_outside_regular_hours_while_the_future_is_at_a_limit(state, time, expected):
    desk = Desk.listing(DOW)
    desk.publish("state", "YM 2027-03", state, MONDAY_CLOSE)
    assert desk.answer(DOW, time=time) == desk.answer(DOW, time=time, side="sell") == expected


def test_a_serial_stops_with_the_quarterly_future_that_it_delivers():
    desk = Desk.listing("OYM 2027-02 C 48000")
    desk.publish("state", "YM 2027-03", "halted")
    verdict = desk.check("OYM 2027-02 C 48000")
    assert (verdict.reason, verdict.rule, verdict.basis) == ("HALTED", "27A04", "chapter")


@pytest.mark.parametrize(
    ("first", "second"), [("ZB", "ZB 2027-03"), ("ZB 2027-03", "ZB"), ("OZB", BOND), (BOND, "OZB")]
)
def test_lifting_one_halt_does_not_lift_another(first, second):
    desk = Desk.trading()
    desk.publish("state", first, "halted")
    desk.publish("state", second, "halted")
    desk.publish("state", first, "open")
    assert desk.answer(BOND) == "HALTED"


@pytest.mark.parametrize("instrument", ["ZB", "OZB 2027-03", BOND])
def test_a_halt_ends_at_its_resume_time(instrument):
    desk = Desk.trading()
    desk.publish("state", instrument, "halted", until=at("2027-01-12 10:02"))
    times = TUESDAY, "2027-01-12 10:01:59", "2027-01-12 10:02", "2027-01-12 10:01"
    assert [desk.answer(BOND, time=time) for time in times] == ["HALTED", "HALTED", "ACCEPT", "HALTED"]


def test_a_halt_with_no_resume_time_outlasts_the_day():
    desk = Desk.trading()
    desk.publish("state", "ZB", "halted")
    assert desk.answer(BOND, time="2027-01-20 10:00") == "HALTED"


@pytest.mark.parametrize(("state", "expected"), [("pre_open", "ACCEPT"), ("halted", "HALTED")])
def test_an_operator_may_let_orders_through_in_pre_open(state, expected):
    desk = Desk.trading("[settings]\naccept_in_pre_open = true")
    desk.publish("state", "ZB", state)
    assert desk.answer(BOND) == expected


@pytest.mark.parametrize(
    ("settlement", "premium", "expected"),
    rows("""
        5000   | 8000 | ACCEPT
        5000   | 8001 | PREMIUM_LIMIT
        5000   | 2000 | ACCEPT
        5000   | 1999 | PREMIUM_LIMIT
        5000   | CAB  | PREMIUM_LIMIT
        3000   | CAB  | ACCEPT
        CAB    | 3000 | ACCEPT
        CAB    | 3001 | PREMIUM_LIMIT
        0      | 3000 | ACCEPT
        5000.5 | 2000 | PREMIUM_LIMIT  # a settlement need not be on the grid
    """),
)
def test_27A04_the_premium_limit_is_the_settlement_plus_or_minus_the_daily_limit(settlement, premium, expected):
    desk = Desk.trading()
    desk.publish("settle", DOW, settlement, MONDAY_CLOSE)
    assert desk.answer(DOW, premium) == expected


@pytest.mark.parametrize(
    ("settled", "time", "expected"),
    rows("""
        2027-01-11 15:30 | 2027-01-11 15:45 | NO_MARKET_DATA     # today's settlement is for tomorrow's limit
        2027-01-11 15:30 | 2027-01-11 17:00 | ACCEPT
        2027-01-11 15:30 | 2027-01-12 15:59 | ACCEPT
        2027-01-11 15:30 | 2027-01-12 17:00 | STALE_MARKET_DATA
        2027-01-15 15:30 | 2027-01-18 10:00 | ACCEPT             # over a weekend and a holiday
        2027-01-15 15:30 | 2027-01-19 10:00 | ACCEPT
        2027-01-14 15:30 | 2027-01-19 10:00 | STALE_MARKET_DATA
    """),
)
def test_the_premium_limit_needs_the_settlement_of_the_business_day_before(settled, time, expected):
    desk = Desk(events=f"{settled} | settle | {DOW} | 500\n{settled} | limit | YM | 3000")
    assert desk.answer(DOW, "500", time) == expected


def test_today_s_settlement_moves_the_limit_only_with_the_trade_date():
    desk = Desk.trading()
    desk.publish("settle", DOW, "4000", "2027-01-12 15:30")
    assert desk.answer(DOW, "7000", "2027-01-12 15:59") == "PREMIUM_LIMIT"
    assert desk.answer(DOW, "7000", "2027-01-12 17:00") == "ACCEPT"


def test_the_limit_now_in_force_applies_and_a_month_s_own_overrides_its_product_s():
    desk = Desk(events=f"{MONDAY_CLOSE} | settle | {DOW} | 500")
    assert desk.answer(DOW, "2500") == "NO_MARKET_DATA"
    for instrument, limit, expected in rows("""
        YM 2027-06 | 5000 | NO_MARKET_DATA
        YM         | 1999 | PREMIUM_LIMIT
        YM         | 2000 | ACCEPT
        YM 2027-03 | 1000 | PREMIUM_LIMIT
        YM         | none | PREMIUM_LIMIT
        YM 2027-03 | none | ACCEPT
    """):
        desk.publish("limit", instrument, limit)
        assert desk.answer(DOW, "2500") == expected, (instrument, limit)


@pytest.mark.parametrize(("future", "series"), [("ZB", BOND), ("EH", ETHANOL), ("GF", CATTLE)])
def test_the_other_chapters_have_no_premium_limit(future, series):
    desk = Desk.trading()
    desk.publish("limit", future, "1")
    assert desk.answer(series, "40") == "ACCEPT"
