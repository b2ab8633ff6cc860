import re
import sys
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import pytest
import simplefix

from tickgate.clients.files import read_orders
from tickgate.clients.fix import NotCheckedError, load_fix_settings, order_from_fix, rejection_fields
from tickgate.rules.model.errors import InputError
from tickgate.rules.model.orders import Order
from tickgate.rules.model.verdicts import Reason, Verdict

EXAMPLES = Path(__file__).parents[3] / "clients" / "examples"
SETTINGS = load_fix_settings(EXAMPLES / "fix.toml")
NEW_ORDER = "8=FIX.4.4|35=D|11=o1|1=A|55=OZB|200=202703|201=1|202=115|54=1|38=10|40=2|44=1.546875|60=20270112-16:00:00"
ORDER = Order("OZB 2027-03 C 115", "buy", 10, "1.546875", "A", "o1")
NO_INSTRUMENT = "200=|201=|202="


def message(changes=""):
    """The new order with some fields changed. An empty value removes the field."""
    written = simplefix.FixMessage()
    for tag, value in dict(field.split("=") for field in f"{NEW_ORDER}|{changes}".split("|") if field).items():
        written.append_pair(tag, value or None)
    return written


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
        (f"{NO_INSTRUMENT}|48=4711|22=8", {"series": "4711"}),
        (f"{NO_INSTRUMENT}|107=OZBH7 C1150", {"series": "OZBH7 C1150"}),
        (f"{NO_INSTRUMENT}|55=OZBH7 C1150", {"series": "OZBH7 C1150"}),
    ],
)
def test_a_message_becomes_an_order(changes, difference):
    assert order_from_fix(message(changes), SETTINGS) == ORDER._replace(**difference)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ("55=ES", "Symbol (55): 'ES' is a symbol of no product"),
        ("55=", "Symbol (55): it is missing"),
        ("202=", "StrikePrice (202): it is missing"),
        ("200=|541=20270219", "MaturityMonthYear (200): it is missing"),
        ("55=WB3|200=202702", "MaturityDate (541): it is missing"),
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


@pytest.mark.parametrize("changes", ["35=AB", "555=2", "167=MLEG", "167=FUT", "40=1|44=", "35=F", "35=0"])
def test_what_cannot_be_judged_says_so(changes):
    with pytest.raises(NotCheckedError):
        order_from_fix(message(changes), SETTINGS)


@pytest.mark.parametrize("separator", ["\x01", "|", "^A"])
@pytest.mark.parametrize("layout", ["{}\n", "20270112-16:00:00.120 : {}\r\n", "[10:00] <in> ({})\n", "{}"])
def test_logs_as_engines_write_them(saved, separator, layout):
    messages = [message(changes).encode().decode() for changes in ("35=A", "", "35=8", "8=FIXT.1.1|35=G")]
    log = "".join(layout.format(text.replace("\x01", separator)) for text in messages)
    skipped = Counter()
    rows = read_orders(saved(f"Session started\n{log}\nDisconnected\n"), fix=SETTINGS, skipped=skipped)
    assert [row[1:] for row in rows] == 2 * [(datetime(2027, 1, 12, 16, tzinfo=UTC), ORDER, "", "", False)]
    assert skipped == {"lines above the data": 1, "FIX messages that are not orders": 2, "lines with no FIX message": 1}


def test_the_example_log():
    rows = read_orders(EXAMPLES / "orders.fix", fix=SETTINGS)
    assert [(row.order.id, row.order.premium, row.problem, row.not_checked, row.cancel) for row in rows] == [
        ("f1", "1.546875", "", "", False),
        ("f2", "1.55", "", "", False),
        ("f3", "1.5625", "", "", False),
        ("f4", "2.525", "", "", False),
        ("f5", "", "", "a multi-leg order", False),
        ("f6", "", "", "", True),
    ]


def test_a_bad_order_is_a_row_and_a_bad_cancel_is_still_a_cancel(saved):
    changes = ("44=" + "9" * 1_000_000, "35=F|55=ES|38=x", "11=|60=|52=20270112-16:00:01.5")
    bad, cancel, good = read_orders(saved(b"\n".join(message(c).encode() for c in changes)), fix=SETTINGS)
    assert (bad.order.id, bad.problem) == ("o1", "Price (44): it is longer than 128 characters")
    assert (cancel.cancel, cancel.problem) == (True, "")
    assert (good.order, good.time) == (ORDER._replace(id="3"), datetime(2027, 1, 12, 16, 0, 1, 500_000, UTC))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (message().encode()[:-12], "the FIX message is cut short"),
        (message().encode()[4:], "a FIX message does not start with BeginString"),
        (message("58=a\x01b").encode(), "the FIX message has a field that is not tag=value"),
        (message("60=noon").encode(), "TransactTime (60): 'noon' is not a UTC time"),
    ],
)
def test_a_damaged_message_stops_the_log(saved, line, cause):
    with pytest.raises(InputError, match=re.escape(f"in:2: {cause}")):
        list(read_orders(saved(message().encode() + b"\n" + line), fix=SETTINGS))


def test_a_log_needs_settings_and_the_extra(saved, monkeypatch):
    path = saved(message().encode())
    with pytest.raises(InputError, match="--fix SETTINGS"):
        list(read_orders(path))
    monkeypatch.delitem(sys.modules, "tickgate.clients.files.fix_log", raising=False)
    monkeypatch.setitem(sys.modules, "simplefix", None)
    with pytest.raises(InputError, match=r"install tickgate\[fix\]"):
        list(read_orders(path, fix=SETTINGS))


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
def test_settings_leave_nothing_to_guess(saved, toml, cause):
    with pytest.raises(InputError, match=f"^in: .*{cause}"):
        load_fix_settings(saved(f"[products.OZB]\n{toml}\n".encode("utf-16")))


@pytest.mark.parametrize(
    ("reason", "codes"),
    [
        (Reason.MARKET_CLOSED, [2, 2, 2]),
        (Reason.OFF_TICK, [99, 18, 18]),
        (Reason.PREMIUM_LIMIT, [99, 99, 16]),
        (Reason.HALTED, [99, 99, 99]),
    ],
)
def test_each_version_gets_a_code_that_it_defines(reason, codes):
    verdict = Verdict(False, reason)
    reports = (rejection_fields(verdict, message(), version=v, exec_id="e") for v in ("4.4", "5.0", "5.0SP2"))
    assert [int(report[103]) for report in reports] == codes


def test_a_rejection_survives_the_wire():
    verdict = Verdict(False, Reason.OFF_TICK, "18A01.C", detail="no\x0139=0")
    report, parser = simplefix.FixMessage(), simplefix.FixParser()
    report.append_pair(8, "FIX.4.4")
    for tag, value in rejection_fields(verdict, message(), version="4.4", exec_id="e1").items():
        report.append_pair(tag, value)
    parser.append_buffer(report.encode())
    expected = (
        "35=8|37=NONE|17=e1|150=8|39=8|103=99|151=0|14=0|6=0|58=OFF_TICK: no?39=0 (rule 18A01.C)|"
        "11=o1|1=A|55=OZB|200=202703|201=1|202=115|54=1|38=10|40=2|44=1.546875"
    )
    assert "|".join(str(parser.get_message()).split("|")[2:-1]) == expected


def test_an_accepted_order_has_no_rejection():
    with pytest.raises(InputError, match="accepted"):
        rejection_fields(Verdict(True), message(), version="4.4", exec_id="e1")
