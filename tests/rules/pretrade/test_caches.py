"""Whatever the order path has kept from earlier orders, its verdicts are those of a checker that has kept nothing."""

from collections import Counter
from datetime import timedelta
from random import Random

import pytest

from tests.rules.desk import MONDAY_CLOSE, TUESDAY, Desk, at
from tickgate.rules import Caller, Event, Order
from tickgate.rules.model.decimals import read_decimal
from tickgate.rules.model.orders import typed_fields
from tickgate.rules.model.times import instant

CONTROLS = """
controls = [
    { account = "MODEL", collar_ticks = 60, collar_centre = "model" },
    { account = "BOLD", collar_ticks = 60, collar_centre = "model", collar_sides = "aggressive" },
    { account = "FRESH", collar_percent = 5, collar_max_age_seconds = 90 },
]
"""
FUTURES = ["YM 2027-03", "YM 2027-06"]
SERIES = ["OYM 2027-03 C 48000", "OYM 2027-03 P 48000", "OYM 2027-06 C 48000"]
SPREADS = [f"1x {SERIES[0]} / -1x {SERIES[1]}", f"1x {SERIES[2]} / -1x {SERIES[0]}"]
# The last is one that shares a rung of the grid's ladder with the first.
PREMIUMS = ["1250", "1250.0", "1250.5", "1190", "1310", "1400", "900", "47000", "49000", "17634"]


def news(random):
    future, series = random.choice(FUTURES), random.choice(SERIES)
    return random.choice(
        [
            *[Event("reference", future, random.choice(["48000", "48010", "48200", "47500", "30000"]))] * 4,
            *[Event("reference", series, random.choice(["1200", "1300"]))] * 2,
            Event("limit", random.choice(["YM", future]), random.choice(["100", "3000", "none"])),
            Event("state", random.choice([future, series, "OYM 2027-06"]), random.choice(["halted", *["open"] * 5])),
            Event("settle", series, random.choice(["1250", "1330"]), at(MONDAY_CLOSE)),
            Event("settle", future, random.choice(["48000", "48100"]), at(MONDAY_CLOSE)),
        ]
    )


@pytest.mark.parametrize("seed", range(3))
def test_after_any_news_a_repeated_order_gets_the_verdict_of_a_new_checker(seed):
    random, desk, now, answers = Random(seed), Desk(CONTROLS), instant(at(TUESDAY)), Counter()
    for name, price in [*((future, "48000") for future in FUTURES), *((series, "1250") for series in SERIES)]:
        desk.publish("settle", name, price, MONDAY_CLOSE)
    desk.publish("limit", "YM", "3000", MONDAY_CLOSE)
    orders = [
        Order(name, side, 1, premium, account)
        for name in [*SERIES, *SPREADS]
        for premium in random.sample(PREMIUMS if name in SERIES else ["0", "-100", "150", "5000"], 3)
        for account in random.sample(["MODEL", "BOLD", "FRESH", "FREE"], 2)
        for side in ("buy", "sell")
    ]
    core = desk.engine._core
    for _ in range(60):
        now += timedelta(seconds=random.choice([0, 1, 1, 40]))
        assert desk.engine.submit(news(random), now).ok
        some = random.sample(orders, 40)
        scanned = [typed_fields(order) for order in some]
        for each in scanned:
            each.nanos = read_decimal(each.premium)
        fresh = core.under(core.rulebook)
        for order, ruling in zip(some, core.check(scanned, now, Caller()), strict=True):
            assert ruling.verdict == fresh.explain(order, now, Caller()).verdict, order
            answers[ruling.verdict.reason] += 1
    assert {None, "PRICE_COLLAR", "PREMIUM_LIMIT", "STALE_MARKET_DATA"} <= set(answers)
