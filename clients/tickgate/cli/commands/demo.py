"""`demo`."""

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
from tickgate.cli.servers.judging import judged_live
from tickgate.cli.servers.spawning import spawn_server
from tickgate.clients import Client
from tickgate.clients.files import parse_time, read_events, read_orders
from tickgate.rules import load_rulebook
from tickgate.rules.model.times import iso, spoken

_MORNING, _EVENING = parse_time("2027-01-22T10:00"), parse_time("2027-01-22T19:00")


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
            async with Client(address, timeout=30) as client:
                await Sender(client).send([row for row in events if time_of(row) <= _MORNING])
                click.echo("Published settlements, limits, a halt and positions. The verdicts on a stream of orders:\n")
                with VerdictReport("table") as report:
                    async for batch in judged_live(client, iter(orders)):
                        for row, verdict in batch:
                            report.add(row, verdict)
                click.echo(f"\n{report.summary()}.\n")
        with _server(data, _EVENING, "Restarted it from its journal") as address:
            async with Client(address) as client:
                await Sender(client).send([row for row in events if time_of(row) > _MORNING])
                click.echo("Published the bond future's settlement, and so the February bond options expire:\n")
                await _wait_for_expiry(client)
                await print_outcomes(client.outcomes(follow=False), "table")


@contextmanager
def _server(data: str, clock: datetime, news: str) -> Iterator[str]:
    with spawn_server(Path(data), "--clock", iso(clock)) as server:
        click.secho(f"{news} on {server.address}, with a SIMULATED clock at {spoken(clock)}.", bold=True)
        yield server.address


async def _wait_for_expiry(client: Client) -> None:
    async for _ in client.outcomes():
        if not any(each.instrument.startswith("OZB 2027-02 ") for each in await client.positions(products=["OZB"])):
            return
