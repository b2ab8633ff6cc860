"""The largest order and the largest value, where an order does not show its size or its price outright."""

import pytest

from tests.rules.desk import BOND, TUESDAY, at, word
from tests.rules.risk.floor import Floor
from tickgate.rules import Order

COVERED = f"1x {BOND} / -2.5x ZB 2027-03"


@pytest.mark.parametrize("is_live", [False, True])
def test_a_future_s_largest_order_holds_for_it_as_a_cover(is_live):
    floor = Floor(*[] if is_live else ["[[controls]]\naccount = 'A'\nproduct = 'ZB'\nmax_quantity = 5"])
    if is_live:
        assert floor.answer(COVERED, quantity=3) == "ACCEPT"
        floor.set("A", "max_quantity", 5, product="ZB")
    assert [floor.answer(COVERED, quantity=each) for each in (2, 3)] == ["ACCEPT", "ORDER_SIZE"]
    assert floor.check(COVERED, quantity=3).detail == "leg 2: quantity 8 is above the largest order of 5 in ZB"
    assert floor.answer(COVERED, quantity=3, account="B") == floor.answer(BOND, quantity=99) == "ACCEPT"


def test_a_market_order_is_valued_at_the_collar_s_centre_although_the_collar_has_no_width():
    """Two points up, the call that settled at $1,750 is worth over $3,500."""
    controls = "[[controls]]\naccount = '{}'\nmax_value_usd = 3000\n{}\n"
    floor = Floor(
        controls.format("A", "") + controls.format("M", "collar_centre = 'model'\ncollar_max_age_seconds = 60")
    )
    floor.publish("settle", BOND, "1'48", "2027-01-11 15:30")
    floor.publish("reference", "ZB 2027-03", "118'16")

    def answer(account, time):
        return word(floor.engine.check(Order(BOND, "buy", 1, "", account, order_type="market"), at(time)))

    assert [answer(each, TUESDAY) for each in "AMA"] == ["ACCEPT", "ORDER_VALUE", "ACCEPT"]
    assert [answer(each, "2027-01-12 10:02") for each in "MA"] == ["STALE_MARKET_DATA", "ACCEPT"]
