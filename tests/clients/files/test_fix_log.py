import re
from collections import Counter
from datetime import UTC, datetime

import pytest

from tests.clients.fix.messages import NO_INSTRUMENT, ORDER, SETTINGS, message
from tests.support import EXAMPLES
from tickgate.clients.files import read_orders
from tickgate.rules.model.errors import InputError

WHOLE = message().encode()


@pytest.mark.parametrize("separator", ["\x01", "|", "^A", " | ", ";", ", ", "^", " ", "\t", "<SOH>", "\\001"])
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
        ("f5", "0.75", "", "", False),
        ("f6", "", "", "", True),
    ]


def test_a_bad_order_is_a_row_and_a_bad_cancel_is_still_a_cancel(saved):
    changes = ("44=" + "9" * 1_000_000, "35=F|55=ES|38=x", "11=|60=|52=20270112-16:00:01.5")
    bad, cancel, good = read_orders(saved(b"\n".join(message(c).encode() for c in changes)), fix=SETTINGS)
    assert (bad.order.id, bad.problem) == ("o1", "Price (44): it is longer than 128 characters")
    assert (cancel.cancel, cancel.problem) == (True, "")
    assert (good.order, good.time) == (ORDER._replace(id="3"), datetime(2027, 1, 12, 16, 0, 1, 500_000, UTC))


@pytest.mark.parametrize("separator", [b" ", b",", b"|"])
def test_a_value_may_hold_the_separator(saved, separator):
    line = message(f"{NO_INSTRUMENT}|55=OZBH7 C1150|58=a, b|1=Smith, J").encode().replace(b"\x01", separator)
    [row] = read_orders(saved(line), fix=SETTINGS)
    assert (row.order.series, row.order.account) == ("OZBH7 C1150", "Smith, J")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (WHOLE[:-12], "the FIX message is cut short"),
        (WHOLE[:16], "the FIX message is cut short"),
        (WHOLE[4:], "the FIX message does not start with BeginString"),
        (WHOLE[30:], "the FIX message does not start with BeginString"),
        (WHOLE.replace(b"\x01", b""), "the FIX message has no separator"),
        (message("60=noon").encode(), "TransactTime (60): 'noon' is not a UTC time"),
    ],
)
def test_a_damaged_message_is_an_invalid_order_and_the_log_goes_on(saved, line, cause):
    rows = list(read_orders(saved(b"\n".join([WHOLE, line, WHOLE])), fix=SETTINGS))
    assert [(row.order == ORDER, row.time) for row in rows] == [(each, rows[0].time) for each in (True, False, True)]
    assert rows[1].problem.startswith(cause)


def test_a_log_may_start_in_the_middle_of_a_message(saved):
    first, second = read_orders(saved(WHOLE[30:] + b"\n" + WHOLE), fix=SETTINGS)
    assert (bool(first.problem), first.time, second.order) == (True, second.time, ORDER)


def test_a_log_with_no_whole_message_is_an_error(saved):
    with pytest.raises(InputError, match=re.escape("in:1: no whole FIX message was found")):
        list(read_orders(saved(WHOLE.replace(b"\x01", b"\x01\n")), fix=SETTINGS))


def test_a_quote_is_not_passed_over(saved):
    [row] = read_orders(saved(message("35=S").encode()), fix=SETTINGS)
    assert (row.not_checked, row.cancel) == ("MsgType (35): a quote can trade, and cannot be judged", False)


def test_a_log_needs_settings(saved):
    with pytest.raises(InputError, match="--fix SETTINGS"):
        list(read_orders(saved(WHOLE)))
