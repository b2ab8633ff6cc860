"""The orders in a FIX engine's log."""

import re
from collections.abc import Iterator
from functools import partial

from tickgate.clients.files.fix_lines import Logged, logged_messages
from tickgate.clients.files.rows import UNREAD_SIDE, OrderRow
from tickgate.clients.files.sources import Line, Source
from tickgate.clients.files.tracked import Instruction, TrackedRow
from tickgate.clients.fix.calls import Report
from tickgate.clients.fix.flow import Flow, Repeat, Request
from tickgate.clients.fix.instruments import Instruments
from tickgate.clients.fix.kinds import Kind, kind_of, why_unsupported
from tickgate.clients.fix.messages import Fields, Tag
from tickgate.clients.fix.orders import SIDES, read_instrument, read_order
from tickgate.rules.model.errors import InputError
from tickgate.rules.model.orders import Order
from tickgate.rules.model.verdicts import Verdict, invalid


def fix_rows(source: Source, lines: Iterator[Line], instruments: Instruments) -> Iterator[OrderRow]:
    for message in logged_messages(source, lines):
        if row := _order_row(source, message, instruments):
            yield row
        else:
            source.skip("FIX messages that are not orders")


def tracked_fix_rows(source: Source, lines: Iterator[Line], flow: Flow) -> Iterator[TrackedRow]:
    """A log does not say which way a message went, but its type does."""
    for message in logged_messages(source, lines):
        kind = kind_of(message.fields) if message.fields.shown(Tag.MsgType) else None
        if kind is Kind.OTHER:
            source.skip("FIX messages that are not about orders")
        elif kind is Kind.REPORT and message.damage:
            source.set_aside(f"{message.damage}, and it may have been a fill", message.line)
        else:
            translate = (
                partial(flow.reports, message.fields)
                if kind is Kind.REPORT
                else partial(_instruction, source, message, flow)
            )
            yield TrackedRow(source.place(message.line), message.time, translate)


def has_leg_reports(lines: Iterator[Line]) -> bool:
    return any("442=2" in line for _, line in lines)


def _instruction(source: Source, message: Logged, flow: Flow) -> Instruction | list[Report]:
    line, time, fields, damage = message
    row = OrderRow(source.place(line), time, _outline(fields, str(line)))
    is_cancel = bool(fields.shown(Tag.MsgType)) and kind_of(fields) is Kind.CANCEL
    match invalid(damage) if damage and not is_cancel else flow.request(fields):
        case Request() as request:
            return Instruction(row._replace(order=request.order), request.ref, partial(flow.judged, request))
        case Verdict(detail=detail):
            return Instruction(row._replace(problem=detail))
        case Repeat():
            source.skip("FIX messages that were sent again")
            return []
        case _:
            return Instruction(row._replace(cancel=True))


def _order_row(source: Source, message: Logged, instruments: Instruments) -> OrderRow | None:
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
        order = read_order(fields, instruments, read_instrument(fields, instruments))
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
