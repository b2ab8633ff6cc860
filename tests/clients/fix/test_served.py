"""The gateways, on books that a real server holds."""

import asyncio

from tests.clients.fix.messages import SETTINGS, message
from tickgate.clients import BlockingClient, Client
from tickgate.clients.fix import BlockingFixGateway, FixGateway

UNTIMED = "60="
FILL = message(f"35=8|37=X|17=e1|150=F|39=1|32=4|31=1.5|{UNTIMED}")


async def held(client):
    return [(each.account, each.instrument, each.quantity) for each in await client.positions()]


async def test_an_order_is_followed_through_a_fill_and_a_replace(client):
    async with await client.open_book("fix") as book:
        gateway = FixGateway(book, SETTINGS)
        assert await gateway.from_trader(message())
        assert (await gateway.from_trader(message())).verdict.reason == "DUPLICATE_ORDER"
        gateway.from_exchange(FILL)
        assert await gateway.from_trader(message("35=G|11=o2|41=o1|38=15"))
        gateway.from_exchange(message("35=8|37=X|17=e2|150=5|39=1|11=o2|41=o1"))
        await book.flush()
        assert [(each.order.id, each.order.quantity) for each in book.working()] == [("o2", 15)]
    assert await held(client) == [("A", "OZB 2027-03 C 115", 4)]


async def test_the_blocking_gateway_does_the_same(server, client):
    def trade():
        with BlockingClient(server.address, timeout=30) as blocking, blocking.open_book("fix") as book:
            gateway = BlockingFixGateway(book, SETTINGS)
            answers = [gateway.from_trader(message()), gateway.from_exchange(FILL)]
            answers.append(gateway.from_exchange(message("35=8|37=X|17=e2|150=4|39=4")))
            book.flush()
            return [each.forward for each in answers], book.working()

    assert await asyncio.to_thread(trade) == ([True] * 3, [])
    assert await held(client) == [("A", "OZB 2027-03 C 115", 4)]


async def test_with_no_book_an_order_is_rejected_and_a_cancel_still_goes(server):
    async with Client(server.address, timeout=30) as client:
        async with await client.open_book("fix") as book:
            gateway = FixGateway(book, SETTINGS)
        answer = await gateway.from_trader(message())
        assert (answer.forward, answer.reply[58][:12]) == (False, b"UNAVAILABLE:")
        assert await gateway.from_trader(message("35=F|41=o1"))
        assert gateway.from_exchange(FILL).problem == "the book is closed"
