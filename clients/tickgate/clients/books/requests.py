"""What a book sends: its messages in batches, and its opening in parts."""

import asyncio
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import NamedTuple

from tickgate.rules import InputError, Order, Receipt, WorkingOrder
from tickgate.rules.model.errors import field, quoted
from tickgate.v1 import clearing_pb2
from tickgate.v1 import trade_pb2 as pb
from tickgate.wire.bounds import LARGEST_BATCH, LARGEST_MESSAGE
from tickgate.wire.messages import to_message, to_timestamp
from tickgate.wire.orders import write_order
from tickgate.wire.replies import Decision

FULL = LARGEST_MESSAGE // 2  # bytes, after which a request takes no more
_LONGEST_REPORT = 2000


class Question(NamedTuple):
    """A new order, or a replace of the order `ref`."""

    message: pb.TradeMessage
    order: Order
    ref: str | None
    answer: asyncio.Future[Decision]


class Report(NamedTuple):
    """Any other message. `apply` makes its change to the list of working orders."""

    message: pb.TradeMessage
    apply: Callable[[], None] | None = None
    receipt: asyncio.Future[Receipt] | None = None


class Batch:
    """It has one deadline, its first order's, so it takes no order after `closes`."""

    def __init__(self, replay_time: datetime | None) -> None:
        self.replay_time = replay_time
        self.items: list[Question | Report] = []
        self.size = 0
        self.closes = float("inf")
        self.timer: asyncio.TimerHandle | None = None
        self.is_last = False

    def request(self, min_sequence: int) -> pb.TradeRequest:
        messages = [item.message for item in self.items]
        time = to_timestamp(self.replay_time) if self.replay_time else None
        return pb.TradeRequest(
            messages=messages, min_sequence=min_sequence, batch_id=1, close=self.is_last, replay_time=time
        )

    def reports(self) -> list[Report]:
        return [item for item in self.items if isinstance(item, Report)]

    def give_up(self, error: Exception) -> None:
        """Its orders get no verdict."""
        if self.timer is not None:
            self.timer.cancel()
        for item in self.items:
            if isinstance(item, Question) and not item.answer.done():
                item.answer.set_exception(error)


def require_sendable(make: Callable[[], pb.TradeMessage]) -> pb.TradeMessage:
    """A report that no request could carry would hold up all those behind it, for ever."""
    try:
        message = make()
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError("ref: it is not valid text") from None
    if message.ByteSize() > _LONGEST_REPORT:
        raise InputError("the report is too long: each name and id holds at most 64 characters")
    return message


def opening(
    first: pb.Opening, working: Iterable[WorkingOrder], owed: Iterable[pb.TradeMessage]
) -> Iterator[pb.TradeRequest]:
    """The working orders, and then the reports that have had no receipt."""
    request, size = pb.TradeRequest(opening=first), 0
    for part in _parts(working, owed):
        if size >= FULL or len(request.messages) + len(request.opening.working) >= LARGEST_BATCH:
            request.opening.more = True
            yield request
            request, size = pb.TradeRequest(opening=pb.Opening()), 0
        size += part.ByteSize()
        if isinstance(part, pb.WorkingOrder):
            request.opening.working.append(part)
        else:
            request.messages.append(part)
    yield request


def _parts(
    working: Iterable[WorkingOrder], owed: Iterable[pb.TradeMessage]
) -> Iterator[pb.WorkingOrder | pb.TradeMessage]:
    for each in working:
        with field(f"working order {quoted(each.order.id)}"):
            part = pb.WorkingOrder(
                order=write_order(each.order),
                fills=[to_message(fill, clearing_pb2.Fill) for fill in each.fills],
                replacements=[write_order(order) for order in each.replacements],
                accepted=to_timestamp(each.accepted) if each.accepted else None,
            )
        yield part
    for message in owed:
        # A fill's order has it already, and by now another order may have that id.
        yield pb.TradeMessage(fill=pb.OrderFill(fill=message.fill.fill)) if message.HasField("fill") else message
