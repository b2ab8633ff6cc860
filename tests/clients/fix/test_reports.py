import subprocess
import sys
from pathlib import Path

import pytest
import simplefix

from tests.clients.fix.messages import CALL_LEG, NO_INSTRUMENT, PUT_LEG, message
from tickgate.clients.fix import rejection_fields
from tickgate.rules import InputError, Reason, Verdict

REJECTED = [
    (message("167=OPT|461=OCAFPS|541=20270219|423=2|48=4711|22=8|107=OZBH7 C1150"), b"8"),
    (message(f"{NO_INSTRUMENT}|55=|48=4711|167=OOF|40=K|44="), b"8"),
    (message("167=MLEG", [CALL_LEG, PUT_LEG]), b"8"),
    (message("35=G|41=o0"), b"9"),
    (message("35=AC|41=o0", [CALL_LEG, PUT_LEG]), b"9"),
    (message("35=G"), b"j"),
    (message("35=S|34=7"), b"j"),
    (message("54="), b"j"),
]


def fault_of_quickfix(bodies, version):
    """The first message that its dictionaries do not allow, with the cause, or nothing."""
    begin, lines = f"FIX.{version}" if version < "5" else "FIXT.1.1", []
    for body in bodies:
        written = simplefix.FixMessage()
        for tag, value in {8: begin, 49: "GW", 56: "TRADER", 34: 1, 52: "20270112-16:00:00", **body}.items():
            written.append_pair(tag, value)
        lines.append(written.encode().decode())
    names = (name.replace(".", "") for name in (begin, f"FIX{version}"))
    command = [sys.executable, Path(__file__).with_name("validator.py"), *names]
    done = subprocess.run(command, input="\n".join(lines), capture_output=True, text=True)
    return f"{done.stdout.splitlines()[-1:]} {done.stderr}" if done.returncode else ""


@pytest.mark.parametrize("version", ["4.2", "4.4", "5.0", "5.0SP1", "5.0SP2"])
def test_every_rejection_is_valid_in_every_version(version):
    malformed = message("38=many|44=1e9|40=?|201=7|167=?")
    bodies = [rejection_fields(Verdict(False, Reason.INVALID_ORDER), malformed, version=version, exec_id="e")]
    for rejected, kind in REJECTED:
        bodies += [rejection_fields(Verdict(False, each), rejected, version=version, exec_id="e") for each in Reason]
        assert bodies[-1][35] == kind
    assert not fault_of_quickfix(bodies, version)


def test_quickfix_notices_a_report_of_another_version():
    body = rejection_fields(Verdict(False, Reason.MARKET_CLOSED), message(), version="4.4", exec_id="e1")
    assert "Required tag missing" in fault_of_quickfix([body], "4.2")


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
