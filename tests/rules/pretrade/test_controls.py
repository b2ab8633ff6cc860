"""An operator's controls, the kill switch, the feed's heartbeat and shadow mode."""

from datetime import timedelta

import pytest

from tests.rules.desk import BOND, CATTLE, MONDAY_CLOSE, TUESDAY, Desk, at, rows, rulebook_with, word
from tickgate.rules import Caller, Engine, Event, InputError, KillSwitch, Order, Scope


@pytest.mark.parametrize(
    ("control", "quantity", "premium", "expected"),
    rows("""
                                               | 1000000000 | 900  | ACCEPT
        max_quantity = 10                      | 10 | 1'32 | ACCEPT
        max_quantity = 10                      | 11 | 1'32 | ORDER_SIZE
        max_quantity = 0                       | 1  | 1'32 | ORDER_SIZE
        max_value_usd = 15_000                 | 10 | 1'32 | ACCEPT
        max_value_usd = 15_000                 | 10 | 1'33 | ORDER_VALUE
        max_value_usd = 15_000                 | 1  | 9.9% | NO_MARKET_DATA  # its future has no price
        collar_ticks = 4                       | 1  | 1'36 | ACCEPT
        collar_ticks = 4                       | 1  | 1'37 | PRICE_COLLAR
        collar_ticks = 4                       | 1  | 1'28 | ACCEPT
        collar_ticks = 4                       | 1  | 1'27 | PRICE_COLLAR
        collar_ticks = 4                       | 1  | 9.9% | NO_MARKET_DATA
        collar_percent = 25                    | 1  | 1'56 | ACCEPT
        collar_percent = 25                    | 1  | 1'57 | PRICE_COLLAR
        collar_percent = 25, collar_ticks = 32 | 1  | 2'00 | ACCEPT        # the wider of the two
        collar_percent = 25, collar_ticks = 4  | 1  | 1'56 | ACCEPT
        orders_per_second = 0                  | 1  | 1'32 | RATE_LIMIT
    """),
)
def test_each_control_around_a_settlement_of_1_32(control, quantity, premium, expected):
    desk = Desk.trading(f"controls = [{{ {control} }}]" if control else "# none")
    assert desk.answer(BOND, premium, quantity=int(quantity)) == expected


def test_the_collar_is_centred_on_the_newer_of_a_settlement_and_a_reference():
    desk = Desk.listing(BOND, "[[controls]]\ncollar_ticks = 0")
    assert desk.answer(BOND) == "NO_MARKET_DATA"
    for kind, price, time in [("settle", "1", "07:00"), ("reference", "2", "08:00"), ("settle", "3", "09:00")]:
        desk.publish(kind, BOND, price, f"2027-01-12 {time}")
        assert [premium for premium in "123" if desk.check(BOND, premium)] == [price]


@pytest.mark.parametrize(
    ("account", "series", "largest"), [("C", CATTLE, 10), ("C", BOND, 20), ("B", BOND, 30), ("A", BOND, 40)]
)
def test_the_account_s_own_setting_wins_and_then_the_product_s(account, series, largest):
    desk = Desk.trading(
        """
        controls = [
            { account = "A", product = "OZB", max_quantity = 40 },
            { account = "A", max_quantity = 30 },
            { account = "B", max_quantity = 30 },
            { account = "C", max_value_usd = 1_000_000 },
            { product = "OZB", max_quantity = 20 },
            { max_quantity = 10 },
        ]
        """
    )
    answers = [desk.answer(series, account=account, quantity=quantity) for quantity in (largest, largest + 1)]
    assert answers == ["ACCEPT", "ORDER_SIZE"]


@pytest.mark.parametrize(
    "between", [Event("heartbeat"), Event("list", "OZB 2027-02-17 C 115", underlying="ZB 2027-06")]
)
def test_a_dated_control_starts_with_its_trade_date_whatever_drops_the_gates_before(between):
    desk = Desk.trading("[[controls]]\nfrom = 2027-02-02\nmax_quantity = 5")
    assert desk.answer(BOND, time="2027-02-01 15:00", quantity=6) == "ACCEPT"
    desk.engine.submit(between, at("2027-02-01 15:30"))
    assert desk.answer(BOND, time="2027-02-01 17:00", quantity=6) == "ORDER_SIZE"


def accepted(desk, seconds, series=BOND, premium="1", account="A"):
    """How many of five orders pass, so many seconds after ten on Tuesday."""
    time = (at(TUESDAY) + timedelta(seconds=seconds)).isoformat()
    return sum(desk.check(series, premium, time, account=account).accepted for _ in range(5))


def test_the_rate_recovers_as_accepted_orders_grow_a_second_old():
    desk = Desk.trading("[[controls]]\norders_per_second = 7")
    assert [accepted(desk, seconds) for seconds in (0, 0.5, 0.999, 1, 1.499, 1.5)] == [5, 2, 0, 5, 0, 2]


def test_the_rate_counts_neither_rejections_nor_other_accounts():
    desk = Desk.trading("[[controls]]\norders_per_second = 3")
    assert [accepted(desk, 0, premium="0.02"), accepted(desk, 0, account="B"), accepted(desk, 0)] == [0, 3, 3]


def test_a_rate_spans_the_products_that_have_none_of_their_own():
    desk = Desk.trading("controls = [{ orders_per_second = 3 }, { product = 'GF', orders_per_second = 2 }]")
    assert [accepted(desk, 0, series) for series in (BOND, "OEH 2027-03 C 1.95", CATTLE)] == [3, 0, 2]


def test_an_accept_that_has_left_the_second_does_not_come_back_with_the_clock():
    engine, order = Desk.trading("[[controls]]\norders_per_second = 2").engine, Order(BOND, "buy", 1, "1", "A")
    assert [word(engine.check(order, at(TUESDAY) + timedelta(seconds=each))) for each in (0, 2, 0.5)] == ["ACCEPT"] * 3


def test_a_clock_that_steps_back_neither_frees_an_account_nor_locks_it_out():
    desk = Desk.trading("[[controls]]\norders_per_second = 3")
    assert [accepted(desk, seconds) for seconds in (0, -0.001, -3600, -3599.5)] == [3, 0, 3, 0]


@pytest.mark.parametrize(
    ("scope", "name", "stopped"),
    [
        (Scope.ACCOUNT, "A", {"A east", "A west"}),
        (Scope.GATEWAY, "east", {"A east", "B east"}),
        (Scope.GATEWAY, "A", set()),
        (Scope.EVERYTHING, "", {"A east", "A west", "B east", "B west"}),
    ],
)
def test_the_kill_switch(scope, name, stopped):
    engine, now = Desk.trading().engine, at(TUESDAY)

    def killed():
        return {
            f"{account} {gateway}"
            for account in "AB"
            for gateway in ("east", "west")
            if engine.check(Order(BOND, "buy", 1, "1", account), now, Caller(gateway)).reason == "KILL_SWITCH"
        }

    assert killed() == set()
    engine.submit(KillSwitch(scope, name), now)
    assert killed() == stopped
    engine.submit(KillSwitch(scope, name, engaged=False), now)
    assert killed() == set()


@pytest.mark.parametrize(
    "switch", [KillSwitch(Scope.ACCOUNT), KillSwitch(Scope.EVERYTHING, "A"), KillSwitch("desk", "A")]
)
def test_a_switch_that_would_not_do_what_it_says_is_refused(switch):
    with pytest.raises(InputError, match=r"^(name|scope): "):
        Desk().engine.submit(switch, at(TUESDAY))


def test_a_caller_may_use_only_its_own_accounts_even_for_an_order_just_accepted():
    engine, order = Desk.trading().engine, Order(BOND, "buy", 1, "1", "A")
    callers = [Caller("east", frozenset(accounts)) for accounts in ("A", "B", "")]
    answers = [word(engine.check(order, at(TUESDAY), caller)) for caller in callers]
    assert answers == ["ACCEPT", "NOT_PERMITTED", "NOT_PERMITTED"]


def test_a_required_heartbeat_fails_closed():
    engine, now = Engine(rulebook_with(), feed_timeout=timedelta(seconds=10)), at(TUESDAY)
    engine.submit(Event("list", BOND), now)

    def answer(seconds):
        return word(engine.check(Order(BOND, "buy", 1, "1", "A"), now + timedelta(seconds=seconds)))

    assert answer(0) == "NO_MARKET_DATA"
    engine.submit(Event("heartbeat"), now)
    assert [answer(0), answer(10), answer(10.001)] == ["ACCEPT", "ACCEPT", "STALE_MARKET_DATA"]


def test_a_check_in_shadow_mode_lets_the_order_pass_and_says_what_it_found():
    desk = Desk.trading("settings.shadow = ['order_size', 'halt']\n[[controls]]\nmax_quantity = 5")
    desk.publish("state", "ZB", "halted", MONDAY_CLOSE)
    assert desk.answer(BOND, quantity=6) == "ACCEPT"
    assert [found.reason for found in desk.check(BOND, quantity=6).shadowed] == ["HALTED", "ORDER_SIZE"]


def test_a_check_in_shadow_mode_hides_no_later_one():
    desk = Desk.trading("settings.shadow = ['tick']\n[[controls]]\nmax_quantity = 5")
    verdict = desk.check(BOND, "0.02", quantity=6)
    assert (verdict.reason, [found.reason for found in verdict.shadowed]) == ("ORDER_SIZE", ["OFF_TICK"])


@pytest.mark.parametrize("kinds", [("settle", "reference"), ("reference", "settle")])
def test_of_a_settlement_and_a_reference_at_one_time_the_reference_centres_the_collar(kinds):
    desk = Desk.listing(BOND, "[[controls]]\ncollar_ticks = 0")
    for kind in kinds:
        desk.publish(kind, BOND, "1" if kind == "settle" else "2")
    assert [premium for premium in "12" if desk.check(BOND, premium)] == ["2"]
