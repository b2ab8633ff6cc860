"""The rows of an orders file."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import Any

from tickgate.clients.files import cells
from tickgate.clients.files.columns import ACCOUNT, TIME, Columns
from tickgate.clients.files.numerals import AmbiguityError, Numerals
from tickgate.clients.files.rows import OrderRow
from tickgate.clients.files.sources import Source
from tickgate.clients.files.tables import Table, row_time
from tickgate.rules.model.errors import InputError
from tickgate.rules.model.orders import Order, Side
from tickgate.rules.rulebook.rulebook import Rulebook

ORDER_COLUMNS = Columns(
    TIME,
    "date",
    ACCOUNT,
    "id order_id cl_ord_id client_order_id",
    "series symbol instrument option contract",
    "side buy_sell b_s direction action",
    "quantity qty order_qty size contracts lots",
    "premium price px limit_price",
    required=("series", "side", "quantity", "premium"),
    not_totalled=("side",),
)

_UNREAD = Order("", Side.BUY, 0, "", "")
# A file repeats the same few series, sizes and premiums, so each spelling is worked out once.
_remembered = lru_cache(maxsize=2**14)


def order_rows(source: Source, table: Table, rulebook: Rulebook | None) -> Iterator[OrderRow]:
    numerals = Numerals(table.separator, rulebook)
    read_series = _remembered(numerals.instrument)
    read_side = _remembered(cells.side)
    read_quantity = _remembered(numerals.whole)
    read_premium = _remembered(numerals.price)
    label = cells.label

    for number, (time, day, account, order_id, series, side, quantity, premium), fault in table.rows:
        problem, in_thousands = fault, None
        try:
            try:
                in_thousands = numerals.in_thousands(name := read_series(series))
                order = Order(
                    name,
                    read_side(side),
                    read_quantity(quantity),
                    read_premium(premium, in_thousands),
                    label(account),
                    label(order_id) or str(number),
                )
            except InputError:
                read_price = partial(read_premium, in_thousands=in_thousands)
                readers = (read_series, read_side, read_quantity, read_price, label, label)
                order, unread = _salvage((series, side, quantity, premium, account, order_id), readers)
                order, problem = order._replace(id=order.id or str(number)), fault or unread
            at = row_time(time, day)
        except InputError as error:
            raise source.error(error, number) from None
        yield OrderRow(source.place(number), at, order, problem)


def _salvage(texts: Sequence[str], readers: Sequence[Callable[[str], Any]]) -> tuple[Order, str]:
    """Whatever can be read of a faulty order, and its first fault."""
    order, problem = _UNREAD, ""
    for field, text, read in zip(Order._fields, texts, readers, strict=True):
        try:
            order = order._replace(**{field: read(text)})
        except AmbiguityError as error:
            raise InputError(f"{field}: {error}") from None
        except InputError as error:
            problem = problem or f"{field}: {error}"
    return order, problem
