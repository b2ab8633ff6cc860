"""Many tasks' orders on one stream. Whatever gathers while the last write is in flight goes out as one batch."""

import asyncio
from collections import deque
from contextlib import suppress
from typing import NoReturn

import grpc

from tickgate.clients.connection import Connection, Link, answering
from tickgate.clients.errors import Unavailable, closed, nonsense, translate
from tickgate.rules import InputError
from tickgate.rules.model.instruments import LONGEST_NAME
from tickgate.v1 import orders_pb2 as pb
from tickgate.wire.bounds import ADMITTED_KEY, LARGEST_BATCH
from tickgate.wire.replies import Decision
from tickgate.wire.verdicts import read_decisions

Call = grpc.aio.StreamStreamCall[pb.CheckStreamRequest, pb.CheckStreamResponse]

# A batch has one deadline, its first order's, so it takes no order that comes this much later.
_GATHERS_FOR = 0.01
_FIRST_BATCH = 64
_MOST_LEGS = 512  # so that a batch of long spreads still fits in a message


class _Batch:
    def __init__(self, timeout: float, min_sequence: int, closes: float) -> None:
        self.timeout = timeout
        self.min_sequence = min_sequence
        self.closes = closes
        self.orders: list[pb.Order] = []
        self.legs = 0
        self.answers: list[asyncio.Future[Decision]] = []
        self.timer: asyncio.TimerHandle | None = None

    def answer(self, reply: pb.CheckStreamResponse) -> None:
        try:
            decisions = read_decisions(reply)
        except ArithmeticError:
            raise nonsense("an amount that is not a number") from None
        # A reply that came twice would hand each later order the verdict of the one before.
        first = decisions[0]
        if first.order_id != self.orders[0].id and (first.order_id or first.accepted):
            raise nonsense("the verdict of another order")
        for answer, decision in zip(self.answers, decisions, strict=True):
            if not answer.done():
                answer.set_result(decision)
        self.end(None)

    def end(self, error: Exception | None) -> None:
        if self.timer is not None:
            self.timer.cancel()
        if error is not None:
            for answer in self.answers:
                if not answer.done():
                    answer.set_exception(error)


class OrderStream:
    """An order is never sent twice or late. When the stream breaks, every pending check fails at once."""

    def __init__(self, connection: Connection, timeout: float) -> None:
        self._connection = connection
        self._timeout = timeout
        self._loop = asyncio.get_running_loop()
        self._waiting: deque[_Batch] = deque()
        self._in_flight: deque[_Batch] = deque()
        self._batch_size = LARGEST_BATCH
        self._more = asyncio.Event()
        self._link: Link | None = None
        self._task: asyncio.Task[None] | None = None

    def send(self, order: pb.Order, timeout: float, min_sequence: int) -> asyncio.Future[Decision]:
        batch = self._waiting[-1] if self._waiting else None
        if (
            batch is None
            or batch.timeout != timeout
            or batch.min_sequence != min_sequence
            or len(batch.orders) >= self._batch_size
            or batch.legs >= _MOST_LEGS
            or self._loop.time() > batch.closes
        ):
            batch = self._new_batch(timeout, min_sequence)
        batch.orders.append(order)
        batch.legs += len(order.legs) or len(order.series) // LONGEST_NAME
        batch.answers.append(answer := self._loop.create_future())
        return answer

    async def close(self) -> None:
        task = self._task
        self._break(closed())
        if task is not None:
            await asyncio.wait([task])

    def _new_batch(self, timeout: float, min_sequence: int) -> _Batch:
        if not 0 <= min_sequence < 2**64:
            raise InputError(f"min_sequence: {min_sequence} is not a state number")
        batch = _Batch(timeout, min_sequence, self._loop.time() + min(_GATHERS_FOR, timeout / 10))
        batch.timer = self._loop.call_later(timeout, self._expire, batch)
        # When the server is idle the first batch is kept small, so that it works while the rest gather.
        self._batch_size = LARGEST_BATCH if self._waiting or self._in_flight else _FIRST_BATCH
        self._waiting.append(batch)
        self._more.set()
        if self._task is None:
            self._task = asyncio.create_task(self._run())
        return batch

    def _expire(self, batch: _Batch) -> None:
        error = Unavailable(grpc.StatusCode.DEADLINE_EXCEEDED, f"no verdict came within {batch.timeout:g} s")
        batch.end(error)
        if batch in self._waiting:
            self._waiting.remove(batch)
        elif batch.timeout >= self._timeout:
            self._break(error)
        else:  # one caller's short deadline is no reason to give up on the server yet
            patience, batch.timeout = self._timeout - batch.timeout, self._timeout
            batch.timer = self._loop.call_later(patience, self._expire, batch)

    def _break(self, error: Exception) -> None:
        task, link, self._task, self._link = self._task, self._link, None, None
        for batches in (self._in_flight, self._waiting):
            while batches:
                batches.popleft().end(error)
        if link is not None and isinstance(error, Unavailable):
            self._connection.abandon(link)
        if task is not None and task is not asyncio.current_task():
            task.cancel()

    async def _run(self) -> None:
        try:
            link, call = await self._connection.attempt(self._open)
            self._link = link
            writing = asyncio.create_task(self._write(call))
            try:
                await self._read(link, call)
            finally:
                writing.cancel()
                call.cancel()
        except (Exception, asyncio.CancelledError) as error:
            if self._task is asyncio.current_task():  # or else the stream was broken already, and may be open anew
                cut = Unavailable(grpc.StatusCode.CANCELLED, "the channel was closed")
                self._break(error if isinstance(error, Exception) else cut)

    async def _open(self, link: Link) -> tuple[Link, Call]:
        """Nothing is written until the server lets us in: a write that met its refusal would hide the cause."""
        call = link.orders.CheckStream(metadata=self._connection.metadata)
        try:
            async with answering(link, self._timeout / len(self._connection.addresses)):
                if ADMITTED_KEY not in dict(iter(await call.initial_metadata())):
                    await call.read()  # raises the refusal
                    raise nonsense("neither a welcome nor a refusal")
        except BaseException:
            call.cancel()
            raise
        return link, call

    async def _write(self, call: Call) -> None:
        with suppress(grpc.aio.BaseError, asyncio.InvalidStateError):  # the reader learns why the call ended
            while await self._more.wait():
                self._more.clear()
                while self._waiting:
                    self._in_flight.append(batch := self._waiting.popleft())
                    least = max(batch.min_sequence, self._connection.least_sequence)
                    await call.write(pb.CheckStreamRequest(orders=batch.orders, min_sequence=least))

    async def _read(self, link: Link, call: Call) -> NoReturn:
        has_others = len(self._connection.addresses) > 1
        try:
            while isinstance(reply := await call.read(), pb.CheckStreamResponse):
                if not self._in_flight or len(reply.verdicts) != len(self._in_flight[0].orders):
                    raise nonsense("verdicts that match no batch")
                self._in_flight[0].answer(reply)
                self._in_flight.popleft()
                if has_others:
                    self._connection.saw(reply.stamp.sequence)
                    if reply.verdicts[0].reason == pb.REASON_UNAVAILABLE:
                        raise Unavailable(grpc.StatusCode.UNAVAILABLE, f"{link.address}: {reply.verdicts[0].detail}")
        except grpc.aio.AioRpcError as error:
            raise translate(error, link.address) from None
        raise Unavailable(grpc.StatusCode.UNAVAILABLE, f"{link.address} ended the stream")
