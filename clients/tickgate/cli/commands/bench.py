"""`bench`, and its studies. Each study is imported only when it is run, since some need an extra."""

import asyncio
import sys
from importlib.util import find_spec
from pathlib import Path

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


@click.group(invoke_without_command=True)
@click.option("--rounds", type=click.IntRange(1, 100), default=7, help="Default: 7.")
@click.option("--seconds", type=Between(0.01, 10), default=0.5, help="Of each load in a round. Default: 0.5.")
@click.option(
    "--orders", type=click.IntRange(BATCH, 2_000_000), default=128_000, help="Different ones. Default: 128,000."
)
@format_option
@click.pass_context
def bench(context: click.Context, rounds: int, seconds: float, orders: int, style: str) -> None:
    """Measure the server against a bare gRPC echo server, on loopback.

    The server runs as shipped, with metrics and the decision log on. It takes a few minutes.

    \b
      tickgate bench
      tickgate bench --rounds 15 --format jsonl
      tickgate bench expiry
    """
    if context.invoked_subcommand:
        return
    with click.progressbar(length=rounds, label="Measuring", file=sys.stderr, hidden=not sys.stderr.isatty()) as bar:
        measured = asyncio.run(measure(rounds, seconds, orders, bar.update))
    _show(measured, style)


@bench.command()
@click.option("--ending", type=click.IntRange(1000), default=10_000_000, help="Orders that end. Default: 10,000,000.")
@format_option
@asynchronous
async def tracking(ending: int, style: str) -> None:
    """Memory and cost with a million working orders, and over many that end."""
    from tickgate.cli.bench.studies.tracking import measure

    _show(await measure(ending), style)


@bench.command()
@click.option("--millions", type=click.IntRange(1, 100), default=2, help="Of orders. Default: 2.")
@format_option
@asynchronous
async def memory(millions: int, style: str) -> None:
    """Memory with 100,000 series, under orders, junk and a client that never reads.

    It can take half an hour, as no two of its two million junk orders are alike.
    """
    from tickgate.cli.bench.studies.memory import measure

    _show(await measure(millions), style)


@bench.command()
@click.option("--positions", type=click.IntRange(1000), default=100_000, help="Default: 100,000.")
@click.option("--series", type=click.IntRange(1, 100), default=100, help="Default: 100.")
@format_option
@asynchronous
async def expiry(positions: int, series: int, style: str) -> None:
    """The time that a large expiry takes, and how long orders wait meanwhile."""
    from tickgate.cli.bench.studies.expiry import measure

    _show(await measure(positions, series), style)


@bench.command()
@click.option("--days", type=click.IntRange(1, 30), default=3, help="Of the shorter history. Default: 3.")
@format_option
@asynchronous
async def age(days: int, style: str) -> None:
    """A start after some history, beside one after ten times as much."""
    from tickgate.cli.bench.studies.age import measure

    _show(await measure(days), style)


@bench.command()
@click.argument("nats_conf", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--halts", type=click.IntRange(2), default=2000, help="Default: 2,000.")
@format_option
@asynchronous
async def replicas(nats_conf: Path, halts: int, style: str) -> None:
    """The time that a halt takes to reach another replica.

    It needs nats-server, and starts three nodes with NATS_CONF, which is deploy/nats/nats.conf.
    """
    from tickgate.cli.bench.studies.replicas import measure

    _show(await measure(nats_conf, halts), style)


@bench.command("check-file")
@click.argument("other")
@click.option("--orders", type=click.IntRange(1000), default=200_000, help="Default: 200,000.")
@format_option
def check_file(other: str, orders: int, style: str) -> None:
    """The speed of `check` on a large CSV, over that of OTHER, another installation's command."""
    from tickgate.cli.bench.studies.check_file import measure

    _show(measure(other, orders), style)


@bench.command()
@format_option
def openpit(style: str) -> None:
    """A tracked order in-process, beside one through openpit."""
    if not find_spec("openpit"):
        raise click.UsageError("this benchmark needs openpit: pip install openpit")
    from tickgate.cli.bench.studies.versus_openpit import measure

    _show(measure(), style)


def _show(measured: dict[str, float], style: str) -> None:
    figures = {name: round(value, 3) if value < 100 else round(value) for name, value in measured.items()}
    with Output(style, list(figures), ("figure", "value", "meaning")) as output:
        if output.is_table:
            for name, value in figures.items():
                output.write({"figure": name, "value": f"{value:,}", "meaning": _MEANINGS.get(name)})
        else:
            output.write(figures)
