"""`check` and `explain`."""

import sys
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from pathlib import Path

import click
from msgspec.structs import asdict

from tickgate.cli.options.common import FILE, FILE_OR_PIPE, asynchronous, at_option, format_option, setting
from tickgate.cli.options.origin import Origin, origin_options
from tickgate.cli.output.failures import REJECTED
from tickgate.cli.output.reports import ORDER_FIELDS, VERDICT_FIELDS, VerdictReport, citation, verdict_row
from tickgate.cli.output.tables import Output, note, printable
from tickgate.cli.rows.timeline import Source, require_time
from tickgate.cli.servers.judging import Judged, judged_in_replay, judged_live
from tickgate.clients.files import read_orders
from tickgate.clients.fix import load_fix_settings
from tickgate.rules import Order, Side

_LONG_FILE = 20_000


@click.command()
@click.argument("orders", type=FILE_OR_PIPE)
@setting("--fix", type=FILE, help="The TOML settings for reading a FIX log.")
@origin_options
@format_option
@asynchronous
async def check(orders: Path, fix: Path | None, origin: Origin, style: str) -> int:
    """Give a verdict on each order in a file.

    ORDERS is CSV or JSON Lines with time, id, account, series, side, quantity and premium, or a FIX log.
    A replay judges each order at its own time, and prints them in order of time. A server judges them now.

    \b
      tickgate check orders.csv --events events.csv
      tickgate check orders.csv --events stlint.txt.gz --format jsonl
      tickgate check orders.csv --server 127.0.0.1:50551
    """
    rulebook, settings = origin.rulebook, load_fix_settings(fix) if fix else None
    reader = partial(read_orders, rulebook=rulebook, fix=settings, encoding=origin.encoding, timed=origin.is_replay)
    with ExitStack() as stack:
        source = Source(stack, orders, reader, require_time if origin.is_replay else lambda row: None)
        report = stack.enter_context(VerdictReport(style, warn_if_simulated=not origin.is_replay))
        advance = _progress(stack, source.count)
        if origin.is_replay:
            async with origin.replay() as replay:
                await _print(judged_in_replay(replay, source.by_time()), report, advance)
        else:
            async with origin.client() as client:
                await _print(judged_live(client, source.rows()), report, advance)
    note(report.summary())
    return REJECTED if report.counts["accepted"] < source.count else 0


def _progress(stack: ExitStack, count: int) -> Callable[[int], None]:
    """A bar would garble rows that go to the same terminal, and those show progress anyway."""
    hidden = count < _LONG_FILE or sys.stdout.isatty() or not sys.stderr.isatty()
    return stack.enter_context(click.progressbar(length=count, label="Checking", file=sys.stderr, hidden=hidden)).update


async def _print(batches: AsyncIterator[Judged], report: VerdictReport, advance: Callable[[int], None]) -> None:
    async for batch in batches:
        for row, verdict in batch:
            report.add(row, verdict)
        advance(len(batch))


@click.command()
@click.argument("series")
@click.argument("side", type=click.Choice([side.value for side in Side], case_sensitive=False))
@click.argument("quantity", type=int)
@click.argument("premium")
@click.option("--account", default="A1", help="Default: A1.")
@at_option
@origin_options
@format_option
@asynchronous
async def explain(
    series: str, side: str, quantity: int, premium: str, account: str, at: datetime | None, origin: Origin, style: str
) -> int:
    """Show every check's result for one order. It changes nothing.

    \b
      tickgate explain "OZB 2027-03 C 115" buy 10 "1'35" --events events.csv --at 2027-01-22T10:00
      tickgate explain "OYM 2027-03 C 48000" sell 5 500 --account A2 --server 127.0.0.1:50551
    """
    order = Order(series, Side(side), quantity, premium, account)
    async with origin.client(at) as client:
        explanation = await client.explain(order)
    row = verdict_row(order, explanation.verdict, for_table=True)
    if style == "jsonl":
        with Output(style, (*ORDER_FIELDS, *VERDICT_FIELDS, "checks")) as output:
            output.write(row | {"checks": explanation.checks})
    else:
        with Output(
            style, ("check", "result", "rule", "basis", "detail"), ("check", "result", "cites", "detail")
        ) as output:
            for each in explanation.checks:
                output.write(asdict(each) | {"cites": citation(each.rule, each.basis)})
    if style == "table":
        click.echo(f"\n{row['verdict']}: {printable(row['remark'])}")
    return 0 if explanation.verdict else REJECTED
