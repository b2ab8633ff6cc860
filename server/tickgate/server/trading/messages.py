"""The loop over a request's messages. Every tracked order passes through here."""

from collections.abc import Sequence

from tickgate.rules.model.commands import Bust, Fill, FillCorrection, Receipt, Status
from tickgate.rules.model.errors import quoted
from tickgate.rules.model.orders import Caller, OrderFields
from tickgate.rules.model.verdicts import Basis, Reason, Verdict
from tickgate.rules.pretrade.bounds import Batch
from tickgate.rules.tracking.blotter import Blotter
from tickgate.rules.tracking.book import NOT_KEPT
from tickgate.v1.trade_pb2 import TradeMessage
from tickgate.wire.messages import from_message
from tickgate.wire.orders import read_fields

Report = Fill | Bust | FillCorrection


class Taken:
    """The orders of one request with their verdicts, and its reports, each with its receipt if it needs no journal."""

    def __init__(self) -> None:
        self.orders: list[OrderFields] = []
        self.verdicts: list[Verdict] = []
        self.reports: list[tuple[Report, Receipt | None]] = []
        self.unknown = 0  # messages of no kind that this release knows


def unavailable(cause: str) -> Verdict:
    return Verdict(False, Reason.UNAVAILABLE, basis=Basis.OPERATOR, detail=cause)


def take(messages: Sequence[TradeMessage], blotter: Blotter, caller: Caller, batch: Batch | Verdict) -> Taken:
    """While the server cannot decide, `batch` is the verdict that every order gets."""
    taken = Taken()
    orders, verdicts = taken.orders, taken.verdicts
    for message in messages[:]:  # a slice is quicker to walk than the container
        kind = message.WhichOneof("message")
        if kind == "new":
            orders.append(order := read_fields(message.new))
            verdicts.append(blotter.new(order, batch) if isinstance(batch, Batch) else batch)
        elif kind == "done":
            blotter.done(message.done)
        elif kind == "replace":
            orders.append(order := read_fields(message.replace.order))
            verdicts.append(blotter.replace(message.replace.ref, order, batch) if isinstance(batch, Batch) else batch)
        elif kind == "replaced":
            blotter.replaced(message.replaced)
        elif kind == "refused":
            blotter.refused(message.refused)
        elif kind == "fill":
            fill = from_message(message.fill.fill, Fill)
            receipt = _denial(caller, fill)
            if receipt is None and not blotter.fill(message.fill.ref, fill):
                receipt = NOT_KEPT
            taken.reports.append((fill, receipt))
        elif kind == "bust":
            bust = from_message(message.bust, Bust)
            taken.reports.append((bust, _denial(caller, bust)))
        elif kind == "correct":
            correction = from_message(message.correct, FillCorrection)
            taken.reports.append((correction, _denial(caller, correction)))
        elif kind is None:
            taken.unknown += 1
    return taken


def take_back(messages: Sequence[TradeMessage], accepted: Sequence[bool], blotter: Blotter) -> None:
    """Release what these messages' accepts have reserved, since the gateway will not hear of them."""
    asking = [message for message in messages if message.HasField("new") or message.HasField("replace")]
    for message, is_accepted in reversed(list(zip(asking, accepted, strict=True))):
        if is_accepted and message.HasField("new"):
            blotter.done(message.new.id)
        elif is_accepted:
            blotter.refused(message.replace.order.id)


def _denial(caller: Caller, report: Report) -> Receipt | None:
    if caller.may_use(report.account):
        return None
    return Receipt(Status.INVALID, f"account: caller {quoted(caller.name)} may not use {quoted(report.account)}")
