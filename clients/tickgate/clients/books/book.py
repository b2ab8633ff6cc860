"""A gateway's book, for asyncio."""

import asyncio
from collections.abc import AsyncGenerator
from copy import copy
from datetime import datetime
from functools import partial
from typing import Self

import grpc

from tickgate.clients.books.requests import Question, Report, require_sendable
from tickgate.clients.books.stream import BookStream
from tickgate.clients.errors import ClientError, Unavailable
from tickgate.rules import Bust, Fill, FillCorrection, InputError, Order, Receipt, WorkingOrder
from tickgate.rules.model.errors import quoted
from tickgate.rules.tracking.repeats import Repeats
from tickgate.v1 import clearing_pb2
from tickgate.v1 import trade_pb2 as pb
from tickgate.wire.books import StopNotice
from tickgate.wire.messages import to_message
from tickgate.wire.orders import unsendable, write_order
from tickgate.wire.replies import Decision


class Book:
    """One gateway's tracked orders. `Client.open_book` makes one. `ref` is the id of an order or of its replace.

    Only `new` and `replace` wait for the server. The rest are reports, which are kept through any outage, and
    delivered when the book has opened again by itself.
    """

    def __init__(self, stream: BookStream) -> None:
        self.name = stream.name
        self._stream = stream
        self._mailbox = stream.mailbox
        self._working = stream.mailbox.working
        self._repeats = Repeats()
        self._is_closing = False

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    @property
    def is_open(self) -> bool:
        """Whether orders can be judged now."""
        return self._stream.trouble is None

    @property
    def is_closed(self) -> bool:
        """Whether it has ended for good: it was closed, or another gateway has opened its name."""
        return self._stream.is_over

    async def new(self, order: Order) -> Decision:
        """The verdict. An accept reserves the order's quantity until it fills or is done.

        Raises Unavailable if none came: then do not send the order. If that happens, or the caller is cancelled, an
        accept that comes later is released.
        """
        return await self._ask(order, None)

    async def replace(self, ref: str, order: Order) -> Decision:
        """As `new`. `order` has the replace's own id, and the new total quantity with fills included."""
        return await self._ask(order, ref)

    def cancel(self, ref: str) -> None:
        """A cancel may always be sent. It releases nothing, since the order can fill until it is done."""
        self._report(Report(require_sendable(lambda: pb.TradeMessage(cancel=_text(ref)))))

    def replaced(self, ref: str) -> None:
        """The exchange has made the replace with this id, which the order goes by from now on."""
        message = require_sendable(lambda: pb.TradeMessage(replaced=_text(ref)))
        self._report(Report(message, partial(self._working.replaced, ref)))

    def refused(self, ref: str) -> None:
        """The exchange has refused the replace with this id, or it was accepted here and never sent."""
        message = require_sendable(lambda: pb.TradeMessage(refused=_text(ref)))
        self._report(Report(message, partial(self._working.refused, ref)))

    def done(self, ref: str) -> None:
        """The order was cancelled, rejected or has expired, or it was accepted here and never sent."""
        message = require_sendable(lambda: pb.TradeMessage(done=_text(ref)))
        self._report(Report(message, partial(self._working.done, ref)))

    def fill(self, ref: str, fill: Fill) -> asyncio.Future[Receipt]:
        """Gives the receipt, once the fill is journalled. It need not be awaited: one that is not `ok` is logged."""
        written = to_message(fill, clearing_pb2.Fill)
        message = require_sendable(lambda: pb.TradeMessage(fill=pb.OrderFill(ref=_text(ref), fill=written)))
        if self._repeats.is_repeat(ref, fill):  # its order has it already, and another may have that id by now
            message.fill.ref = ref = ""
        receipt = asyncio.get_running_loop().create_future()
        self._report(Report(message, partial(self._working.fill, ref, fill), receipt))
        return receipt

    def amend(self, amendment: Bust | FillCorrection) -> asyncio.Future[Receipt]:
        """Bust or correct a fill. That reopens no order."""
        if isinstance(amendment, Bust):
            message = pb.TradeMessage(bust=to_message(amendment, clearing_pb2.Bust))
        elif isinstance(amendment, FillCorrection):
            message = pb.TradeMessage(correct=to_message(amendment, clearing_pb2.FillCorrection))
        else:
            raise InputError(f"{quoted(amendment)} is neither a Bust nor a FillCorrection")
        receipt = asyncio.get_running_loop().create_future()
        self._report(Report(require_sendable(lambda: message), None, receipt))
        return receipt

    def working(self) -> list[WorkingOrder]:
        """The orders that the book would open with. After `flush` they reflect every report."""
        return list(self._working)

    def find(self, ref: str) -> WorkingOrder | None:
        return self._working.get(ref)

    async def flush(self) -> None:
        """Wait, through any outage, until the book is open and the server has every report so far."""
        mailbox = self._mailbox
        last = (mailbox.waiting or mailbox.in_flight or [None])[-1]
        await self._stream.until(lambda: self.is_open and last not in mailbox.waiting and last not in mailbox.in_flight)
        if mailbox.owed:
            owed = mailbox.owed[-1]
            await self._stream.until(lambda: all(each is not owed for each in reversed(mailbox.owed)))

    async def stops(self) -> AsyncGenerator[StopNotice, None]:
        """The kill switches and halts that bear on working orders, as they come. It ends when the book does."""
        stream, stops = self._stream, self._mailbox.stops
        while stops or not stream.is_over:
            await stream.until(lambda: bool(stops) or stream.is_over)
            if stops:
                yield stops.popleft()

    def replay_at(self, time: datetime) -> None:
        """For the server that replays files: what follows happens at this time."""
        self._mailbox.replay_time = time

    async def close(self) -> None:
        """Deliver the last reports and end the stream. Orders that are still working stay reserved.

        Raises Unavailable if a fill, bust or correction could not be delivered within the client's `command_timeout`.
        """
        stream, mailbox, was_over = self._stream, self._mailbox, self._stream.is_over
        self._is_closing = True
        try:
            async with asyncio.timeout(stream.command_timeout if self.is_open or self._owed() else stream.timeout):
                while not stream.is_over:
                    # A late accept must be released before the end.
                    await stream.until(lambda: stream.is_over or (self.is_open and not mailbox.is_busy()))
                    mailbox.new_batch().is_last = True
                    await stream.until(lambda: not self.is_open)
        except TimeoutError:
            pass
        finally:
            await stream.stop(Unavailable(grpc.StatusCode.CANCELLED, "the book is closed"))
        if not was_over and (owed := self._owed()):
            raise Unavailable(grpc.StatusCode.DEADLINE_EXCEEDED, f"reports that have had no receipt: {owed:,}")

    def _owed(self) -> int:
        unsent = sum(bool(report.receipt) for batch in self._mailbox.waiting for report in batch.reports())
        return len(self._mailbox.owed) + unsent

    async def _ask(self, order: Order, ref: str | None) -> Decision:
        self._require_usable()
        if self._stream.trouble is not None:
            raise _anew(self._stream.trouble)
        try:
            written = write_order(order)
            if ref is None:
                message = pb.TradeMessage(new=written)
            else:
                message = require_sendable(lambda: pb.TradeMessage(replace=pb.Replace(ref=_text(ref))))
                message.replace.order.CopyFrom(written)
        except InputError as error:
            return unsendable(order, error)
        answer: asyncio.Future[Decision] = asyncio.get_running_loop().create_future()
        self._mailbox.add(question := Question(message, order, ref, answer))
        try:
            return await answer
        except asyncio.CancelledError:
            if answer.done() and not answer.cancelled() and not answer.exception() and answer.result():
                self._mailbox.release(question)  # the verdict and the cancellation came together
            raise

    def _report(self, report: Report) -> None:
        self._require_usable()
        self._mailbox.add(report)
        if self._stream.trouble is not None and not self._stream.is_opening:
            self._mailbox.set_aside(self._stream.trouble)

    def _require_usable(self) -> None:
        if self._is_closing:
            raise ClientError(grpc.StatusCode.CANCELLED, "the book is closed")
        if self._stream.is_over and self._stream.trouble:
            raise _anew(self._stream.trouble)


def _anew(error: Exception) -> Exception:
    """One that is raised again and again would gather every traceback."""
    return type(error)(error.code, str(error)) if isinstance(error, ClientError) else copy(error)


def _text(ref: str) -> str:
    if not isinstance(ref, str):
        raise InputError(f"ref: {quoted(ref)} is not text")
    return ref
