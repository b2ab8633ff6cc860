"""Malformed orders, the precedence of reasons, and explanations."""

from decimal import Decimal

import pytest

from tests.rules.desk import BOND, DOW, TUESDAY, Desk, at, rows, word
from tickgate.rules import Caller, Check, KillSwitch, Order, Scope

GOOD = Order(BOND, "buy", 1, "1'32", "A")
MALFORMED = {
    "series": ["", " ", None, "X" * 65, "OZB 2027-13 C 115", "OZB 2027-03 X 115", "OZB 2027-03 C 0", "OZB 2027-03 C"],
    "side": ["", "BUY", "short", 1],
    "quantity": [0, -1, 10**9 + 1, 10**5000, 1.0, True, "1", None],
    "premium": [1.5, None, True, 10**5000, Decimal("NaN"), Decimal("1e999999999"), Decimal("1e-999999999")],
    "account": ["", " A", "A\n", "A" * 65, "\ud800", None],
    "id": ["x" * 65, 7],
}


@pytest.mark.parametrize(("field", "values"), MALFORMED.items(), ids=list(MALFORMED))
def test_a_malformed_order_names_its_field(field, values):
    engine = Desk.trading().engine
    assert engine.check(GOOD, at(TUESDAY))
    for value in values:
        verdict = engine.check(GOOD._replace(**{field: value}), at(TUESDAY))
        assert (verdict.reason, verdict.detail.partition(":")[0]) == ("INVALID_ORDER", field)


@pytest.mark.parametrize("premium", [2, Decimal("2.000"), Decimal("0.2E1"), " 2 ", "+2", "2."])
def test_a_premium_may_be_any_exact_number(premium):
    assert Desk.trading().engine.check(GOOD._replace(premium=premium), at(TUESDAY)).premium_usd == 2000


@pytest.mark.parametrize(
    ("series", "expected"),
    rows("""
        ozb  2027-03 c 115.00 | ACCEPT
        OZB 2027-03           | UNKNOWN_SERIES
        ZB 2027-03 C 115      | UNKNOWN_SERIES
        ZZZ 2027-03 C 115     | UNKNOWN_SERIES
        4711                  | UNKNOWN_SERIES  # an alias that no listing has given
    """),
)
def test_names(series, expected):
    assert Desk.trading().answer(series) == expected


def test_reasons_come_in_order_of_precedence_as_each_fault_is_mended():
    desk = Desk.trading(
        "[[controls]]\ncollar_ticks = 9\nmax_quantity = 300_000\nmax_value_usd = 5e8\norders_per_second = 0"
    )
    engine, now, caller = desk.engine, at("2027-01-16 10:00"), Caller("east", frozenset("A"))
    order = Order("ZZZ", "", 400_000, "4000.5", "B")
    reasons = []

    def note(**mended):
        nonlocal order
        order = order._replace(**mended)
        reasons.append(word(engine.check(order, now, caller)))

    for name, state in (("OYM", "halted"), ("YM", "limit_bid")):
        desk.publish("state", name, state)
    desk.publish("delist", "OYM 2027-03 C 1")
    desk.publish("list", "OYM 2027-03 C 2")
    desk.publish("settle", "OYM 2027-03 C 3", "500", "2027-01-08 15:30")
    engine.submit(KillSwitch(Scope.EVERYTHING), now)
    note()
    note(side="buy")
    note(series="OYM 2027-01 C 1")
    note(account="A")
    engine.submit(KillSwitch(Scope.EVERYTHING, engaged=False), now)
    note()
    note(series="OYM 2027-03 C 1")
    now = at("2027-01-12 15:30")
    note()
    desk.publish("state", "OYM", "open")
    note()
    now = at(TUESDAY)
    note()
    note(premium="4000")
    note(series="OYM 2027-03 C 2")
    note(series="OYM 2027-03 C 3")
    note(series=DOW)
    note(premium="510")
    note(premium="500")
    note(quantity=300_000)
    note(quantity=200_000)
    note(quantity=1)
    assert " ".join(reasons) == (
        "INVALID_ORDER UNKNOWN_SERIES NOT_PERMITTED KILL_SWITCH EXPIRED MARKET_CLOSED HALTED UNDERLYING_AT_LIMIT "
        "OFF_TICK STRIKE_NOT_LISTED NO_MARKET_DATA STALE_MARKET_DATA PREMIUM_LIMIT PRICE_COLLAR ORDER_SIZE "
        "ORDER_VALUE POSITION_LIMIT RATE_LIMIT"
    )


def results(desk, order):
    return {each.check: each.result for each in desk.engine.explain(order, at(TUESDAY)).checks}


def test_an_explanation_gives_every_check_s_result():
    desk = Desk.trading("settings.shadow = ['order_size']\n[[controls]]\nmax_quantity = 5")
    desk.publish("state", "YM", "halted")
    found = results(desk, Order(DOW, "buy", 6, "4000", "A"))
    assert list(found) == list(Check)
    assert {check: result for check, result in found.items() if result != "passed"} == {
        "halt": "failed",
        "premium_limit": "failed",
        "order_size": "shadowed",
        **dict.fromkeys(
            ["reconciliation", "feed", "price_collar", "order_value", "credit_limit", "rate_limit"], "not_set"
        ),
    }


def test_an_explanation_stops_at_an_unknown_series():
    found = results(Desk(), GOOD._replace(series="ZZZ"))
    assert (found.pop("order"), found.pop("series"), set(found.values())) == ("passed", "failed", {"not_reached"})
