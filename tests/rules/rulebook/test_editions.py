"""Globex symbols, and the edition with CME's later practice."""

import pytest

from tests.rules.desk import EXAMPLES, TUESDAY, at, chicago, rows
from tickgate.rules import Engine, Event, InputError, Order, RulebookError, load_rulebook
from tickgate.rules.rulebook.globex import read_symbol

CHAPTERS, CURRENT = load_rulebook(), load_rulebook(edition="current")


@pytest.mark.parametrize(
    ("symbol", "name"),
    rows("""
        ZBH7         | ZB 2027-03
        ZBZ6         | ZB 2026-12
        ZBZ5         | ZB 2035-12
        ZBH27        | ZB 2027-03
        OZBH7 C1155  | OZB 2027-03 C 115.5
        ozbg7 p1150  | OZB 2027-02 P 115
        VB3F7 C1150  | OZB 2027-01-18 C 115  # by its scheduled day, though that is a holiday
        GB2F7 C1150  | OZB 2027-01-12 C 115
        WB2F7 P1150  | OZB 2027-01-13 P 115
        HB2F7 C1150  | OZB 2027-01-14 C 115
        ZB5F7 C1150  | OZB 2027-01-29 C 115
        OYMH7 C48000 | OYM 2027-03 C 48000
        YM3F7 C48000 | OYM 2027-01-15 C 48000
        EYMF7 P48000 | OYM 2027-01-29 P 48000
        GFH7 P3500   | GF 2027-03 P 350
        GF1F7 C1100  | None
        ESH7         | None
    """),
)
def test_globex_symbols(symbol, name):
    assert str(read_symbol(CURRENT, symbol, at(TUESDAY).date())) == name


@pytest.mark.parametrize(
    ("symbol", "why"), [("WB5F7", "no fifth Wednesday"), ("ZB4F7", "is due then"), ("YM5F7", "month-end")]
)
def test_a_symbol_for_a_weekly_that_does_not_exist(symbol, why):
    verdict = Engine(CURRENT).check(Order(f"{symbol} C1150", "buy", 1, "1", "A"), at(TUESDAY))
    assert verdict.reason == "UNKNOWN_SERIES" and why in verdict.detail


def test_a_listing_wins_over_a_symbol():
    engine = Engine(CHAPTERS)
    order = Order("OZBH7 C115", "buy", 1, "1", "A")
    assert not engine.check(order, at(TUESDAY))
    engine.submit(Event("list", "OZB 2027-03 C 115", "OZBH7 C115"), at(TUESDAY))
    assert engine.check(order, at(TUESDAY))


@pytest.mark.parametrize(
    ("contract", "cycle", "ends", "future"),
    rows("""
        OYM 2027-01-15 | friday    | 2027-01-15 15:00 | YM 2027-03
        OYM 2027-03-26 | friday    | 2027-03-25 15:00 | YM 2027-06  # Good Friday
        OYM 2027-01-29 | month_end | 2027-01-29 15:00 | YM 2027-03
        OYM 2027-05-28 | month_end | 2027-05-28 15:00 | YM 2027-06  # the 31st is Memorial Day
        OYM 2027-03-31 | month_end | 2027-03-31 15:00 | YM 2027-06
        OZB 2025-06-17 | tuesday   | 2025-06-17 14:00 | ZB 2025-09
        OZB 2025-06-19 | thursday  | 2025-06-18 14:00 | ZB 2025-09
    """),
)
def test_the_current_edition_s_contracts(contract, cycle, ends, future):
    info = Engine(CURRENT).contract(contract)
    assert (info.cycle, info.last_trade, info.underlying) == (cycle, chicago(ends), future) and info.basis != "chapter"
    with pytest.raises(InputError):
        Engine(CHAPTERS).contract(contract)


@pytest.mark.parametrize("contract", ["OYM 2016-08", "OYM 2027-03-19", "OYM 2016-07-15", "OYM 2014-04-25"])
def test_what_the_current_edition_lacks(contract):
    with pytest.raises(InputError):
        Engine(CURRENT).contract(contract)


def test_an_edition_is_named_and_takes_the_older_overlay():
    both = load_rulebook(EXAMPLES / "bond-weeklies.toml", edition="current")
    assert (CHAPTERS.edition, both.edition) == ("chapters", "current") and CHAPTERS.version != CURRENT.version
    with pytest.raises(RulebookError, match="chapters, current"):
        load_rulebook(edition="2019")
