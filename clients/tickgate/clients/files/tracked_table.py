"""An orders file with `message` and `ref` columns, as one book's messages."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial

from tickgate.clients.files import cells
from tickgate.clients.files.order_table import REPORTS, OrderReader
from tickgate.clients.files.rows import OrderRow
from tickgate.clients.files.sources import Source
from tickgate.clients.files.tables import Cells, Table, row_time
from tickgate.clients.files.tracked import Instruction, TrackedRow
from tickgate.clients.fix.calls import Amendment, Answered, Filled, Report, leg_amendments, leg_fills
from tickgate.clients.fix.following import Recent
from tickgate.rules.model.commands import Bust, Fill, FillCorrection
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.orders import Order, Side
from tickgate.rules.model.spreads import Leg, is_spread, split_legs
from tickgate.rules.model.verdicts import Reason, Verdict
from tickgate.rules.model.working import MOST_IN_ALL_BOOKS
from tickgate.rules.rulebook.rulebook import Rulebook

_MESSAGES = ("new", "replace", "cancel", *REPORTS)
# An order that cannot be read is rejected before its id is looked at.
_ID_MAY_BE_TAKEN = (Reason.DUPLICATE_ORDER, Reason.INVALID_ORDER, Reason.UNKNOWN_SERIES)


def tracked_rows(source: Source, table: Table, rulebook: Rulebook) -> Iterator[TrackedRow]:
    reader = OrderReader(source, table, rulebook)
    day = _Day(reader)
    for number, texts, fault in table.rows:
        try:
            row = Cells(table, texts, "")
            message = row.read("message", cells.keyword) or "new"
            if message not in _MESSAGES:
                raise InputError(f"message: {quoted(message)} is not one of {', '.join(_MESSAGES)}")
            ref = "" if message == "new" else row.needed("ref", cells.label)
            time = row_time(row.text("time"), row.text("date"))
            if fault and message in REPORTS:
                raise InputError(fault)
        except InputError as error:
            raise source.error(error, number) from None
        if message in REPORTS:
            yield TrackedRow(source.place(number), time, partial(day.reports, message, ref, row, time))
        else:
            yield TrackedRow(
                source.place(number), time, partial(day.instruction, message, ref, reader.row(number, texts, fault))
            )


class _Day:
    """Orders and fills by their ids, since a later row may leave out what it shares with them."""

    def __init__(self, reader: OrderReader) -> None:
        self._numerals = reader.numerals
        self._orders: Recent[str, Order] = Recent(MOST_IN_ALL_BOOKS)
        self._fills: Recent[str, tuple[Fill, list[Leg]]] = Recent(MOST_IN_ALL_BOOKS)

    def instruction(self, message: str, ref: str, row: OrderRow) -> Instruction:
        if message == "cancel":
            known = self._orders.get(ref, row.order)
            return Instruction(row._replace(order=known._replace(id=row.order.id), problem="", cancel=True))
        return Instruction(row, ref, partial(self._judged, row.order, ref))

    def _judged(self, order: Order, ref: str, verdict: Verdict) -> None:
        """The file may show that an order traded, although it is rejected here."""
        if verdict.accepted or order.id not in self._orders or not (ref or verdict.reason in _ID_MAY_BE_TAKEN):
            self._orders[order.id] = order

    def reports(self, message: str, ref: str, row: Cells, time: datetime | None) -> list[Report]:
        match message:
            case "replaced" | "refused" | "done":
                return [Answered(message, ref)]
            case "fill":
                return [Filled(ref, each) for each in self._fill(ref, row, time)]
            case _:
                return [*self._amendments(ref, row, time, is_bust=message == "bust")]

    def _fill(self, ref: str, row: Cells, time: datetime | None) -> list[Fill]:
        order = self._orders.get(ref)
        account = row.optional("account", cells.label) or (order and order.account)
        series = row.optional("series", self._numerals.instrument) or (order and order.series)
        side = row.optional("side", cells.side) or (order and series and _side_in(order, series))
        if not (account and series and side):
            raise InputError(f"ref: no order {quoted(ref)} gives this fill its account, series and side")
        quantity = row.needed("quantity", self._numerals.whole)
        fill = Fill(row.needed("id", cells.label), account, series, side, quantity, self._price(row, series), time)
        legs = split_legs(series) if is_spread(series) else []
        self._fills[fill.id] = fill, legs
        return leg_fills(fill, legs) if legs else [fill]

    def _amendments(self, ref: str, row: Cells, time: datetime | None, *, is_bust: bool) -> list[Amendment]:
        fill, legs = self._fills.get(ref, (None, []))
        account = row.optional("account", cells.label) or (fill and fill.account)
        if not account:
            raise InputError(f"ref: no fill {quoted(ref)} is above, so the row needs an account")
        own = row.needed("id", cells.label)
        quantity = None if is_bust else row.optional("quantity", self._numerals.whole)
        amendment: Amendment = Bust(own, account, ref, time)
        if not is_bust and quantity != 0:
            price = self._price(row, fill.instrument if fill else "")
            amendment = FillCorrection(own, account, ref, quantity or 0, price, time)
        return leg_amendments(amendment, legs) if legs else [amendment]

    def _price(self, row: Cells, series: str) -> str:
        return row.read("premium", partial(self._numerals.price, in_thousands=self._numerals.in_thousands(series)))


def _side_in(order: Order, series: str) -> Side | None:
    """An order's side in its own instrument, or in one of its legs."""
    if not order.side or series == order.series or not is_spread(order.series):
        return Side(order.side) if order.side else None
    ratio = next((leg.ratio for leg in split_legs(order.series) if leg.instrument == series), 0)
    return (Side.BUY if (ratio > 0) == (order.side == Side.BUY) else Side.SELL) if ratio else None
