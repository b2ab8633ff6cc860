"""One `Trade` call: a book's opening, and then its requests, each answered before the next is taken."""

import asyncio
from functools import lru_cache
from time import perf_counter

from google.protobuf.timestamp_pb2 import Timestamp

from tickgate.rules import InputError
from tickgate.rules.model.orders import require_label
from tickgate.rules.tracking.blotter import Blotter
from tickgate.server.decisions.segments import Kind
from tickgate.server.runtime.clock import ReplayClock
from tickgate.server.runtime.errors import Outage
from tickgate.server.services.order_path import OrderPath
from tickgate.server.trading.books import Books, Claim
from tickgate.server.trading.messages import Request, Taken, take, take_back, unavailable
from tickgate.server.trading.outbox import Outbox
from tickgate.server.transport.access import Identity
from tickgate.server.transport.calls import BUSY_CALLER, Context, write_and_read
from tickgate.server.transport.pacing import Lane
from tickgate.v1 import trade_pb2 as pb
from tickgate.wire.books import restore_all
from tickgate.wire.bounds import ADMITTED_KEY
from tickgate.wire.messages import from_timestamp


@lru_cache(maxsize=1)
def _time_field(seconds: int) -> bytes:
    return pb.TradeResponse(time=Timestamp(seconds=seconds)).SerializeToString()


class BookStream:
    _outbox: Outbox
    _claim: Claim

    def __init__(self, path: OrderPath, books: Books, identity: Identity, lane: Lane) -> None:
        self._path = path
        self._ledger = path.ledger
        self._books = books
        self._identity = identity
        self._lane = lane
        self._blotter: Blotter | None = None
        self._is_open = self._is_over = False

    async def serve(self, context: Context) -> None:
        await context.send_initial_metadata([(ADMITTED_KEY, "true")])
        try:
            async with asyncio.timeout(None) as deadline:
                self._outbox = Outbox(context.write, deadline)
                try:
                    await self._converse(context)
                finally:
                    self._leave()
        except TimeoutError as error:
            raise (self._outbox.ending if deadline.expired() else None) or error from None

    async def _converse(self, context: Context) -> None:
        outbox, reply, data = self._outbox, b"", await context.read()
        while isinstance(data, bytes):
            await self._lane.admit()
            outbox.is_answering = True
            if outbox.pushing is not None:
                await outbox.pushing
            reply = await self._answer(data)
            if self._is_over:
                break
            if outbox.has_news():
                reply += outbox.news()
            if len(data) >= BUSY_CALLER:
                data = await write_and_read(context, reply, self._answered)
            else:
                await context.write(reply)
                self._answered()
                data = await context.read()
        await self._finish(context, reply if self._is_over else b"")

    def _answered(self) -> None:
        self._outbox.is_answering = False
        self._outbox.push()

    async def _finish(self, context: Context, reply: bytes) -> None:
        """The gateway has no more to say. It gets the receipts that it is owed."""
        outbox = self._outbox
        outbox.is_answering = True
        if outbox.pushing is not None:
            await outbox.pushing
        await self._books.reports.written()
        if self._is_over and self._blotter and await asyncio.shield(self._books.retire(self._blotter, outbox)):
            reply += pb.TradeResponse(closed=True).SerializeToString()
        while reply or outbox.has_news():
            await context.write(reply + outbox.news())
            reply = b""

    def _leave(self) -> None:
        self._outbox.close()
        if self._blotter is not None and self._is_open:
            self._books.disconnect(self._blotter, self._outbox)
        elif self._blotter is not None:
            self._books.abandon(self._blotter)

    async def _answer(self, data: bytes) -> bytes:
        """Between reading the state and having the verdicts, nothing else can run."""
        path, ledger = self._path, self._ledger
        if ledger.stopping:
            await ledger.give_way()
        started = perf_counter()
        try:
            request = Request(data)
        except InputError:
            self._lane.charge(perf_counter() - started)
            raise
        blotter, rest, is_replay = self._blotter, request.rest, False
        if blotter is None or not self._is_open or rest is not None:
            rest = rest or pb.TradeRequest()
            blotter, is_replay = await self._prepare(rest), rest.HasField("replay_time")
            started = perf_counter()
        if request.min_sequence > ledger.sequence:
            await path.reach(request.min_sequence)
            started = perf_counter()
        self._require_book()
        at, identity = ledger.clock.now(), self._identity
        fault = path.fault(request.min_sequence, at) if self._is_open else "the book's opening has not ended"
        batch = unavailable(fault) if fault else ledger.core.blotters.batch(at, identity)
        taken = take(request.steps, blotter, identity, batch)
        if taken.reports:
            self._books.reports.add(taken.reports, blotter, self._outbox.add_receipt)
        reply = path.writer.write(taken.orders, taken.rulings, ledger.stamp, request.batch_id)
        seconds = perf_counter() - started
        path.seconds.observe(seconds)
        self._lane.charge(seconds)
        decisions = path.decisions
        written = decisions.record(at, identity.name, data, reply, Kind.TRADE, blotter.name) if decisions else None
        if written is not None or taken.unknown or (blotter.new_accounts and self._is_open):
            reply = await self._make_good(data, request, blotter, taken, written) or reply
        if taken.reports:
            await (self._books.reports.written() if is_replay else self._books.reports.room())
        self._is_over = rest is not None and rest.close
        return reply + _time_field(int(at.timestamp()))

    def _require_book(self) -> None:
        if self._outbox.ending is not None:
            raise self._outbox.ending
        if not self._books.tenure.holds():
            raise Outage(self._books.tenure.elsewhere())

    async def _prepare(self, request: pb.TradeRequest) -> Blotter:
        """Move a replay's clock, and take the request's part of the opening."""
        ledger, opening = self._ledger, request.opening
        if request.HasField("replay_time"):
            if not isinstance(ledger.clock, ReplayClock):
                raise InputError("replay_time: a live server judges by its own clock")
            await ledger.advance(from_timestamp(request.replay_time))
        if request.HasField("opening") == self._is_open:
            raise InputError(f"opening: {'the book is open already' if self._is_open else 'the book is not open yet'}")
        if self._blotter is None:
            require_label("book", opening.book)
            self._blotter, self._claim = await self._books.begin(opening, self._identity)
        elif opening.book:
            raise InputError("opening: only its first request names the book")
        blotter = self._blotter
        if not self._is_open:
            if fault := ledger.clock_fault():  # by a wrong clock, live orders would seem to have ended
                raise Outage(fault)
            started, blotters = perf_counter(), ledger.core.blotters
            restore_all(blotters, blotter, blotters.batch(ledger.clock.now(), self._identity), opening.working)
            self._lane.charge(perf_counter() - started)
            if not opening.more:
                await self._books.commit(blotter, self._claim, self._outbox)
                self._is_open, self._outbox.blotter = True, blotter
        return blotter

    async def _make_good(
        self, data: bytes, request: Request, blotter: Blotter, taken: Taken, written: "asyncio.Future[str] | None"
    ) -> bytes:
        """Wait for what must be on disk before an accept goes out. If that fails, gives the reply to send instead."""
        fault = "the request holds a message of no known kind" if taken.unknown else ""
        try:
            if written is not None:
                self._lane.charge_for_logging(len(data))
                fault = await written or fault
            if blotter.new_accounts and self._is_open:
                await self._books.record_use(blotter)
        except Outage as error:
            fault = str(error)
        self._require_book()
        if not fault:
            return b""
        ledger, writer, decisions = self._ledger, self._path.writer, self._path.decisions
        take_back(request.steps, [ruling.accepted for ruling in taken.rulings], blotter)
        writer.retract(taken.rulings)
        if taken.unknown:  # it may have been a fill, which must not be lost in silence
            raise InputError(f"messages: {fault}")
        reply = writer.write(taken.orders, [unavailable(fault)] * len(taken.orders), ledger.stamp, request.batch_id)
        if decisions and (written is None or not written.result()):
            decisions.record(ledger.clock.now(), blotter.owner, data, reply, Kind.TAKEN_BACK, blotter.name)
        return reply
