"""What the engine takes from a feed: a bad event changes nothing, and a late one overwrites nothing."""

from datetime import UTC, datetime, timedelta
from itertools import permutations

import pytest

from tests.rules.desk import BOND, DOW, MONDAY_CLOSE, TUESDAY, Desk, at, chicago, rows, rulebook_with
from tickgate.rules import Event, InputError, KillSwitch, Order, Scope, Status
from tickgate.rules.core import Core
from tickgate.rules.model.orders import ANYONE
from tickgate.rules.state.state import State

NOW = chicago(TUESDAY).astimezone(UTC)
HOUR = timedelta(hours=1)

# event | instrument | value | the field at fault
BAD = """
    trade     | ZB 2027-03          | 116       | event
    settle    | ZB                  | 116       | instrument
    settle    | OZB 2027-03         | 116       | instrument
    settle    | ZB 2027-02          | 116       | instrument
    settle    | ZN 2027-03          | 116       | instrument
    settle    | OZB 2027-03 C 11500 | 1         | instrument  # a strike in another scale
    settle    | ZB 2027-03          |           | value
    settle    | ZB 2027-03          | 116'32    | value       # a future's fraction is in 32nds
    settle    | ZB 2027-03          | 0         | value
    settle    | ZB 2027-03          | -116      | value
    settle    | ZB 2027-03          | 11650     | value       # absurd
    settle    | GF 2027-03          | 35100     | value
    settle    | EH 2027-03          | 192.5     | value
    settle    | YM 2027-03          | 999999999 | value
    settle    | YM 2027-03          | 1e999999  | value
    settle    | EH 2027-03          | 1.9250000001 | value
    settle    | OZB 2027-03 C 115   | -1        | value
    settle    | OZB 2027-03 C 115   | 9.9%      | value
    settle    | OZB 2027-03 C 115   | CAB16     | value
    high      | EH 2027-03          | 208       | value
    final     | OZB 2027-03 C 115   | 1         | instrument
    limit     | OYM                 | 3000      | instrument
    limit     | YM                  | 0         | value
    state     | ZB                  | closed    | value
    state     | OZB                 | limit_bid | value
    state     | OZB 2027-02-19      | halted    | instrument
    list      | OZB 2027-03         |           | instrument
    list      | OZB 2027-03 C 115   | ZB        | value       # an alias that hides a name
    list      | OZB 2027-03 C 115   | ozb 2027-03 p 115 | value
    reference | OZB                 | 116       | instrument
    reference | OYM                 | 4800000   | value
    reference | ZB 2027-03          | 11650     | value
    fixing    | YM                  | 48000     | instrument
    fixing    | YM 2027-03          | 0         | value
    margin    | OZB                 | 4000      | instrument
    margin    | ZB                  | 0         | value
    margin    | ZB 2027-03          | 116'16    | value
    margin    | ZB                  | 10000001  | value
    delta     | OZB 2027-03 C 115   | -0.5      | value
    delta     | OZB 2027-03 P 115   | 0.5       | value
    delta     | OZB 2027-03 C 115   | 50        | value
"""
WEEKLY = "OZB 2027-02-17 C 115"
BAD_EVENTS = [
    *((Event(kind, instrument, value), field) for kind, instrument, value, field in rows(BAD)),
    (Event("state", "ZB", "open", NOW + timedelta(seconds=6)), "time"),
    (Event("state", "ZB", "open", datetime.min.replace(tzinfo=UTC)), "time"),
    (Event("state", "ZB", "open", datetime.max.replace(tzinfo=UTC)), "time"),
    (Event("state", "ZB", "open", TUESDAY), "time"),
    (Event("state", None, "open"), "instrument"),
    (Event("settle", "ZB 2027-03", 116.5), "value"),
    (Event("state", "ZB", "halted", until=NOW), "until"),
    (Event("state", "ZB", "halted", until=TUESDAY), "until"),
    (Event("limit", "YM", "3000", until=NOW + HOUR), "until"),
    (Event("list", BOND, underlying="ZB 2027-06"), "underlying"),
    (Event("list", WEEKLY, "ALIAS", underlying="YM 2027-06"), "underlying"),
    (Event("list", WEEKLY, underlying="ZB 2026-12"), "underlying"),
    (Event("list", WEEKLY, underlying=None), "underlying"),
]


def apply(core, *events):
    draft = core.draft(events, NOW)
    return draft.receipts(core.apply(draft.change))


@pytest.mark.parametrize(("event", "field"), BAD_EVENTS)
def test_a_bad_event_names_its_field_and_changes_nothing(event, field):
    core, good = Core(rulebook_with(), State()), Event("state", "YM", "halted", NOW)
    refused, applied = apply(core, event, good)
    assert (refused.status, refused.detail.partition(":")[0]) == (Status.INVALID, field)
    assert (applied.status, list(core.state.market.facts())) == (Status.APPLIED, [good])


def test_the_library_raises_for_a_bad_event():
    with pytest.raises(InputError, match="max_price of 1000"):
        Desk().publish("settle", "ZB 2027-03", "11650")


# the newer event | the late one | series | premium | the answer under the newer
LATE = f"""
    state, ZB, halted       | state, ZB, open         | {BOND}            | 1    | HALTED
    state, ZB, open         | state, ZB, halted       | {BOND}            | 1    | ACCEPT
    limit, YM, 100          | limit, YM, none         | {DOW}             | 700  | PREMIUM_LIMIT
    settle, {DOW}, 100      | settle, {DOW}, 4000     | {DOW}             | 4000 | PREMIUM_LIMIT
    settle, ZB 2027-03, 116 | settle, ZB 2027-03, 130 | OZB 2027-03 C 150 | 1    | STRIKE_NOT_LISTED
    delist, {BOND},         | list, {BOND},           | {BOND}            | 1    | STRIKE_NOT_LISTED
    list, {BOND},           | delist, {BOND},         | {BOND}            | 1    | ACCEPT
"""


@pytest.mark.parametrize(("newer", "late", "series", "premium", "expected"), rows(LATE))
def test_a_late_event_never_overwrites_a_newer_one(newer, late, series, premium, expected):
    desk = Desk.trading()
    assert desk.publish(*map(str.strip, newer.split(",")), time="2027-01-11 15:50").status is Status.APPLIED
    assert desk.publish(*map(str.strip, late.split(",")), time="2027-01-11 15:40").status is Status.SUPERSEDED
    assert desk.answer(series, premium) == expected


def test_a_late_settlement_does_not_undo_a_delisting():
    desk = Desk(events=f"{TUESDAY} | delist | {BOND} |\n{MONDAY_CLOSE} | settle | {BOND} | 1")
    assert desk.answer(BOND) == "STRIKE_NOT_LISTED"


def test_a_settlement_too_old_to_keep_is_superseded():
    desk = Desk()
    statuses = [desk.publish("settle", DOW, "500", f"2027-01-0{day} 15:30").status for day in (8, 7, 6, 5)]
    assert statuses == [Status.APPLIED] * 3 + [Status.SUPERSEDED]


def test_a_halt_with_no_time_outranks_a_feed_whose_clock_runs_ahead():
    desk = Desk.trading()
    desk.engine.submit(Event("state", "ZB", "open", NOW + timedelta(seconds=4)), NOW)
    desk.engine.submit(Event("state", "ZB", "halted"), NOW)
    assert desk.answer(BOND) == "HALTED"


def test_an_alias_follows_its_newest_listing():
    desk = Desk.trading()
    desk.publish("state", BOND, "halted")
    desk.publish("list", "OZB 2027-03 P 115", "42")
    assert desk.answer("42") == "ACCEPT"
    desk.publish("list", BOND, "42")
    assert desk.answer("42") == "HALTED"


def test_a_late_listing_does_not_take_an_alias_back_within_its_batch():
    core = Core(rulebook_with(), State())
    apply(core, Event("list", BOND, "42", NOW))
    apply(core, Event("list", "OZB 2027-03 P 115", "42", NOW - HOUR), Event("state", "42", "halted"))
    assert core.explain(Order(BOND, "buy", 1, "1", "A"), NOW, ANYONE).verdict.reason == "HALTED"


@pytest.mark.parametrize("later", ["2027-07-06 10:00", "2028-01-11 10:00"])
def test_long_expired_series_are_forgotten(later):
    desk = Desk()
    desk.publish("list", BOND, "42")
    assert (desk.answer("42"), len(desk.strikes("OZB 2027-03"))) == ("ACCEPT", 1)
    desk.engine.submit(Event("heartbeat"), at(later))
    assert (desk.answer("42"), desk.strikes("OZB 2027-03")) == ("UNKNOWN_SERIES", [])


def test_a_futures_latest_price_is_the_newest_in_any_order_of_arrival():
    future = "ZB 2027-03"
    prices = [("reference", "114", 30), ("settle", "115", 20), ("reference", "116'16", 1)]
    for count, newest in enumerate(["114", "115", "116.5"], 1):
        for arrival in permutations(prices[:count]):
            core = Core(rulebook_with(), State())
            assert core.state.market.latest_price(future) is None
            apply(core, *(Event(kind, future, price, NOW - hours * HOUR) for kind, price, hours in arrival))
            assert core.state.market.latest_price(future).value == newest


def test_the_latest_margin_holds_and_each_day_keeps_its_fixing():
    core = Core(rulebook_with(), State())
    apply(core, Event("margin", "ZB", "4200.50"), Event("margin", "ZB", "4000", NOW - HOUR))
    apply(core, Event("fixing", "YM 2027-03", "48000.25"), Event("fixing", "YM 2027-03", "47000", NOW - 24 * HOUR))
    assert core.state.market.margins["ZB"].value == "4200.5"
    assert [each.value for each in core.state.market.daily("fixing", "YM 2027-03").values()] == ["48000.25", "47000"]


def test_a_name_has_one_switch_of_either_kind():
    core = Core(rulebook_with(), State())
    for reduce_only in (False, True, False, True):
        apply(core, switch := KillSwitch(Scope.ACCOUNT, "A", reduce_only=reduce_only))
        assert list(core.state.kills.values()) == [switch]
    apply(core, KillSwitch(Scope.ACCOUNT, "A", engaged=False))
    assert not core.state.kills


SPREAD = f"1x {BOND} / -2x OZB 2027-03 C 117"


def test_a_listing_gives_a_spread_an_alias_until_its_legs_are_long_gone():
    core = Core(rulebook_with(), State())
    (receipt,) = apply(core, Event("list", "1x OZBH7 C1150 / -2x ozb 2027-03 c 117", "UD:1"))
    assert (receipt.status, core.state.market.resolve("UD:1"), core.state.market.count_series()) == (
        "applied",
        SPREAD,
        0,
    )
    core.apply(core.draft([Event("heartbeat")], NOW + 24 * 200 * HOUR).change)
    assert core.state.market.resolve("UD:1") == "UD:1"


@pytest.mark.parametrize(
    ("event", "fault"),
    [
        (Event("list", SPREAD), "value: the listing of a spread"),
        (Event("list", f"1x {BOND} / 1x {BOND}", "UD:1"), "instrument: leg 2"),
        (Event("list", SPREAD, "UD:1", underlying="ZB 2027-06"), "underlying"),
        (Event("list", BOND, "1x A / 1x B"), "value: the alias"),
        (Event("settle", SPREAD, "1"), "instrument"),
    ],
)
def test_a_bad_listing_of_a_spread(event, fault):
    assert apply(Core(rulebook_with(), State()), event)[0].detail.startswith(fault)
