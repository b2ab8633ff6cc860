"""Writes a batch's reply and counts its verdicts.

Most verdicts recur, so each is encoded once. Protobuf fields may come in any order, which lets a reply be
joined from those pieces and the order ids at a fraction of the cost of building messages.
"""

from collections.abc import Sequence

from tickgate.rules import Verdict
from tickgate.rules.instruments import LONGEST_NAME
from tickgate.rules.orders import OrderFields
from tickgate.server.counters import Counters, Tally
from tickgate.v1 import common_pb2, orders_pb2
from tickgate.wire.messages import to_message
from tickgate.wire.orders import write_verdict
from tickgate.wire.replies import Stamp

_MOST_REMEMBERED = 32_768
_FIELD_1 = b"\x0a"  # length-delimited: a reply's `verdicts`, and a verdict's `order_id`


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + _varint(number >> 7)


class ReplyWriter:
    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        # By the length of the order id and the verdict: all the bytes that go before the id, and what to count.
        self._known: list[dict[Verdict, tuple[bytes, Tally]]] = [{} for _ in range(LONGEST_NAME + 1)]
        self._remembered = 0
        self._stamp: Stamp | None = None
        self._stamp_bytes = b""

    def write(self, orders: Sequence[OrderFields], verdicts: Sequence[Verdict], stamp: Stamp, batch_id: int) -> bytes:
        if stamp is not self._stamp:
            reply = orders_pb2.CheckStreamResponse(stamp=to_message(stamp, common_pb2.Stamp))
            self._stamp, self._stamp_bytes = stamp, reply.SerializeToString()
        parts = [self._stamp_bytes]
        if batch_id:
            parts.append(orders_pb2.CheckStreamResponse(batch_id=batch_id).SerializeToString())
        known = self._known
        for order, verdict in zip(orders, verdicts, strict=True):
            order_id = order[5].encode()
            try:
                start, tally = known[len(order_id)][verdict]
            except LookupError:
                order_id = order_id if len(order[5]) <= LONGEST_NAME else b""
                start, tally = self._learn(verdict, len(order_id))
            tally.count += 1
            parts.append(start)
            parts.append(order_id)
        return b"".join(parts)

    def retract(self, verdicts: Sequence[Verdict]) -> None:
        """These were written but will not be sent."""
        for verdict in verdicts:
            self._counters.tally_for(verdict).count -= 1

    def _learn(self, verdict: Verdict, id_length: int) -> tuple[bytes, Tally]:
        body = write_verdict(verdict).SerializeToString() + _FIELD_1 + _varint(id_length)
        learnt = _FIELD_1 + _varint(len(body) + id_length) + body, self._counters.tally_for(verdict)
        if self._remembered >= _MOST_REMEMBERED:
            self._remembered = 0
            for known in self._known:
                known.clear()
        if id_length < len(self._known):
            self._known[id_length][verdict] = learnt
            self._remembered += 1
        return learnt
