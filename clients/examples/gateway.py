"""A small order gateway. It sends on only the orders that tickgate accepts, and reports what becomes of them.

python clients/examples/gateway.py 127.0.0.1:50551
"""

import asyncio
import sys
from uuid import uuid4

from tickgate.clients import Book, Client, ClientError
from tickgate.rules import Fill, Order, Side

ORDERS = [
    Order("OZB 2027-03 C 115", "buy", 10, "1'35", account="A1", id="py-1"),
    Order("OZB 2027-03 C 115", "buy", 10, "1.55", account="A1", id="py-2"),
    Order("GF 2027-03 P 300", "sell", 3, "CAB", account="A1", id="py-3"),
]


async def route(book: Book, order: Order) -> str:
    try:
        verdict = await book.new(order)
    except ClientError as error:  # no verdict is never an accept
        return f"{order.id} held back: {error}"
    if not verdict:
        return f"{order.id} rejected: {verdict.reason} ({verdict.rule}) {verdict.detail}"
    return f"{order.id} sent to the exchange at ${verdict.premium_usd} a contract"


async def hear_from_the_exchange(book: Book) -> None:
    """This stands in for execution reports: one contract of each order fills, and the rest is cancelled."""
    for order in [working.order for working in book.working()]:
        fill = Fill(uuid4().hex, order.account, order.series, Side(order.side), 1, str(order.premium))
        receipt = book.fill(order.id, fill)  # reports never wait, and are kept through an outage
        book.done(order.id)
        print(f"{order.id} filled 1 for ${(await receipt).premium_usd}, and the rest is released")


async def watch_for_stops(book: Book) -> None:
    async for stop in book.stops():
        print(f"cancel {', '.join(stop.order_ids)} at the exchange: {stop.detail}")


async def main(addresses: list[str]) -> None:
    # After a restart, a gateway passes the orders that still rest at the exchange as `working`.
    async with Client(addresses, gateway="python-example") as gate, await gate.open_book("python-example") as book:
        watching = asyncio.create_task(watch_for_stops(book))
        # These tasks share one stream, and their orders go out as one batch.
        for line in await asyncio.gather(*(route(book, order) for order in ORDERS)):
            print(line)
        await hear_from_the_exchange(book)
    await watching


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1:] or ["127.0.0.1:50551"]))
