"""`simulate`."""

import asyncio
import signal
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import click

from tickgate.cli.options.common import Between, Target, asynchronous, edition_option, overlay_option, server_options
from tickgate.cli.simulation.driver import Simulation
from tickgate.rules import InputError, load_rulebook
from tickgate.rules.model.times import spoken


@click.command()
@click.option(
    "--duration",
    type=Between(0, 10**9),
    metavar="SECONDS",
    help="Real seconds to run for. Default: until Ctrl-C or SIGTERM.",
)
@click.option(
    "--rate", type=click.IntRange(0, 20_000), default=200, metavar="COUNT", help="Orders a real second. Default: 200."
)
@click.option("--seed", type=int, default=1, help="Decides the prices, halts, positions and orders. Default: 1.")
@overlay_option
@edition_option
@server_options
@asynchronous
async def simulate(
    target: Target, duration: float | None, rate: int, seed: int, overlay: Sequence[Path], edition: str
) -> None:
    """Drive a server with an invented market, halts, tracked orders, fills and expiries.

    The server must be on a simulated clock, whose speed sets the pace of the market.

    \b
      tickgate serve --clock 2027-01-20T13:00 --clock-speed 120
      tickgate simulate --duration 300
    """
    if "," in (target.address or ""):
        raise InputError("simulate keeps to one server's clock, so --server takes one address")
    rulebook = load_rulebook(*overlay, edition=edition)
    async with target.client() as client:
        simulation = Simulation(client, rulebook, seed)
        before = await simulation.status()
        await simulation.step(orders=0)
        stop = _stop_on_signal()
        click.echo(f"Simulating from {spoken(before.time)}, with seed {seed}.")
        work = simulation.keep_stepping(rate), simulation.follow_outcomes(before.outcomes), stop.wait()
        tasks = [asyncio.create_task(each) for each in work]
        ended, _ = await asyncio.wait(tasks, timeout=duration, return_when=asyncio.FIRST_COMPLETED)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        for task in ended:
            task.result()
        await simulation.close()
    click.echo(f"Stopped at {spoken(simulation.time or before.time)}.")
    click.echo(_tally("Commands", simulation.receipts))
    click.echo(_tally("Orders", simulation.verdicts))
    click.echo(_tally("Outcomes", simulation.outcomes))


def _stop_on_signal() -> asyncio.Event:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


def _tally(title: str, counts: Counter[str]) -> str:
    return f"{title}: " + (", ".join(f"{count:,} {name}" for name, count in counts.most_common()) or "none")
