"""Minimum fluctuations, chapter by chapter."""

from decimal import Decimal

import pytest

from tests.rules.desk import BOND, CATTLE, DOW, ETHANOL, Desk, rows

BIG_DOW = "OZD 2011-03 C 11000"

# premium | the value of one contract in dollars, or the reason
CHAPTERS = {
    (DOW, "27A01.C"): """
        1       | 5
        12      | 60
        0.2     | 1              # a cabinet, written in points
        0.8     | 4
        CAB     | 1
        CAB4    | 4
        CAB5    | OFF_TICK       # a whole tick, but no cabinet
        0.5     | OFF_TICK
        1.2     | OFF_TICK       # a tick plus a cabinet
        1'00    | INVALID_ORDER  # the Dow has no fractions
        20%     | INVALID_ORDER
    """,
    (BIG_DOW, "27A01.C"): """
        0.5     | 5
        12.5    | 125
        0.1     | 1
        0.4     | 4
        0.25    | OFF_TICK
        0.6     | OFF_TICK
    """,
    (BOND, "18A01.C"): """
        0.015625 | 15.625
        '01      | 15.625
        1'35     | 1546.875
        1-35     | 1546.875
        1.546875 | 1546.875
        0'63     | 984.375
        0.001    | 1
        0.015    | 15
        cab15    | 15
        0.016    | OFF_TICK
        CAB16    | OFF_TICK
        0.0015   | OFF_TICK
        0.0156   | OFF_TICK
        0.0078125 | OFF_TICK      # half a 64th
        1.001    | OFF_TICK
        9.9%     |                # a volatility has no value
        9.95%    | OFF_TICK
        1'64     | INVALID_ORDER
        1'3      | INVALID_ORDER  # 3 or 30?
        1'355    | INVALID_ORDER
    """,
    (ETHANOL, "16A01.C"): """
        0.001    | 29
        .043     | 1247
        CAB1     | 1
        CAB28    | 28
        CAB29    | OFF_TICK
        0.0005   | OFF_TICK
        0.000034483          | OFF_TICK  # close to $1, which no decimal can write
        0.043000000000000003 | OFF_TICK  # a float's idea of 0.043
        9.9%     | INVALID_ORDER
    """,
    (CATTLE, "102A01.C"): """
        0.025    | 12.5
        1.02500  | 512.5
        0.0125   | 6.25
        CAB      | 6.25
        0.0375   | OFF_TICK  # the half tick is valid at one price only
        2.51     | OFF_TICK
        CAB6     | OFF_TICK
        0.002    | OFF_TICK  # $1
    """,
}


@pytest.mark.parametrize(
    ("series", "rule", "premium", "expected"), [(*key, *row) for key, table in CHAPTERS.items() for row in rows(table)]
)
def test_a_premium_is_whole_ticks_or_a_cabinet(series, rule, premium, expected):
    desk, time = Desk.listing(series), "2011-01-11 10:00"
    answer, verdict = desk.answer(series, premium, time), desk.check(series, premium, time)
    if expected.isupper():
        assert (answer, verdict.rule) == (expected, rule if expected == "OFF_TICK" else "")
    else:
        assert (answer, verdict.premium_usd) == ("ACCEPT", Decimal(expected) if expected else None)


@pytest.mark.parametrize(
    ("series", "premium", "nearest"),
    [
        (BOND, "0.02", ("0'01", "0'02")),
        (BOND, "0.0155", ("CAB15", "0'01")),
        (BOND, "0.0005", ("CAB1",)),
        (BOND, "9.95%", ("9.9%", "10%")),
        (DOW, "500.5", ("500", "501")),
        (ETHANOL, "0.0005", ("CAB14", "CAB15")),
        (CATTLE, "0.02", ("0.0125", "0.025")),
    ],
)
def test_a_rejection_offers_the_nearest_valid_premiums(series, premium, nearest):
    desk = Desk.listing(series)
    assert desk.check(series, premium).nearest == nearest
    assert {desk.answer(series, each) for each in nearest} == {"ACCEPT"}


@pytest.mark.parametrize(
    "premium",
    [
        "",
        " ",
        "0",
        "0'00",
        "CAB0",
        "0%",
        "-1",
        "NaN",
        "inf",
        "1e3",
        "1e999999999",
        "1,5",
        "1_0",
        "\u0661",
        "9" * 10_000,
    ],
    ids=lambda premium: premium[:12],
)
def test_what_is_no_premium_is_an_invalid_order(premium):
    verdict = Desk.listing(BOND).check(BOND, premium)
    assert verdict.reason == "INVALID_ORDER"
    assert verdict.detail.startswith("premium: ")
    assert len(verdict.detail) < 200


def test_an_advisory_can_narrow_the_cabinets():
    desk = Desk.listing(BOND, "[products.OZB.cabinet]\ndollars = [1, 5]")
    assert [desk.answer(BOND, premium) for premium in ("CAB1", "CAB2", "CAB5")] == ["ACCEPT", "OFF_TICK", "ACCEPT"]


def test_a_settlement_at_a_cabinet_that_no_decimal_can_write_centres_a_collar():
    desk = Desk("[products.OEH.cabinet]\ndollars = [7.25]\n[[controls]]\ncollar_ticks = 1")
    desk.publish("settle", ETHANOL, "CAB")
    assert [desk.answer(ETHANOL, premium) for premium in ("0.001", "0.002")] == ["ACCEPT", "PRICE_COLLAR"]
