"""`demo`."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from importlib.resources import as_file, files
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from tickgate.cli.options.common import asynchronous
from tickgate.cli.output.reports import VerdictReport, print_outcomes
from tickgate.cli.rows.sending import Sender
from tickgate.cli.rows.timeline import time_of
from tickgate.cli.servers.spawning import spawn_server
from tickgate.clients import Book, Client
from tickgate.clients.files import parse_time, read_events, read_orders
from tickgate.rules import Fill, Order, Side, load_rulebook
from tickgate.rules.model.times import iso, spoken

_MORNING, _EVENING = parse_time("2027-01-22T10:00"), parse_time("2027-01-22T19:00")
_DOW = "OYM 2027-03 C 48000"


@click.command()
@asynchronous
async def demo() -> None:
    """Start a server, stream sample orders to it, and expire a contract.

    It runs on a simulated clock, on free loopback ports, and leaves nothing behind.

    \b
      tickgate demo
    """
    with as_file(files("tickgate.cli") / "sample" / "events.csv") as path:
        events = list(read_events(path, load_rulebook()))
    with as_file(files("tickgate.cli") / "sample" / "orders.csv") as path:
        orders = list(read_orders(path))
    with TemporaryDirectory(prefix="tickgate-demo-") as data:
        with _server(data, _MORNING, "Started a server") as address:
            async with Client(address, timeout=30) as client, await client.open_book("demo") as book:
                await Sender(client).send([row for row in events if time_of(row) <= _MORNING])
                click.echo("Published settlements, limits, a halt and positions. The verdicts on a stream of orders:\n")
                with VerdictReport("table") as report:
                    verdicts = await asyncio.gather(*(book.new(row.order) for row in orders))
                    report.add_all(list(zip(orders, verdicts, strict=True)))
                click.echo(f"\n{report.summary()}.\n")
                await _follow_orders(book)
        with _server(data, _EVENING, "Restarted it from its journal") as address:
            async with Client(address) as client:
                await Sender(client).send([row for row in events if time_of(row) > _MORNING])
                click.echo("Published the bond future's settlement, and so the February bond options expire:\n")
                await _wait_for_expiry(client)
                await print_outcomes(client.outcomes(follow=False), "table")


async def _follow_orders(book: Book) -> None:
    async def ask(order_id: str, quantity: int) -> None:
        verdict = await book.new(Order(_DOW, "buy", quantity, "1262", "A2", order_id))
        click.echo(f"  {order_id}: buy {quantity} {_DOW}  {verdict.reason or 'ACCEPT'}")

    click.echo("An accepted order counts until it ends. A2 has room for 50 YM, and 90 of these calls weigh 48.6:\n")
    await ask("t1", 90)
    await ask("t2", 90)
    await book.fill("t1", Fill("f1", "A2", _DOW, Side.BUY, 10, "1262"))
    book.done("t1")
    click.echo("  t1 fills 10, and the rest is cancelled")
    await ask("t3", 80)
    for working in book.working():
        book.done(working.order.id)
    click.echo()


@contextmanager
def _server(data: str, clock: datetime, news: str) -> Iterator[str]:
    with spawn_server(Path(data), "--clock", iso(clock)) as server:
        click.secho(f"{news} on {server.address}, with a SIMULATED clock at {spoken(clock)}.", bold=True)
        yield server.address


async def _wait_for_expiry(client: Client) -> None:
    async for _ in client.outcomes():
        if not any(each.instrument.startswith("OZB 2027-02 ") for each in await client.positions(products=["OZB"])):
            return
