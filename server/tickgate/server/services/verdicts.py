"""Writes a batch's reply and counts its verdicts.

Most verdicts recur, so each is encoded once. Protobuf fields may come in any order, which lets a reply be
joined from those pieces and the order ids at a fraction of the cost of building messages.
"""

from collections.abc import Sequence
from functools import lru_cache

from tickgate.rules import Verdict
from tickgate.rules.model.instruments import LONGEST_NAME
from tickgate.rules.model.orders import OrderFields
from tickgate.server.runtime.counters import Counters, Tally
from tickgate.v1 import common_pb2, orders_pb2
from tickgate.wire.messages import to_message
from tickgate.wire.replies import Stamp
from tickgate.wire.verdicts import write_verdict

_MOST_REMEMBERED = 16_384
_FIELD_1 = b"\x0a"  # length-delimited: a reply's `verdicts`, and a verdict's `order_id`

# What goes before the order id, by the id's length; what goes after it; and what to count.
_Encoded = tuple[tuple[bytes, ...], bytes, Tally]


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + _varint(number >> 7)


def _opening(id_length: int, body_length: int) -> bytes:
    before_id = _FIELD_1 + _varint(id_length)
    return _FIELD_1 + _varint(len(before_id) + id_length + body_length) + before_id


@lru_cache(maxsize=1024)
def _openings(body_length: int) -> tuple[bytes, ...]:
    return tuple(_opening(id_length, body_length) for id_length in range(LONGEST_NAME + 1))


class ReplyWriter:
    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self._known: dict[Verdict, _Encoded] = {}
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
            order_id = order.id.encode()
            try:
                openings, body, tally = known[verdict]
                parts += openings[len(order_id)], order_id, body
            except LookupError:  # the verdict is new, or the id is too long, or only its bytes are
                _, body, tally = known.get(verdict) or self._encode(verdict)
                order_id = order_id if len(order.id) <= LONGEST_NAME else b""
                parts += _opening(len(order_id), len(body)), order_id, body
            tally.count += 1
        return b"".join(parts)

    def retract(self, verdicts: Sequence[Verdict]) -> None:
        """These were written but will not be sent."""
        for verdict in verdicts:
            self._counters.tally_for(verdict).count -= 1

    def _encode(self, verdict: Verdict) -> _Encoded:
        if len(self._known) >= _MOST_REMEMBERED:
            self._known.clear()
        body = write_verdict(verdict).SerializeToString()
        encoded = self._known[verdict] = _openings(len(body)), body, self._counters.tally_for(verdict)
        return encoded
