"""Reads the usual order straight from a request's bytes, at a fifth of the cost of going through a message object.

It knows the fields of a plain limit order and nothing more. The protobuf library reads every other order, and any
request that is at all unusual, so this decides nothing about what is valid. It only pays where it is compiled.
"""

from __future__ import annotations

from typing import Final

from mypy_extensions import i64

from tickgate.rules.model.decimals import scaled
from tickgate.rules.model.fields import OrderFields
from tickgate.v1 import orders_pb2
from tickgate.wire.messages import parse
from tickgate.wire.orders import read_fields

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

_TIMES_IN_FORCE: Final = ["day", "day", "gtc", "gtd", "ioc", "fok"]
_MOST_REMEMBERED: Final = 65_536
_LONGEST_REMEMBERED: Final = 256
_prices: Final[dict[int, str]] = {}  # by premium_nanos
_spreads: Final[dict[str, str]] = {}  # by the bytes of their legs


class Scanner:
    """A cursor over one request. `text` is its bytes as Latin-1, so that a slice of ASCII is the field itself."""

    __slots__ = ("at", "data", "size", "text")

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.text = data.decode("latin-1")
        self.size: i64 = len(data)
        self.at: i64 = 0

    def number(self, end: i64) -> i64:
        """The varint at the cursor, or -1 if it runs past `end` or past 56 bits."""
        value: i64 = 0
        shift: i64 = 0
        while self.at < end and shift < 56:
            byte: i64 = self.data[self.at]
            self.at += 1
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                return value
            shift += 7
        return -1

    def field(self, tag: i64, end: i64) -> i64:
        """If a text or a message with this tag is at the cursor, step into it and say where it ends. Otherwise -1."""
        start = self.at
        if start < end and self.data[start] == tag:
            self.at += 1
            length = self.number(end)
            if 0 <= length <= end - self.at:
                return self.at + length
        self.at = start
        return -1

    def ascii(self, end: i64) -> str | None:
        """The text from the cursor up to `end`, if it is all ASCII."""
        start, self.at = self.at, end
        index = start
        while index < end:
            if self.data[index] >= 0x80:
                return None
            index += 1
        return self.text[start:end]

    def order(self, end: i64) -> OrderFields:
        """The order from the cursor up to `end`. Raises InputError if the bytes are not one."""
        start = self.at
        order = self._usual_order(end)
        self.at = end
        return read_fields(parse(orders_pb2.Order, self.data[start:end])) if order is None else order

    def _usual_order(self, end: i64) -> OrderFields | None:
        """Every encoder writes fields in the order of their numbers, and this reads no other."""
        order_id, account, series = self._text(_ID, end), self._text(_ACCOUNT, end), self._text(_SERIES, end)
        side, quantity = self._count(_SIDE, end), self._count(_QUANTITY, end)
        premium = self._text(_PREMIUM, end)
        nanos = self._count(_PREMIUM_NANOS, end)
        spread = self._legs(end)
        order_type, time_in_force = self._count(_ORDER_TYPE, end), self._count(_TIME_IN_FORCE, end)
        if order_id is None or account is None or series is None or premium is None or spread is None or self.at != end:
            return None
        if not (1 <= side <= 2 and quantity >= 0 and nanos >= 0 and 0 <= order_type <= 1 and 0 <= time_in_force <= 5):
            return None
        if bool(premium) == (nanos > 0) or bool(series) == bool(spread):
            return None
        return OrderFields(
            series or spread,
            "buy" if side == 1 else "sell",
            quantity,
            premium or _price(nanos),
            account,
            order_id,
            "limit",
            "",
            _TIMES_IN_FORCE[time_in_force],
        )

    def _text(self, tag: i64, end: i64) -> str | None:
        stop = self.field(tag, end)
        return "" if stop < 0 else self.ascii(stop)

    def _count(self, tag: i64, end: i64) -> i64:
        """0 if the field is absent, and -1 if it is anything but a number above zero."""
        if self.at >= end or self.data[self.at] != tag:
            return 0
        self.at += 1
        value = self.number(end)
        return value if value > 0 else -1

    def _legs(self, end: i64) -> str | None:
        start = self.at
        stop = self.field(_LEG, end)
        if stop < 0:
            return ""
        while stop >= 0:
            self.at = stop
            stop = self.field(_LEG, end)
        if self.at - start > _LONGEST_REMEMBERED:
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


def scan_orders(data: bytes, most: int) -> tuple[list[OrderFields], bytes]:
    """The orders that a CheckStreamRequest starts with, up to `most`, and the rest of its bytes for the library."""
    scanner = Scanner(data)
    orders: list[OrderFields] = []
    while len(orders) < most:
        end = scanner.field(0x0A, scanner.size)
        if end < 0:
            break
        orders.append(scanner.order(end))
    return orders, data[scanner.at :]


def _price(nanos: int) -> str:
    text = _prices.get(nanos)
    if text is None:
        if len(_prices) >= _MOST_REMEMBERED:
            _prices.clear()
        text = _prices[nanos] = scaled(nanos)
    return text
