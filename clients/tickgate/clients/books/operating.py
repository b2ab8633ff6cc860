"""An operator's calls on gateways' books."""

from tickgate.clients.books.holder import at_the_holder
from tickgate.clients.connection import Connection
from tickgate.rules import OpenOrder
from tickgate.v1 import trade_pb2 as pb
from tickgate.wire.books import BookInfo
from tickgate.wire.messages import from_message


async def books(connection: Connection) -> list[BookInfo]:
    reply = await at_the_holder(lambda: connection.call(lambda link: link.trade.ListBooks, pb.ListBooksRequest()))
    return [from_message(book, BookInfo) for book in reply.books]


async def working_orders(connection: Connection, book: str) -> list[OpenOrder]:
    async def listed() -> list[OpenOrder]:
        replies = connection.stream(lambda link: link.trade.ListWorkingOrders, pb.ListWorkingOrdersRequest(book=book))
        return [from_message(order, OpenOrder) async for reply in replies for order in reply.orders]

    return await at_the_holder(listed)


async def close_book(connection: Connection, name: str, note: str) -> BookInfo:
    request = pb.CloseBookRequest(book=name, note=note)
    reply = await at_the_holder(lambda: connection.call(lambda link: link.trade.CloseBook, request))
    return from_message(reply.book, BookInfo)
