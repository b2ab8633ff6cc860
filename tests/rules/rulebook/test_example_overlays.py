"""The overlays in clients/examples/overlays do what their comments say."""

import pytest

from tests.rules.desk import BOND, CATTLE, EXAMPLES, MONDAY_CLOSE, Desk, at, chicago, ladder, rows
from tickgate.rules import Position, load_rulebook

WEEKLIES, TEA, RISK = (
    (EXAMPLES / f"{name}.toml").read_text() for name in ("bond-weeklies", "new-product", "risk-controls")
)


def test_the_examples_load_together():
    assert "OTEA" in load_rulebook(*sorted(EXAMPLES.glob("*.toml"))).products


@pytest.mark.parametrize(
    ("contract", "ends", "future"),
    rows("""
        OZB 2025-06-17 | 2025-06-17 14:00 | ZB 2025-09
        OZB 2025-06-19 | 2025-06-18 14:00 | ZB 2025-09  # Juneteenth
        OZB 2028-07-04 | 2028-07-03 14:00 | ZB 2028-09
        OZB 2027-02-18 | 2027-02-18 14:00 | ZB 2027-03
        OZB 2027-02-23 | 2027-02-23 14:00 | ZB 2027-06
    """),
)
def test_tuesday_and_thursday_weeklies_end_as_our_reading_says(contract, ends, future):
    info = Desk(WEEKLIES).engine.contract(contract)
    assert (info.last_trade, info.underlying, info.basis) == (chicago(ends), future, "reading")


def test_the_new_weeklies_start_on_2025_06_16_with_a_weekly_s_strikes():
    desk = Desk(WEEKLIES, events="2025-06-10 14:00 | settle | ZB 2025-09 | 112")
    for day, strike, expected in [(12, 112, "UNKNOWN_SERIES"), (17, 132, "ACCEPT"), (17, 133, "STRIKE_NOT_LISTED")]:
        assert desk.answer(f"OZB 2025-06-{day} C {strike}", time="2025-06-11 10:00") == expected


def test_a_new_weekly_s_call_at_the_money_is_exercised():
    desk = Desk(WEEKLIES)
    for account, quantity in ("A", 1), ("B", -1):
        desk.engine.submit(Position(account, "OZB 2027-01-14 C 115", quantity), at(MONDAY_CLOSE))
    desk.publish("settle", "ZB 2027-03", "115", "2027-01-14 14:00")
    outcomes = desk.engine.process(at("2027-01-14 19:00"), lambda: "seed")
    assert [(each.account, each.kind) for each in outcomes] == [("A", "EXERCISED"), ("B", "ASSIGNED")]


@pytest.mark.parametrize(
    ("series", "premium", "quantity", "time", "expected"),
    rows("""
        OTEA 2027-05 C 3.2  | 0.102 | 2000 | 2027-01-12 07:00 | ACCEPT
        OTEA 2027-05 C 3.2  | CAB5  | 1    | 2027-01-12 07:00 | ACCEPT
        OTEA 2027-05 C 3.2  | 0.101 | 1    | 2027-01-29 07:00 | OFF_TICK
        OTEA 2027-05 C 3.2  | 0.101 | 1    | 2027-02-01 07:00 | ACCEPT
        OTEA 2027-05 C 3.25 | 0.102 | 1    | 2027-01-12 07:00 | STRIKE_NOT_LISTED
        OTEA 2027-05 C 3.2  | 0.102 | 2001 | 2027-01-12 07:00 | POSITION_LIMIT
        OTEA 2027-05 C 3.2  | 0.102 | 1    | 2027-01-12 13:00 | MARKET_CLOSED
        OTEA 2027-05 C 3.2  | 0.102 | 1    | 2027-05-20 12:00 | EXPIRED  # the third Friday is closed
        OTEA 2027-06 C 3.2  | 0.102 | 1    | 2027-01-12 07:00 | UNKNOWN_SERIES
    """),
)
def test_a_new_product_needs_no_code(series, premium, quantity, time, expected):
    desk = Desk(TEA, events=f"{MONDAY_CLOSE} | settle | TEA 2027-07 | 3.15")
    assert desk.strikes("OTEA 2027-05") == ladder("2.7:3.7:0.1")
    assert desk.answer(series, premium, time, quantity=int(quantity)) == expected


def test_the_example_s_controls():
    desk = Desk.trading(RISK)
    assert desk.answer(CATTLE, quantity=501) == desk.answer(BOND, quantity=21, account="RETAIL-7") == "ORDER_SIZE"
    assert desk.answer(BOND, "1'32", quantity=17, account="RETAIL-7") == "ORDER_VALUE"
    assert [desk.check(BOND, account="B").reason for _ in range(201)] == [None] * 200 + ["RATE_LIMIT"]
    verdict = desk.check(BOND, "3")
    assert (verdict.accepted, [found.reason for found in verdict.shadowed]) == (True, ["PRICE_COLLAR"])


def test_the_example_s_limits_group_and_exemption():
    desk = Desk.trading(RISK)
    for account in ("RATES-1", "HEDGER"):
        desk.hold("ZB 2027-03", 6_000, account)
    assert desk.answer(BOND, account="RATES-2") == "POSITION_LIMIT"
    verdict = desk.check(BOND, account="HEDGER")
    assert (verdict.accepted, [each.level for each in verdict.warnings]) == (True, ["ACCOUNTABILITY", "REPORTABLE"])
