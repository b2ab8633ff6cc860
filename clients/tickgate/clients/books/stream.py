"""Keeps a book open: it opens a stream, and whenever that breaks, opens another from the list of working orders."""

import asyncio
import logging
import secrets
from collections.abc import Callable
from contextlib import suppress

import grpc

from tickgate.clients.books.holder import at_the_holder
from tickgate.clients.books.mailbox import Mailbox
from tickgate.clients.books.requests import opening
from tickgate.clients.books.working import WorkingList
from tickgate.clients.connection import Connection, Link, answering
from tickgate.clients.errors import ClientError, Unavailable, nonsense, translate
from tickgate.rules import InputError
from tickgate.v1 import trade_pb2 as pb
from tickgate.wire.bounds import ADMITTED_KEY
from tickgate.wire.messages import from_timestamp, to_timestamp

log = logging.getLogger("tickgate.clients")

Call = grpc.aio.StreamStreamCall[pb.TradeRequest, pb.TradeResponse]

_FIRST_PAUSE, _LONGEST_PAUSE = 0.02, 0.5


class BookStream:
    """`trouble` is why no order can be judged now, if none can. Once `is_over`, that is for good.

    It has a connection of its own, since it must follow the replica that holds the books.
    """

    def __init__(
        self,
        name: str,
        working: WorkingList,
        connection: Connection,
        least_sequence: Callable[[], int],
        timeouts: tuple[float, float],
    ) -> None:
        self.name = name
        self.timeout, self.command_timeout = timeouts
        self.mailbox = Mailbox(working, self.timeout, self._changed)
        self.trouble: Exception | None = _down("the book is not open yet")
        self.is_over = self.is_opening = False
        self._first = pb.Opening(book=name, replace_restates_open=working.restates_open, run=secrets.randbits(63))
        self._connection = connection
        self._least_sequence = least_sequence
        self._change: asyncio.Event | None = None
        self._task: asyncio.Task[None] | None = None

    async def start(self) -> None:
        """Raises if no address opens the book."""
        try:
            self._task = asyncio.create_task(self._run(await at_the_holder(self._reopen)))
        except BaseException:
            await self._connection.close()
            raise

    async def until(self, holds: Callable[[], bool]) -> None:
        """Raises the trouble if the book ends first."""
        while not holds():
            if self.is_over and self.trouble:
                raise self.trouble
            self._change = self._change or asyncio.Event()
            await self._change.wait()

    async def stop(self, cause: Exception) -> None:
        self._end(cause)
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])
        await self._connection.close()

    def _changed(self) -> None:
        if self._change is not None:
            self._change.set()
            self._change = None

    def _end(self, cause: Exception) -> None:
        if not self.is_over:
            self.is_over, self.trouble = True, cause
            self.mailbox.set_aside(cause)
            for report in self.mailbox.owed:
                if report.receipt is not None and not report.receipt.done():
                    report.receipt.set_exception(cause)
            self._changed()

    async def _run(self, opened: tuple[Link, Call] | None) -> None:
        pause = _FIRST_PAUSE
        while not self.is_over:
            try:
                link, call = opened or await self._reopen()
                await self._converse(link, call)
            except (ClientError, InputError) as error:
                if isinstance(error, ClientError) and error.code is grpc.StatusCode.ABORTED:
                    self._end(error)  # two gateways must not take one name from each other for ever
                    break
                is_refusal = not isinstance(error, Unavailable)  # which someone may have to put right
                if self.trouble is None or (is_refusal and str(error) not in str(self.trouble)):
                    log.warning("the book %r will open again: %s", self.name, error)
                pause = min(pause * 2, _LONGEST_PAUSE) if self.trouble else _FIRST_PAUSE
                self.trouble = _down(f"the book is not open: {error}")
                self.mailbox.set_aside(self.trouble)
                self._changed()
                opened = None
                await asyncio.sleep(pause)
        await self._connection.close()

    async def _reopen(self) -> tuple[Link, Call]:
        return await self._connection.attempt(self._open)

    async def _open(self, link: Link) -> tuple[Link, Call]:
        """Reports that come meanwhile wait their turn, so that the list stands still."""
        call, mailbox = link.trade.Trade(metadata=self._connection.metadata), self.mailbox
        try:
            async with answering(link, self.timeout):
                if ADMITTED_KEY not in dict(iter(await call.initial_metadata())):
                    await call.read()  # raises the refusal
                    raise nonsense("neither a welcome nor a refusal")
            if self.trouble is not None:
                mailbox.set_aside(self.trouble)
            mailbox.diverged.clear()
            self.is_opening, owed = True, [report.message for report in mailbox.owed]
            for request in opening(self._first, list(mailbox.working), owed):
                request.batch_id = 1
                if mailbox.replay_time is not None:
                    request.replay_time.CopyFrom(to_timestamp(mailbox.replay_time))
                async with answering(link, self.command_timeout):
                    reply = await self._exchange(link, call, request)
        except BaseException:
            call.cancel()
            raise
        finally:
            self.is_opening = False
        mailbox.working.opened(from_timestamp(reply.time))
        self.trouble, self._first.resumes = None, True
        self._changed()
        return link, call

    async def _exchange(self, link: Link, call: Call, request: pb.TradeRequest) -> pb.TradeResponse:
        with suppress(grpc.aio.BaseError, asyncio.InvalidStateError):  # the read learns why the call ended
            await call.write(request)
        while True:
            self.mailbox.take(response := await _read(link, call), is_opening=True)
            if response.batch_id:
                return response

    async def _converse(self, link: Link, call: Call) -> None:
        work = self._write(call), self._read(link, call), self._watch(link), self._await_divergence()
        tasks = [asyncio.create_task(each) for each in work]
        try:
            ended, _ = await asyncio.wait(tasks[1:], return_when=asyncio.FIRST_COMPLETED)
            await asyncio.gather(*ended)
        except Unavailable:
            self._connection.abandon(link)
            raise
        finally:
            for task in tasks:
                task.cancel()
            call.cancel()

    async def _read(self, link: Link, call: Call) -> None:
        mailbox = self.mailbox
        while True:
            response = await _read(link, call)
            is_last = bool(response.batch_id and mailbox.in_flight and mailbox.in_flight[0].is_last)
            mailbox.take(response)
            if is_last:
                while mailbox.owed:
                    mailbox.take(await _read(link, call))
                return self._end(ClientError(grpc.StatusCode.CANCELLED, "the book is closed"))

    async def _write(self, call: Call) -> None:
        mailbox = self.mailbox
        with suppress(grpc.aio.BaseError, asyncio.InvalidStateError):  # the reader learns why the call ended
            while await mailbox.more.wait():
                mailbox.more.clear()
                while mailbox.waiting:
                    await call.write(mailbox.next_batch().request(self._least_sequence()))

    async def _await_divergence(self) -> None:
        await self.mailbox.diverged.wait()
        raise ClientError(grpc.StatusCode.CANCELLED, "a replace that was given up shares its id with another")

    async def _watch(self, link: Link) -> None:
        """Raises once a request has been the oldest unanswered for a whole timeout."""
        in_flight = self.mailbox.in_flight
        while True:
            oldest = in_flight[0] if in_flight else None
            await asyncio.sleep(self.command_timeout if oldest and oldest.is_last else self.timeout)
            if in_flight and in_flight[0] is oldest:
                raise Unavailable(grpc.StatusCode.DEADLINE_EXCEEDED, f"{link.address} does not answer")


async def _read(link: Link, call: Call) -> pb.TradeResponse:
    try:
        response = await call.read()
    except grpc.aio.AioRpcError as error:
        raise translate(error, link.address) from None
    if not isinstance(response, pb.TradeResponse):
        raise _down(f"{link.address} ended the stream")
    return response


def _down(cause: str) -> Unavailable:
    return Unavailable(grpc.StatusCode.UNAVAILABLE, cause)
