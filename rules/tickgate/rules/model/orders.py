"""An order, who sends it, and the faults that need no rulebook to see."""

from decimal import Decimal
from enum import StrEnum
from typing import Any, Final, Literal, NamedTuple, Self

from msgspec import Struct

from tickgate.rules.model.claims import CLAIM
from tickgate.rules.model.decimals import LONGEST_NUMBER
from tickgate.rules.model.errors import InputError, field, quoted
from tickgate.rules.model.fields import OrderFields as OrderFields
from tickgate.rules.model.instruments import LONGEST_NAME
from tickgate.rules.model.spreads import LONGEST_SPREAD, is_spread, require_leg_count, split_legs

MAX_QUANTITY: Final = 1_000_000_000


class Side(StrEnum):
    BUY = "buy"
    SELL = "sell"


SIGN = {"buy": 1, "sell": -1}


class OrderType(StrEnum):
    LIMIT = "limit"
    MARKET = "market"
    STOP = "stop"
    STOP_LIMIT = "stop_limit"


class TimeInForce(StrEnum):
    DAY = "day"
    GTC = "gtc"
    GTD = "gtd"
    IOC = "ioc"
    FOK = "fok"


Price = str | Decimal | int
_STOPPED = frozenset({OrderType.STOP, OrderType.STOP_LIMIT})
_ORDER_TYPES, _TIMES_IN_FORCE = frozenset(OrderType), frozenset(TimeInForce)


class _SixFields(NamedTuple):
    series: str
    side: Side | Literal["buy", "sell"]
    quantity: int
    premium: Price
    account: str
    id: str = ""


class Order(_SixFields):
    """`Order("OZB 2027-03 C 115", "buy", 10, "1'35", account="A1")`. A price is never a float.

    `series` may also name a future or a spread. An order unpacks into six fields, and the rest go by keyword.
    """

    order_type: OrderType | str = OrderType.LIMIT
    stop_price: Price = ""
    time_in_force: TimeInForce | str = TimeInForce.DAY

    def __new__(
        cls,
        series: str,
        side: Side | Literal["buy", "sell"],
        quantity: int,
        premium: Price,
        account: str,
        id: str = "",
        *,
        order_type: OrderType | str = OrderType.LIMIT,
        stop_price: Price = "",
        time_in_force: TimeInForce | str = TimeInForce.DAY,
    ) -> Self:
        order = tuple.__new__(cls, (series, side, quantity, premium, account, id))
        if order_type != "limit" or stop_price != "" or time_in_force != "day":
            vars(order).update(order_type=order_type, stop_price=stop_price, time_in_force=time_in_force)
        return order

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | vars(self) | changes)

    __replace__ = _replace

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"an order cannot be changed; use _replace({name}=...)")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, tuple) and self[:] == other[:] and vars(self) == getattr(other, "__dict__", {})

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__

    def __repr__(self) -> str:
        return f"Order({', '.join(f'{name}={value!r}' for name, value in (self._asdict() | vars(self)).items())})"


class Caller(Struct, frozen=True):
    """The gateway that sends an order, and the accounts that it may use (None: any)."""

    name: str = ""
    accounts: frozenset[str] | None = None

    def may_use(self, account: str) -> bool:
        return self.accounts is None or account in self.accounts


ANYONE = Caller()


def typed_fields(order: Order) -> OrderFields:
    """The order's fields with its prices as text. Python does not hold callers to the annotations."""
    series, side, quantity, premium, account, order_id = order
    more = getattr(order, "__dict__", None)
    if (
        not more
        and type(quantity) is int
        and type(series) is type(premium) is type(account) is type(order_id) is str
        and isinstance(side, str)
    ):
        return OrderFields(series, side, quantity, premium, account, order_id)
    order_type, time_in_force = (order.order_type, order.time_in_force) if more else ("limit", "day")
    premium = "" if premium is None and order_type != "limit" else _price_text("premium", premium)
    if type(quantity) is not int:
        raise InputError(f"quantity: {quoted(quantity)} is not a whole number")
    texts = {"series": series, "side": side, "account": account, "id": order_id}
    for name, text in (texts | {"order_type": order_type, "time_in_force": time_in_force}).items():
        if not isinstance(text, str):
            raise InputError(f"{name}: {quoted(text)} is not text")
    stop_price = _price_text("stop_price", order.stop_price) if more else ""
    return OrderFields(series, side, quantity, premium, account, order_id, order_type, stop_price, time_in_force)


def public_order(order: OrderFields) -> Order:
    side: Any = order.side
    return Order(
        order.series,
        side,
        order.quantity,
        order.premium,
        order.account,
        order.id,
        order_type=order.order_type,
        stop_price=order.stop_price,
        time_in_force=order.time_in_force,
    )


def _price_text(field: str, price: object) -> str:
    if isinstance(price, str):
        return price
    if isinstance(price, Decimal):
        # Written out in full only when that is short; the rest is refused as text.
        return format(price, "f") if abs(price.adjusted()) < LONGEST_NUMBER else str(price)
    if type(price) is int and price.bit_length() < 128:
        return str(price)
    raise InputError(f"{field}: {quoted(price)} cannot be used; give text, a Decimal or a whole number")


def require_label(field: str, text: str) -> None:
    """An account, an id or an alias: short, printable text with no space at either end."""
    if not text:
        raise InputError(f"{field}: it is missing")
    if len(text) > LONGEST_NAME or not text.isprintable() or text != text.strip():
        raise InputError(
            f"{field}: {quoted(text)} must be at most {LONGEST_NAME} printable characters, with no space at either end"
        )


def require_exact_name(field: str, text: str) -> None:
    """In a settings file, where a pattern would silently match nothing."""
    require_label(field, text)
    if "*" in text:
        raise InputError(f"{field}: {quoted(text)} would not be read as a pattern; name each one, or leave the key out")


def require_quantity(quantity: int) -> None:
    if type(quantity) is not int or not 0 < quantity <= MAX_QUANTITY:
        raise InputError(f"quantity: {quoted(quantity)} is not a whole number from 1 to {MAX_QUANTITY:,}")


def require_side(side: str) -> None:
    if side not in SIGN:
        raise InputError(f"side: {quoted(side)} is neither buy nor sell" if side else "side: it is missing")


def require_well_formed(order: OrderFields) -> None:
    """Everything but the prices, whose forms depend on the product."""
    if order.fault:
        raise InputError(order.fault)
    if len(order.id) > LONGEST_NAME:
        raise InputError(f"id: {quoted(order.id)} is longer than {LONGEST_NAME} characters")
    require_label("account", order.account)
    if not order.series or len(order.series) > LONGEST_NAME or order.series.isspace():
        _require_long_spread(order.series)
    require_side(order.side)
    require_quantity(order.quantity)
    if order.order_type not in _ORDER_TYPES:
        raise InputError(f"order_type: {quoted(order.order_type)} is not one of {', '.join(OrderType)}")
    if order.time_in_force not in _TIMES_IN_FORCE:
        raise InputError(f"time_in_force: {quoted(order.time_in_force)} is not one of {', '.join(TimeInForce)}")
    if bool(order.stop_price) != (order.order_type in _STOPPED):
        raise InputError(f"stop_price: a {order.order_type} order {'has none' if order.stop_price else 'needs one'}")


def _require_long_spread(series: str) -> None:
    """Only a spread may be longer than a name, and its legs bound it."""
    if not is_spread(series.rpartition(CLAIM)[2]) and not is_spread(series):
        require_label("series", series)
    with field("series"):
        require_leg_count(series.count("/") + 1)
        if len(series) > LONGEST_SPREAD:
            split_legs(series)  # which names the leg that is too long
            raise InputError(f"{quoted(series)} is too long")
