"""Futures, spreads, order types, impossible premiums and other products."""

import copy
import pickle
from decimal import Decimal

import pytest

from tests.rules.desk import BOND, DOW, MONDAY_CLOSE, TUESDAY, Desk, at, chicago, rows, word
from tickgate.rules import Event, KillSwitch, Order, Scope

C117, P115 = "OZB 2027-03 C 117", "OZB 2027-03 P 115"
VERTICAL = f"1x {BOND} / -1x {C117}"
SETTLEMENTS = {"ZB 2027-03": "116'16", "ZB 2027-06": "116", "YM 2027-03": "48230", "OYM 2027-03 C 49000": "300"}


def market(*overlays):
    desk = Desk.trading(*overlays)
    for name, price in SETTLEMENTS.items():
        desk.publish("settle", name, price, MONDAY_CLOSE)
    return desk


def judge(desk, series, premium="1", quantity=1, side="buy", **more):
    order = Order(series, side, quantity, premium, "A", **more)
    first, second = (desk.engine.check(order, at(TUESDAY)) for _ in range(2))
    assert first == second == desk.engine.explain(order, at(TUESDAY)).verdict
    return first


@pytest.mark.parametrize(
    ("future", "ends"),
    rows("""
        ZB 2027-03 | 2027-03-19 12:01
        ZB 2027-06 | 2027-06-21 12:01
        ZB 2027-09 | 2027-09-21 12:01
        ZB 2027-12 | 2027-12-21 12:01
        YM 2027-03 | 2027-03-19 08:30
        YM 2026-06 | 2026-06-18 08:30  # Juneteenth
        EH 2027-01 | 2027-01-06 12:01
    """),
)
def test_when_a_future_stops_trading(future, ends):
    assert Desk().expiry(future)[0] == chicago(ends)


@pytest.mark.parametrize(
    ("future", "price", "expected"),
    rows("""
        ZB 2027-03 | 116'31     | ACCEPT
        ZB 2027-03 | 116'32     | INVALID_ORDER
        ZB 2027-03 | 116.015625 | OFF_TICK
        ZB 2027-03 | CAB        | INVALID_ORDER
        ZB 2027-03 | 9.9%       | INVALID_ORDER
        ZB 2027-03 | 0          | INVALID_ORDER
        ZB 2027-04 | 116        | UNKNOWN_SERIES
        ZB 2026-12 | 116        | EXPIRED
        ZB 2027-3  | 116        | INVALID_ORDER
        DJ 2027-03 | 48000      | UNKNOWN_SERIES  # none was listed after June 2015
        DD 2027-03 | 48000      | UNKNOWN_SERIES  # the rulebook has no tick for it
        GF 2027-03 | 350.025    | ACCEPT
        GF 2027-03 | 0.0125     | OFF_TICK
        EH 2027-03 | 1.901      | ACCEPT
        zbm27      | 116        | ACCEPT
    """),
)
def test_a_future_needs_no_listing_or_settlement(future, price, expected):
    assert word(judge(Desk(), future, price)) == expected


def test_a_future_has_no_premium_and_cites_no_chapter():
    accept, rejection = (judge(Desk(), "ZB 2027-03", price) for price in ("116", "116.01"))
    assert (accept.product, accept.premium_usd) == ("ZB", None)
    assert (rejection.rule, rejection.basis, rejection.nearest) == ("", "outside", ("116'00", "116'01"))


@pytest.mark.parametrize(
    ("spread", "price", "expected", "words"),
    rows(f"""
        {VERTICAL}                                  | -0'12     | ACCEPT            |
        {VERTICAL}                                  | -CAB3     | ACCEPT            |
        {VERTICAL}                                  | 0         | ACCEPT            |
        {VERTICAL}                                  | --1       | INVALID_ORDER     | premium
        {VERTICAL}                                  | 9.9%      | INVALID_ORDER     | a spread is not quoted
        {VERTICAL}                                  | -0.76     | OFF_TICK          | -0'49, -0'48
        {VERTICAL}                                  | 135       | PRICE_COLLAR      | its legs can be worth
        1x {BOND} / 1x {P115}                       | 0         | INVALID_ORDER     | every leg is bought
        1x {BOND} / -0.45x ZB 2027-03               | 0         | INVALID_ORDER     | every leg is bought
        1X OZBH7 C1150 / -0.45x ZBH7                | 1'35      | ACCEPT            |
        1x {BOND} / -0.009x ZB 2027-03              | 1         | INVALID_ORDER     | leg 2: a covering
        1x {BOND} / -41x ZB 2027-03                 | 1         | INVALID_ORDER     | leg 2: a covering
        1x {BOND} / -0.5x ZB 2027-06                | 1         | INVALID_ORDER     | leg 2: ZB 2027-06 is not
        1x {BOND} / -1x OZBH7 C1150                 | 1         | INVALID_ORDER     | leg 2: {BOND} is in the
        2x {BOND} / -4x {C117}                      | 1         | INVALID_ORDER     | lowest terms
        1x {BOND} / -21x {C117}                     | 1         | INVALID_ORDER     | leg 2: a ratio
        0x {BOND} / -1x {C117}                      | 1         | INVALID_ORDER     | leg 1: a ratio
        1.5x {BOND} / -1x {C117}                    | 1         | INVALID_ORDER     | leg 1: a ratio
        1x {BOND} / {C117}                          | 1         | INVALID_ORDER     | leg 2:
        1x {BOND} / -1x OZB 2027-03 X 117           | 1         | INVALID_ORDER     | leg 2:
        1x {BOND} / -1x {DOW}                       | 1         | INVALID_ORDER     | leg 2: {DOW} is not of
        1x {BOND}                                   | 1         | INVALID_ORDER     | from 2 to 40 legs
        1x {BOND} / -1x 4711                        | 1         | UNKNOWN_SERIES    | leg 2:
        1x {BOND} / -1x OZB 2027-03 C 1170          | 1         | STRIKE_NOT_LISTED | leg 2:
        1x OZB 2027-03 C 1170 / -1x OZB 2027-01 C 1 | 0.76      | EXPIRED           | leg 2:
        1x ZB 2027-03 / -1x ZB 2027-06              | -0.0078125 | ACCEPT           |
        1x ZB 2027-03 / -1x ZB 2027-06              | 0.00390625 | OFF_TICK         |
        1x ZB 2027-03 / -1x YM 2027-03              | 1         | INVALID_ORDER     | leg 2:
        1x {DOW} / -2x OYM 2027-03 C 49000          | 8900      | ACCEPT            |
        1x {DOW} / -2x OYM 2027-03 C 49000          | -9100     | ACCEPT            |
        1x {DOW} / -2x OYM 2027-03 C 49000          | 8901      | PREMIUM_LIMIT     | -9100 to 8900
    """),
)
def test_spreads(spread, price, expected, words):
    verdict = judge(market(), spread, price)
    assert word(verdict) == expected and words in verdict.detail


def test_a_spread_has_at_most_forty_legs():
    desk = market()
    spread = lambda legs: " / ".join(f"1x OZB 2027-03 C {95 + each % 41}" for each in range(legs))  # noqa: E731
    assert judge(desk, spread(40), "400").premium_usd == 400_000
    assert all("from 2 to 40 legs" in judge(desk, spread(legs)).detail for legs in (41, 10_000))


def test_a_halt_on_a_leg_stops_its_spreads_until_it_is_lifted():
    desk, covered = market(), f"1x {BOND} / -1x OZB 2027-06 C 115 / 0.1x ZB 2027-03"
    assert judge(desk, covered)
    desk.publish("state", "OZB 2027-06 C 115", "halted")
    assert judge(desk, covered).detail.startswith("leg 2: OZB 2027-06 C 115 has been halted")
    desk.publish("state", "OZB 2027-06 C 115", "open")
    assert judge(desk, covered)


def test_a_listing_gives_a_spread_an_alias_and_can_move_one_that_a_leg_uses():
    desk = market()
    desk.publish("list", VERTICAL, "UD:U$: VT 0112")
    desk.publish("list", C117, "4711")
    assert judge(desk, "UD:U$: VT 0112", "-1") and judge(desk, f"1x {BOND} / -1x 4711")
    desk.publish("list", BOND, "4711")
    assert "twice" in judge(desk, f"1x {BOND} / -1x 4711").detail


def test_a_spread_s_size_is_its_largest_leg_s():
    desk, ratio = market("[[controls]]\nmax_quantity = 10"), f"1x {BOND} / -2x {C117}"
    assert [word(judge(desk, ratio, quantity=each)) for each in (5, 6)] == ["ACCEPT", "ORDER_SIZE"]


@pytest.mark.parametrize(
    ("control", "order_type", "premium", "stop", "quantity", "expected"),
    rows("""
        max_quantity = 99                              | market     | junk |      | 1  | ACCEPT
        max_quantity = 99                              | market     |      | 1    | 1  | INVALID_ORDER
        max_quantity = 99                              | limit      | 1    | 1    | 1  | INVALID_ORDER
        max_quantity = 99                              | stop       |      |      | 1  | INVALID_ORDER
        max_quantity = 99                              | stop       |      | 1.55 | 1  | OFF_TICK
        max_quantity = 99                              | stop_limit |      | 1    | 1  | INVALID_ORDER
        max_quantity = 99                              | pegged     | 1    |      | 1  | INVALID_ORDER
        max_quantity = 99                              | market     |      |      | 100 | ORDER_SIZE
        collar_ticks = 1                               | market     | 99   |      | 1  | ACCEPT
        collar_ticks = 1                               | stop_limit | 9    | 1'32 | 1  | PRICE_COLLAR
        max_value_usd = 15_000                         | market     | CAB  |      | 10 | ACCEPT
        max_value_usd = 15_000                         | market     | CAB  |      | 11 | ORDER_VALUE
        max_value_usd = 16_000, collar_ticks = 32      | stop       |      | 1    | 8  | ACCEPT
        max_value_usd = 16_000, collar_ticks = 32      | stop       |      | 1    | 9  | ORDER_VALUE
    """),
)
def test_order_types_around_a_settlement_of_1_32(control, order_type, premium, stop, quantity, expected):
    desk = market(f"controls = [{{ {control} }}]")
    assert word(judge(desk, BOND, premium, int(quantity), order_type=order_type, stop_price=stop)) == expected


def test_a_market_order_needs_no_price_data_unless_it_must_be_valued():
    unsettled = Desk.listing(DOW)
    unsettled.publish("limit", "YM", "3000")
    assert [word(judge(unsettled, DOW, order_type=each)) for each in ("limit", "market")] == [
        "NO_MARKET_DATA",
        "ACCEPT",
    ]
    assert word(judge(market("[[controls]]\nmax_value_usd = 1e6"), C117, order_type="market")) == "NO_MARKET_DATA"


def test_no_option_is_worth_more_than_it_delivers():
    desk = market()
    for series, most, more in (BOND, "116'32", "116'33"), (P115, "115", "115'01"), (BOND, "500%", "500.1%"):
        assert [word(judge(desk, series, each)) for each in (most, more)] == ["ACCEPT", "PRICE_COLLAR"]
    for price in ("110", "60", "120"):
        desk.publish("reference", "ZB 2027-03", price)
        assert judge(desk, BOND, price) and not judge(desk, BOND, f"{price}'01")
    assert judge(desk, BOND, "135").basis == "reading"
    assert [word(judge(Desk.listing(BOND), BOND, each)) for each in ("1000", "1001")] == ["ACCEPT", "PRICE_COLLAR"]


def test_other_products_meet_only_kill_switches_size_and_rate():
    desk = Desk(
        "settings.other_products = ['es']\n[[controls]]\nmax_quantity = 10\ncollar_ticks = 1\nmax_value_usd = 1"
    )
    for name in ("ES", "ES 2027-03", "ESH7", "ESH7 C5000", "ESH7-ESM7", "1x ESH7 / -1x ESM7"):
        assert [word(judge(desk, name, "5000.33", each)) for each in (10, 11)] == ["ACCEPT", "ORDER_SIZE"], name
    assert word(judge(desk, "1x ESH7 / -2x ESM7", quantity=6)) == "ORDER_SIZE"
    assert not any(judge(desk, name) for name in ("NQH7", "ESH7-ZBH7", "1x ESH7 / -1x ZBH7", "EST 2027-03"))
    desk.engine.submit(KillSwitch(Scope.ACCOUNT, "A", reduce_only=True), at(TUESDAY))
    assert word(judge(desk, "ESH7")) == "KILL_SWITCH"


@pytest.mark.parametrize("code", ["ZB", "ZB1", "E S"])
def test_the_rulebook_s_own_products_cannot_be_let_through(code):
    with pytest.raises(ValueError, match="other_products"):
        Desk(f"settings.other_products = ['{code}']")


def test_a_contract_can_be_made_to_wait_until_the_exchange_names_a_series():
    desk, weekly = market("settings.named_contracts_only = true"), "OZB 2027-02-17"
    assert judge(desk, C117) and "named no series" in judge(desk, f"{weekly} C 117").detail
    assert desk.strikes(weekly) == []
    desk.publish("list", f"{weekly} P 110")
    assert judge(desk, f"{weekly} C 117")
    desk.publish("delist", f"{weekly} P 110")
    assert word(judge(desk, f"{weekly} C 117")) == "STRIKE_NOT_LISTED"


def test_whoever_holds_a_delisted_series_may_close_it():
    desk = market()
    desk.hold(C117, 5)
    desk.engine.submit(Event("delist", C117), at(TUESDAY))
    answers = [
        word(judge(desk, C117, quantity=size, side=side)) for side, size in (("sell", 5), ("sell", 6), ("buy", 1))
    ]
    assert answers == ["ACCEPT", "STRIKE_NOT_LISTED", "STRIKE_NOT_LISTED"]


def test_an_order_is_still_a_tuple_of_six_and_keeps_its_keywords():
    plain = Order(BOND, "buy", 1, "1", "A")
    stop = plain._replace(order_type="stop", stop_price=Decimal(1))
    assert plain == (BOND, "buy", 1, "1", "A", "") == tuple(stop) and plain != stop
    assert stop._replace(id="x").stop_price == 1 and Order._make(plain) == plain
    assert pickle.loads(pickle.dumps(stop)) == copy.deepcopy(stop) == stop
