"""Working orders: as a gateway reports them when it opens its book, and as a server lists them."""

from datetime import datetime

from msgspec import Struct

from tickgate.rules.model.commands import Fill
from tickgate.rules.model.orders import Order, Side

MOST_IN_A_BOOK = 250_000
MOST_IN_ALL_BOOKS = 1_000_000
MOST_UNANSWERED_REPLACES = 16


class WorkingOrder(Struct, frozen=True):
    """An order that rests at the exchange. Its quantity is the total, with its `fills` so far included.

    `replacements` are those that the exchange has not answered. `accepted` tells a day order's trade date, and without
    it that is today's.
    """

    order: Order
    fills: tuple[Fill, ...] = ()
    replacements: tuple[Order, ...] = ()
    accepted: datetime | None = None


class OpenOrder(Struct, frozen=True, kw_only=True):
    """`reserved` is what counts against limits. It is more than what is open while a replace awaits its answer."""

    book: str
    id: str
    account: str
    series: str
    side: Side
    quantity: int
    filled: int
    reserved: int
    is_day_order: bool
