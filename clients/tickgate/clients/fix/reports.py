"""A rejection as the body of the FIX message that says so."""

import re
from typing import Literal

from tickgate.clients.fix.kinds import Kind, kind_of
from tickgate.clients.fix.messages import Fields, Message, Tag
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.verdicts import Reason, Verdict

Version = Literal["4.2", "4.4", "5.0", "5.0SP1", "5.0SP2"]

_REJECTED, _NEW = "8", "0"
_BROKER_OPTION, _OTHER = 0, 99
# The values of OrdRejReason that each version lacks: 15 is the account, 16 the price band, 18 the price increment.
_UNDEFINED: dict[Version, tuple[int, ...]] = {
    "4.2": (15, 16, 18, _OTHER),
    "4.4": (16, 18),
    "5.0": (16,),
    "5.0SP1": (),
    "5.0SP2": (),
}
_ECHOED = (
    Tag.ClOrdID,
    Tag.Account,
    Tag.Symbol,
    Tag.SecurityID,
    Tag.SecurityIDSource,
    Tag.CFICode,
    Tag.SecurityType,
    Tag.MaturityMonthYear,
    Tag.MaturityDate,
    Tag.PutOrCall,
    Tag.StrikePrice,
    Tag.SecurityDesc,
    Tag.Side,
    Tag.OrderQty,
    Tag.OrdType,
    Tag.PriceType,
    Tag.Price,
)
_NOT_IN_4_2 = (Tag.CFICode, Tag.MaturityDate, Tag.PriceType)
# Exchanges add values of their own, which a trader's engine may refuse. Every version has these.
_STANDARD = {Tag.SecurityType: ("OPT", "FUT"), Tag.OrdType: ("1", "2", "3", "4")}
# Any other field of a malformed order could make the report malformed too.
_SAFE_TO_ECHO = (Tag.ClOrdID, Tag.Account, Tag.Symbol, Tag.Side)
_SIDE = re.compile(r"[1-9BC]")


def rejection_fields(
    verdict: Verdict, message: Message, *, version: Version, exec_id: str, order_id: str = "", status: str = _NEW
) -> dict[int, bytes]:
    """The message that rejects `message`, by tag. The session adds its header and trailer.

    It is an ExecutionReport for a new order. For a replacement it is an OrderCancelReject, which repeats the working
    order's `order_id` and `status`. Anything else gets a BusinessMessageReject.
    """
    if verdict.fix_reason is None:
        raise InputError("the order was accepted, so there is no rejection to report")
    require_version(version)
    fields = Fields(message)
    kind = kind_of(fields) if fields.shown(Tag.MsgType) else Kind.OTHER
    own: dict[Tag, object]
    echoed: tuple[Tag, ...] = ()
    if kind is Kind.NEW and _SIDE.fullmatch(fields.shown(Tag.Side)):
        own = _execution_report(verdict.fix_reason, version, exec_id)
        own |= {} if fields.raw.get(Tag.Symbol) else {Tag.Symbol: "[N/A]"}
        echoed = _SAFE_TO_ECHO if verdict.reason is Reason.INVALID_ORDER else _ECHOED
    elif kind is Kind.REPLACE and fields.raw.get(Tag.ClOrdID) and fields.raw.get(Tag.OrigClOrdID):
        own = _cancel_reject(verdict, version, order_id, status)
        echoed = (Tag.ClOrdID, Tag.OrigClOrdID, Tag.Account)
    else:
        own = _business_reject(fields, kind)
    own[Tag.Text] = f"{verdict.reason}: {verdict.detail}" + (f" (rule {verdict.rule})" if verdict.rule else "")
    lacking = [
        *(_NOT_IN_4_2 if version == "4.2" else ()),
        *(tag for tag, values in _STANDARD.items() if fields.shown(tag) not in values),
    ]
    return {
        **{tag.value: _printable(str(value)) for tag, value in own.items()},
        **{tag.value: fields.raw[tag] for tag in echoed if fields.raw.get(tag) and tag not in lacking},
    }


def require_version(version: str) -> None:
    if version not in _UNDEFINED:
        raise InputError(f"version: {quoted(version)} is not one of {', '.join(_UNDEFINED)}")


def _execution_report(reason: int, version: Version, exec_id: str) -> dict[Tag, object]:
    if reason in _UNDEFINED[version]:
        reason = _BROKER_OPTION if _OTHER in _UNDEFINED[version] else _OTHER
    return {
        Tag.MsgType: "8",
        Tag.OrderID: "NONE",
        Tag.ExecID: exec_id,
        **({Tag.ExecTransType: _NEW} if version == "4.2" else {}),
        Tag.ExecType: _REJECTED,
        Tag.OrdStatus: _REJECTED,
        Tag.OrdRejReason: reason,
        Tag.LeavesQty: 0,
        Tag.CumQty: 0,
        Tag.AvgPx: 0,
    }


def _cancel_reject(verdict: Verdict, version: Version, order_id: str, status: str) -> dict[Tag, object]:
    """CxlRejReason is 1 for an unknown order, 6 for an id that is in use, and otherwise 2, the broker's choice."""
    reasons = {"UNKNOWN_ORDER": 1} | ({} if version == "4.2" else {"DUPLICATE_ORDER": 6})
    return {
        Tag.MsgType: "9",
        Tag.OrderID: order_id or "NONE",
        Tag.OrdStatus: _REJECTED if verdict.reason == "UNKNOWN_ORDER" else status,
        Tag.CxlRejResponseTo: 2,  # a replacement
        Tag.CxlRejReason: reasons.get(str(verdict.reason), 2),
    }


def _business_reject(fields: Fields, kind: Kind) -> dict[Tag, object]:
    """BusinessRejectReason is 3 for a type that is not supported, and 5 for a field that is missing."""
    number, order_id = fields.shown(Tag.MsgSeqNum), fields.shown(Tag.ClOrdID)
    return {
        Tag.MsgType: "j",
        **({Tag.RefSeqNum: number} if re.fullmatch("[0-9]{1,9}", number) else {}),
        Tag.RefMsgType: fields.shown(Tag.MsgType) or "?",
        **({Tag.BusinessRejectRefID: order_id} if order_id else {}),
        Tag.BusinessRejectReason: 3 if kind is Kind.UNSUPPORTED else 5,
    }


def _printable(text: str) -> bytes:
    """ASCII with no control characters, so that nothing in the text can end its field."""
    return "".join(c if " " <= c <= "~" else "?" for c in text).encode()
