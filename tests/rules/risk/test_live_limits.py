"""Controls and position limits that are set on a running engine."""

import re

import pytest
from msgspec import json

from tests.rules.desk import TUESDAY, at, rows
from tests.rules.risk.floor import GROUP, NAMES, Floor
from tickgate.rules import InputError, LiveLimit
from tickgate.rules.model.times import instant, microseconds
from tickgate.rules.state import limits

EXEMPT = "[[exemptions]]\nholder = 'C'\nlimit = 'dow'\nuntil = 2027-01-12\n"


@pytest.mark.parametrize(
    ("name", "value", "order", "most"),
    rows("""
        max_quantity      | 7      | C buy ZBH  | 7
        MAX_Quantity      | 0      | C buy ZBH  | 0
        max_value_usd     | 2999.5 | C buy call | 2
        max_exposure_usd  | 40_000 | C buy ZBH  | 10
        orders_per_second | 0      | C buy ZBH  | 0
        collar_ticks      | 4      | C buy ZBH  | 0      # its price of 1 is far away
        dow.all_months    | 30     | C buy dow  | 40     # it is long 10
        dow.all_months    | 30     | C sell YMM | 40
        dow.single_month  | 30     | C buy YMH  | 20
        dow.single_month  | 30     | C buy YMM  | 30
        dow.spot_month    | 30     | C buy YMH  | 20
        dow.spot_month    | 30     | C buy YMM  | 99990
        bond.all_months   | 30     | C buy ZBH  | 30     # the chapter has no level
    """),
)
def test_each_limit_holds_from_when_it_is_set_until_it_ends(name, value, order, most):
    floor = Floor()
    floor.hold(NAMES["YMH"], 10, "C")
    before, other = floor.most(order), floor.most(order.replace("C", "D"))
    floor.set("C", name, value, "2027-01-12 11:00")
    assert floor.most(order) == int(most)
    assert floor.most(order.replace("C", "D")) == other
    assert floor.at("2027-01-12 10:59:59.999999").most(order) == int(most)
    assert floor.at("2027-01-12 11:00").most(order) == before


def test_a_live_limit_wins_over_any_overlay_and_among_live_ones_the_most_specific_does():
    floor = Floor(GROUP, "controls = [{account = 'A', product = 'ZB', max_quantity = 10}, {max_quantity = 5}]")

    def largest():
        return [floor.most(order) for order in ("A buy ZBH", "A buy YMH", "B buy ZBH", "C buy ZBH")]

    assert largest() == [10, 5, 5, 5]
    floor.set("DESK", "max_quantity", 20)
    assert largest() == [20, 20, 20, 5]
    floor.set("A", "max_quantity", 40, product="ym")
    floor.set("A", "max_quantity", 30)
    assert largest() == [30, 40, 20, 5]
    floor.lift("A", "max_quantity")
    floor.lift("DESK", "max_quantity")
    assert largest() == [10, 40, 5, 5]


def test_when_a_limit_ends_the_one_that_it_covered_comes_back():
    floor = Floor("[[controls]]\nmax_quantity = 5")
    for value, until in (10, None), (99, "2027-01-12 10:30"), (20, "2027-01-12 12:00"), (30, "2027-01-12 11:00"):
        floor.set("A", "max_quantity", value, until)
    assert [each.value for each in floor.engine.limits(floor.now)] == ["10", "20", "30"]
    assert [floor.at(f"2027-01-12 {hour}:00").most("A buy ZBH") for hour in (10, 11, 12)] == [30, 20, 10]
    assert [each.value for each in floor.engine.limits(floor.now)] == ["10"]
    floor.set("A", "max_quantity", 40, "2027-01-12 13:00")
    floor.lift("A", "max_quantity")
    assert (floor.most("A buy ZBH"), floor.engine.limits(floor.now)) == (5, [])


def test_a_group_s_position_limit_counts_what_its_members_had_working_before_it():
    floor = Floor(GROUP).tell("A buy 10 ZBH, filled B buy 5 ZBH, B buy 50 ZBM")
    floor.set("DESK", "bond.single_month", 60, "2027-01-12 11:00")
    assert [floor.most(order) for order in ("A buy ZBH", "A buy ZBM", "A sell calendar")] == [45, 10, 10]
    assert floor.at("2027-01-12 11:00").most("A buy ZBH") == 1_000_000


@pytest.mark.parametrize(
    ("overlay", "highest"),
    [
        ("# none", 100_000),
        ("limits.dow.all_months = 500", 100_000),  # it wins over an overlay, up to the chapter's level
        ("limits.dow.all_months = 200_000", 200_000),
        (EXEMPT + "all_months = 300_000", 300_000),
    ],
)
def test_a_chapter_s_limit_can_only_be_tightened(overlay, highest):
    floor = Floor(overlay)
    with pytest.raises(InputError, match=f"above the {highest:,} allowed under 27A01.F; only an exemption"):
        floor.set("C", "dow.all_months", highest + 1)
    floor.set("C", "dow.all_months", highest)
    assert floor.most("C buy YMH") == highest


@pytest.mark.parametrize("levels", ["", "all_months = 300_000"])
def test_a_limit_that_was_set_under_an_exemption_does_not_outlast_it(levels):
    floor = Floor(EXEMPT + levels)
    floor.set("C", "dow.all_months", 250_000)
    assert floor.most("C buy YMH") == 250_000
    assert floor.at("2027-01-12 17:00").most("C buy YMH") == 100_000
    assert floor.engine.provisions("C", floor.now)[0].value == "100000, the most under 27A01.F"


def test_a_live_limit_runs_in_shadow_mode_with_its_check():
    floor = Floor("settings.shadow = ['position_limit']")
    floor.set("A", "dow.all_months", 5)
    verdict = floor.engine.check(floor.order("A buy 6 YMH"), floor.now)
    assert verdict.accepted and [(each.reason, each.basis) for each in verdict.shadowed] == [
        ("POSITION_LIMIT", "operator")
    ]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"holder": ""}, "holder: it is missing"),
        ({"holder": "A*"}, "holder: 'A*' would not be read as a pattern"),
        ({"name": "max_qty"}, "name: 'max_qty' is neither a control (max_quantity,"),
        ({"name": "dow"}, "name: 'dow' is neither"),
        ({"name": "corn.all_months"}, "name: 'corn.all_months' is neither"),
        ({"name": "account"}, "name: 'account' is neither"),
        *(({"value": text}, "is not a plain number") for text in ("", "-1", "1e9", "nan", "1,5", "1_0", "٣", "9" * 99)),
        ({"value": "1.5"}, "max_quantity: Expected a whole number"),
        ({"value": "9" * 13}, "max_quantity: Expected a whole number <= 1000000000000"),
        ({"value": 5}, "value: 5 is not text"),
        ({"name": "dow.all_months", "value": "1.5"}, "dow.all_months: Expected a whole number"),
        ({"name": "collar_percent", "value": "0"}, "must be above zero"),
        ({"name": "collar_centre", "value": "mid"}, "use one of model, settlement"),
        ({"product": "ES"}, "product: 'ES' is not"),
        ({"name": "max_exposure_usd", "product": "ZB"}, "product: max_exposure_usd spans every product"),
        ({"name": "dow.all_months", "product": "YM"}, "product: a position limit"),
        ({"name": "dow.all_months", "holder": "A"}, "holder: 'A' counts with group 'DESK'"),
        ({"until": at(TUESDAY)}, "until: Tue 2027-01-12 10:00 CST has passed"),
        ({"until": "noon"}, "until: 'noon' is not a time"),
        ({"note": " "}, "note: say why"),
        ({"note": "\x1b[2J"}, "note: it must be"),
        ({"by": "a\nb"}, "by: "),
        ({"lift": True}, "lift: it takes neither"),
    ],
)
def test_a_bad_limit_is_refused_with_its_cause_and_leaves_no_trace(fields, cause):
    floor = Floor(GROUP)
    with pytest.raises(InputError, match=re.escape(cause)):
        floor.engine.submit(
            LiveLimit(**{"holder": "C", "name": "max_quantity", "value": "5", "note": "x"} | fields), floor.now
        )
    assert floor.engine.limits(floor.now, history=True) == []


def test_the_history_has_who_why_and_when_and_a_retry_adds_nothing():
    floor = Floor(GROUP)
    assert [floor.set("DESK", "max_quantity", "05", by="ann").status for _ in range(2)] == ["applied", "repeated"]
    floor.set("C", "max_quantity", 6)
    assert floor.at("2027-01-12 11:00").lift("DESK", "max_quantity", by="bob").warning == ""
    assert floor.engine.limits(floor.now, accounts="A", history=True) == [
        LiveLimit("DESK", "max_quantity", "5", "why", by="ann", time=instant(at(TUESDAY))),
        LiveLimit("DESK", "max_quantity", "", "why", lift=True, by="bob", time=instant(floor.now)),
    ]
    assert floor.lift("C", "max_quantity", product="ZB").warning == "no such live limit was in force"


def test_a_limit_that_is_older_than_the_history_is_still_in_a_snapshot(monkeypatch):
    monkeypatch.setattr(limits, "_CHANGES_KEPT", 2)
    first, second, soon = limits.LiveLimits(), limits.LiveLimits(), instant(at(TUESDAY))
    for holder, value, until in ("A", "1", None), ("B", "2", None), ("A", "3", soon), ("B", "4", None):
        first.put(LiveLimit(holder, "max_quantity", value, until=until))
    for record in json.decode(json.encode(first.records()), type=list[LiveLimit]):
        second.put(record)
    assert (second.by_holder, second.history) == (first.by_holder, first.history)
    assert [each.value for each in second.in_force("A", microseconds(soon))] == ["1"]
