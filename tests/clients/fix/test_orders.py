import re

import pytest

from tests.clients.fix.messages import CALL_LEG, NO_INSTRUMENT, ORDER, PUT_LEG, SETTINGS, message
from tickgate.clients.files import parse_time
from tickgate.clients.fix import (
    NotCheckedError,
    UnsupportedOrderError,
    load_fix_settings,
    order_from_fix,
)
from tickgate.rules import Engine, Event, InputError, Reason, load_rulebook

FUTURE = "55=ZB|167=FUT|201=|202="


@pytest.mark.parametrize(
    ("changes", "difference"),
    [
        ("", {}),
        ("35=G|41=o0|167=OOF|38=10.0|202=115.00", {}),
        ("541=20270219", {}),
        ("201=|461=OCAFPS", {}),
        ("54=2|201=0", {"side": "sell", "series": "OZB 2027-03 P 115"}),
        ("200=20270217", {"series": "OZB 2027-02-17 C 115"}),
        ("200=202702w3|541=20270217", {"series": "OZB 2027-02-17 C 115"}),
        ("55=WB3|200=202702|541=20270217", {"series": "OZB 2027-02-17 C 115"}),
        ("55=WB1|200=202702|205=3", {"series": "OZB 2027-02-03 C 115"}),
        ("55=GF|202=35000|44=2525", {"series": "GF 2027-03 C 350", "premium": "2.525"}),
        ("44=1.54687500000000000001", {"premium": "1.54687500000000000001"}),
        ("423=10|44=", {"premium": "CAB"}),
        ("423=10|44=0.001", {"premium": "0.001"}),
        ("423=11|44=0.007", {"premium": "0.007"}),
        (f"{NO_INSTRUMENT}|48=4711|22=8", {"series": "4711 = OZB * * *"}),
        ("48=4711", {"series": "4711 = OZB 2027-03 C 115"}),
        ("107=OZBH7 C1150", {}),
        ("107=Call on the March 2027 Treasury bond future at 115", {}),
        (f"{NO_INSTRUMENT}|107=Bond 03/27 C115", {"series": "Bond 03/27 C115 = OZB * * *"}),
        ("55=OZBH7 C1150|200=|202=", {"series": "OZBH7 C1150"}),
        ("200=202701w3", {"series": "OZB 2027-01-15 C 115"}),
        ("200=202701|205=15", {"series": "OZB 2027-01-15 C 115"}),
        ("200=202701|541=20270113", {"series": "OZB 2027-01-13 C 115"}),
        ("55=ZB3|200=202701", {"series": "OZB 2027-01-15 C 115"}),
        ("55=ZB3F7|200=", {"series": "OZB 2027-01-15 C 115"}),
        ("55=ZB3|200=202701W3|205=15", {"series": "OZB 2027-01-15 C 115"}),
        ("55=VB3|200=202701|541=20270119", {"series": "OZB 2027-01-18 C 115"}),
        ("55=VB3|200=|541=20270119", {"series": "OZB 2027-01-18 C 115"}),
        ("55=OYM|205=19|202=48000", {"series": "OYM 2027-03 C 48000"}),
        (FUTURE, {"series": "ZB 2027-03"}),
        (f"{NO_INSTRUMENT}|55=ZBH7", {"series": "ZB 2027-03"}),
        (f"{FUTURE}|200=|541=20270319|202=0", {"series": "ZB 2027-03"}),
        (f"{NO_INSTRUMENT}|167=MLEG|107=UD:U$: VT 0123", {"series": "UD:U$: VT 0123 = OZB * * *"}),
        ("40=1", {"premium": "", "order_type": "market"}),
        ("40=3|44=|99=1.5|59=1", {"premium": "", "order_type": "stop", "stop_price": "1.5", "time_in_force": "gtc"}),
        ("40=4|99=1.5|59=3", {"order_type": "stop_limit", "stop_price": "1.5", "time_in_force": "ioc"}),
        ("55=ES|202=5000", {"series": "ES 2027-03 C 5000"}),
        (f"{NO_INSTRUMENT}|55=ESH7", {"series": "ESH7 = ESH7"}),
        (f"{NO_INSTRUMENT}|107=OZBH7 C1150", {"series": "OZBH7 C1150"}),
        (f"{NO_INSTRUMENT}|55=OZBH7 C1150", {"series": "OZBH7 C1150"}),
    ],
)
def test_a_message_becomes_an_order(changes, difference):
    assert order_from_fix(message(changes), SETTINGS) == ORDER._replace(**difference)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ("55=OEH", "Symbol (55): 'OEH' is a symbol of no product"),
        ("55=ES|107=OZBH7 C1150", "Symbol (55): 'ES' is a symbol of no product"),
        ("167=FUT|201=|202=", "Symbol (55): 'OZB' is a symbol of no future"),
        ("167=FUT", "StrikePrice (202): it contradicts SecurityType"),
        ("167=CS", "SecurityType (167): 'CS' is not"),
        (f"{NO_INSTRUMENT}|55=GF|107=OZBH7 C1150", "SecurityDesc (107): 'OZBH7 C1150' is OZB 2027-03 C 115, but"),
        ("107=OZBH7 C1200", "SecurityDesc (107): 'OZBH7 C1200' is OZB 2027-03 C 120, but"),
        ("107=OZBM7 C1150", "MaturityMonthYear (200): '202703' contradicts"),
        ("541=20270220", "MaturityDate (541): neither OZB 2027-03 nor a weekly"),
        ("541=20270212", "MaturityMonthYear (200): '202703' contradicts"),
        ("200=202701w3|541=20270119", "MaturityDate (541): both"),
        ("55=ZB1|200=202701w1|205=15", "MaturityDay (205): '15' contradicts"),
        ("55=ZB3|200=202701w2", "MaturityMonthYear (200): '202701w2' contradicts"),
        ("200=202702w5", "MaturityMonthYear (200): '202702w5' contradicts"),
        ("423=10|44=999", "Price (44): 999 is not a cabinet"),
        ("423=11|44=", "Price (44): it is missing"),
        ("40=P", "OrdType (40): 'P' is not"),
        ("40=3", "StopPx (99): it is missing"),
        ("99=1.5", "StopPx (99): a limit order has none"),
        ("59=Z", "TimeInForce (59): 'Z' is not"),
        ("167=MLEG", "NoLegs (555): it is missing"),
        ("55=", "Symbol (55): it is missing"),
        ("202=", "StrikePrice (202): it is missing"),
        ("200=|541=20270219", "MaturityMonthYear (200): it is missing"),
        ("461=OPAFPS", "PutOrCall (201): it contradicts CFICode"),
        ("54=8", "Side (54): '8' is not"),
        ("38=1.5", "OrderQty (38): '1.5' is not"),
        ("44=", "Price (44): it is missing"),
        ("44=1e999999999", "Price (44): '1e999999999' is not a plain decimal"),
        ("423=9", "PriceType (423): '9' is not"),
    ],
)
def test_a_faulty_message_names_its_tag(changes, cause):
    with pytest.raises(InputError, match=re.escape(cause)) as raised:
        order_from_fix(message(changes), SETTINGS)
    assert not isinstance(raised.value, NotCheckedError)


def test_two_prices_are_refused():
    doubled = message()
    doubled.append_pair(44, "2")
    with pytest.raises(InputError, match="appears twice"):
        order_from_fix(doubled, SETTINGS)


@pytest.mark.parametrize(
    ("changes", "legs", "series"),
    [
        ("", [CALL_LEG, PUT_LEG], "1x OZB 2027-03 C 115 / -2x OZB 2027-03 P 113"),
        ("35=AC|41=o0|54=B", [CALL_LEG, PUT_LEG + "|687=20"], "1x OZB 2027-03 C 115 / -2x OZB 2027-03 P 113"),
        ("", [CALL_LEG, "600=ZB|609=FUT|610=202703|624=2|1017=0.25"], "1x OZB 2027-03 C 115 / -0.25x ZB 2027-03"),
        ("55=ZB", ["600=ZBH7|624=1", "600=ZBM7|624=2"], "1x ZB 2027-03 / -1x ZB 2027-06"),
        ("", ["602=1|624=1", "602=2|624=2"], "1x 1 = OZB * * * / -1x 2 = OZB * * *"),
    ],
)
def test_legs_become_a_spread(changes, legs, series):
    assert order_from_fix(message(changes, legs), SETTINGS) == ORDER._replace(series=series)


@pytest.mark.parametrize(
    ("changes", "legs", "cause"),
    [
        ("", [CALL_LEG], "NoLegs (555): a spread has from 2 to 40 legs, not 1"),
        ("", [CALL_LEG] * 10_000, "NoLegs (555): a spread has from 2 to 40 legs, not 10,000"),
        ("555=3", [CALL_LEG, PUT_LEG], "NoLegs (555): it is 3, but 2 legs follow"),
        ("", [CALL_LEG, PUT_LEG.replace("|624=2", "")], "leg 2: LegSide (624): it is missing"),
        ("", [CALL_LEG, PUT_LEG.replace("623=2", "623=-2")], "leg 2: LegRatioQty (623): '-2' is not"),
        ("", [CALL_LEG + "|687=500", PUT_LEG], "leg 1: LegQty (687): it is not"),
        ("", [CALL_LEG, "600=ZB|610=202703|624=2"], "leg 2: LegRatioQty (623): '' is not"),
    ],
    ids=range(7),
)
def test_a_faulty_leg_is_named(changes, legs, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        order_from_fix(message(changes, legs), SETTINGS)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        (f"{NO_INSTRUMENT}|48=4711", None),
        ("48=4711", None),
        ("48=unlisted", None),
        (f"{NO_INSTRUMENT}|48=unlisted", Reason.UNKNOWN_SERIES),
        ("48=4711|202=116", Reason.INVALID_ORDER),
        (f"{NO_INSTRUMENT}|48=4711|55=GF|44=500", Reason.INVALID_ORDER),
        ("48=4711|55=ES", Reason.INVALID_ORDER),
        (f"{NO_INSTRUMENT}|55=BOND", Reason.INVALID_ORDER),
        ("55=ES", None),
        (f"{NO_INSTRUMENT}|55=ESH7", None),
        ("55=NQ", Reason.UNKNOWN_SERIES),
    ],
)
def test_the_server_holds_an_alias_to_the_fields_beside_it(tmp_path, changes, reason):
    (tmp_path / "others.toml").write_text('[settings]\nother_products = ["ES"]')
    engine, at = Engine(load_rulebook(tmp_path / "others.toml")), parse_time("2027-01-12T10:00")
    for alias in ("4711", "BOND"):
        engine.submit(Event("list", ORDER.series, alias), at)
    assert engine.check(order_from_fix(message(changes), SETTINGS), at).reason is reason


@pytest.mark.parametrize("changes", ["35=F", "35=q", "35=Z", "35=CA|1373=3", "35=H", "35=0|54=|38="])
def test_what_cannot_trade_needs_no_verdict(changes):
    with pytest.raises(NotCheckedError):
        order_from_fix(message(changes), SETTINGS)


@pytest.mark.parametrize("changes", ["35=S", "35=i", "35=s", "35=E", "35=DJ", "35=CA|1373=2", "35=U7"])
def test_what_can_trade_and_cannot_be_judged_is_not_taken_for_a_cancel(changes):
    with pytest.raises(UnsupportedOrderError, match="can trade, and cannot be judged") as raised:
        order_from_fix(message(changes), SETTINGS)
    assert not isinstance(raised.value, NotCheckedError)


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ("symbols = ['OZB']\nprice_scale = 1", "product 'OZB': .*lacks required field `strike_scale`"),
        ("symbols = ['OZB']\nprice_scale = 0\nstrike_scale = 1", "`price_scale` must be above zero"),
        ("symbols = ['OZB']\nprice_scale = 1e999999\nstrike_scale = 1", "`price_scale` has more than 18 digits"),
        ("symbol = 'OZB'", "unknown field `symbol`"),
        ("symbols =", "line 2"),
    ],
)
def test_settings_leave_nothing_to_guess(tmp_path, toml, cause):
    (tmp_path / "in").write_text(f"[products.OZB]\n{toml}\n", "utf-16")
    with pytest.raises(InputError, match=f"in: .*{cause}"):
        load_fix_settings(tmp_path / "in")
