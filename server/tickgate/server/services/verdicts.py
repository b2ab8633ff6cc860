"""Writes a batch's reply and counts its verdicts."""

from collections.abc import Sequence

from tickgate.rules import Verdict
from tickgate.rules.model.fields import OrderFields
from tickgate.server.runtime.counters import Counters
from tickgate.v1 import common_pb2, orders_pb2
from tickgate.wire.joining import VerdictJoiner
from tickgate.wire.messages import to_message
from tickgate.wire.replies import Stamp


class ReplyWriter:
    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self._joiner = VerdictJoiner(counters.tally_for)
        self._stamp: Stamp | None = None
        self._stamp_bytes = b""

    def write(self, orders: list[OrderFields], verdicts: list[Verdict], stamp: Stamp, batch_id: int) -> bytes:
        if stamp is not self._stamp:
            reply = orders_pb2.CheckStreamResponse(stamp=to_message(stamp, common_pb2.Stamp))
            self._stamp, self._stamp_bytes = stamp, reply.SerializeToString()
        number = orders_pb2.CheckStreamResponse(batch_id=batch_id).SerializeToString() if batch_id else b""
        return self._stamp_bytes + number + self._joiner.join(orders, verdicts)

    def retract(self, verdicts: Sequence[Verdict]) -> None:
        """These were written but will not be sent."""
        for verdict in verdicts:
            self._counters.tally_for(verdict).count -= 1
