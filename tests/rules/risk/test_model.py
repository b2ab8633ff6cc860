"""The model collar, volatility quotes and model deltas. QuantLib gives every expected value."""

from itertools import product
from math import ceil, floor, sqrt

import pytest
import QuantLib as ql

from tests.rules.desk import MONDAY_CLOSE, TUESDAY, Desk, at, rows, word
from tickgate.rules import Order
from tickgate.rules.pretrade.valuation import black

FUTURE, CALL, PUT = "ZB 2027-03", "OZB 2027-03 C 116", "OZB 2027-03 P 116"
EXPIRY = "2027-02-19 16:00"
MODEL = "[[controls]]\ncollar_centre = 'model'\ncollar_ticks = 4\n"


def kind(is_call):
    return ql.Option.Call if is_call else ql.Option.Put


def years(since):
    return (at(EXPIRY) - at(since)).total_seconds() / (365 * 86_400)


def implied(series, premium, future=116.5):
    strike = float(series.split()[-1])
    return ql.blackFormulaImpliedStdDev(kind(" C " in series), strike, future, premium, 1.0, 0.0, 0.05, 1e-13, 500)


def worth(series, settlement, future, time, settled=MONDAY_CLOSE):
    """In 64ths, at the volatility of its settlement with the future at 116.5."""
    deviation = implied(series, settlement) * sqrt(years(time) / years(settled))
    return 64 * ql.blackFormula(kind(" C " in series), float(series.split()[-1]), future, deviation)


def settled(overlay, series, premium, time=MONDAY_CLOSE):
    desk = Desk(overlay)
    desk.publish("settle", FUTURE, "116.5", time)
    desk.publish("settle", series, str(premium), time)
    return desk


def band(desk, series, time=TUESDAY, side="buy"):
    """The lowest and the highest premium that pass, in 64ths, of those up to 12 points."""
    passing = [ticks for ticks in range(1, 769) if desk.check(series, str(ticks / 64), time, side=side)]
    assert passing == list(range(passing[0], passing[-1] + 1))
    return passing[0], passing[-1]


def around(centre, width=4):
    return max(ceil(centre - width), 1), floor(centre + width)


@pytest.mark.parametrize(("is_call", "future"), list(product([True, False], [1.9, 116.5, 48_230])))
def test_black_s_formula_its_delta_and_its_inverse(is_call, future):
    for moneyness, deviation in product([0.4, 0.9, 0.999, 1, 1.02, 1.5, 3], [1e-5, 0.003, 0.05, 0.3, 1, 4]):
        strike, close = future * moneyness, {"abs": future * 1e-10}
        theirs = ql.BlackCalculator(ql.PlainVanillaPayoff(kind(is_call), strike), future, deviation)
        assert black.value(is_call, future, strike, deviation) == pytest.approx(theirs.value(), **close)
        assert black.delta(is_call, future, strike, deviation) == pytest.approx(theirs.deltaForward(), abs=1e-8)
        found = black.implied_deviation(is_call, future, strike, theirs.value())
        assert ql.blackFormula(kind(is_call), strike, future, found) == pytest.approx(theirs.value(), **close)


@pytest.mark.parametrize(("series", "settlement"), [(CALL, 1.75), (PUT, 1.25), ("OZB 2027-03 C 122", 0.125)])
def test_the_collar_follows_the_future_through_small_moves_and_large(series, settlement):
    desk = settled(MODEL, series, settlement)
    moves = ("10:00:00", 116.5), ("10:00:10", 116.625), ("10:00:20", 114.5), ("10:00:30", 119), ("15:00:00", 119)
    for clock, future in moves:
        desk.publish("reference", FUTURE, str(future), time := f"2027-01-12 {clock}")
        assert band(desk, series, time) == around(worth(series, settlement, future, time[:16]))


def test_a_percentage_is_of_the_model_s_value():
    desk = settled(MODEL + "collar_percent = 25", PUT, 1.25)
    desk.publish("reference", FUTURE, "114.5")
    centre = worth(PUT, 1.25, 114.5, TUESDAY)
    assert band(desk, PUT) == around(centre, centre / 4)


def test_without_the_model_the_collar_stays_on_the_settlement():
    desk = settled("[[controls]]\ncollar_ticks = 4", PUT, 1.25)
    desk.publish("reference", FUTURE, "114.5")
    assert band(desk, PUT) == (76, 84)


def test_a_reference_for_the_series_wins_while_it_is_the_newer():
    desk = settled(MODEL, CALL, 1.75)
    desk.publish("reference", FUTURE, "118", "2027-01-12 09:00")
    desk.publish("reference", CALL, "5", "2027-01-12 09:30")
    assert band(desk, CALL) == around(320)
    desk.publish("reference", FUTURE, "117")
    assert band(desk, CALL) == around(worth(CALL, 1.75, 117, TUESDAY))


@pytest.mark.parametrize(
    ("series", "settlement", "future", "centre"),
    rows("""
        OZB 2027-03 C 110 | 6.5  | 118 | 512  # at intrinsic value
        OZB 2027-03 C 110 | 6.25 | 118 | 512  # below it
        OZB 2027-03 P 120 | 3.5  | 115 | 320
        OZB 2027-03 P 120 | 3.5  | 121 | 0
    """),
)
def test_a_settlement_with_no_time_value_moves_as_its_intrinsic_value(series, settlement, future, centre):
    desk = settled(MODEL, series, settlement)
    desk.publish("reference", FUTURE, future)
    assert band(desk, series) == around(int(centre))


@pytest.mark.parametrize("future", [114, 119])
def test_a_cabinet_settlement_has_a_volatility_and_a_cabinet_order_passes(future):
    desk = settled(MODEL, wing := "OZB 2027-03 C 130", "CAB")
    desk.publish("reference", FUTURE, str(future))
    assert band(desk, wing) == around(worth(wing, 0.001, future, TUESDAY))
    assert desk.answer(wing, "CAB") == "ACCEPT"


@pytest.mark.parametrize("clock", ["09:00:00", "15:55:00", "15:59:59"])
def test_time_value_runs_out_toward_the_last_minute(clock):
    desk, time = settled(MODEL, CALL, 0.75, eve := "2027-02-18 15:30"), f"2027-02-19 {clock}"
    desk.publish("reference", FUTURE, "116.03125", time)
    assert band(desk, CALL, time) == around(worth(CALL, 0.75, 116.03125, time[:16], eve))


def test_a_spread_s_collar_is_the_sum_of_its_legs():
    desk = settled(MODEL, CALL, 1.75)
    desk.publish("settle", PUT, "1.25", MONDAY_CLOSE)
    desk.publish("reference", FUTURE, "114.5")
    centre = worth(CALL, 1.75, 114.5, TUESDAY) + 2 * worth(PUT, 1.25, 114.5, TUESDAY)
    assert band(desk, f"1x {CALL} / 2x {PUT}") == around(centre, 12)


def test_the_model_fails_closed_until_the_option_and_its_future_have_settled_on_one_day():
    desk = Desk(MODEL)
    desk.publish("settle", FUTURE, "116.5", "2027-01-08 15:30")
    desk.publish("settle", CALL, "1.75", MONDAY_CLOSE)
    assert desk.answer(CALL, "1.75") == "NO_MARKET_DATA"
    desk.publish("settle", FUTURE, "116.5", MONDAY_CLOSE)
    assert desk.answer(CALL, "1.75") == "ACCEPT"


@pytest.mark.parametrize(("side", "expected"), [("buy", (1, 116)), ("sell", (108, 768))])
def test_a_collar_on_the_aggressive_side_lets_passive_prices_through(side, expected):
    desk = settled("[[controls]]\ncollar_ticks = 4\ncollar_sides = 'aggressive'", CALL, 1.75)
    assert band(desk, CALL, side=side) == expected


@pytest.mark.parametrize(("centre", "fresh", "price"), [("model", FUTURE, "116.5"), ("settlement", CALL, "1.75")])
def test_a_centre_that_is_too_old_is_stale_until_the_next_price(centre, fresh, price):
    desk = settled(
        f"controls = [{{collar_ticks = 4, collar_centre = '{centre}', collar_max_age_seconds = 5}}]", CALL, 1.75
    )
    assert desk.answer(CALL, "1.75") == "STALE_MARKET_DATA"
    desk.publish("reference", fresh, price)
    answers = [desk.answer(CALL, "1.75", f"{TUESDAY}:{seconds}") for seconds in ("00", "05", "05.001")]
    assert answers == ["ACCEPT", "ACCEPT", "STALE_MARKET_DATA"]
    desk.publish("reference", fresh, price, f"{TUESDAY}:06")
    assert desk.answer(CALL, "1.75", f"{TUESDAY}:07") == "ACCEPT"


def test_a_collar_and_a_largest_value_judge_a_volatility_by_its_premium():
    collared, capped = settled(MODEL, CALL, 1.75), settled("[[controls]]\nmax_value_usd = 25_000", CALL, 1.75)
    for desk in collared, capped:
        desk.publish("reference", FUTURE, "117.5")
    centre, seen = worth(CALL, 1.75, 117.5, TUESDAY), set()
    for tenths in range(50, 150):
        premium = ql.blackFormula(ql.Option.Call, 116, 117.5, tenths / 1000 * sqrt(years(TUESDAY)))
        answers = tuple(desk.answer(CALL, f"{tenths / 10}%", quantity=10) for desk in (collared, capped))
        assert answers[0] == ("ACCEPT" if abs(64 * premium - centre) <= 4 else "PRICE_COLLAR")
        assert answers[1] == ("ACCEPT" if premium <= 2.5 else "ORDER_VALUE")
        seen |= set(answers)
    assert seen == {"ACCEPT", "PRICE_COLLAR", "ORDER_VALUE"}


def test_a_market_order_is_valued_at_the_far_edge_of_the_model_collar():
    desk = settled(MODEL + "max_value_usd = 100_000", CALL, 1.75)
    desk.publish("reference", FUTURE, "119")
    most = floor(100_000 / ((worth(CALL, 1.75, 119, TUESDAY) + 4) * 15.625))
    orders = [Order(CALL, "buy", quantity, "", "A", order_type="market") for quantity in (most, most + 1)]
    assert [word(desk.engine.check(order, at(TUESDAY))) for order in orders] == ["ACCEPT", "ORDER_VALUE"]


def test_in_shadow_mode_the_model_collar_only_reports():
    desk = settled("settings.shadow = ['price_collar']\n" + MODEL, CALL, 1.75)
    desk.publish("reference", FUTURE, "114")
    verdict = desk.check(CALL, "1.75")
    assert verdict.accepted and [each.reason for each in verdict.shadowed] == ["PRICE_COLLAR"]


@pytest.mark.parametrize(("series", "settlement"), [(CALL, 1.75), (PUT, 1.25)])
@pytest.mark.parametrize("is_on", [True, False])
def test_the_model_s_delta_stands_in_only_if_asked_and_until_one_is_published(series, settlement, is_on):
    desk = Desk(f"limits.bond.all_months = 5000\nsettings.model_deltas = {str(is_on).lower()}")
    desk.hold(series, 1000)

    def held():
        (row,) = desk.engine.usage(at(TUESDAY))
        return float(row.long_held if series == CALL else row.short_held)

    assert held() == 1000
    desk.publish("settle", series, str(settlement), MONDAY_CLOSE)
    desk.publish("settle", FUTURE, "116.5", MONDAY_CLOSE)
    theirs = ql.BlackCalculator(ql.PlainVanillaPayoff(kind(series == CALL), 116), 116.5, implied(series, settlement))
    assert held() == pytest.approx(1000 * abs(theirs.deltaForward()) if is_on else 1000)
    desk.publish("delta", series, "0.25" if series == CALL else "-0.25")
    assert held() == 250
