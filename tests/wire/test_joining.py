"""A reply that is joined from pieces must be the one that the protobuf library would have made."""

from decimal import Decimal
from itertools import product

import pytest

from tickgate.rules import Basis, Check, Finding, Level, LevelWarning, Reason, Verdict
from tickgate.rules.model.fields import OrderFields
from tickgate.rules.model.rulings import Ruling
from tickgate.server.runtime.counters import Counters
from tickgate.v1.orders_pb2 import CheckStreamResponse
from tickgate.wire.joining import ReplyWriter
from tickgate.wire.replies import Stamp
from tickgate.wire.verdicts import write_verdict

VERDICTS = [
    *(Verdict(True, premium_usd=usd, product="OZB") for usd in (None, Decimal(0), Decimal("-1E+3"), Decimal("1.5"))),
    *(
        Verdict(False, Reason.OFF_TICK, rule, Basis.CHAPTER, detail, nearest, Decimal(7), product=code)
        for rule, code in [("18A01.C", "OZB"), ("", "OZB"), ("18A01.C", "GF")]
        for detail in ("", "short", "é" * 70, "x" * 20_000)
        for nearest in ((), ("1'35", "CAB1"))
    ),
    Verdict(False, Reason.INVALID_ORDER, basis=Basis.OPERATOR, detail="no product"),
    Verdict(True, warnings=(LevelWarning(Level.REPORTABLE, "18A01.F", "large"),), product="OZB"),
    Verdict(True, shadowed=(Finding(Check.TICK, Reason.OFF_TICK, "off"),), product="OZB"),
]
IDS = {"": "", "o1": "o1", "é" * 64: "é" * 64, "x" * 64: "x" * 64, "x" * 65: ""}


@pytest.mark.parametrize("batch_id", [0, 1, 300, 2**64 - 1])
def test_each_verdict_is_sent_whole_with_its_own_id_and_is_counted(batch_id):
    counters, pairs = Counters(), list(product(map(Ruling, VERDICTS), IDS))
    orders = [OrderFields("", "", 0, "", "", order_id) for _, order_id in pairs]
    data = ReplyWriter(counters.tally_for).write(orders, [ruling for ruling, _ in pairs], Stamp(9), batch_id)
    reply = CheckStreamResponse.FromString(data)
    assert (reply.batch_id, reply.stamp.sequence) == (batch_id, 9)
    for sent, (ruling, order_id) in zip(reply.verdicts, pairs, strict=True):
        expected = write_verdict(ruling.verdict)
        expected.order_id = IDS[order_id]
        assert sent == expected
    assert counters.tally_for(VERDICTS[0]).count == 4 * len(IDS)
    assert sum(tally.count for tally in counters.verdicts.values()) == len(pairs)
