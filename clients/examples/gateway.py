"""A small order gateway: it asks tickgate about each order, and sends on only those that are accepted.

python clients/examples/gateway.py 127.0.0.1:50551
"""

import asyncio
import sys

from tickgate.clients import Client, ClientError
from tickgate.rules import Order

ORDERS = [
    Order("OZB 2027-03 C 115", "buy", 10, "1'35", account="A1", id="py-1"),
    Order("OZB 2027-03 C 115", "buy", 10, "1.55", account="A1", id="py-2"),
    Order("GF 2027-03 P 300", "sell", 3, "CAB", account="A1", id="py-3"),
]


async def route(gate: Client, order: Order) -> str:
    try:
        verdict = await gate.check(order)
    except ClientError as error:  # no verdict is never an accept
        return f"{order.id} held back: {error}"
    if not verdict:
        return f"{order.id} rejected: {verdict.reason} ({verdict.rule}) {verdict.detail}"
    return f"{order.id} sent to the exchange at ${verdict.premium_usd} a contract"


async def main(addresses: list[str]) -> None:
    async with Client(addresses, gateway="python-example") as gate:
        # These tasks share one stream, and their orders go out as one batch.
        for line in await asyncio.gather(*(route(gate, order) for order in ORDERS)):
            print(line)


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1:] or ["127.0.0.1:50551"]))
