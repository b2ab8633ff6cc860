"""Exercise prices, chapter by chapter, and the exchange's own listings."""

import pytest

from tests.rules.desk import BOND, MONDAY_CLOSE, Desk, at, ladder, rows

# contract | future | its settlement | strikes on the next trade date
OPENING = """
    # 18A01.E: 30 points either side of the nearest point, or 20 for a weekly. A tie goes up.
    OZB 2027-03    | ZB 2027-03 | 116'15 | 86:146:1
    OZB 2027-03    | ZB 2027-03 | 116'16 | 87:147:1
    OZB 2027-02    | ZB 2027-03 | 116'16 | 87:147:1
    OZB 2027-01-20 | ZB 2027-03 | 116'16 | 97:137:1
    OZB 2027-01-29 | ZB 2027-03 | 116'16 | 97:137:1
    OZB 2027-03    | ZB 2027-03 | 20     | 1:50:1
    OZB 2027-04    | ZB 2027-03 | 116    |

    # 16A01.E: ten strikes of five cents either side.
    OEH 2027-03    | EH 2027-03 | 1.924  | 1.40:2.40:0.05
    OEH 2027-03    | EH 2027-03 | 1.925  | 1.45:2.45:0.05
    OEH 2027-02    | EH 2027-02 | 1.925  | 1.45:2.45:0.05  # it opens even in its last month

    # 102A01.E: 2 cents within 50%; 1 cent within 25% for three months; half a cent within 5% for the nearest.
    GF 2027-01     | GF 2027-01 | 351    | 176:528:2 264:438:1 333.5:368.5:0.5
    GF 2027-01     | GF 2027-01 | 200    | 100:300:2 150:250:1 190:210:0.5
    GF 2027-01     | GF 2027-01 | 200.75 | 100:300:2 151:251:1 191:211:0.5
    GF 2027-03     | GF 2027-03 | 200    | 100:300:2 150:250:1
    GF 2027-04     | GF 2027-04 | 200    | 100:300:2 150:250:1
    GF 2027-05     | GF 2027-05 | 200    | 100:300:2

    # 27A01.E, with an index of 40,000: 500 within 50% of it, 100 within 20%, 50 within 10% for two quarterlies.
    OYM 2027-03    | YM 2027-03 | 41000  | 21000:61000:500 33000:49000:100 37000:45000:50
    OYM 2027-03    | YM 2027-03 | 41001  | 21500:61000:500 33100:49000:100 37050:45000:50
    OYM 2027-06    | YM 2027-06 | 41000  | 21000:61000:500 33000:49000:100 37000:45000:50
    OYM 2027-09    | YM 2027-09 | 41000  | 21000:61000:500 33000:49000:100
    OYM 2027-05    | YM 2027-06 | 41000  | 21000:61000:500 33000:49000:100 37000:45000:50
    OYM 2027-07    | YM 2027-09 | 41000  | 21000:61000:500 33000:49000:100
"""


@pytest.mark.parametrize(("contract", "future", "settlement", "strikes"), rows(OPENING))
def test_the_first_settlement_opens_the_ladder_on_the_next_trade_date(contract, future, settlement, strikes):
    desk = Desk()
    desk.publish("reference", "OYM", "40000", MONDAY_CLOSE)
    desk.publish("settle", future, settlement, MONDAY_CLOSE)
    assert desk.strikes(contract, "2027-01-11 16:59") == []
    assert desk.strikes(contract, "2027-01-11 17:00") == ladder(strikes)


def test_strikes_accumulate_until_the_last_trading_day():
    events = """
        2027-02-16 14:00 | settle | ZB 2027-03 | 116
        2027-02-17 14:00 | settle | ZB 2027-03 | 119
        2027-02-18 14:00 | settle | ZB 2027-03 | 114
        2027-02-19 14:00 | settle | ZB 2027-03 | 130
    """
    desk = Desk(events=events)
    assert desk.strikes("OZB 2027-03", "2027-02-22 10:00") == ladder("84:149:1")
    assert desk.strikes("OZB 2027-03", "2027-02-19 10:00") == ladder("84:149:1")
    assert desk.strikes("OZB 2027-03", "2027-02-18 10:00") == ladder("86:149:1")


def test_a_corrected_settlement_replaces_the_strikes_of_the_mistaken_one():
    desk = Desk(events=f"{MONDAY_CLOSE} | settle | ZB 2027-03 | 161")
    assert desk.answer("OZB 2027-03 C 190") == "ACCEPT"
    desk.publish("settle", "ZB 2027-03", "116", "2027-01-11 15:45")
    assert desk.answer("OZB 2027-03 C 190") == "STRIKE_NOT_LISTED"


def test_16A01_E_the_minimum_band_follows_the_trading_range_until_the_month_of_expiry():
    events = """
        2027-01-26 14:00 | settle | EH 2027-03 | 2.00
        2027-01-27 14:00 | high   | EH 2027-03 | 2.10
        2027-01-27 14:00 | low    | EH 2027-03 | 1.91
        2027-01-27 14:00 | settle | EH 2027-03 | 2.00
        2027-01-28 14:00 | settle | EH 2027-03 | 2.19
        2027-01-29 14:00 | settle | EH 2027-03 | 3.00
    """
    desk = Desk(events=events)
    assert desk.strikes("OEH 2027-03", "2027-01-27 10:00") == ladder("1.50:2.50:0.05")
    assert desk.strikes("OEH 2027-03", "2027-01-28 10:00") == ladder("1.45:2.60:0.05")
    assert desk.strikes("OEH 2027-03", "2027-01-29 10:00") == ladder("1.45:2.65:0.05")
    assert desk.strikes("OEH 2027-03", "2027-02-01 10:00") == ladder("1.45:2.65:0.05")


@pytest.mark.parametrize(
    ("contract", "before", "added"), rows("GF 2027-03 | 150:250:1 | 190:210:0.5\nGF 2027-05 | | 150:250:1")
)
def test_102A01_E_a_month_gains_a_tier_once_the_nearest_has_expired(contract, before, added):
    desk = Desk(events=f"2027-01-27 13:00 | settle | {contract} | 200\n2027-01-28 13:00 | settle | {contract} | 200")
    assert desk.strikes(contract, "2027-01-28 10:00") == ladder(f"100:300:2 {before}")
    assert desk.strikes(contract, "2027-01-29 10:00") == ladder(f"100:300:2 {before} {added}")


@pytest.mark.parametrize(("product", "future"), [("OZD", "DJ"), ("OYM", "YM")])
def test_the_second_quarterly_has_50_point_strikes_from_trade_date_2010_10_18(product, future):
    events = f"""
        2010-09-16 15:30 | settle | DJ 2010-09       | 10000.9
        2010-10-14 15:30 | settle | {future} 2011-03 | 11000
        2010-10-15 15:30 | settle | {future} 2011-03 | 11000
    """
    desk, wide = Desk(events=events), "6000:16000:500 9000:13000:100"
    assert desk.strikes(f"{product} 2011-03", "2010-10-15 15:59") == ladder(wide)
    assert desk.strikes(f"{product} 2011-03", "2010-10-17 17:00") == ladder(f"{wide} 10000:12000:50")


@pytest.mark.parametrize(
    ("day", "future", "sets_index"),
    [
        ("2026-12-17", "YM 2026-12", True),
        ("2026-12-16", "YM 2026-12", False),
        ("2026-12-18", "YM 2026-12", False),
        ("2026-12-17", "YM 2027-03", False),
        ("2026-06-17", "YM 2026-06", True),  # the future expires on Thursday, before a holiday
        ("2015-06-18", "DJ 2015-06", True),
        ("2015-06-18", "YM 2015-06", False),
        ("2015-09-17", "YM 2015-09", True),
    ],
)
def test_the_referencing_index_is_the_nearest_future_s_settlement_on_the_eve_of_its_expiry(day, future, sets_index):
    desk = Desk(events=f"{day} 15:30 | settle | {future} | 40000\n{MONDAY_CLOSE} | settle | YM 2027-09 | 41000")
    listed = desk.engine.strikes("OYM 2027-09", at("2027-01-12 10:00"))
    assert list(listed.strikes) == (ladder("21000:61000:500 33000:49000:100") if sets_index else [])
    assert listed.note == ("" if sets_index else "no referencing index for OYM")


def test_the_referencing_index_is_rounded_down():
    events = f"{MONDAY_CLOSE} | reference | OYM | 39999.9\n{MONDAY_CLOSE} | settle | YM 2027-09 | 41000.4"
    assert Desk(events=events).strikes("OYM 2027-09") == ladder("21500:60500:500 33100:49000:100")


def test_27A01_E_2_a_serial_shares_the_quarterly_s_listings():
    desk = Desk(events=f"{MONDAY_CLOSE} | list | OYM 2027-03 C 48025 |\n{MONDAY_CLOSE} | limit | YM | none")
    serial = "OYM 2027-02 C 48025"
    assert desk.answer(serial) == "ACCEPT"
    desk.publish("delist", "OYM 2027-03 C 48025")
    assert desk.answer(serial) == "NO_MARKET_DATA"


@pytest.mark.parametrize(("strike", "nearest"), [("115.5", ("115", "116")), ("11500", ("146",)), ("1.15", ("86",))])
def test_an_unlisted_strike_names_the_nearest_listed(strike, nearest):
    verdict = Desk(events=f"{MONDAY_CLOSE} | settle | ZB 2027-03 | 116").check(f"OZB 2027-03 C {strike}")
    assert (verdict.reason, verdict.rule, verdict.nearest) == ("STRIKE_NOT_LISTED", "18A01.E", nearest)


def test_with_no_settlement_and_no_listing_the_strike_cannot_be_checked():
    assert Desk().answer(BOND) == "NO_MARKET_DATA"


@pytest.mark.parametrize(("kind", "value"), [("list", ""), ("settle", "1")])
def test_the_exchange_s_word_lists_one_series_at_once(kind, value):
    desk = Desk(events=f"{MONDAY_CLOSE} | settle | ZB 2027-03 | 116")
    assert desk.answer("OZB 2027-03 C 115.5") == "STRIKE_NOT_LISTED"
    desk.publish(kind, "OZB 2027-03 C 115.5", value)
    assert (desk.answer("OZB 2027-03 C 115.5"), desk.answer("OZB 2027-03 P 115.5")) == ("ACCEPT", "STRIKE_NOT_LISTED")


@pytest.mark.parametrize(
    ("series", "rule"),
    rows("""
        OZB 2027-03 C 200   |
        OZB 2027-03 C 115.5 | 18A01.E
        OZD 2011-03 C 30050 |
        OZD 2011-03 C 30025 | 26A01.E.3
    """),
)
def test_a_strike_on_demand_off_the_chapter_s_intervals_draws_a_warning(series, rule):
    warning = Desk().publish("list", series).warning
    assert rule in warning if rule else warning == ""


def test_a_delisting_holds_until_a_later_settlement_calls_for_the_strike():
    desk = Desk(events=f"{MONDAY_CLOSE} | settle | ZB 2027-03 | 116")
    for strike in (86, 115):
        desk.publish("delist", f"OZB 2027-03 C {strike}")
    assert (desk.answer(BOND), desk.answer("OZB 2027-03 P 115")) == ("STRIKE_NOT_LISTED", "ACCEPT")
    desk.publish("settle", "ZB 2027-03", "117", "2027-01-12 14:00")
    assert desk.answer(BOND, time="2027-01-12 15:00") == "STRIKE_NOT_LISTED"
    assert desk.answer(BOND, time="2027-01-13 10:00") == "ACCEPT"
    assert desk.answer("OZB 2027-03 C 86", time="2027-01-13 10:00") == "STRIKE_NOT_LISTED"


def test_a_cycle_with_no_bands_has_only_its_listings():
    desk = Desk.listing(BOND, "[products.OZB.cycles.quarterly]\nstrikes = []")
    verdict = desk.check("OZB 2027-03 C 116")
    assert (desk.answer(BOND), verdict.reason, verdict.nearest) == ("ACCEPT", "STRIKE_NOT_LISTED", ("115",))


def test_asking_for_tomorrow_s_strikes_does_not_change_today_s_verdict():
    desk = Desk(events=f"{MONDAY_CLOSE} | reference | OYM | 40000\n2027-01-12 09:00 | settle | YM 2027-03 | 41000")
    assert desk.answer("OYM 2027-02 C 41000") == "NO_MARKET_DATA"
    assert desk.strikes("OYM 2027-03", "2027-01-13 10:00")
    assert desk.answer("OYM 2027-02 C 41500") == "NO_MARKET_DATA"


def test_a_weekly_s_ladder_follows_the_future_that_a_listing_designates():
    desk = Desk(events=f"{MONDAY_CLOSE} | settle | ZB 2027-03 | 116\n{MONDAY_CLOSE} | settle | ZB 2027-06 | 114")
    assert desk.strikes("OZB 2027-02-17") == ladder("96:136:1")
    desk.publish("list", "OZB 2027-02-17 C 115", underlying="ZB 2027-06")
    assert desk.strikes("OZB 2027-02-17") == ladder("94:134:1")
