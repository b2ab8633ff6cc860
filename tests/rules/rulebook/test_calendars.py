"""Hours, holidays and trade dates."""

from datetime import UTC, datetime

import pytest

from tests.rules.desk import BOND, Desk, at, rows
from tickgate.rules import InputError, Order

FAR_OFF = {"OYM": "OYM 2030-03 C 500", "OZB": "OZB 2030-03 C 115", "OEH": "OEH 2030-03 C 2", "GF": "GF 2030-03 C 350"}

# time | the products that are open
HOURS = """
    2027-01-10 16:59:59 |                 # Sunday
    2027-01-10 17:00    | OYM OZB OEH
    2027-01-12 08:29:59 | OYM OZB OEH
    2027-01-12 08:30    | OYM OZB OEH GF
    2027-01-12 13:04:59 | OYM OZB OEH GF
    2027-01-12 13:05    | OYM OZB OEH
    2027-01-12 15:59:59 | OYM OZB OEH
    2027-01-12 16:00    |
    2027-01-12 17:00    | OYM OZB OEH
    2027-01-15 17:00    |                 # Friday evening
    2027-01-16 10:00    |

    2027-01-17 17:00    | OYM OZB         # the eve of Martin Luther King Day
    2027-01-18 11:59    | OYM OZB
    2027-01-18 12:00    |
    2027-01-18 17:00    | OYM OZB OEH

    2027-03-25 17:00    |                 # the eve of Good Friday
    2027-03-26 09:00    |
    2026-12-24 12:00    | OYM OZB OEH GF  # Christmas Eve
    2026-12-24 12:15    |
    2026-12-24 17:00    |
    2026-12-25 09:00    |
    2027-12-24 09:00    |                 # Christmas, observed
    2026-12-31 17:00    |
    2027-01-01 09:00    |
    2025-12-25 17:00    | OYM OZB OEH     # Christmas evening opens the next day
    2026-11-26 09:00    | OYM OZB         # Thanksgiving
    2026-11-27 12:00    | OYM OZB OEH GF
    2026-11-27 12:15    |

    2018-12-05 08:29    | OYM OEH         # days of mourning
    2018-12-05 08:30    | OEH GF
    2025-01-09 08:29    | OYM OZB OEH
    2025-01-09 12:14    | OZB OEH GF
    2025-01-09 12:15    |
    2015-04-03 09:59    | OZB             # Good Fridays with a short session
    2015-04-03 10:00    |
    2021-04-02 10:14    | OZB
    2021-04-02 10:15    |

    2027-03-14 21:59+00:00 |              # the clocks went forward this morning
    2027-03-14 22:00+00:00 | OYM OZB OEH
    2026-11-01 22:59+00:00 |              # and back
    2026-11-01 23:00+00:00 | OYM OZB OEH
"""


@pytest.mark.parametrize(("time", "products"), rows(HOURS))
def test_hours(time, products):
    answers = {product: Desk.listing(series).answer(series, time=time) for product, series in FAR_OFF.items()}
    assert answers == {product: "ACCEPT" if product in products.split() else "MARKET_CLOSED" for product in FAR_OFF}


@pytest.mark.parametrize(
    ("time", "trade_date"),
    rows("""
        2027-01-12 15:59 | 2027-01-12
        2027-01-12 17:00 | 2027-01-13
        2027-01-10 17:00 | 2027-01-11
        2027-01-17 17:00 | 2027-01-19  # a holiday's session belongs to the next business day
        2027-01-18 11:00 | 2027-01-19
        2025-01-09 09:00 | 2025-01-09  # a business day, though the stock exchange was shut
    """),
)
def test_a_trade_date_begins_the_evening_before(time, trade_date):
    checks = Desk.listing(BOND).engine.explain(Order(BOND, "buy", 1, "1", "A"), at(time)).checks
    assert [each.detail for each in checks if each.check == "hours"] == [f"open, for trade date {trade_date}"]


def test_a_closed_market_says_when_it_opens():
    verdict = Desk.listing(BOND).check(BOND, time="2026-12-24 13:00")
    assert (verdict.detail, verdict.basis) == ("OZB is closed until Sun 2026-12-27 17:00 CST", "outside")


@pytest.mark.parametrize("year", [1, 1999, 2061, 9999])
def test_an_order_outside_the_calendar_is_rejected(year):
    verdict = Desk.listing(BOND).engine.check(Order(BOND, "buy", 1, "1", "A"), datetime(year, 1, 1, 0, tzinfo=UTC))
    assert (verdict.reason, "outside the calendar" in verdict.detail) == ("MARKET_CLOSED", True)


@pytest.mark.parametrize(("time", "cause"), [("2026-11-01 01:30", "occurs twice"), ("2027-03-14 02:30", "not occur")])
def test_a_chicago_time_that_names_no_single_instant_is_refused(time, cause):
    with pytest.raises(InputError, match=cause):
        Desk().check(BOND, time=time)


def test_an_operator_overrides_a_day_for_one_product():
    overlay = """
        [products.OZB.days]
        2027-01-12 = { closes = 09:00:00 }
        2027-01-13 = { closed = true }
        2027-01-16 = { business_day = true }
    """
    desk, ethanol = Desk.listing(BOND, overlay), FAR_OFF["OEH"]
    assert desk.answer(BOND, time="2027-01-12 08:59") == desk.answer(BOND, time="2027-01-16 10:00") == "ACCEPT"
    for time in ("2027-01-12 09:00", "2027-01-12 17:00", "2027-01-13 10:00"):
        assert desk.answer(BOND, time=time) == "MARKET_CLOSED"
        assert Desk.listing(ethanol, overlay).answer(ethanol, time=time) == "ACCEPT"


@pytest.mark.parametrize("day", ["2026-12-24", "2027-01-18"])
def test_a_short_day_is_never_longer_than_an_ordinary_one(day):
    desk = Desk.listing(BOND, "[products.OZB.hours]\ncloses = 11:00:00")
    assert [desk.answer(BOND, time=f"{day} {clock}") for clock in ("10:59", "11:00")] == ["ACCEPT", "MARKET_CLOSED"]
