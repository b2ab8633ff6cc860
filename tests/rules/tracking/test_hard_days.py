"""Ids that come round again, rounded covers, and orders that lean on one another."""

from decimal import Decimal
from itertools import permutations

import pytest

from tests.rules.desk import BOND, MONDAY_CLOSE, Desk, at, rulebook_with, word
from tests.rules.tracking.test_book import JUNE, NOW, ZB, Gateway, fill, order
from tickgate.rules import Fill, InputError, KillSwitch, Notice, Scope, Status, WorkingOrder
from tickgate.rules.core import Core
from tickgate.rules.model.orders import ANYONE
from tickgate.rules.model.times import instant
from tickgate.rules.tracking import repeats
from tickgate.rules.tracking.blotters import distinct
from tickgate.rules.tracking.views import stopped


def innards(gate):
    core: Core = gate.engine._core
    return core, core.blotters.by_name["east"], core.blotters.batch(instant(NOW), ANYONE)


@pytest.mark.parametrize("is_late", [False, True])
def test_a_fill_that_is_sent_again_leaves_the_next_order_of_that_id_reserved(is_late):
    gate = Gateway()
    gate.book.new(order("a", 10), NOW)
    if is_late:
        gate.book.done("a")
    gate.book.fill("a", fill("e1", 10), NOW)
    assert gate.book.new(order("a", 10), NOW)
    assert gate.book.fill("a", fill("e1", 10), NOW).status is Status.REPEATED
    assert gate.room() == 0 and [each.reserved for each in gate.book.working(NOW)] == [10]


def test_only_the_latest_fills_are_known_again(monkeypatch):
    monkeypatch.setattr(repeats, "_FILLS_KEPT", 2)
    known = repeats.Repeats()
    assert not any(known.is_repeat("a", fill(each, 1)) for each in "abcde")
    assert [known.is_repeat("a", fill(each, 1)) for each in "edca"] == [True, True, True, False]


def test_a_replace_that_is_withdrawn_is_the_newest_of_its_id():
    gate = Gateway()
    assert gate.book.new(order("a", 2), NOW)
    assert gate.book.replace("a", order("a", 18), NOW) and gate.book.replace("a", order("a", 5), NOW)
    innards(gate)[1].withdraw("a")
    gate.book.replaced("a")
    assert gate.room() == 2


@pytest.mark.parametrize("reports", list(permutations([(10, "buy", BOND), (1, "sell", ZB)])))
def test_a_cover_that_was_rounded_up_does_not_count_as_more_lots(reports):
    gate = Gateway()
    gate.desk.publish("delta", BOND, "0.05")
    assert gate.book.new(order("a", 100, series=f"1x {BOND} / -0.05x {ZB}"), NOW)
    for number, report in enumerate(reports):
        gate.book.fill("a", fill(f"e{number}", *report), NOW)
    assert [(each.filled, each.reserved) for each in gate.book.working(NOW)] == [(10, 90)]
    (usage,) = [each for each in gate.engine.usage(NOW) if each.limit == "bond.all_months"]
    assert (usage.long_held, usage.long_working) == (Decimal("-0.5"), 0)


@pytest.mark.parametrize("first", [0, 1])
def test_a_spread_and_an_outright_cannot_both_close_one_position_of_unknown_delta(first):
    gate = Gateway()
    gate.desk.publish("settle", ZB, "116", MONDAY_CLOSE)
    gate.desk.hold(ZB, 20)
    gate.desk.hold(BOND, -10)
    orders = [order("a", 10, series=BOND), order("b", 10, series=f"1x {BOND} / -1x OZB 2027-03 C 117")]
    assert [word(gate.book.new(orders[each], NOW)) for each in (first, 1 - first)] == ["ACCEPT", "POSITION_LIMIT"]


@pytest.mark.parametrize(("scope", "name"), [(Scope.ACCOUNT, "A"), (Scope.EVERYTHING, "")])
def test_a_reduce_only_switch_bears_on_the_orders_that_do_more_than_close(scope, name):
    gate = Gateway()
    gate.desk.hold(ZB, 5)
    for each in order("closes", 5, "sell"), order("adds", 1), order("opens", 1, "sell", JUNE):
        assert gate.book.new(each, NOW)
    gate.engine.submit(KillSwitch(scope, name, reduce_only=True), NOW)
    core, blotter, batch = innards(gate)
    ((finding, order_ids),) = stopped(core.checker, distinct(blotter), batch).items()
    assert (finding.reason, order_ids) == ("KILL_SWITCH", ["adds", "opens"])


@pytest.mark.parametrize(
    ("field", "value"), [("quantity", "4"), ("quantity", 4.0), ("instrument", None), ("id", 5), ("price", 116)]
)
def test_a_fill_of_the_wrong_types_is_refused_before_it_moves_anything(field, value):
    gate = Gateway()
    gate.book.new(order("a", 10), NOW)
    bad = Fill(**{"id": "e1", "account": "A", "instrument": ZB, "side": "buy", "quantity": 4, field: value})
    for hand_over in (lambda: gate.book.fill("a", bad, NOW), lambda: gate.engine.submit(bad, NOW)):
        with pytest.raises(InputError, match=f"^{field}: "):
            hand_over()
    assert [each.reserved for each in gate.book.working(NOW)] == [10]


def test_an_opening_that_fails_in_the_caller_s_own_code_reserves_nothing():
    def working():
        yield WorkingOrder(order("a", 9))
        raise OSError

    gate = Gateway()
    with pytest.raises(OSError):
        gate.engine.open_book("west", NOW, working())
    assert gate.room() == 20


@pytest.mark.parametrize(
    ("other_leg", "expected"),
    [
        ("-1x OZB 2027-03 C 117", "UNKNOWN_SERIES"),
        ("-1x 4711", "UNKNOWN_SERIES"),
        ("-21x OZB 2027-03 C 117", "INVALID_ORDER"),
        ("-1x OZB 2027-03 X 117", "INVALID_ORDER"),
        ("-1x OYM 2027-03 C 48000", "INVALID_ORDER"),
    ],
)
def test_a_malformed_spread_is_invalid_although_an_earlier_leg_does_not_exist(other_leg, expected):
    assert Desk.trading().answer(f"1x OZB 2027-03-07 C 115 / {other_leg}") == expected


def test_another_product_s_spread_may_have_any_ratio_but_zero():
    book = Gateway("settings.other_products = ['ES']").book
    refused = book.new(order("a", 2, series="1x ESH7 / 0x ESM7"), NOW)
    assert word(refused) == "INVALID_ORDER" and "leg 2" in refused.detail
    assert book.new(order("a", 2, series="0.5x ESH7 / -1.5x ESM7"), NOW)
    book.fill("a", fill("e1", 1, instrument="ESH7"), NOW)
    book.fill("a", fill("e2", 3, "sell", "ESM7"), NOW)
    assert book.working(NOW) == []


def test_an_exercise_s_warning_does_not_tell_a_member_its_group_s_total():
    desk = Desk.trading("limits.bond.all_months = 9000\ngroups.G = ['A', 'B']")
    desk.publish("delta", BOND, "0.1")
    desk.hold(ZB, 8765, "B")
    desk.hold(BOND, 1000)
    warning = desk.engine.submit(Notice("n", "exercise", "A", BOND, 1000), NOW).warning
    assert "the group of 'A' net long in all months, above the limit of 9,000" in warning and "9,765" not in warning


def test_a_future_s_fill_may_have_none_for_its_price():
    gate = Gateway()
    assert gate.book.fill("a", Fill("e1", "A", ZB, "buy", 4, None), NOW).ok and gate.room() == 16


@pytest.mark.parametrize(
    ("overlay", "more", "works_at", "is_over_at"),
    [
        ("2027-01-12 = { business_day = false }", {}, "2027-01-13 16:59", "2027-01-13 17:00"),
        ("2027-02-19 = { closed = true }", {"time_in_force": "gtc"}, "2027-02-22 15:59", "2027-02-22 16:00"),
        ("2027-02-19 = { closes = 11:00:00 }", {"time_in_force": "gtc"}, "2027-02-19 10:59", "2027-02-19 11:00"),
        ("2027-06-01 = { closed = true }", {}, "2027-01-12 16:59", "2027-01-12 17:00"),
    ],
)
def test_an_order_ends_when_the_calendar_in_force_says(overlay, more, works_at, is_over_at):
    others = "settings.other_products = ['ES']"
    gate = Gateway(others)
    assert gate.book.new(order("a", 1, series=BOND, **more), NOW)
    assert gate.book.new(order("other", 1, series="ESH7", time_in_force="gtc"), NOW)
    before = innards(gate)[0]
    before.under(rulebook_with(others, f"[products.OZB.days]\n{overlay}")).take_over(before)
    assert [len(gate.book.working(at(each))) for each in (works_at, is_over_at)] == [2, 1]
