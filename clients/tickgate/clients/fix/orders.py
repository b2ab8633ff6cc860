"""A NewOrderSingle or an OrderCancelReplaceRequest as an order."""

import re
from decimal import Decimal
from fractions import Fraction

from tickgate.clients.fix.messages import Fields, Message, Tag, fault
from tickgate.clients.fix.settings import FixProduct, FixSettings
from tickgate.rules.model.decimals import plain
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.orders import Order, Side

JUDGED = frozenset({"D", "G"})
CANCELS = frozenset({"F", "K", "q", "u"})
UNJUDGED = {
    "AB": "a multi-leg order",
    "AC": "a multi-leg order",
    "E": "a list of orders",
    "s": "a cross order",
    "t": "a cross order",
    "S": "a quote",
    "i": "a mass quote",
}

_SIDES = {"1": Side.BUY, "2": Side.SELL, "5": Side.SELL, "6": Side.SELL}
_RIGHTS = {"0": "P", "1": "C"}
_OPTION_TYPES = ("", "OPT", "OOF", "FOP")
_UNPRICED_ORDER_TYPES = ("1", "3", "J", "K", "P")
_PER_UNIT, _FIXED_CABINET = "2", "10"

_NUMBER = re.compile(r"-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)")
_WHOLE = re.compile(r"(-?[0-9]{1,18})(?:\.0*)?")
_MATURITY = re.compile(r"([0-9]{4})([0-9]{2})(?:([0-9]{2})|(w[1-5]))?")


class NotCheckedError(InputError):
    """A well-formed message that tickgate cannot judge, such as a multi-leg order."""


def order_from_fix(message: Message, settings: FixSettings) -> Order:
    """The order in a message. Raises InputError, naming the tag, or NotCheckedError."""
    return read_order(Fields(message), settings)


def read_order(fields: Fields, settings: FixSettings) -> Order:
    _require_single_priced_option(fields)
    alias = "" if fields.get(Tag.StrikePrice) else _alias(fields, settings)
    symbol = fields.get(Tag.Symbol).replace("[N/A]", "") or alias or fields.need(Tag.Symbol)
    try:
        code, product = settings.product(symbol)
    except InputError as error:
        raise fault(Tag.Symbol, error) from None
    series = alias or _series(fields, code, product, weekly=product.names_weekly(symbol))
    side = _SIDES.get(fields.need(Tag.Side))
    if side is None:
        raise fields.wrong(Tag.Side, "1 (buy) or 2 (sell)")
    quantity = _WHOLE.fullmatch(fields.need(Tag.OrderQty))
    if quantity is None:
        raise fields.wrong(Tag.OrderQty, "a whole number of contracts")
    premium = _premium(fields, product)
    return Order(series, side, int(quantity[1]), premium, fields.get(Tag.Account), fields.get(Tag.ClOrdID))


def _require_single_priced_option(fields: Fields) -> None:
    kind = fields.need(Tag.MsgType)
    if kind in CANCELS:
        raise NotCheckedError("a cancel, which is never blocked")
    if kind not in JUDGED:
        raise NotCheckedError(UNJUDGED.get(kind, f"a message of type {quoted(kind)}, which is no order"))
    security_type = fields.get(Tag.SecurityType)
    if security_type == "MLEG" or fields.get(Tag.NoLegs) not in ("", "0"):
        raise NotCheckedError("a multi-leg order")
    if security_type not in _OPTION_TYPES or fields.get(Tag.CFICode).startswith("F"):
        raise NotCheckedError("an order that is not for an option")
    if fields.get(Tag.OrdType) in _UNPRICED_ORDER_TYPES and not fields.get(Tag.Price):
        raise NotCheckedError("an order with no limit price")


def _alias(fields: Fields, settings: FixSettings) -> str:
    alias = next(filter(None, map(fields.get, settings.alias_tags)), "")
    # A symbol beside a maturity and a right is a product's, and so the strike was left out.
    if not alias or (alias == fields.get(Tag.Symbol) and fields.get(Tag.PutOrCall)):
        raise fault(Tag.StrikePrice, "it is missing, and there is no alias")
    return alias


def _series(fields: Fields, code: str, product: FixProduct, *, weekly: bool) -> str:
    strike = _scaled(fields, Tag.StrikePrice, product.strike_scale)
    return f"{code} {_expiry(fields, weekly=weekly)} {_right(fields)} {strike}"


def _expiry(fields: Fields, *, weekly: bool) -> str:
    """MaturityDate cannot tell a weekly from a month: a March bond option matures in February."""
    if fields.get(Tag.MaturityMonthYear) or not weekly:
        maturity = _MATURITY.fullmatch(fields.need(Tag.MaturityMonthYear))
        if maturity is None:
            raise fields.wrong(Tag.MaturityMonthYear, "like 202703 or 20270217")
        year, month, day, week = maturity.groups()
        if not (weekly or day or week):
            return f"{year}-{month}"
        if day := day or fields.get(Tag.MaturityDay):
            return f"{year}-{month}-{day:0>2}"
    maturity = _MATURITY.fullmatch(fields.need(Tag.MaturityDate))
    if maturity is None or not maturity[3]:
        raise fields.wrong(Tag.MaturityDate, "a date like 20270217")
    return "-".join(maturity.groups()[:3])


def _right(fields: Fields) -> str:
    """FIX 4.3 dropped PutOrCall for CFICode, and later versions have both."""
    classified = {"OC": "C", "OP": "P"}.get(fields.get(Tag.CFICode)[:2])
    if classified and not fields.get(Tag.PutOrCall):
        return classified
    right = _RIGHTS.get(fields.need(Tag.PutOrCall))
    if right is None:
        raise fields.wrong(Tag.PutOrCall, "0 (put) or 1 (call)")
    if classified not in (None, right):
        raise fault(Tag.PutOrCall, "it contradicts CFICode (461)")
    return right


def _premium(fields: Fields, product: FixProduct) -> str:
    price_type = fields.get(Tag.PriceType) or _PER_UNIT
    if price_type == _FIXED_CABINET:
        return "CAB"
    if price_type != _PER_UNIT:
        raise fields.wrong(Tag.PriceType, "2 (per unit) or 10 (fixed cabinet)")
    return _scaled(fields, Tag.Price, product.price_scale)


def _scaled(fields: Fields, tag: Tag, scale: Decimal) -> str:
    if not _NUMBER.fullmatch(text := fields.need(tag)) or len(text) > 64:
        raise fields.wrong(tag, "a plain decimal number")
    return plain(Fraction(text) * Fraction(scale))
