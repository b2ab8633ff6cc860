"""`bench`."""

import sys

import click

from tickgate.cli.bench.rounds import BATCH, measure
from tickgate.cli.options.common import Between, asynchronous, format_option
from tickgate.cli.output.tables import Output

_MEANINGS = {
    "echo_ratio": f"orders a second at {BATCH} a message, ours over an echo server's",
    "latency_ratio": "median round trip of one order, ours over the echo server's",
    "latency_p99_ratio": "the same at the 99th percentile",
    "coalescing_gain": f"{BATCH} tasks calling client.check, over one order a message",
    "tenfold_cost_ratio": "cost of an order with ten times the series, accounts and positions",
    "busy_feed_ratio": "orders a second under 1,000 market events a second, over quiet",
    "mirror_ratio": "orders a second, ours over a server that returns the bytes unread",
}


@click.command()
@click.option("--rounds", type=click.IntRange(1, 100), default=7, help="Default: 7.")
@click.option("--seconds", type=Between(0.01, 10), default=0.5, help="Of each load in a round. Default: 0.5.")
@click.option(
    "--orders", type=click.IntRange(BATCH, 2_000_000), default=128_000, help="Different ones. Default: 128,000."
)
@format_option
@asynchronous
async def bench(rounds: int, seconds: float, orders: int, style: str) -> None:
    """Measure the server against a bare gRPC echo server, on loopback.

    The server runs as shipped, with metrics and the decision log on. It takes about a minute.

    \b
      tickgate bench
      tickgate bench --rounds 15 --format jsonl
    """
    with click.progressbar(length=rounds, label="Measuring", file=sys.stderr, hidden=not sys.stderr.isatty()) as bar:
        measured = await measure(rounds, seconds, orders, bar.update)
    figures = {name: round(value, 3) if value < 100 else round(value) for name, value in measured.items()}
    with Output(style, list(figures), ("figure", "value", "meaning")) as output:
        if output.is_table:
            for name, value in figures.items():
                output.write({"figure": name, "value": f"{value:,}", "meaning": _MEANINGS.get(name)})
        else:
            output.write(figures)
