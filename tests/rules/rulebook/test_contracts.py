"""Contract months, underlying futures and termination of trading, chapter by chapter."""

import pytest

from tests.rules.desk import Desk, chicago, rows
from tickgate.rules import InputError

# contract | trading ends | future | rule
CONTRACTS = """
    # 27A: the third Friday, or the business day before. A serial delivers the next quarterly future.
    OYM 2027-03    | 2027-03-19 08:30 | YM 2027-03 | 27A01.I
    OYM 2027-01    | 2027-01-15 16:00 | YM 2027-03 | 27A01.I
    OYM 2027-11    | 2027-11-19 16:00 | YM 2027-12 | 27A01.I
    OYM 2008-03    | 2008-03-20 08:30 | YM 2008-03 | 27A01.I  # Good Friday
    OYM 2026-06    | 2026-06-18 08:30 | YM 2026-06 | 27A01.I  # Juneteenth
    OYM 2025-04    | 2025-04-17 16:00 | YM 2025-06 | 27A01.I  # Good Friday
    OZD 2010-10    | 2010-10-15 16:00 | DJ 2010-12 | 27A01.I
    OZD 2015-06    | 2015-06-19 08:30 | DJ 2015-06 | 27A01.I

    # 18A: the last Friday at least two business days before the last business day of the month before.
    OZB 2027-03    | 2027-02-19 16:00 | ZB 2027-03 | 18A01.I.1  # February ends on a Friday
    OZB 2019-10    | 2019-09-20 16:00 | ZB 2019-12 | 18A01.I.1  # on a Monday: one business day is too few
    OZB 2017-03    | 2017-02-24 16:00 | ZB 2017-03 | 18A01.I.1  # on a Tuesday: two are enough
    OZB 2022-06    | 2022-05-20 16:00 | ZB 2022-06 | 18A01.I.1  # on a Tuesday after Memorial Day
    OZB 2021-12    | 2021-11-26 12:15 | ZB 2021-12 | 18A01.I.1  # the day after Thanksgiving closes early
    OZB 2027-01    | 2026-12-24 12:15 | ZB 2027-03 | 18A01.I.1  # the Friday is Christmas
    OZB 2027-04    | 2027-03-25 16:00 | ZB 2027-06 | 18A01.I.1  # the Friday is Good Friday
    OZB 2059-04    | 2059-03-27 16:00 | ZB 2059-06 | 18A01.I.1  # Good Friday leads the month's end by one day

    # 18A weeklies deliver the future of the first quarterly option that expires after them.
    OZB 2027-02-12 | 2027-02-12 16:00 | ZB 2027-03 | 18A01.I.2
    OZB 2027-02-26 | 2027-02-26 16:00 | ZB 2027-06 | 18A01.I.2
    OZB 2016-01-01 | 2015-12-31 16:00 | ZB 2016-03 | 18A01.I.2
    OZB 2021-04-02 | 2021-04-01 16:00 | ZB 2021-06 | 18A01.I.2  # Good Friday traded, but was no business day
    OZB 2027-02-08 | 2027-02-08 14:00 | ZB 2027-03 | 18A01.I.3
    OZB 2027-02-15 | 2027-02-16 14:00 | ZB 2027-03 | 18A01.I.3  # a Monday holiday moves forward
    OZB 2027-02-22 | 2027-02-22 14:00 | ZB 2027-06 | 18A01.I.3
    OZB 2027-02-17 | 2027-02-17 14:00 | ZB 2027-03 | 18A01.I.4
    OZB 2018-12-05 | 2018-12-04 14:00 | ZB 2019-03 | 18A01.I.4  # a Wednesday holiday moves back
    OZB 2025-12-24 | 2025-12-24 12:15 | ZB 2026-03 | 18A01.I.4

    # 16A: as 18A's months, at 13:15, with no clause for the Friday that leads by one day.
    OEH 2027-03    | 2027-02-19 13:15 | EH 2027-03 | 16A01.I
    OEH 2027-04    | 2027-03-25 13:15 | EH 2027-04 | 16A01.I
    OEH 2059-04    | 2059-03-21 13:15 | EH 2059-04 | 16A01.I

    # 102A: with the future, on the last Thursday that follows four weekdays with no holiday.
    GF 2027-01     | 2027-01-28 12:00 | GF 2027-01 | 102A01.I
    GF 2018-03     | 2018-03-29 12:00 | GF 2018-03 | 102A01.I  # Good Friday comes the day after
    GF 2018-05     | 2018-05-24 12:00 | GF 2018-05 | 102A01.I  # Memorial Day is in the last week
    GF 2019-04     | 2019-04-18 12:00 | GF 2019-04 | 102A01.I  # Good Friday is the fourth weekday back
    GF 2017-11     | 2017-11-16 12:00 | GF 2017-11 | 102A01.I  # the Thursday before Thanksgiving
"""


@pytest.mark.parametrize(("contract", "ends", "future", "rule"), rows(CONTRACTS))
def test_termination_of_trading(contract, ends, future, rule):
    info = Desk().engine.contract(contract)
    assert (info.last_trade, info.underlying, info.rule) == (chicago(ends), future, rule)


@pytest.mark.parametrize(
    ("contract", "cause"),
    rows("""
        OZB 2027-02-19 | OZB 2027-03 is due then
        OZB 2026-12-25 | OZB 2027-01 is due then  # scheduled for that Friday, though it ends the day before
        OZB 2027-02-16 | no Tuesday weekly
        OZB 2027-02-20 | no Saturday weekly
        OYM 2027-02-12 | no Friday weekly
        OZD 2015-07    | no contract for July 2015
        OZD 2015-09    | no contract for September 2015
        GF 2027-02     | no contract for February 2027
        OZB 1999-12    | outside the calendar
        OZB 2061-03    | outside the calendar
        OZB 2060-12-01 | beyond the calendar
        ZN 2027-03     | not an option product
        ZB 2027-04     | no future
    """),
)
def test_contracts_that_do_not_exist(contract, cause):
    desk = Desk()
    with pytest.raises(InputError, match=cause):
        desk.engine.contract(contract)
    assert desk.answer(f"{contract} C 100") == "UNKNOWN_SERIES"


@pytest.mark.parametrize(
    ("series", "last_accepted", "ends"),
    rows("""
        OYM 2027-03 C 48000  | 2027-03-19 08:29:59.999999 | 2027-03-19 08:30
        OZB 2027-03 C 115    | 2027-02-19 15:59:59.999999 | 2027-02-19 16:00
        OZB 2027-02-17 C 115 | 2027-02-17 13:59:59.999999 | 2027-02-17 14:00
        OEH 2027-03 C 2      | 2027-02-19 13:14:59.999999 | 2027-02-19 13:15
        GF 2027-01 C 350     | 2027-01-28 11:59:59.999999 | 2027-01-28 12:00
    """),
)
def test_an_order_at_the_last_instant_is_too_late(series, last_accepted, ends):
    desk = Desk.listing(series)
    assert [desk.answer(series, time=time) for time in (last_accepted, ends)] == ["ACCEPT", "EXPIRED"]


def test_18A01_I_a_bond_option_waits_for_a_future_that_fails_to_open():
    desk = Desk("[products.OZB.days]\n2027-02-19 = { closed = true }")
    assert desk.expiry("OZB 2027-03") == (chicago("2027-02-22 16:00"), "ZB 2027-03")


def test_18A01_D_3_a_listing_designates_a_weekly_s_future():
    desk = Desk()
    receipt = desk.publish("list", "OZB 2027-02-17 C 115", underlying="ZB 2027-06")
    assert (receipt.warning, desk.engine.contract("OZB 2027-02-17").underlying) == ("", "ZB 2027-06")
    desk.publish("state", "ZB 2027-03", "halted")
    assert desk.answer("OZB 2027-02-17 C 115") == "ACCEPT"
    desk.publish("state", "ZB 2027-06", "halted")
    assert desk.answer("OZB 2027-02-17 C 115") == "HALTED"


def test_18A01_D_3_a_future_whose_option_expires_first_draws_a_warning():
    assert "18A01.D.5" in Desk().publish("list", "OZB 2027-02-24 C 115", underlying="ZB 2027-03").warning
