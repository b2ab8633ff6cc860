"""What each message does to a book, seen through the room that is left under a limit of 20 bonds."""

from itertools import permutations

import pytest

from tests.rules.desk import BOND, MONDAY_CLOSE, TUESDAY, Desk, at, word
from tickgate.rules import Bust, Caller, Fill, InputError, Order
from tickgate.rules.model.working import WorkingOrder
from tickgate.rules.tracking import blotter

ZB, JUNE, NOW = "ZB 2027-03", "ZB 2027-06", at(TUESDAY)
CALENDAR = f"1x {ZB} / -1x {JUNE}"


def order(order_id, quantity, side="buy", series=ZB, account="A", **more):
    return Order(series, side, quantity, "1", account, order_id, **more)


def fill(fill_id, quantity, side="buy", instrument=ZB):
    return Fill(fill_id, "A", instrument, side, quantity, "1")


class Gateway:
    def __init__(self, overlay="limits.bond.all_months = 20", **options):
        self.desk = Desk.trading(overlay)
        self.engine = self.desk.engine
        self.book = self.engine.open_book("east", NOW, **options)

    def room(self, side="buy", series=ZB, time=NOW):
        return next(size for size in range(99) if not self.engine.check(order("", size + 1, side, series), time))


def test_a_ref_that_is_not_text_is_refused_alike_compiled_or_not():
    book = Gateway().book
    assert book.replace(7, order("b", 1), NOW).detail == "ref: 7 is not text"
    for report in (book.done, book.replaced, book.refused, lambda ref: book.fill(ref, fill("f", 1), NOW)):
        with pytest.raises(InputError, match="ref: 7 is not text"):
            report(7)


def test_an_accept_reserves_its_own_side_until_it_is_done():
    gate = Gateway()
    assert gate.book.new(order("a", 12), NOW) and word(gate.book.new(order("b", 9), NOW)) == "POSITION_LIMIT"
    gate.book.cancel("a")
    assert (gate.room(), gate.room("sell")) == (8, 20)
    gate.book.done("a")
    assert gate.room() == 20 and gate.book.working(NOW) == []


def test_an_id_is_free_again_once_its_order_has_ended():
    book = Gateway().book
    assert [word(book.new(order(each, 1), NOW)) for each in ("a", "a", "")] == [
        "ACCEPT",
        "DUPLICATE_ORDER",
        "INVALID_ORDER",
    ]
    book.fill("a", fill("e1", 1), NOW)
    assert book.new(order("a", 1), NOW)


@pytest.mark.parametrize("arrival", list(permutations(["fill", "again", "by the back office", "done"])))
def test_a_fill_counts_once_and_is_never_in_neither_place(arrival):
    gate = Gateway()
    gate.book.new(order("a", 10), NOW)
    for number, report in enumerate(arrival, 1):
        if report == "done":
            gate.book.done("a")
        elif report == "by the back office":
            gate.engine.submit(fill("e1", 4), NOW)
        else:
            gate.book.fill("a", fill("e1", 4), NOW)
        seen = set(arrival[:number])
        working = 0 if "done" in seen else 6 if seen & {"fill", "again"} else 10
        assert gate.room() == 20 - working - 4 * bool(seen - {"done"})


def test_a_fill_that_cannot_be_booked_stays_reserved_until_it_is_mended():
    gate = Gateway()
    gate.book.new(order("a", 10, series=BOND), NOW)
    with pytest.raises(InputError, match="premium"):
        gate.book.fill("a", Fill("e1", "A", BOND, "buy", 4), NOW)
    gate.book.done("a")
    assert gate.room() == 16
    gate.book.fill("a", fill("e1", 4, instrument=BOND), NOW)
    assert gate.room() == 16 and gate.engine.position("A", BOND) == 4


def test_a_bust_reopens_no_order_and_an_overfill_is_booked():
    gate = Gateway()
    gate.book.new(order("a", 10), NOW)
    gate.book.fill("a", fill("e1", 4), NOW)
    gate.book.amend(Bust("b1", "A", "e1"), NOW)
    assert gate.room() == 14
    gate.book.fill("a", fill("e2", 9), NOW)
    assert gate.room() == 11 and gate.book.working(NOW) == []


@pytest.mark.parametrize("new_id", ["a", "b"])
@pytest.mark.parametrize(
    ("restates", "quantity", "held", "replaced"),
    [(False, 15, 15, 15), (False, 5, 10, 5), (False, 1, 10, 2), (True, 5, 15, 7), (True, 10, 20, 12)],
)
def test_a_replace_of_ten_lots_with_two_filled(new_id, restates, quantity, held, replaced):
    for answer, after in ("replaced", replaced), ("refused", 10):
        gate = Gateway(replace_restates_open=restates)
        gate.book.new(order("a", 10), NOW)
        gate.book.fill("a", fill("e1", 2), NOW)
        assert gate.book.replace("a", order(new_id, quantity), NOW) and gate.room() == 20 - held
        getattr(gate.book, answer)(new_id)
        assert gate.room() == 20 - after
        gate.book.done(new_id if answer == "replaced" else "a")
        assert gate.room() == 18


def test_what_a_replace_cannot_do():
    gate = Gateway()
    assert gate.book.new(order("a", 10), NOW) and gate.book.new(order("other", 1), NOW)
    for ref, changed, expected in [
        ("a", order("b", 20), "POSITION_LIMIT"),
        ("z", order("b", 1), "UNKNOWN_ORDER"),
        ("a", order("other", 1), "DUPLICATE_ORDER"),
        ("a", order("b", 1, "sell"), "INVALID_ORDER"),
        ("a", order("b", 1, series=JUNE), "INVALID_ORDER"),
        ("a", order("b", 1, account="B"), "INVALID_ORDER"),
        ("a", order("b", 1)._replace(premium="1.01"), "OFF_TICK"),
    ]:
        assert word(gate.book.replace(ref, changed, NOW)) == expected and gate.room() == 9


def test_a_replace_that_was_never_sent_leaves_its_order_working():
    gate = Gateway()
    assert gate.book.new(order("a", 10), NOW) and gate.book.replace("a", order("b", 15), NOW)
    gate.book.done("b")
    assert gate.room() == 10


def test_replaces_may_follow_one_another_before_any_answer():
    gate = Gateway()
    assert gate.book.new(order("a", 5), NOW)
    assert gate.book.replace("a", order("b", 18), NOW) and gate.book.replace("b", order("c", 7), NOW)
    assert gate.room() == 2
    gate.book.replaced("c")
    assert gate.room() == 13 and [each.id for each in gate.book.working(NOW)] == ["c"]
    assert gate.book.new(order("a", 1), NOW) and gate.book.new(order("b", 1), NOW)


@pytest.mark.parametrize("legs", list(permutations([("buy", ZB), ("sell", JUNE)])))
def test_one_leg_s_fill_makes_no_room_that_the_next_will_take_back(legs):
    gate = Gateway()
    gate.book.new(order("a", 10, series=CALENDAR), NOW)
    assert (gate.room(), gate.room("sell")) == (20, 20)
    gate.book.fill("a", fill("e1", 10, *legs[0]), NOW)
    assert max(gate.room(), gate.room("sell")) == 20
    gate.book.fill("a", fill("e2", 10, *legs[1]), NOW)
    assert (gate.room(), gate.room("sell"), gate.book.working(NOW)) == (20, 20, [])


def test_a_day_order_ends_with_its_trade_date_and_any_order_with_its_instrument():
    gate = Gateway()
    assert gate.book.new(order("day", 3), NOW) and gate.book.new(order("gtc", 5, time_in_force="gtc"), NOW)
    assert gate.engine.explain(order("", 15), at("2027-01-13 10:00")).verdict
    assert len(gate.book.working(at("2027-01-12 16:59:59"))) == 2
    assert gate.room(time=at("2027-01-12 17:00")) == 15
    assert [gate.room(series=JUNE, time=at(f"2027-03-19 {each}")) for each in ("12:00", "12:01")] == [15, 20]


def test_a_new_delta_weighs_working_orders_afresh():
    gate = Gateway()
    gate.book.new(order("a", 10, series=BOND), NOW)
    gate.book.new(order("b", 4, series=f"2x {BOND} / -1x OZB 2027-03 C 115.5 / -1x {ZB}"), NOW)
    assert gate.room() == 10
    gate.desk.publish("delta", BOND, "0.3")
    assert gate.room() == 17


def test_an_opening_replaces_the_book_and_is_not_judged():
    gate = Gateway()
    gate.book.new(order("old", 5), NOW)
    working = [
        WorkingOrder(order("a", 30)._replace(premium="junk"), (fill("e1", 22),), (order("b", 33),)),
        WorkingOrder(order("yesterday's", 9), accepted=at(MONDAY_CLOSE)),
    ]
    again = gate.engine.open_book("east", NOW, working)
    assert gate.room() == 9
    with pytest.raises(InputError, match="opened again"):
        gate.book.done("old")
    again.refused("b")
    assert gate.room() == 12


@pytest.mark.parametrize("bad", [order("b", 1, series="4711"), order("a", 1), order("", 1), order("b", 1, account="B")])
def test_an_opening_that_cannot_be_counted_changes_nothing(bad):
    gate = Gateway(caller=(caller := Caller("gw", frozenset("A"))))
    gate.book.new(order("old", 5), NOW)
    with pytest.raises(InputError, match="working order"):
        gate.engine.open_book("east", NOW, [WorkingOrder(order("a", 9)), WorkingOrder(bad)], caller)
    with pytest.raises(InputError, match="another caller's"):
        gate.engine.open_book("east", NOW)
    assert gate.room() == 15 and gate.book.new(order("next", 1), NOW)


def test_a_confined_caller_is_not_told_its_group_s_total():
    desk = Desk.trading("limits.bond = { all_months = 9000, reportable = 5 }\ngroups.G = ['A', 'B']")
    desk.hold(ZB, 8765, "B")
    for caller, is_told in (Caller("both", frozenset("AB")), True), (Caller("one", frozenset("A")), False):
        explanations = [desk.engine.explain(order("", size), NOW, caller) for size in (1, 1000)]
        assert [("8,766" in str(explanations[0])), ("9,765" in str(explanations[1]))] == [is_told] * 2


def test_a_full_book_says_so(monkeypatch):
    monkeypatch.setattr(blotter, "MOST_IN_A_BOOK", 3)
    book = Gateway("# no limit").book
    assert [word(book.new(order(each, 1), NOW)) for each in "abcd"] == ["ACCEPT"] * 3 + ["BOOK_FULL"]
    book.done("a")
    assert book.new(order("d", 1), NOW)
