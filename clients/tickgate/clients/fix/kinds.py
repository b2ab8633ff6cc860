"""What a FIX message is for. A type that is not known here is taken to trade if it has a side or a quantity."""

from enum import Enum, auto

from tickgate.clients.fix.messages import Fields, Tag
from tickgate.rules.model.errors import quoted


class Kind(Enum):
    NEW = auto()
    REPLACE = auto()
    CANCEL = auto()
    UNSUPPORTED = auto()  # it can trade, and cannot be judged
    REPORT = auto()  # the exchange's word on an order
    OTHER = auto()


_UNSUPPORTED = {
    "E": "a list of orders",
    "L": "the execution of a list",
    "s": "a cross order",
    "t": "a cross order",
    "S": "a quote",
    "i": "a mass quote",
    "AJ": "a response to a quote",
    "DJ": "a mass order",
    "CA": "a release of suspended orders",
}
_KINDS = {
    **dict.fromkeys(("D", "AB"), Kind.NEW),
    **dict.fromkeys(("G", "AC"), Kind.REPLACE),
    **dict.fromkeys(("F", "K", "q", "u", "Z"), Kind.CANCEL),
    **dict.fromkeys(_UNSUPPORTED, Kind.UNSUPPORTED),
    **dict.fromkeys(("8", "9", "3", "j"), Kind.REPORT),
    **dict.fromkeys("01245A", Kind.OTHER),  # the session's own
    # These may name a side or a quantity: enquiries, their answers, and what follows a trade.
    **dict.fromkeys("6 7 H J N P Q R V W X a b c d e f r AE AF AG AI AK AR AS BN BZ".split(), Kind.OTHER),  # noqa: SIM905
}
_SUSPEND_OR_CANCEL = ("1", "3")


def kind_of(fields: Fields) -> Kind:
    message_type = fields.need(Tag.MsgType)
    if message_type == "CA" and fields.shown(Tag.MassActionType) in _SUSPEND_OR_CANCEL:
        return Kind.CANCEL
    may_trade = not fields.raw.keys().isdisjoint((Tag.Side, Tag.OrderQty, Tag.BidSize, Tag.OfferSize))
    return _KINDS.get(message_type, Kind.UNSUPPORTED if may_trade else Kind.OTHER)


def why_unsupported(fields: Fields) -> str:
    message_type = fields.need(Tag.MsgType)
    what = _UNSUPPORTED.get(message_type, f"a message of type {quoted(message_type)}")
    return f"{fields.name(Tag.MsgType)}: {what} can trade, and cannot be judged"
