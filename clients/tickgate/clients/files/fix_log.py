"""The orders in a FIX engine's log."""

import re
from collections.abc import Iterator

from tickgate.clients.files.fix_lines import Logged, logged_messages
from tickgate.clients.files.rows import UNREAD_SIDE, OrderRow
from tickgate.clients.files.sources import Line, Source
from tickgate.clients.fix.instruments import Instruments
from tickgate.clients.fix.kinds import Kind, kind_of, why_unsupported
from tickgate.clients.fix.messages import Fields, Tag
from tickgate.clients.fix.orders import SIDES, read_order
from tickgate.rules.model.errors import InputError
from tickgate.rules.model.orders import Order


def fix_rows(source: Source, lines: Iterator[Line], instruments: Instruments) -> Iterator[OrderRow]:
    for message in logged_messages(source, lines):
        if row := order_row(source, message, instruments):
            yield row
        else:
            source.skip("FIX messages that are not orders")


def order_row(source: Source, message: Logged, instruments: Instruments) -> OrderRow | None:
    """A damaged message that may have been an order is an invalid one."""
    line, time, fields, damage = message
    row = OrderRow(source.place(line), time, _outline(fields, str(line)))
    try:
        kind = kind_of(fields)
        if kind in (Kind.OTHER, Kind.REPORT):
            return None
        if kind is Kind.CANCEL:
            return row._replace(cancel=True)
        if kind is Kind.UNSUPPORTED:
            return row._replace(not_checked=why_unsupported(fields))
        if damage:
            raise InputError(damage)
        order = read_order(fields, instruments)
    except InputError as error:
        return row._replace(problem=damage or str(error))
    return row._replace(order=order if order.id else order._replace(id=str(line)))


def _outline(fields: Fields, default_id: str) -> Order:
    """Enough of an order that cannot be judged for a reader to find it again."""
    quantity = fields.shown(Tag.OrderQty)
    return Order(
        fields.shown(Tag.Symbol),
        SIDES.get(fields.shown(Tag.Side), UNREAD_SIDE),
        int(quantity) if re.fullmatch("[0-9]{1,18}", quantity) else 0,
        "",
        fields.shown(Tag.Account),
        fields.shown(Tag.ClOrdID) or default_id,
    )
