"""The orders in a FIX engine's log."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

import simplefix

from tickgate.clients.files.rows import OrderRow
from tickgate.clients.files.sources import Line, Source
from tickgate.clients.files.timestamps import parse_time
from tickgate.clients.fix.messages import Fields, Tag, fault
from tickgate.clients.fix.orders import CANCELS, JUDGED, UNJUDGED, NotCheckedError, read_order
from tickgate.clients.fix.settings import FixSettings
from tickgate.rules.model.errors import InputError
from tickgate.rules.model.orders import Order, Side

_SOH = "\x01"
_BEGIN = re.compile(r"8=FIXT?\.[0-9]\.[0-9](\x01|\^A|\||\\x01|\\u0001|\\001|<SOH>|\u2401)")
_TYPE = re.compile(r"\x0135=([^\x01]+)\x01")
_CHECKSUM = re.compile(r"\x0110=[0-9]{3}")
_UTC_TIMESTAMP = re.compile(r"([0-9]{4})([0-9]{2})([0-9]{2})-([0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]+)?)Z?")
_ORDER_TYPES = {*JUDGED, *CANCELS, *UNJUDGED}
# simplefix reads a byte at a time. A value this long is refused whether or not its end is there.
_LONG_VALUE = re.compile(r"(=[^\x01]{16384})[^\x01]+")
_LONG_MESSAGE = 2**16


def fix_rows(source: Source, lines: Iterator[Line], settings: FixSettings) -> Iterator[OrderRow]:
    for number, line in lines:
        _, *parts = _BEGIN.split(line)
        if not parts and line.strip():
            if re.search(r"(?:\x01|\||\^A)35=", line):
                raise source.error("a FIX message does not start with BeginString (8) and a separator", number)
            source.skip("lines with no FIX message")
        for separator, rest in zip(parts[::2], parts[1::2], strict=True):
            body = _SOH + rest.replace(separator, _SOH)
            kind = _TYPE.search(body)
            if kind and kind[1] not in _ORDER_TYPES:
                source.skip("FIX messages that are not orders")
                continue
            try:
                row = _row(_parse(body), settings, source.place(number), str(number))
            except InputError as error:
                raise source.error(error, number) from None
            yield row


def _parse(body: str) -> Fields:
    """BodyLength and CheckSum are not verified: a log's masking and separators change both."""
    end = _CHECKSUM.search(body)
    if end is None:
        raise InputError("the FIX message is cut short: it has no CheckSum (10)")
    body = body[: end.end()]
    if len(body) > _LONG_MESSAGE:
        body = _LONG_VALUE.sub(r"\1", body)
    parser = simplefix.FixParser(allow_empty_values=True)
    parser.append_buffer(f"8=FIX{body}{_SOH}".encode())
    try:
        message = parser.get_message()
    except (simplefix.errors.ParsingError, ValueError):
        raise InputError("the FIX message has a field that is not tag=value") from None
    if message is None:
        raise InputError("the FIX message has a data field that is shorter than its stated length")
    return Fields(message)


def _row(fields: Fields, settings: FixSettings, place: str, default_id: str) -> OrderRow:
    time = _time(fields)
    if fields.need(Tag.MsgType) in CANCELS:
        return OrderRow(place, time, _outline(fields, default_id), cancel=True)
    try:
        order = read_order(fields, settings)
    except NotCheckedError as reason:
        return OrderRow(place, time, _outline(fields, default_id), not_checked=str(reason))
    except InputError as error:
        return OrderRow(place, time, _outline(fields, default_id), problem=str(error))
    return OrderRow(place, time, order if order.id else order._replace(id=default_id))


def _time(fields: Fields) -> datetime | None:
    for tag in (Tag.TransactTime, Tag.SendingTime):
        if text := fields.get(tag):
            stamp = _UTC_TIMESTAMP.fullmatch(text)
            if stamp is None:
                raise fields.wrong(tag, "a UTC time like 20270112-16:00:00")
            try:
                return parse_time("{}-{}-{}T{}Z".format(*stamp.groups()))
            except InputError as error:
                raise fault(tag, error) from None
    return None


def _outline(fields: Fields, default_id: str) -> Order:
    """Enough of an order that gets no check for a reader to find it again."""

    def shown(tag: Tag) -> str:
        with suppress(InputError):
            return fields.get(tag)
        return ""

    side = Side.SELL if shown(Tag.Side) == "2" else Side.BUY
    quantity = int(shown(Tag.OrderQty)) if re.fullmatch("[0-9]{1,18}", shown(Tag.OrderQty)) else 0
    return Order(shown(Tag.Symbol), side, quantity, "", shown(Tag.Account), shown(Tag.ClOrdID) or default_id)
