"""How full each limit is, and what is in force for an account."""

from pathlib import Path
from random import Random

import pytest
from msgspec.structs import astuple

from tests.rules.desk import rows
from tests.rules.risk.floor import GROUP, NAMES, Floor
from tickgate.rules.model.orders import ANYONE
from tickgate.rules.model.times import instant

CREDIT = "controls = [{max_exposure_usd = 100_000}, {account = 'DESK', max_exposure_usd = 150_000}]"
BONDS = "[limits.bond]\nall_months = 100\nsingle_month = 50\nspot_month = 40"


def usage(floor, *accounts):
    found = floor.engine.usage(floor.now, accounts=accounts)
    return [tuple("" if cell is None else str(cell) for cell in astuple(row)) for row in found]


def test_each_holder_s_limits_come_fullest_first():
    floor = Floor(GROUP, CREDIT, BONDS)
    floor.hold(NAMES["dow"], 199_900, "C")
    floor.hold(NAMES["ZBM"], -30, "B")
    floor.tell("filled A buy 10 ZBH, A buy 5 call, B sell 10 ZBM, C buy 2 YMH")
    assert usage(floor) == rows("""
        C    | dow.all_months    |         | YM  | 100000 | 99.95 | 99950 | 2     | 48     | -99950 | 0     | 199950
        DESK | bond.single_month | 2027-06 | ZB  | 50     | 80    | -30   | 0     | 80     | 30     | 10    | 10
        A    | max_exposure_usd  |         | USD | 100000 | 50    | 40000 | 10000 | 50000  | 0      | 0     | 100000
        DESK | max_exposure_usd  |         | USD | 150000 | 33.33 | 40000 | 10000 | 100000 | 0      | 30000 | 120000
        DESK | bond.spot_month   | 2027-03 | ZB  | 40     | 31.25 | 10    | 2.5   | 27.5   | -10    | 0     | 50
        B    | max_exposure_usd  |         | USD | 100000 | 30    | 0     | 0     | 100000 | 0      | 30000 | 70000
        DESK | bond.all_months   |         | ZB  | 100    | 30    | -20   | 2.5   | 117.5  | 20     | 10    | 70
        DESK | bond.single_month | 2027-03 | ZB  | 50     | 25    | 10    | 2.5   | 37.5   | -10    | 0     | 60
        C    | max_exposure_usd  |         | USD | 100000 | 20    | 0     | 20000 | 80000  | 0      | 0     | 100000
    """)
    assert {row[0] for row in usage(floor, "A")} == {"A", "DESK"}


@pytest.mark.parametrize("side", ["long", "short"])
@pytest.mark.parametrize("overlay", [CREDIT, BONDS])
def test_the_room_is_what_an_order_can_take(overlay, side):
    floor = Floor(overlay).tell("filled C buy 7 blind, filled C buy 4 ZBH, C sell 3 put, C buy 2 calendar")
    found = [row for row in floor.engine.usage(floor.now) if row.month != "2027-06"]
    room = min(getattr(row, f"{side}_room") / (4000 if row.unit == "USD" else 1) for row in found)
    assert floor.most(f"C {'buy' if side == 'long' else 'sell'} ZBH") == int(room)


@pytest.mark.parametrize("seed", range(20))
def test_the_peaks_hold_the_highest_usage_of_each_limit(seed):
    chance, accounts = Random(seed), "ABCDEFGH"
    floor = Floor(GROUP, CREDIT, BONDS, "settings.shadow = ['position_limit', 'credit_limit']")
    floor.set("C", "bond.single_month", chance.randint(1, 200))
    floor.set("D", "max_exposure_usd", chance.randint(1, 200_000))
    for account in accounts:
        floor.hold("DD 2027-03", chance.randint(-30, 30), account)
    for _ in range(40):
        name, side = chance.choice(["ZBH", "ZBM", "YMH", "call", "blind"]), chance.choice(["buy", "sell"])
        floor.tell(f"{chance.choice(['filled', ''])} {chance.choice(accounts)} {side} {chance.randint(1, 60)} {name}")
    meter = floor.engine._core.meter(instant(floor.now))
    peaks = sorted((each.hundredths(), each.limit) for each in meter.peaks(meter.holders(ANYONE)))
    expected = {row.limit: row.percent * 100 for row in reversed(floor.engine.usage(floor.now))}
    assert len(expected) == 5 and {limit: hundredths for hundredths, limit in peaks} == expected


def test_an_idle_account_is_shown_if_it_is_asked_for_or_has_a_live_limit():
    floor = Floor()
    assert usage(floor) == []
    assert [row[:6] for row in usage(floor, "Z")] == [("Z", "dow.all_months", "", "YM", "100000", "0")]
    floor.set("Y", "bond.single_month", 5)
    assert [row[:6] for row in usage(floor)] == [("Y", "bond.single_month", "2027-03", "ZB", "5", "0")]


def test_a_limit_that_is_passed_or_zero_or_lacks_a_margin_reads_as_full():
    floor = Floor().tell("filled A buy 30 ZBH, filled B buy 1 ZBH, filled C buy 1 GFH")
    for account, most in {"A": 100_000, "B": 0, "C": 100_000}.items():
        floor.set(account, "max_exposure_usd", most)
    assert [(row[0], row[5], row[8]) for row in usage(floor)] == [
        ("A", "120", "-20000"),
        ("B", "100", "-4000"),
        ("C", "100", ""),
    ]


def test_a_new_trade_date_starts_without_the_day_s_fills_and_orders():
    floor = Floor(CREDIT).tell("filled C buy 10 ZBH, C buy 5 ZBH")
    assert [row[5] for row in usage(floor)] == ["60"]
    assert [row[5] for row in usage(floor.at("2027-01-12 17:00"))] == ["0"]


def test_each_provision_says_where_it_came_from():
    floor = Floor(
        GROUP,
        "controls = [{max_quantity = 5}, {account = 'A', product = 'GF', max_quantity = 2}, {collar_ticks = 4}]",
        "limits.bond = {all_months = 100, single_month = 50, reportable = 9}\n"
        "exemptions = [{holder = 'DESK', limit = 'bond', all_months = 900}]",
        "controls = [{account = 'DESK', max_exposure_usd = 7.50}, {from = 2027-02-01, max_quantity = 1}]",
    )
    floor.set("A", "collar_ticks", 8, by="ann")
    floor.set("DESK", "dow.spot_month", 70)
    found = floor.engine.provisions("A", floor.now)
    assert [(each.name, each.value, each.holder, Path(each.origin).name) for each in found] == rows("""
        group             | DESK             | DESK | overlay1.toml: groups.'DESK'
        max_quantity      | 5                |      | overlay2.toml: controls (table 1)
        max_quantity      | 2                | A    | overlay2.toml: controls (table 2)
        collar_ticks      | 8                | A    | live: set by 'ann' on Tue 2027-01-12 10:00 CST
        max_exposure_usd  | 7.5              | DESK | overlay4.toml: controls (table 1)
        bond.exemption    | all_months = 900 | DESK | overlay3.toml: exemptions (table 1)
        bond.all_months   | 900              | DESK | overlay3.toml: exemptions (table 1)
        bond.single_month | 50               |      | overlay3.toml: limits.bond
        bond.reportable   | 9                |      | overlay3.toml: limits.bond
        dow.all_months    | 100000           |      | 27A.toml: limits.dow
        dow.spot_month    | 70               | DESK | live: set on Tue 2027-01-12 10:00 CST
    """)
    assert ("OZB" in found[1].products, "GF" in found[1].products, found[2].products) == (True, False, ("GF",))
