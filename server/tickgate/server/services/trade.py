"""The Trade service."""

from collections.abc import AsyncIterator, Awaitable, Callable

from tickgate.rules.admission.drafts import require_note
from tickgate.rules.tracking.views import open_orders
from tickgate.server.decisions.segments import Kind
from tickgate.server.runtime.chores import repeated
from tickgate.server.services.book_stream import BookStream
from tickgate.server.services.commands import pages, stamp_of
from tickgate.server.services.order_path import OrderPath
from tickgate.server.trading.books import Books
from tickgate.server.trading.stops import Lookout
from tickgate.server.transport.access import Identity
from tickgate.server.transport.calls import Context
from tickgate.server.transport.pacing import Lane
from tickgate.v1 import trade_pb2 as pb
from tickgate.wire.messages import to_message


class TradeService:
    WHOLE = ("Trade",)

    def __init__(self, path: OrderPath) -> None:
        self._path = path
        self._ledger = path.ledger
        self.books = Books(path.ledger, self._log_closing)

    def chores(self) -> list[Callable[[], Awaitable[None]]]:
        books = self.books
        return [books.reports.run, repeated(books.keep), repeated(Lookout(self._ledger, books).look)]

    async def trade(self, context: Context, identity: Identity, lane: Lane) -> None:
        await BookStream(self._path, self.books, identity, lane).serve(context)

    async def list_books(self, request: pb.ListBooksRequest, identity: Identity) -> pb.ListBooksResponse:
        await self._ledger.confirm()
        if self._ledger.core.state.gateways.owners:
            await self.books.tenure.require()
        return pb.ListBooksResponse(books=[to_message(book, pb.BookInfo) for book in self.books.visible(identity)])

    async def list_working_orders(
        self, request: pb.ListWorkingOrdersRequest, identity: Identity
    ) -> AsyncIterator[pb.ListWorkingOrdersResponse]:
        await self.books.tenure.require()
        blotter = self._ledger.core.blotters.by_name.get(self.books.find(request.book, identity).book)
        async for page in pages(open_orders(blotter) if blotter else ()):
            orders = [to_message(order, pb.OpenOrder) for order in page if identity.may_use(order.account)]
            yield pb.ListWorkingOrdersResponse(orders=orders)

    async def close_book(self, request: pb.CloseBookRequest, identity: Identity) -> pb.CloseBookResponse:
        require_note(request.note)
        book = await self.books.close(request.book, identity, request.note)
        return pb.CloseBookResponse(book=to_message(book, pb.BookInfo), stamp=stamp_of(self._ledger))

    def _log_closing(self, book: str, caller: str) -> None:
        if self._path.decisions is not None:
            self._path.decisions.record(self._ledger.clock.now(), caller, b"", b"", Kind.CLOSED, book)
