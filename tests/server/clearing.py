"""What the tests of running servers share."""

import asyncio
from urllib.request import ProxyHandler, build_opener

from tests.rules.exercise.books import ZB, when
from tickgate.rules import Event, Position

PATIENCE = 60


def holdings(instrument, **accounts):
    return [Position(account, instrument, quantity) for account, quantity in accounts.items()]


def settlement(day, price="116"):
    return Event("settle", ZB, price, when(f"{day} 14:00"))


async def everything(client, after=0, **filters):
    return [each async for each in client.outcomes(after, follow=False, **filters)]


async def take(outcomes, count):
    async with asyncio.timeout(PATIENCE):
        return [await anext(outcomes) for _ in range(count)]


async def positions(client, **filters):
    return {(each.account, each.instrument): each.quantity for each in await client.positions(**filters)}


async def metric(server, sample):
    def scrape():
        with build_opener(ProxyHandler({})).open(f"http://{server.metrics_address}/metrics") as page:
            return page.read().decode().splitlines()

    (line,) = [line for line in await asyncio.to_thread(scrape) if line.startswith(f"tickgate_{sample} ")]
    return float(line.split()[-1])
