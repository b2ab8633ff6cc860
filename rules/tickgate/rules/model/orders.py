"""An order, who sends it, and the faults that need no rulebook to see."""

from decimal import Decimal
from enum import StrEnum
from typing import Literal, NamedTuple

from msgspec import Struct

from tickgate.rules.model.decimals import LONGEST_NUMBER
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.instruments import LONGEST_NAME

MAX_QUANTITY = 1_000_000_000


class Side(StrEnum):
    BUY = "buy"
    SELL = "sell"


SIGN = {"buy": 1, "sell": -1}


class Order(NamedTuple):
    """`Order("OZB 2027-03 C 115", "buy", 10, "1'35", account="A1")`. A premium is never a float."""

    series: str
    side: Side | Literal["buy", "sell"]
    quantity: int
    premium: str | Decimal | int
    account: str
    id: str = ""


class OrderFields(Struct, gc=False):
    """An order whose fields are known to have the right types. The checks work on these."""

    series: str
    side: str
    quantity: int
    premium: str
    account: str
    id: str


class Caller(Struct, frozen=True):
    """The gateway that sends an order, and the accounts that it may use (None: any)."""

    name: str = ""
    accounts: frozenset[str] | None = None

    def may_use(self, account: str) -> bool:
        return self.accounts is None or account in self.accounts


ANYONE = Caller()


def typed_fields(order: Order) -> OrderFields:
    """The order's fields with the premium as text. Python does not hold callers to the annotations."""
    series, side, quantity, premium, account, order_id = order
    if (
        type(quantity) is int
        and type(series) is type(premium) is type(account) is type(order_id) is str
        and isinstance(side, str)
    ):
        return OrderFields(*order)  # type: ignore[arg-type]
    if not isinstance(premium, str):
        premium = _premium_text(premium)
    if type(quantity) is not int:
        raise InputError(f"quantity: {quoted(quantity)} is not a whole number")
    for field, text in (("series", series), ("side", side), ("account", account), ("id", order_id)):
        if not isinstance(text, str):
            raise InputError(f"{field}: {quoted(text)} is not text")
    return OrderFields(series, side, quantity, premium, account, order_id)


def _premium_text(premium: object) -> str:
    if isinstance(premium, Decimal):
        # Written out in full only when that is short; the rest is refused as text.
        return format(premium, "f") if abs(premium.adjusted()) < LONGEST_NUMBER else str(premium)
    if type(premium) is int and premium.bit_length() < 128:
        return str(premium)
    raise InputError(f"premium: {quoted(premium)} cannot be used; give text, a Decimal or a whole number")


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
    """Everything but the premium, whose forms depend on the product."""
    if len(order.id) > LONGEST_NAME:
        raise InputError(f"id: {quoted(order.id)} is longer than {LONGEST_NAME} characters")
    require_label("account", order.account)
    if not order.series or len(order.series) > LONGEST_NAME or order.series.isspace():
        require_label("series", order.series)
    require_side(order.side)
    require_quantity(order.quantity)
