"""A rejection as the body of an ExecutionReport."""

from typing import Literal

from tickgate.clients.fix.messages import Fields, Message, Tag
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.verdicts import Verdict

Version = Literal["4.4", "5.0", "5.0SP1", "5.0SP2"]

_OTHER = 99
_REJECTED = "8"
# The values of OrdRejReason that each version lacks: 16 is the price band, and 18 the price increment.
_UNDEFINED: dict[Version, tuple[int, ...]] = {"4.4": (16, 18), "5.0": (16,), "5.0SP1": (), "5.0SP2": ()}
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


def rejection_fields(verdict: Verdict, message: Message, *, version: Version, exec_id: str) -> dict[int, bytes]:
    """The ExecutionReport that rejects `message`, by tag. The session adds its header and trailer."""
    if verdict.fix_reason is None:
        raise InputError("the order was accepted, so there is no rejection to report")
    if version not in _UNDEFINED:
        raise InputError(f"version: {quoted(version)} is not one of {', '.join(_UNDEFINED)}")
    rule = f" (rule {verdict.rule})" if verdict.rule else ""
    own = {
        Tag.MsgType: "8",
        Tag.OrderID: "NONE",
        Tag.ExecID: exec_id,
        Tag.ExecType: _REJECTED,
        Tag.OrdStatus: _REJECTED,
        Tag.OrdRejReason: _OTHER if verdict.fix_reason in _UNDEFINED[version] else verdict.fix_reason,
        Tag.LeavesQty: 0,
        Tag.CumQty: 0,
        Tag.AvgPx: 0,
        Tag.Text: f"{verdict.reason}: {verdict.detail}{rule}",
    }
    received = Fields(message).raw
    return {
        **{tag.value: _printable(str(value)) for tag, value in own.items()},
        **{tag.value: received[tag] for tag in _ECHOED if received.get(tag)},
    }


def _printable(text: str) -> bytes:
    """ASCII with no control characters, so that nothing in the text can end its field."""
    return "".join(c if " " <= c <= "~" else "?" for c in text).encode()
