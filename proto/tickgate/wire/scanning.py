"""Reads the usual order straight from a request's bytes, at a fifth of the cost of going through a message object.

It knows the fields of a plain limit order and nothing more. The protobuf library reads every other order, and any
request that is at all unusual, so this decides nothing about what is valid. It only pays where it is compiled.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final

from google.protobuf.timestamp_pb2 import Timestamp
from mypy_extensions import i64, mypyc_attr

from tickgate.rules.compiled import IS_COMPILED
from tickgate.rules.model.decimals import NANO
from tickgate.rules.model.fields import NO_NANOS, OrderFields
from tickgate.v1 import orders_pb2
from tickgate.wire.bounds import LARGEST_BATCH, require_batch
from tickgate.wire.messages import parse
from tickgate.wire.orders import read_fields, read_orders

# Each is a field's number times eight, plus 2 for text or a message and 0 for a number.
_ID: Final = 0x0A
_ACCOUNT: Final = 0x12
_SERIES: Final = 0x1A
_SIDE: Final = 0x20
_QUANTITY: Final = 0x28
_PREMIUM: Final = 0x32
_PREMIUM_NANOS: Final = 0x38
_LEG: Final = 0x52
_ORDER_TYPE: Final = 0x58
_TIME_IN_FORCE: Final = 0x68
# A CheckStreamRequest and a TradeRequest have these in common. An item is an order, or a book's message.
_ITEM: Final = 0x0A
_MIN_SEQUENCE: Final = 0x10
_BATCH_ID: Final = 0x18

_TIMES_IN_FORCE: Final = ["day", "day", "gtc", "gtd", "ioc", "fok"]
_MOST_REMEMBERED: Final = 65_536
_LONGEST_REMEMBERED: Final = 256
_spreads: Final[dict[str, str]] = {}  # by the bytes of their legs


@mypyc_attr(acyclic=True)
class Scanner:
    """A cursor over one request. `text` is its bytes as Latin-1, so that a slice of ASCII is the field itself.

    Interpreted, it scans nothing and leaves the whole request as its `rest`.
    """

    __slots__ = ("at", "batch_id", "data", "items", "min_sequence", "size", "text")

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.text = data.decode("latin-1") if IS_COMPILED else ""
        self.size: i64 = len(self.text)
        self.at: i64 = 0
        self.items = self.min_sequence = self.batch_id = 0

    def next_item(self) -> i64:
        """Step into the request's next item and say where it ends. -1 if there is none, or the batch is full."""
        if self.items == LARGEST_BATCH:
            return -1
        end = self.field(_ITEM, self.size)
        if end >= 0:
            self.items += 1
        return end

    def field(self, tag: i64, end: i64) -> i64:
        """If a text or a message with this tag is at the cursor, step into it and say where it ends. Otherwise -1."""
        data, start = self.data, self.at
        if start + 1 >= end or _byte(data, start) != tag:
            return -1
        length, inside = _byte(data, start + 1), start + 2
        if length >= 0x80:
            if inside == end or _byte(data, inside) >= 0x80:
                return -1
            length, inside = length & 0x7F | _byte(data, inside) << 7, inside + 1
        if inside + length > end:
            return -1
        self.at = inside
        return inside + length

    def ascii(self, tag: i64, end: i64) -> str | None:
        """The text with this tag, if it is at the cursor and is all ASCII. Otherwise the cursor stays."""
        data, before = self.data, self.at
        stop = self.field(tag, end)
        start = index = self.at
        while index < stop and _byte(data, index) < 0x80:
            index += 1
        if index != stop:
            self.at = before
            return None
        self.at = stop
        return self.text[start:stop]

    def order(self, end: i64) -> OrderFields:
        """The order from the cursor up to `end`. Raises InputError if the bytes are not one."""
        start = self.at
        order = self._usual_order(end)
        self.at = end
        return read_fields(parse(orders_pb2.Order, self.data[start:end])) if order is None else order

    def rest(self) -> bytes | None:
        """What the library must read. None if only the request's two numbers follow its items, and they are read."""
        start = self.at
        min_sequence, batch_id = self._number(_MIN_SEQUENCE, self.size, 0), self._number(_BATCH_ID, self.size, 0)
        if self.items and self.at == self.size and min_sequence >= 0 and batch_id >= 0:
            self.min_sequence, self.batch_id = min_sequence, batch_id
            return None
        return self.data[start:]

    def _usual_order(self, end: i64) -> OrderFields | None:
        """Every encoder writes fields in the order of their numbers. At anything else the cursor stops short."""
        order_id, account, series = self.ascii(_ID, end), self.ascii(_ACCOUNT, end), self.ascii(_SERIES, end)
        side, quantity = self._number(_SIDE, end, 0), self._number(_QUANTITY, end, 0)
        start = self.at
        premium = self.ascii(_PREMIUM, end)
        if premium is None:
            nanos = self._number(_PREMIUM_NANOS, end, NO_NANOS)
        else:
            nanos = _decimal(self.data, start + 2, self.at)
        if series is None:
            series = self._legs(end)
        order_type, lasting = self._number(_ORDER_TYPE, end, 0), self._number(_TIME_IN_FORCE, end, 0)
        if self.at != end or account is None or series is None or (premium is None and nanos == NO_NANOS):
            return None
        if not (1 <= side <= 2 and 0 <= order_type <= 1 and 0 <= lasting <= 5):
            return None
        order = OrderFields(
            series,
            "buy" if side == 1 else "sell",
            quantity,
            "" if premium is None else premium,
            account,
            "" if order_id is None else order_id,
            "limit",
            "",
            _TIMES_IN_FORCE[lasting],
        )
        order.nanos = nanos
        return order

    def _number(self, tag: i64, end: i64, absent: i64) -> i64:
        """The int64 with this tag, if it is at the cursor and within 56 bits of zero. Otherwise the cursor stays."""
        data, index = self.data, self.at + 1
        if index >= end or _byte(data, index - 1) != tag:
            return absent
        value: i64 = 0
        shift: i64 = 0
        while index < end and shift < 56:
            byte = _byte(data, index)
            value, index, shift = value | (byte & 0x7F) << shift, index + 1, shift + 7
            if byte < 0x80:
                self.at = index
                return value
        if index + 2 <= end and _byte(data, index) == 0xFF and _byte(data, index + 1) == 1:
            self.at = index + 2
            return value - (1 << 56)
        return absent

    def _legs(self, end: i64) -> str | None:
        start = self.at
        stop = self.field(_LEG, end)
        while stop >= 0:
            self.at = stop
            stop = self.field(_LEG, end)
        if not 0 < self.at - start <= _LONGEST_REMEMBERED:
            return None
        legs = self.text[start : self.at]
        spread = _spreads.get(legs)
        if spread is None:
            order = read_fields(parse(orders_pb2.Order, self.data[start : self.at]))
            if order.fault:
                return None
            if len(_spreads) >= _MOST_REMEMBERED:
                _spreads.clear()
            spread = _spreads[legs] = order.series
        return spread


class OrderBatch:
    """A CheckStreamRequest. Raises InputError if the bytes are not one."""

    def __init__(self, data: bytes) -> None:
        scanner = Scanner(data)
        orders: list[OrderFields] = []
        while (end := scanner.next_item()) >= 0:
            orders.append(scanner.order(end))
        self.orders = orders
        self.replay_times: Sequence[Timestamp] = ()
        if (unread := scanner.rest()) is None:
            self.min_sequence, self.batch_id = scanner.min_sequence, scanner.batch_id
        else:
            rest = parse(orders_pb2.CheckStreamRequest, unread)
            require_batch(range(len(orders) + len(rest.orders)), "orders")
            orders += read_orders(rest.orders)
            self.min_sequence, self.batch_id, self.replay_times = rest.min_sequence, rest.batch_id, rest.replay_times


def _byte(data: bytes, index: i64) -> i64:
    return data[index]


def _decimal(data: bytes, index: i64, end: i64) -> i64:
    """A text such as `-1.546875`, in billionths. `NO_NANOS` for any other form, or beyond nine digits either side."""
    if not 0 < end - index <= 20:
        return NO_NANOS
    sign: i64 = 1
    if _byte(data, index) == 0x2D:
        sign, index = -1, index + 1
    start = index
    value: i64 = 0
    while index < end and index - start < 9 and 0x30 <= _byte(data, index) <= 0x39:
        value, index = value * 10 + _byte(data, index) - 0x30, index + 1
    if index == start:
        return NO_NANOS
    unit: i64 = NANO
    if index < end and _byte(data, index) == 0x2E:
        index += 1
        while index < end and unit > 1 and 0x30 <= _byte(data, index) <= 0x39:
            value, index, unit = value * 10 + _byte(data, index) - 0x30, index + 1, unit // 10
    return sign * value * unit if index == end else NO_NANOS
