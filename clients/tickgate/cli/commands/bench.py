"""`bench`."""

import sys

import click

from tickgate.cli.bench.rounds import BATCH, measure
from tickgate.cli.options.common import Between, asynchronous, format_option
from tickgate.cli.output.tables import Output

_MEANINGS = {
    "tracked_ratio": f"tracked orders a second with every control, at {BATCH} a message, over an echo server's",
    "busy_feed_ratio": "the same under 1,000 market events a second, over quiet",
    "filling_ratio": "the same with one order in twenty filling, over none",
    "tenfold_cost_ratio": "cost of a tracked order with ten times the series, accounts and working orders",
    "halt_acknowledgement_ratio": "time to acknowledge a halt under that load, over idle",
    "echo_ratio": "untracked orders a second with no controls, over the echo server's",
    "controls_ratio": "the same with every control",
    "nanos_ratio": "the same with no controls, sent as premium_nanos",
    "halted_ratio": "the same with no controls, in a halt",
    "mirror_ratio": "untracked orders a second, over a server that returns the bytes unread",
    "coalescing_gain": f"{BATCH} tasks calling client.check, over one order a message",
    "latency_ratio": "median round trip of one order, ours over the echo server's",
    "latency_p99_ratio": "the same at the 99th percentile",
    "tracked_latency_ratio": "median round trip of one tracked order with every control, over the echo server's",
    "tracked_latency_p99_ratio": "the same at the 99th percentile",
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

    The server runs as shipped, with metrics and the decision log on. It takes about two minutes.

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
