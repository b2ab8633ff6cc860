"""Joins a reply from pieces that are encoded already, and counts its verdicts.

Most verdicts recur, so each is encoded once. Protobuf fields may come in any order, which lets a verdict be its order's
id and then that piece. The pieces are bytes held as Latin-1 text, so that an id in ASCII needs no encoding.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from google.protobuf.message import Message
from msgspec.structs import replace

from tickgate.rules.model.fields import OrderFields
from tickgate.rules.model.instruments import LONGEST_NAME
from tickgate.rules.model.rulings import Ruling, Tally
from tickgate.rules.model.verdicts import Verdict
from tickgate.v1 import common_pb2, orders_pb2
from tickgate.wire.messages import to_message
from tickgate.wire.replies import Stamp
from tickgate.wire.verdicts import write_verdict

# Each is a field's number times eight, plus 2 for a text.
_BATCH_ID: Final = "\x18"
_DETAIL: Final = "\x32"
_NEAREST: Final = "\x3a"
_PREMIUM_USD: Final = "\x42"

_USUAL_LENGTH: Final = 512  # of an encoded verdict


class ReplyWriter:
    """A CheckStreamResponse and a TradeResponse have their verdicts, stamp and batch id under the same numbers."""

    def __init__(self, tally_for: Callable[[Verdict], Tally]) -> None:
        self._tally_for = tally_for
        self._openings: list[list[str] | None] = [None] * _USUAL_LENGTH  # by the verdict's length, and then the id's
        self._kinds: dict[object, tuple[str, Tally]] = {}
        self._stamp: Stamp | None = None
        self._encoded_stamp = ""

    def write(self, orders: list[OrderFields], rulings: list[Ruling], stamp: Stamp, batch_id: int) -> bytes:
        if len(orders) != len(rulings):
            raise ValueError("each order needs one verdict")
        if stamp is not self._stamp:
            reply = orders_pb2.CheckStreamResponse(stamp=to_message(stamp, common_pb2.Stamp))
            self._stamp, self._encoded_stamp = stamp, _encoded(reply)
        for ruling in rulings:  # by itself, so that the processor fetches many of them from memory at once
            tally = ruling.tally
            if tally is None or not ruling.encoded:
                tally = self._encode(ruling)
            tally.count += 1
        parts = [self._encoded_stamp, _BATCH_ID + _varint(batch_id) if batch_id else ""]
        for index, order in enumerate(orders):
            encoded, order_id = rulings[index].encoded, order.id
            order_id = _utf8(order_id) if len(order_id) <= LONGEST_NAME else ""
            parts.append(self._opening(len(order_id), len(encoded)))
            parts.append(order_id)
            parts.append(encoded)
        return "".join(parts).encode("latin-1")

    def retract(self, rulings: list[Ruling]) -> None:
        """These were written but will not be sent."""
        for ruling in rulings:
            self._tally_for(ruling.verdict).count -= 1

    def _encode(self, ruling: Ruling) -> Tally:
        """Most rejections are new, but only in their texts."""
        verdict = ruling.verdict
        if verdict.warnings or verdict.shadowed:
            encoded, tally = _encoded(write_verdict(verdict)), self._tally_for(verdict)
        else:
            kind = verdict.reason, verdict.rule, verdict.basis, verdict.product
            if kind not in self._kinds:
                bare = replace(verdict, detail="", nearest=(), premium_usd=None)
                self._kinds[kind] = _encoded(write_verdict(bare)), self._tally_for(verdict)
            encoded, tally = self._kinds[kind]
            if verdict.detail:
                encoded += _text(_DETAIL, verdict.detail)
            for each in verdict.nearest:
                encoded += _text(_NEAREST, each)
            if verdict.premium_usd is not None:
                encoded += _text(_PREMIUM_USD, format(verdict.premium_usd, "f"))
        ruling.encoded, ruling.tally = encoded, tally
        return tally

    def _opening(self, id_length: int, body_length: int) -> str:
        if body_length >= _USUAL_LENGTH or id_length > LONGEST_NAME:
            return _opening(id_length, body_length)
        openings = self._openings[body_length]
        if openings is None:
            openings = self._openings[body_length] = [_opening(each, body_length) for each in range(LONGEST_NAME + 1)]
        return openings[id_length]


def _encoded(message: Message) -> str:
    return message.SerializeToString().decode("latin-1")


def _utf8(text: str) -> str:
    return text if text.isascii() else text.encode().decode("latin-1")


def _text(tag: str, text: str) -> str:
    text = _utf8(text)
    return tag + _varint(len(text)) + text


def _opening(id_length: int, body_length: int) -> str:
    """Field 1 is a reply's `verdicts`, and a verdict's `order_id` too."""
    before_id = "\x0a" + _varint(id_length)
    return "\x0a" + _varint(len(before_id) + id_length + body_length) + before_id


def _varint(number: int) -> str:
    return chr(number) if number < 0x80 else chr(number & 0x7F | 0x80) + _varint(number >> 7)
