"""How overlays merge, and that a mistake in one is refused by file and key."""

import re
import tomllib
from contextlib import suppress
from datetime import date
from decimal import Decimal
from random import Random

import pytest

from tests.rules.desk import BOND, EXAMPLES, MONDAY_CLOSE, Desk, at, chicago, ladder, rulebook_with
from tickgate.rules import Event, InputError, Order, Position, RulebookError, Verdict, load_rulebook

# overlay | what the message must name, besides the file
MISTAKES = """
    products = = 1                                              | line 1
    product.OZB.tick.size = 1                                   | `product`
    products.OZB = 1                                            | products.OZB
    products.o_zb.tick.size = 1                                 | 'O_ZB'
    products.OZB.tick = { size = 1, Size = 2 }                  | tick.size' is given twice
    limits = { Bond = { all_months = 5 }, bond = { note = '' } } | 'limits.bond' is given twice
    products.OZX.tick.size = 1                                  | products.OZX.tick; `unit`
    products.OZB.ticks.size = 1                                 | products.OZB; 'ticks'
    products.OZB.tick = 1                                       | products.OZB.tick
    products.OZB.tick.sise = 1                                  | products.OZB.tick; `sise`
    products.OZB.tick.size = 0                                  | products.OZB.tick; `size`
    products.OZB.tick.size = nan                                | products.OZB.tick; `size`
    products.OZB.tick.size = 1e999999999                        | products.OZB.tick; `size`
    products.OZB.tick.size = 1e-999999999                       | products.OZB.tick; `size`
    products.OZB.tick.size = 0.0000000015                       | products.OZB.tick; `size`
    products.OZB.tick.size = "1/64"                             | products.OZB.tick; `size`
    products.OZB.tick = [{ size = 1 }, { size = true }]         | products.OZB.tick (table 2); `size`
    products.OZB.tick.from = "2027-01-04"                       | products.OZB.tick; `from`
    products.OZB.tick.from = 2027-01-04T17:00:00                | products.OZB.tick; `from`
    products.OZB.tick.from = 2072-01-04                         | products.OZB.tick; `from`
    products.OZB.tick.enabled = false                           | products.OZB.tick; switched off
    products.OZB.tick.unset = ["size"]                          | products.OZB.tick; `size`
    products.OZB.tick.unset = ["sise"]                          | products.OZB.tick; `sise`
    products.OZB.tick.basis = "gospel"                          | products.OZB.tick; `basis`; reading
    products.OZB.cabinet.dollars = [1, -2]                      | products.OZB.cabinet; `dollars`
    products.OZB.unit.future = "ZN"                             | products.OZB.unit; `future`
    products.OZB.unit = { from = 2027-01-04, future = "EH" }    | products.OZB.unit; `future`
    products.OZB.unit.fraction = 10                             | products.OZB.unit; `fraction`
    products.OZB.hours.closes = 1600                            | products.OZB.hours; `closes`; like 17:30:00
    products.OZB.hours.closes = "16:00:00-06:00"                | products.OZB.hours; `closes`
    products.OZB.hours.closes = 17:00:00                        | products.OZB.hours; `closes`
    products.OZB.hours.trade_date_begins = 00:00:00             | products.OZB.hours; `trade_date_begins`
    products.OZB.hours.regular = [14:00:00, 07:20:00]           | products.OZB.hours; `regular`
    products.OZB.days.tomorrow.closed = true                    | products.OZB.days.tomorrow
    products.OZB.days.2072-01-12.closed = true                  | products.OZB.days.2072-01-12
    products.OZB.days.2027-01-12.from = 2027-01-04              | products.OZB.days.2027-01-12; `from`
    products.OZB.days.2018-12-05.closes = 10:00:00              | products.OZB.days.2018-12-05; `closed`
    products.OZB.cycles.quarterly.months = [1, 3]               | products.OZB.cycles.quarterly; 'serial'
    products.OZB.cycles.quarterly.months = [13]                 | products.OZB.cycles.quarterly; `months
    products.OZB.cycles.quarterly.weekday = "tuesday"           | products.OZB.cycles.quarterly; `weekday`
    products.OZB.cycles.quarterly.expiry = "never"              | products.OZB.cycles.quarterly; `expiry`
    products.OZB.cycles.quarterly.strikes = ["wide"]            | products.OZB.cycles.quarterly; 'wide'
    products.OZB.expiry.friday.day = "third_friday"             | products.OZB.expiry.friday; `day`
    products.OZB.expiry.friday.ends = "14:00:00Z"               | products.OZB.expiry.friday; `ends`
    products.OZB.strikes.montly.width = 40                      | products.OZB.strikes.montly; `step`
    products.OZB.strikes.monthly.step = 0.000001                | products.OZB.strikes.monthly; `step`
    products.OZB.strikes.monthly.width_in = "percent_of_index"  | products.OZB.strikes.monthly; `index`
    products.OZB.strikes.weekly.nearest = 2                     | products.OZB.strikes.weekly; `nearest`
    products.OYM.index.enabled = false                          | products.OYM.index
    products.OZB.exercise.standard.notice_by = 20:00:00         | products.OZB.exercise.standard; `notice_by`
    futures.ZB.max_price = 1e9                                  | futures.ZB; `max_price`
    futures.ZB.months = []                                      | futures.ZB; `months`
    futures.ZB.enabled = false                                  | futures.ZB; `enabled`
    futures.OZB = { name = "x", months = [3], max_price = 1 }   | futures.OZB
    limits.bonds.all_months = 100                               | limits.bonds; no chapter has; `weights`
    limits.bond.all_months = -1                                 | limits.bond; `all_months`
    limits.bond.weights = { ZN = 1 }                            | limits.bond; 'ZN'
    controls.max_quantity = 5                                   | `controls`; [[controls]]
    controls = [{ max_qty = 5 }]                                | controls (table 1); `max_qty`
    controls = [{}, { max_quantity = 5.5 }]                     | controls (table 2); `max_quantity`
    controls = [{ account = "A1" }]                             | controls (table 1); sets no control
    controls = [{ account = "*", max_quantity = 5 }]            | controls (table 1); pattern
    controls = [{ product = "ES" }]                             | controls (table 1); `product`
    controls = [{ account = "A1 ", max_quantity = 5 }]          | controls (table 1); `account`
    groups.G = "A"                                              | groups.'G'
    groups.G = ["A", " B"]                                      | groups.'G'; ' B'
    groups = { G = ["A"], H = ["A"] }                           | groups.'H'; 'A'
    exemptions = [{ holder = "A", limit = "bonds" }]            | exemptions (table 1); `limit`
    exemptions = [{ holder = "", limit = "dow" }]               | exemptions (table 1); `holder`
    exemptions = [{ holder = "A", limit = "dow" }] \\n groups.G = ["A"] | exemptions (table 1); exempt the group
    exemptions = [{ holder = "A", limit = "dow", until = 1999-01-01 }]  | exemptions (table 1); `until`
    settings.shadow = ["size"]                                  | settings; `shadow; order_size
    settings.shadow = ["kill_switch"]                           | settings; `kill_switch`
"""


@pytest.mark.parametrize(("overlay", "named"), [line.strip().split(" | ") for line in MISTAKES.strip().splitlines()])
def test_a_mistake_is_refused_by_file_and_key(overlay, named):
    with pytest.raises(RulebookError) as caught:
        rulebook_with("# nothing", overlay.replace("\\n", "\n"))
    assert [part for part in ("overlay2.toml: ", *named.split("; ")) if part not in str(caught.value)] == []


@pytest.mark.parametrize(
    "content", [None, b"", b"\x89PNG\0\xff\xfe\xfd", b"a = " + b"[" * 5000, b"a = " + b"9" * 5000], ids=list("12345")
)
def test_a_file_that_is_missing_empty_or_no_toml_is_refused(tmp_path, content):
    path = tmp_path / "odd.toml"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(RulebookError, match=r"odd\.toml: "):
        load_rulebook(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_overlay_may_be_saved_as_windows_does(tmp_path, encoding):
    text = "[products.OZB.tick]\nnote = 'demi-cran, révisé'\nsize = 0.0078125\n"
    (tmp_path / "saved.toml").write_text(text, encoding=encoding, newline="\r\n")
    assert load_rulebook(tmp_path / "saved.toml").version == rulebook_with(text).version != rulebook_with().version


def test_letter_case_and_spaces_change_nothing_but_accounts_and_prose():
    plain = """
        products.OZB.cycles.monday = { weekday = "tuesday", note = "Moved" }
        products.OZB.tick.size = 1
        limits.dow.weights = { YM = 1 }
        limits.futures.weights = { ZB = 1 }
        controls = [{ account = "a1", product = "OZB", max_quantity = 500 }]
        groups.Desk = ["a1", "A1"]
        settings.shadow = ["tick"]
    """
    typed = """
        Products.ozb.Cycles.Monday = { WEEKDAY = "Tuesday ", Note = "Moved" }
        Products.ozb.TICK.size\xa0= 1.0
        Limits.Dow.Weights = { ym = 1 }
        Limits.Futures.Weights = { zb = 1 }
        CONTROLS = [{ Account = "a1", Product = " ozb", Max_Quantity = 500.0 }]
        Groups.Desk = ["a1", "A1"]
        Settings.Shadow = ["TICK"]
    """
    assert rulebook_with(typed).version == rulebook_with(plain).version
    assert rulebook_with(typed.replace('Account = "a1"', 'Account = "A1"')).version != rulebook_with(plain).version


def test_a_tick_changes_with_the_trade_date_and_is_then_the_operator_s():
    desk = Desk.listing(BOND, "[products.OZB.tick]\nfrom = 2027-01-13\nsize = 0.0078125")
    assert desk.answer(BOND, "0.0078125", "2027-01-12 17:00") == "ACCEPT"
    before, after = (desk.check(BOND, "0.02", time) for time in ("2027-01-12 15:59", "2027-01-12 17:00"))
    assert [(each.rule, each.basis) for each in (before, after)] == [("18A01.C", "chapter"), ("18A01.C", "operator")]


def test_an_expiry_changes_with_the_contract_s_month():
    desk = Desk("[products.OEH.expiry.monthly]\nfrom = 2027-03-01\nends = 12:00:00")
    ends = [desk.engine.contract(contract).last_trade for contract in ("OEH 2027-02", "OEH 2027-03")]
    assert ends == [chicago("2027-01-22 13:15"), chicago("2027-02-19 12:00")]


def test_a_band_changes_with_the_trade_date_on_which_its_strikes_take_effect():
    events = f"{MONDAY_CLOSE} | settle | ZB 2027-03 | 116\n2027-01-12 15:30 | settle | ZB 2027-03 | 116"
    desk = Desk("[products.OZB.strikes.monthly]\nfrom = 2027-01-13\nwidth = 40", events=events)
    assert desk.strikes("OZB 2027-03") == ladder("86:146:1")
    assert desk.strikes("OZB 2027-03", "2027-01-13 10:00") == ladder("76:156:1")


def test_a_finer_step_is_bounded_by_the_max_price_that_comes_with_it():
    overlay = """
        futures.ZB = { from = 2027-01-12, max_price = 0.00001 }
        products.OZB.strikes.monthly = { from = 2027-01-12, step = 0.000001, width = 116 }
        products.OZB.strikes.weekly = { from = 2027-01-12, step = 0.000001 }
    """
    desk = Desk(overlay, events=f"{MONDAY_CLOSE} | settle | ZB 2027-03 | 1")
    assert desk.strikes("OZB 2027-03") == ladder("0.000001:0.00001:0.000001")


def test_tables_merge_by_date_and_then_by_file():
    rulebook = rulebook_with(
        "products.OYM.strikes.50 = [{ width = 11, nearest = 3 }, { from = 2020-01-02, unset = ['nearest'] }]",
        "products.OYM.strikes.50.width = 12",
    )
    bands = [rulebook.terms("OYM", date(year, 1, 4)).strikes["50"] for year in (2005, 2015, 2025)]
    assert [(band.width, band.nearest, band.basis) for band in bands] == [
        (12, 3, "operator"),
        (12, 2, "operator"),  # the chapter's own amendment of 2010 restates `nearest`
        (12, None, "operator"),
    ]


def test_an_optional_parameter_can_be_switched_off_and_on_again():
    overlay = "products.OZB.cabinet = [{ from = 2027-01-12, enabled = false }, { from = 2027-01-13, enabled = true }]"
    desk = Desk.listing(BOND, overlay)
    answers = [desk.answer(BOND, "0.001", f"2027-01-{day} 10:00") for day in (11, 12, 13)]
    assert answers == ["ACCEPT", "OFF_TICK", "ACCEPT"]


ODD_VALUES = {
    "number": ["0", "1", "-1", "0.000000001", "0.3", "7.25", "1e3", "99_999_999_999_999", "inf", "true", "'2'"],
    "time": ["00:00:00", "02:30:00", "12:00:00", "16:59:59.5", "23:59:59", "'09:00:00Z'"],
    "list": ["[]", "[1]", "[12]", "[2, 2]", "[0.000000001]", "['dimes', 'dimes']"],
    "text": ["''", "'TEA'", "'ZB'", "'range'", "'settlement'", "'last_thursday'", "'friday_before_month_end'"],
}
EXTRA_KEYS = [
    *("from = 2027-01-12", "from = 2060-12-31", "enabled = false", "shares_strikes = true", "fraction = 2"),
    *("waits_for_future = true", "on_holiday = 'after'", "width_in = 'percent'", "nearest = 120", "at_limit = true"),
    *("opening_only = true", "early_close = 00:00:00", "holiday_close = 23:00:00", "spot_month = 0", "reportable = 0"),
]


def mutated(random: Random, text: str) -> str:
    lines = text.splitlines()
    for _ in range(random.randint(1, 2)):
        place = random.choice(
            [number for number, line in enumerate(lines) if re.match(r"(?!rule|name)[a-z_]+ = ", line)]
        )
        key, value = next(iter(tomllib.loads(lines[place], parse_float=Decimal).items()))
        kind = {str: "text", list: "list"}.get(type(value), "time" if hasattr(value, "hour") else "number")
        changes = [f"{key} = {random.choice(ODD_VALUES[kind])}"] * 3 + [
            "",
            f"{lines[place]}\n{random.choice(EXTRA_KEYS)}",
        ]
        lines[place : place + 1] = random.choice(changes).splitlines()
    return "\n".join(lines)


def test_an_overlay_that_loads_cannot_break_a_check():
    random, loaded = Random(1), 0
    text = (EXAMPLES / "new-product.toml").read_text()
    text += "[products.OTEA.premium_limit]\nenabled = true\n[[controls]]\naccount = 'B'\ncollar_percent = 10\n"
    for _ in range(70):
        try:
            engine = Desk(mutated(random, text)).engine
        except RulebookError as error:
            assert "overlay1.toml: " in str(error)
            continue
        loaded += 1
        for day, contract in [("2000-01-03", "2000-03"), ("2027-01-11", "2027-03"), ("2060-11-01", "2060-11")]:
            series = f"OTEA {contract} C 3"
            for command in [
                *(Event("settle", f"TEA {contract}", "3"), Event("settle", series, "CAB"), Event("limit", "TEA", "1")),
                Position("B", series, 5),
            ]:
                with suppress(InputError):
                    engine.submit(command, at(f"{day} 12:00"))
            for time in (f"{day} 12:30", f"{day} 23:30", f"{day[:4]}-12-24 08:00", f"{day[:4]}-12-31 16:00"):
                for order in (
                    Order(series, "buy", 1, "0.003", "A"),
                    Order(f"OTEA {contract} P 4", "buy", 1, "CAB", "B"),
                ):
                    verdict = engine.check(order, at(time))
                    assert isinstance(verdict, Verdict) and engine.explain(order, at(time)).verdict == verdict
    assert loaded > 10
