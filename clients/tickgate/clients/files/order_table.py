"""The rows of an orders file."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice, repeat
from typing import Any

from tickgate.clients.files import cells
from tickgate.clients.files.columns import ACCOUNT, TIME, Columns
from tickgate.clients.files.memo import Memo
from tickgate.clients.files.numerals import AmbiguityError, Numerals
from tickgate.clients.files.rows import UNREAD_SIDE, OrderRow
from tickgate.clients.files.sources import Source
from tickgate.clients.files.tables import Row, Table, row_time
from tickgate.clients.files.timestamps import parse_times
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.orders import Order, OrderType, TimeInForce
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
    "order_type ord_type",
    "stop_price stop_px stop trigger_price",
    "time_in_force tif",
    "message",
    "ref orig_cl_ord_id",
    required=("series", "side", "quantity", "premium or order_type"),
    not_totalled=("side", "message"),
)
REPORTS = ("replaced", "refused", "done", "fill", "bust", "correct")

_ORDER_TYPES = {
    **{each.value: each for each in OrderType},
    **dict.fromkeys(("", "lmt"), OrderType.LIMIT),
    "mkt": OrderType.MARKET,
    "stp": OrderType.STOP,
    **dict.fromkeys(("stp_lmt", "stoplimit"), OrderType.STOP_LIMIT),
}
_TIMES_IN_FORCE = {**{each.value: each for each in TimeInForce}, "": TimeInForce.DAY, "fak": TimeInForce.IOC}
_UNPRICED = (OrderType.MARKET, OrderType.STOP)
_AT_ONCE = 128
_PLAIN_ID = re.compile(r"[!-~]*")
_UNREAD = Order("", UNREAD_SIDE, 0, "", "")


def order_rows(source: Source, table: Table, rulebook: Rulebook | None) -> Iterator[OrderRow]:
    """Each order alone. What the exchange said of one is passed over."""
    reader = OrderReader(source, table, rulebook)
    while rows := list(islice(table.rows, _AT_ONCE)):
        yield from reader.plain_rows(rows) or _one_by_one(source, reader, rows)


def _one_by_one(source: Source, reader: "OrderReader", rows: list[Row]) -> Iterator[OrderRow]:
    for number, texts, fault in rows:
        if message := texts[-2] and cells.keyword(texts[-2][: cells.LONGEST_CELL // 2]):
            if message in REPORTS:
                source.skip("reports from the exchange, which need --track")
                continue
            if message == "cancel":
                yield reader.row(number, texts, fault)._replace(problem="", cancel=True)
                continue
        yield reader.row(number, texts, fault)


class OrderReader:
    def __init__(self, source: Source, table: Table, rulebook: Rulebook | None) -> None:
        self._source = source
        self.numerals = numerals = Numerals(table.separator, rulebook)
        # A price is read by the size of its product's prices: whether they run into the thousands.
        self._prices = {size: Memo(partial(numerals.price, in_thousands=size)) for size in (True, False, None)}
        self._series = Memo(self._read_series)
        self._side = Memo(cells.side)
        self._quantity = Memo(numerals.whole)
        self._account = Memo(cells.label)
        self._order_type = Memo(partial(_one_of, _ORDER_TYPES, OrderType))
        self._time_in_force = Memo(partial(_one_of, _TIMES_IN_FORCE, TimeInForce))

    def plain_rows(self, rows: list[Row]) -> list[OrderRow] | None:
        """By columns, which is much quicker, for limit orders whose every spelling has been read before."""
        numbers, texts, faults = zip(*rows, strict=True)
        times, days, accounts, ids, series, sides, quantities, premiums, *rest = zip(*texts, strict=True)
        named, together = list(map(self._series.get, series)), "".join(ids)
        has_plain_ids = all(ids) and _PLAIN_ID.fullmatch(together) and max(map(len, ids)) <= cells.LONGEST_CELL
        if any(map(any, (faults, days, *rest))) or None in named or not has_plain_ids:
            return None
        columns: list[Sequence[Any]] = [
            [each[0] for each in named if each],
            list(map(self._side.get, sides)),
            list(map(self._quantity.get, quantities)),
            [each[1].get(premium) for each, premium in zip(named, premiums, strict=True) if each],
            list(map(self._account.get, accounts)),
        ]
        if any(None in column for column in columns) or not (instants := parse_times(times)):
            return None
        orders = map(partial(tuple.__new__, Order), zip(*columns, ids, strict=True))
        fields = zip(map(self._source.place, numbers), instants, orders, repeat(""), repeat(""), repeat(False))
        return list(map(partial(tuple.__new__, OrderRow), fields))

    def row(self, number: int, texts: Sequence[str], problem: str) -> OrderRow:
        time, day, account, order_id, series, side, quantity, premium, order_type, stop, time_in_force, _, _ = texts
        try:
            try:
                name, prices = self._series[series]
                is_unpriced = order_type and self._order_type[order_type] in _UNPRICED
                order = Order(
                    name,
                    self._side[side],
                    self._quantity[quantity],
                    "" if is_unpriced else prices[premium],
                    self._account[account],
                    cells.label(order_id) or str(number),
                )
                if order_type or stop or time_in_force:
                    order = Order(
                        *order,
                        order_type=self._order_type[order_type],
                        stop_price=prices[stop],
                        time_in_force=self._time_in_force[time_in_force],
                    )
            except InputError:
                order, unread = self._salvage(dict(zip(ORDER_COLUMNS.names, texts, strict=True)))
                order, problem = order._replace(id=order.id or str(number)), problem or unread
            return OrderRow(self._source.place(number), row_time(time, day), order, problem)
        except InputError as error:
            raise self._source.error(error, number) from None

    def _read_series(self, text: str) -> tuple[str, Memo[str, str]]:
        name = self.numerals.instrument(text)
        return name, self._prices[self.numerals.in_thousands(name)]

    def _salvage(self, texts: Mapping[str, str]) -> tuple[Order, str]:
        """Whatever can be read of a faulty order, and its first fault."""
        order, problem = _UNREAD, ""

        def price(text: str) -> str:
            return self._prices[self.numerals.in_thousands(order.series)][text]

        readers: dict[str, Callable[[str], Any]] = {
            "series": self.numerals.instrument,
            "side": self._side.__getitem__,
            "quantity": self._quantity.__getitem__,
            "premium": price,
            "account": cells.label,
            "id": cells.label,
            "order_type": self._order_type.__getitem__,
            "stop_price": price,
            "time_in_force": self._time_in_force.__getitem__,
        }
        for field, read in readers.items():
            try:
                order = order._replace(**{field: read(texts[field])})
            except AmbiguityError as error:
                raise InputError(f"{field}: {error}") from None
            except InputError as error:
                problem = problem or f"{field}: {error}"
        return order, problem


def _one_of(spellings: Mapping[str, str], choices: type[OrderType | TimeInForce], text: str) -> str:
    if found := spellings.get(cells.keyword(text)):
        return found
    raise InputError(f"{quoted(text)} is not one of {', '.join(choices)}")
