"""Puts a gateway's working orders into a book that is being opened. They are counted without being judged."""

from collections.abc import Sequence
from datetime import datetime

from tickgate.rules.model.commands import Fill
from tickgate.rules.model.errors import InputError, field, quoted
from tickgate.rules.model.fields import OrderFields
from tickgate.rules.model.times import microseconds
from tickgate.rules.model.working import MOST_IN_A_BOOK, MOST_IN_ALL_BOOKS
from tickgate.rules.pretrade.bounds import Batch
from tickgate.rules.pretrade.tickets import Ticket
from tickgate.rules.tracking.blotter import Blotter
from tickgate.rules.tracking.blotters import Blotters


def restore(
    blotters: Blotters,
    blotter: Blotter,
    batch: Batch,
    order: OrderFields,
    fills: Sequence[Fill] = (),
    replacements: Sequence[OrderFields] = (),
    accepted: datetime | None = None,
) -> None:
    """Raises InputError, naming the order, for one that cannot be counted. The opening must then be discarded."""
    with field(f"working order {quoted(order.id)}"):
        before = blotters.by_name.get(blotter.name)
        if (
            blotter.working >= MOST_IN_A_BOOK
            or blotters.working - (before.working if before else 0) >= MOST_IN_ALL_BOOKS
        ):
            raise InputError(blotter.fullness())
        ticket = _ticket(blotters, batch, order)
        if order.id in blotter.orders:
            raise InputError("id: it is given twice")
        working = blotter.reserve(ticket)
        if accepted is not None and working.is_day_order:
            calendar = ticket.gate.contract.session.calendar
            working.ends = min(working.ends, microseconds(calendar.trade_date_ends(calendar.trade_date(accepted))))
            blotters.watch(working.ends)
        for replacement in replacements:
            if blotter.orders.get(replacement.id, working) is not working:
                raise InputError(f"id: {quoted(replacement.id)} is given twice")
            blotter.await_answer(working, _ticket(blotters, batch, replacement))
        for fill in fills:
            if blotter.orders.get(order.id) is working and (gate := blotter.outright(fill)):
                blotter.count_fill(working, fill, gate)


def _ticket(blotters: Blotters, batch: Batch, order: OrderFields) -> Ticket:
    """Its prices are not needed, so a rulebook that has changed since cannot make them a fault."""
    ticket = blotters.checker.read(order, batch)
    if not isinstance(ticket, Ticket):
        ticket = blotters.checker.read(order.at_market(), batch)
    if not isinstance(ticket, Ticket):
        raise InputError(ticket.detail)
    if not order.id:
        raise InputError("id: it is missing")
    if not batch.caller.may_use(order.account):
        raise InputError(f"account: caller {quoted(batch.caller.name)} may not use {quoted(order.account)}")
    return ticket
