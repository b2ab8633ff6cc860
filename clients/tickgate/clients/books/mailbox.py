"""All that a book has still to send or to hear of. It outlasts any one stream.

The list of working orders changes as the server's book does: message by message, in the order of the stream, when
each reply comes. When a stream breaks, its orders fail and its reports take effect here at once.
"""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from datetime import datetime
from functools import partial

import grpc

from tickgate.clients.books.requests import FULL, Batch, Question, Report
from tickgate.clients.books.working import WorkingList
from tickgate.clients.errors import Unavailable, nonsense
from tickgate.rules import Receipt
from tickgate.v1 import trade_pb2 as pb
from tickgate.wire.books import StopNotice
from tickgate.wire.bounds import LARGEST_BATCH
from tickgate.wire.messages import from_message, from_timestamp
from tickgate.wire.replies import Stamp
from tickgate.wire.verdicts import read_decision

log = logging.getLogger("tickgate.clients")

_GATHERS_FOR = 0.01
_FIRST_BATCH = 64  # when the server is idle, so that it works while the rest gather
_MOST_STOPS = 4096


class Mailbox:
    """`owed` has the reports that have left `waiting` and lack a receipt. `on_change` is called as things move."""

    def __init__(self, working: WorkingList, timeout: float, on_change: Callable[[], None]) -> None:
        self.working = working
        self.waiting: deque[Batch] = deque()
        self.in_flight: deque[Batch] = deque()
        self.owed: deque[Report] = deque()
        self.stops: deque[StopNotice] = deque(maxlen=_MOST_STOPS)
        self.more = asyncio.Event()
        self.diverged = asyncio.Event()  # only a new opening can bring the server's book in line with the list
        self.replay_time: datetime | None = None
        self._timeout = timeout
        self._on_change = on_change
        self._loop = asyncio.get_running_loop()

    def add(self, item: Question | Report) -> None:
        batch, now = self.waiting[-1] if self.waiting else None, self._loop.time()
        if (
            batch is None
            or len(batch.items) >= (LARGEST_BATCH if self.in_flight or len(self.waiting) > 1 else _FIRST_BATCH)
            or batch.size >= FULL
            or batch.replay_time != self.replay_time
            or now > batch.closes
        ):
            batch = self.new_batch()
        if batch.timer is None and isinstance(item, Question):
            batch.closes = now + min(_GATHERS_FOR, self._timeout / 10)
            batch.timer = self._loop.call_later(self._timeout, self._expire, batch)
        batch.items.append(item)
        batch.size += item.message.ByteSize()

    def is_busy(self) -> bool:
        return bool(self.waiting or self.in_flight)

    def new_batch(self) -> Batch:
        self.waiting.append(batch := Batch(self.replay_time))
        self.more.set()
        return batch

    def next_batch(self) -> Batch:
        """An order whose caller has given up is not sent."""
        self.in_flight.append(batch := self.waiting.popleft())
        batch.items = [item for item in batch.items if isinstance(item, Report) or not item.answer.done()]
        self.owed.extend(report for report in batch.reports() if report.receipt)
        return batch

    def set_aside(self, error: Exception) -> None:
        """There is no stream. The next opening will tell the server all that these reports say."""
        while self.waiting:
            self.waiting[0].give_up(error)
            self.next_batch()
        while self.in_flight:
            (batch := self.in_flight.popleft()).give_up(error)
            for report in batch.reports():
                if report.apply is not None:
                    report.apply()

    def take(self, response: pb.TradeResponse, *, is_opening: bool = False) -> None:
        if response.batch_id and not is_opening:
            self._answer(response)
        for each in response.receipts:
            self._receive(each)
        for order_id in response.released:
            self.working.done(order_id)
        self.stops.extend(from_message(stop, StopNotice) for stop in response.stops)
        self._on_change()

    def release(self, question: Question) -> None:
        """Its caller has given up, so it was never sent. A `done` that is already on its way has the same effect."""
        order_id = question.order.id
        later = (item for batch in (*self.in_flight, *self.waiting) for item in batch.reports())
        if any(report.message.done == order_id for report in later):
            return
        if question.ref is None:
            self.add(Report(pb.TradeMessage(done=order_id), partial(self.working.done, order_id)))
        elif self.working.withdraw(question.order):
            self.diverged.set()
        else:
            self.add(Report(pb.TradeMessage(refused=order_id), partial(self.working.refused, order_id)))

    def _expire(self, batch: Batch) -> None:
        batch.give_up(Unavailable(grpc.StatusCode.DEADLINE_EXCEEDED, f"no verdict came within {self._timeout:g} s"))

    def _answer(self, reply: pb.TradeResponse) -> None:
        items = self.in_flight[0].items if self.in_flight else None
        asked = [item.order.id for item in items or () if isinstance(item, Question)]
        verdicts = reply.verdicts[:]
        if items is None or len(asked) != len(verdicts):
            raise nonsense("verdicts that match no batch")
        if any(verdict.accepted and verdict.order_id != each for verdict, each in zip(verdicts, asked, strict=True)):
            raise nonsense("the verdict of another order")
        stamp, at = from_message(reply.stamp, Stamp), from_timestamp(reply.time)
        decisions = iter([read_decision(verdict, stamp) for verdict in verdicts])
        batch, unwanted = self.in_flight.popleft(), dict[str, Question]()
        if batch.timer is not None:
            batch.timer.cancel()
        for item in items:
            if isinstance(item, Report):
                if unwanted:
                    unwanted.pop(item.message.done, None)
                if item.apply is not None:
                    item.apply()
                continue
            if decision := next(decisions):
                self.working.accept(item.order, item.ref, at)
            if not item.answer.done():
                item.answer.set_result(decision)
            elif decision:
                unwanted[item.order.id] = item
        for question in unwanted.values():
            self.release(question)

    def _receive(self, answer: pb.ReportReceipt) -> None:
        if not self.owed:
            raise nonsense("a receipt for no report")
        receipt, future = from_message(answer.receipt, Receipt), self.owed.popleft().receipt
        if not receipt.ok:  # nobody need be waiting for it
            log.warning("report %r of account %r is %s: %s", answer.id, answer.account, receipt.status, receipt.detail)
        if future is not None and not future.done():
            future.set_result(receipt)
