"""Joins a reply from pieces that are encoded already, and counts its verdicts.

Most verdicts recur, so each is encoded once. Protobuf fields may come in any order, which lets a verdict be its order's
id and then that piece. The pieces are bytes held as Latin-1 text, so that an id in ASCII needs no encoding.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from tickgate.rules.model.fields import OrderFields
from tickgate.rules.model.instruments import LONGEST_NAME
from tickgate.rules.model.rulings import Ruling, Tally
from tickgate.rules.model.verdicts import Verdict
from tickgate.v1 import common_pb2, orders_pb2
from tickgate.wire.messages import to_message
from tickgate.wire.replies import Stamp
from tickgate.wire.verdicts import write_verdict

_USUAL_LENGTH: Final = 512  # of an encoded verdict


class ReplyWriter:
    """A CheckStreamResponse and a TradeResponse have their verdicts, stamp and batch id under the same numbers."""

    def __init__(self, tally_for: Callable[[Verdict], Tally]) -> None:
        self._tally_for = tally_for
        self._openings: list[list[str] | None] = [None] * _USUAL_LENGTH  # by the verdict's length, and then the id's
        self._stamp: Stamp | None = None
        self._encoded_stamp = ""

    def write(self, orders: list[OrderFields], rulings: list[Ruling], stamp: Stamp, batch_id: int) -> bytes:
        if len(orders) != len(rulings):
            raise ValueError("each order needs one verdict")
        if stamp is not self._stamp:
            reply = orders_pb2.CheckStreamResponse(stamp=to_message(stamp, common_pb2.Stamp))
            self._stamp, self._encoded_stamp = stamp, reply.SerializeToString().decode("latin-1")
        for ruling in rulings:  # by itself, so that the processor fetches many of them from memory at once
            tally = ruling.tally
            if tally is None or not ruling.encoded:
                tally = self._encode(ruling)
            tally.count += 1
        parts = [self._encoded_stamp, "\x18" + _varint(batch_id) if batch_id else ""]
        for index, order in enumerate(orders):
            encoded, order_id = rulings[index].encoded, order.id
            if len(order_id) > LONGEST_NAME:
                order_id = ""
            elif not order_id.isascii():
                order_id = order_id.encode().decode("latin-1")
            parts.append(self._opening(len(order_id), len(encoded)))
            parts.append(order_id)
            parts.append(encoded)
        return "".join(parts).encode("latin-1")

    def retract(self, rulings: list[Ruling]) -> None:
        """These were written but will not be sent."""
        for ruling in rulings:
            self._tally_for(ruling.verdict).count -= 1

    def _encode(self, ruling: Ruling) -> Tally:
        ruling.encoded = write_verdict(ruling.verdict).SerializeToString().decode("latin-1")
        tally = ruling.tally = self._tally_for(ruling.verdict)
        return tally

    def _opening(self, id_length: int, body_length: int) -> str:
        if body_length >= _USUAL_LENGTH or id_length > LONGEST_NAME:
            return _opening(id_length, body_length)
        openings = self._openings[body_length]
        if openings is None:
            openings = self._openings[body_length] = [_opening(each, body_length) for each in range(LONGEST_NAME + 1)]
        return openings[id_length]


def _opening(id_length: int, body_length: int) -> str:
    """Field 1 is a reply's `verdicts`, and a verdict's `order_id` too."""
    before_id = "\x0a" + _varint(id_length)
    return "\x0a" + _varint(len(before_id) + id_length + body_length) + before_id


def _varint(number: int) -> str:
    return chr(number) if number < 0x80 else chr(number & 0x7F | 0x80) + _varint(number >> 7)
