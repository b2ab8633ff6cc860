"""The credit limit. A bond weighs $4,000 in March and $3,000 in June, and the Dow $10,000."""

import pytest

from tests.rules.desk import MONDAY_CLOSE, at, rows, rulebook_with
from tests.rules.risk.floor import GROUP, NAMES, Floor
from tickgate.rules import Bust, Caller, Fill, RulebookError

LIMIT = "[[controls]]\nmax_exposure_usd = 100_000"


@pytest.mark.parametrize("is_live", [False, True])
@pytest.mark.parametrize(
    ("story", "order", "most"),
    rows("""
                                                    | A buy ZBH      | 25    # usage may equal the limit
                                                    | A sell ZBM     | 33    # a month's own margin wins
                                                    | A buy call     | 50    # 0.5 of $4,000
                                                    | A buy put      | 62    # 0.4 of $4,000
                                                    | A buy wing     | 5000  # $4 counts as $20
                                                    | A sell blind   | 25    # an unknown delta is 1
        A buy 20 ZBH                                | A buy call     | 10
        A buy 20 ZBH                                | A sell put     | 12    # which is long
        A buy 20 ZBH                                | A buy put      | 62    # which is short
        A buy 20 ZBH                                | A sell ZBH     | 25    # working orders never offset
        A buy 20 ZBH                                | B buy ZBH      | 25
        A buy 5 YMH                                 | A buy ZBH      | 12    # one limit for all products
        filled A buy 20 ZBH                         | A buy ZBH      | 5
        filled A buy 20 ZBH                         | A sell ZBH     | 25    # fills give the other side nothing
        filled A buy 20 ZBH, filled A sell 15 ZBH   | A buy ZBH      | 20
        filled A buy 20 ZBH, filled A sell 20 ZBM   | A buy ZBH      | 20    # $80,000 less $60,000
        filled A buy 20 ZBH, filled A buy 25 put    | A buy ZBH      | 15    # $80,000 less $40,000
        filled A buy 20 ZBH, filled A sell 8 YMH    | A buy ZBH      | 5     # products do not offset
        filled A buy 20 ZBH, filled A sell 8 YMH    | A sell ZBH     | 5
        filled A buy 30 ZBH                         | A buy wing     | 0
        filled A buy 30 ZBH                         | A sell ZBH     | 25    # over on one side only
                                                    | A buy calendar | 58    # $1,000 net, and $700 on both sides
                                                    | A buy straddle | 131   # $400 net, and $360
                                                    | A buy ratio    | 46    # $1,960 net, and $204
        A buy 50 calendar                           | A buy ZBH      | 3     # $85,000 is used
        A buy 50 calendar                           | A sell ZBH     | 16    # $35,000 is used
        A sell 50 calendar                          | A sell ZBH     | 3
        A sell 24 ZBH                               | A buy calendar | 5     # the short side has $4,000 left
    """),
)
def test_the_most_that_a_limit_of_100_000_dollars_lets_through(story, order, most, is_live):
    floor = Floor(*[LIMIT] * (not is_live)).tell(story)
    for account in "AB" * is_live:  # set only after the story, when nothing has been counted
        floor.set(account, "max_exposure_usd", 100_000)
    assert floor.most(order) == int(most)
    account, side, name = order.split()
    assert floor.ask(f"{account} {side} {int(most) + 1} {name}") == "CREDIT_LIMIT"


def test_a_group_shares_its_limit_and_a_member_keeps_its_own():
    limits = "controls = [{account = 'DESK', max_exposure_usd = 100_000}, {account = 'B', max_exposure_usd = 20_000}]"
    floor = Floor(GROUP, limits).tell("A buy 10 ZBH, filled B buy 2 ZBH")
    assert [floor.most(f"{account} buy ZBH") for account in ("A", "B", "DESK", "C")] == [13, 3, 13, 1_000_000]
    floor.tell("A buy 12 ZBH")
    assert floor.most("B buy ZBH") == 1


def test_a_refusal_gives_a_group_s_total_only_to_a_caller_that_has_every_member():
    floor = Floor(GROUP, "controls = [{account = 'DESK', max_exposure_usd = 100_000}]").tell("B buy 20 ZBH")
    order = floor.order("A buy 6 ZBH")
    details = [floor.engine.check(order, floor.now, Caller("x", frozenset(each))).detail for each in ("A", "AB")]
    assert ["104,000" in detail for detail in details] == [False, True]


def test_fills_count_on_their_own_trade_date_and_positions_never():
    floor = Floor(LIMIT)
    floor.hold(NAMES["YMH"], 1000)
    floor.engine.submit(Fill("old", "A", NAMES["ZBH"], "buy", 9, time=at("2027-01-11 15:59")), floor.now)
    floor.engine.submit(Fill("eve", "A", NAMES["ZBH"], "buy", 20, time=at("2027-01-11 17:00")), floor.now)
    assert floor.most("A buy ZBH") == 5
    assert floor.at("2027-01-12 15:59").most("A buy ZBH") == 5
    assert floor.at("2027-01-12 17:00").most("A buy ZBH") == 25


def test_a_bust_and_the_end_of_an_order_give_credit_back():
    floor, order = Floor(LIMIT), Floor().order("A buy 10 ZBH")
    floor.engine.submit(Fill("f", "A", NAMES["ZBH"], "buy", 10), floor.now)
    assert floor.book.new(order, floor.now) and floor.most("A buy ZBH") == 5
    floor.engine.submit(Bust("b", "A", "f"), floor.now)
    assert floor.most("A buy ZBH") == 15
    floor.book.done(order.id)
    assert floor.most("A buy ZBH") == 25


@pytest.mark.parametrize(
    ("kind", "instrument", "value", "most"), [("margin", "ZB", "5000", 10), ("delta", NAMES["call"], "0.25", 20)]
)
def test_a_new_margin_or_delta_weighs_what_is_filled_and_working_anew(kind, instrument, value, most):
    floor = Floor(LIMIT).tell("filled A buy 10 call, A buy 10 call")
    assert floor.most("A buy ZBH") == 15
    floor.publish(kind, instrument, value)
    assert floor.most("A buy ZBH") == most


def test_a_missing_margin_fails_closed_until_it_is_published():
    floor = Floor(LIMIT)
    assert floor.ask("A buy 1 GFH") == "NO_MARKET_DATA"
    floor.tell("filled A buy 10 GFH")
    assert floor.ask("A buy 1 ZBH") == "NO_MARKET_DATA"
    floor.publish("margin", "GF", "6000", MONDAY_CLOSE)
    assert floor.most("A buy ZBH") == 10


def test_fills_that_lack_a_margin_do_not_cancel_each_other():
    floor = Floor(LIMIT).tell("filled A buy 10 GFH")
    floor.engine.submit(Fill("hedge", "A", "GF 2027-03 C 400", "sell", 10, "0.025"), floor.now)
    assert floor.ask("A buy 1 ZBH") == "NO_MARKET_DATA"


def test_no_margin_is_needed_where_no_limit_is_set():
    assert Floor("controls = [{account = 'B', max_exposure_usd = 0}]").ask("A buy 1 GFH") == "ACCEPT"


def test_in_shadow_mode_an_order_passes_and_its_credit_is_still_counted():
    floor = Floor(LIMIT, "settings.shadow = ['credit_limit']").tell("A buy 30 ZBH")
    verdict = floor.engine.check(floor.order("A buy 1 ZBH"), floor.now)
    assert verdict.accepted and [each.reason for each in verdict.shadowed] == ["CREDIT_LIMIT"]
    assert "$124,000" in verdict.shadowed[0].detail


def test_explain_gives_the_numbers():
    floor = Floor(LIMIT)
    floor.hold(NAMES["YMH"], 99_950)
    details = {each.check: each.detail for each in floor.engine.explain(floor.order("A buy 2 YMH"), floor.now).checks}
    assert "99,952" in details["position_limit"] and "100,000" in details["position_limit"]
    assert "$20,000" in details["credit_limit"] and "$100,000" in details["credit_limit"]


@pytest.mark.parametrize(
    ("control", "cause"),
    rows("""
        max_exposure_usd = -1                  | max_exposure_usd` must be above zero
        max_exposure_usd = nan                 | max_exposure_usd` must be above zero
        max_exposure_usd = 1, product = "OZB"  | takes no `product`
        collar_centre = "future"               | use one of model, settlement
        collar_sides = "buy"                   | use one of aggressive, both
        collar_max_age_seconds = 0             | >= 1 - at `collar_max_age_seconds`
    """),
)
def test_a_bad_control_is_refused_with_its_cause(control, cause):
    with pytest.raises(RulebookError, match=rf"overlay1.toml: controls \(table 1\): .*{cause}"):
        rulebook_with(f"controls = [{{ {control} }}]")
