"""Joins a reply's verdicts from pieces that are encoded already, and counts them.

Most verdicts recur, so each is encoded once. Protobuf fields may come in any order, which lets a verdict be its order's
id and then that piece. The pieces are bytes held as Latin-1 text, so that an id in ASCII needs no encoding.
"""

from __future__ import annotations

from collections.abc import Callable

from tickgate.rules.model.fields import OrderFields
from tickgate.rules.model.instruments import LONGEST_NAME
from tickgate.rules.model.verdicts import Verdict
from tickgate.wire.verdicts import write_verdict

_MOST_REMEMBERED = 32_768


class Tally:
    __slots__ = ("count",)

    def __init__(self) -> None:
        self.count = 0


class _Piece:
    """What goes before an order's id, by the id's length; what goes after it; and what to count."""

    __slots__ = ("body", "openings", "tally")

    def __init__(self, openings: list[str], body: str, tally: Tally) -> None:
        self.openings = openings
        self.body = body
        self.tally = tally


class VerdictJoiner:
    def __init__(self, tally_for: Callable[[Verdict], Tally]) -> None:
        self._tally_for = tally_for
        self._pieces: dict[Verdict, _Piece] = {}
        self._openings: dict[int, list[str]] = {}  # by the length of the body

    def join(self, orders: list[OrderFields], verdicts: list[Verdict]) -> bytes:
        """The `verdicts` field of a reply."""
        if len(orders) != len(verdicts):
            raise ValueError("each order needs one verdict")
        parts: list[str] = []
        for index, order in enumerate(orders):
            verdict, order_id = verdicts[index], order.id
            piece = self._pieces.get(verdict)
            if piece is None:
                piece = self._encode(verdict)
            if len(order_id) < len(piece.openings) and order_id.isascii():
                parts.append(piece.openings[len(order_id)])
            else:
                order_id = order_id.encode().decode("latin-1") if len(order_id) < len(piece.openings) else ""
                parts.append(_opening(len(order_id), len(piece.body)))
            parts.append(order_id)
            parts.append(piece.body)
            piece.tally.count += 1
        return "".join(parts).encode("latin-1")

    def _encode(self, verdict: Verdict) -> _Piece:
        if len(self._pieces) >= _MOST_REMEMBERED:
            self._pieces.clear()
            self._openings.clear()
        body = write_verdict(verdict).SerializeToString().decode("latin-1")
        if len(body) not in self._openings:
            self._openings[len(body)] = [_opening(length, len(body)) for length in range(LONGEST_NAME + 1)]
        piece = self._pieces[verdict] = _Piece(self._openings[len(body)], body, self._tally_for(verdict))
        return piece


def _opening(id_length: int, body_length: int) -> str:
    """Field 1 is a reply's `verdicts`, and a verdict's `order_id` too."""
    before_id = "\x0a" + _varint(id_length)
    return "\x0a" + _varint(len(before_id) + id_length + body_length) + before_id


def _varint(number: int) -> str:
    return chr(number) if number < 0x80 else chr(number & 0x7F | 0x80) + _varint(number >> 7)
