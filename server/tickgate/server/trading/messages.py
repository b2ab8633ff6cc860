"""The loop over a request's messages. Every tracked order passes through here."""

from collections.abc import Sequence
from typing import Final, TypeAlias

from mypy_extensions import i64

from tickgate.rules.model.commands import Bust, Fill, FillCorrection, Receipt, Status
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.fields import OrderFields
from tickgate.rules.model.orders import Caller
from tickgate.rules.model.rulings import Ruling
from tickgate.rules.model.verdicts import Basis, Reason, Verdict
from tickgate.rules.pretrade.bounds import Batch
from tickgate.rules.tracking.blotter import Blotter
from tickgate.rules.tracking.book import NOT_KEPT
from tickgate.v1.trade_pb2 import TradeMessage, TradeRequest
from tickgate.wire.bounds import LARGEST_BATCH
from tickgate.wire.messages import from_message, parse
from tickgate.wire.orders import read_fields
from tickgate.wire.scanning import Scanner

Report = Fill | Bust | FillCorrection
Step: TypeAlias = OrderFields | str | TradeMessage  # a new order, the id of one that is done, or any message

_NEW: Final = 0x0A
_DONE: Final = 0x32


class Taken:
    """The orders of one request with their verdicts, and its reports, each with its receipt if it needs no journal."""

    def __init__(self) -> None:
        self.orders: list[OrderFields] = []
        self.rulings: list[Ruling] = []
        self.reports: list[tuple[Report, Receipt | None]] = []
        self.unknown = 0  # messages of no kind that this release knows

    def add(self, order: OrderFields, ruling: Ruling) -> None:
        self.orders.append(order)
        self.rulings.append(ruling)


class Request:
    """A TradeRequest. `rest` has its other fields, if it has any. Raises InputError if the bytes are not one."""

    def __init__(self, data: bytes) -> None:
        scanner = Scanner(data)
        steps: list[Step] = []
        while (end := scanner.next_item()) >= 0:
            steps.append(_step(scanner, end))
        self.steps = steps
        self.rest: TradeRequest | None = None
        if (unread := scanner.rest()) is None:
            self.min_sequence, self.batch_id = scanner.min_sequence, scanner.batch_id
            return
        rest = self.rest = parse(TradeRequest, unread)
        self.min_sequence, self.batch_id = rest.min_sequence, rest.batch_id
        if (count := len(steps) + len(rest.messages)) > LARGEST_BATCH:
            raise InputError(f"a request holds at most {LARGEST_BATCH:,} messages, not {count:,}")
        steps += rest.messages[:]  # a slice is quicker to walk than the container


def unavailable(cause: str) -> Ruling:
    return Ruling(Verdict(False, Reason.UNAVAILABLE, basis=Basis.OPERATOR, detail=cause))


def take(steps: list[Step], blotter: Blotter, caller: Caller, batch: Batch | Ruling) -> Taken:
    """While the server cannot decide, `batch` is the ruling that every order gets."""
    taken = Taken()
    for step in steps:
        if isinstance(step, OrderFields):
            taken.add(step, blotter.new(step, batch) if isinstance(batch, Batch) else batch)
        elif isinstance(step, str):
            blotter.done(step)
        else:
            _take_message(step, blotter, caller, batch, taken)
    return taken


def take_back(steps: Sequence[Step], accepted: Sequence[bool], blotter: Blotter) -> None:
    """Release what these messages' accepts have reserved, since the gateway will not hear of them."""
    asked: list[tuple[str, bool]] = []
    for step in steps:
        if isinstance(step, OrderFields):
            asked.append((step.id, False))
        elif not isinstance(step, str) and step.WhichOneof("message") in ("new", "replace"):
            asked.append((step.new.id, False) if step.HasField("new") else (step.replace.order.id, True))
    for (order_id, is_replace), is_accepted in reversed(list(zip(asked, accepted, strict=True))):
        if is_accepted and is_replace:
            blotter.withdraw(order_id)
        elif is_accepted:
            blotter.done(order_id)


def _step(scanner: Scanner, end: i64) -> Step:
    start = scanner.at
    if scanner.field(_NEW, end) == end:
        return scanner.order(end)
    scanner.at = start
    order_id = scanner.ascii(_DONE, end)
    if order_id is not None and scanner.at == end:
        return order_id
    scanner.at = end
    return parse(TradeMessage, scanner.data[start:end])


def _take_message(message: TradeMessage, blotter: Blotter, caller: Caller, batch: Batch | Ruling, taken: Taken) -> None:
    kind = message.WhichOneof("message")
    if kind == "new":
        order = read_fields(message.new)
        taken.add(order, blotter.new(order, batch) if isinstance(batch, Batch) else batch)
    elif kind == "done":
        blotter.done(message.done)
    elif kind == "replace":
        order, ref = read_fields(message.replace.order), message.replace.ref
        taken.add(order, blotter.replace(ref, order, batch) if isinstance(batch, Batch) else batch)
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


def _denial(caller: Caller, report: Report) -> Receipt | None:
    if caller.may_use(report.account):
        return None
    return Receipt(Status.INVALID, f"account: caller {quoted(caller.name)} may not use {quoted(report.account)}")
