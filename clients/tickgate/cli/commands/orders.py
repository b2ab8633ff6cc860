"""`check` and `explain`."""

import gc
import re
import sys
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Any

import click
from msgspec.structs import asdict

from tickgate.cli.options.common import FILE, FILE_OR_PIPE, asynchronous, at_option, format_option, setting
from tickgate.cli.options.origin import Origin, origin_options
from tickgate.cli.output.failures import REJECTED
from tickgate.cli.output.reports import (
    ORDER_FIELDS,
    ORDER_TYPE_FIELDS,
    VERDICT_FIELDS,
    VerdictReport,
    citation,
    verdict_row,
)
from tickgate.cli.output.tables import Output, note, printable
from tickgate.cli.rows.timeline import (
    OutOfOrder,
    Row,
    Source,
    in_order,
    name_of,
    report_skipped,
    require_time,
    rereadable,
    time_of,
)
from tickgate.cli.servers.judging import Judged, judged_in_replay, judged_live
from tickgate.cli.servers.replay import Replay
from tickgate.cli.servers.tracking import tracked_in_replay
from tickgate.clients.files import read_orders
from tickgate.clients.files.orders import read_tracked
from tickgate.clients.fix import load_fix_settings
from tickgate.rules import Order, Side
from tickgate.rules.model.orders import OrderType, TimeInForce

_LONG_FILE = 20_000
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


@click.command()
@click.argument("orders", type=FILE_OR_PIPE)
@setting("--fix", type=FILE, help="The TOML settings for reading a FIX log.")
@click.option("--track", is_flag=True, help="In a replay, follow the orders as one book, with their fills and cancels.")
@origin_options
@format_option
@asynchronous
async def check(orders: Path, fix: Path | None, track: bool, origin: Origin, style: str) -> int:
    """Give a verdict on each order in a file.

    ORDERS is CSV or JSON Lines with time, id, account, series, side, quantity and premium, or a FIX log.
    A replay judges each order at its own time, and prints them in order of time. A server judges them now.
    With --track, working orders count against limits, and the file may also hold what the exchange said of them.

    \b
      tickgate check orders.csv --events events.csv
      tickgate check orders.csv --events stlint.txt.gz --format jsonl
      tickgate check session.log --fix fix.toml --events events.csv --track
      tickgate check orders.csv --server 127.0.0.1:50551
    """
    if track and not origin.is_replay:
        raise click.UsageError("--track is for a replay: on a server it would book the file's fills. Give --events.")
    settings = load_fix_settings(fix) if fix else None
    how: dict[str, Any] = {"rulebook": origin.rulebook, "fix": settings, "encoding": origin.encoding}
    with ExitStack() as stack:
        path, name = rereadable(stack, orders), name_of(orders)
        if track:
            report = await _replayed(origin, partial(read_tracked, path, **how), tracked_in_replay, name, style)
        elif origin.is_replay:
            report = await _replayed(
                origin, partial(read_orders, path, timed=True, **how), judged_in_replay, name, style
            )
        else:
            source = Source(stack, path, partial(read_orders, **how), time_of, name)
            async with origin.client() as client:
                report = await _report(judged_live(client, source.rows()), VerdictReport(style, warn_if_simulated=True))
    note(report.summary())
    return REJECTED if report.counts["rejected"] else 0


async def _replayed(
    origin: Origin,
    read: Callable[..., Iterator[Row]],
    judge: Callable[[Replay, Iterator[Row]], AsyncIterator[Judged]],
    name: str,
    style: str,
) -> VerdictReport:
    """A file that is in order of time is read once. Nothing is printed until all of it is known to be good."""

    async def attempt(arrange: Callable[[Iterator[Row]], Iterable[Row]]) -> VerdictReport:
        skipped: Counter[str] = Counter()
        rows = in_order(arrange(read(name=name, skipped=skipped)))
        async with origin.replay() as replay:
            report = await _report(judge(replay, rows), VerdictReport(style, hold=True))
        report_skipped(name, skipped)
        return report

    try:
        return await attempt(iter)
    except OutOfOrder:
        return await attempt(partial(sorted, key=require_time))


async def _report(batches: AsyncIterator[Judged], report: VerdictReport) -> VerdictReport:
    with report, _few_collections(), _progress(is_wanted=report.is_held or not sys.stdout.isatty()) as show:
        async for batch in batches:
            report.add_all(batch)
            show(report.counts.total())
    return report


@contextmanager
def _few_collections() -> Iterator[None]:
    """A batch's rows hold no cycles, and are gone before a collector with this much patience looks at them."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@contextmanager
def _progress(*, is_wanted: bool) -> Iterator[Callable[[int], None]]:
    """A count on a terminal, for a long file. It would garble rows that go there as they come."""
    shown = ""

    def show(count: int) -> None:
        nonlocal shown
        if is_wanted and count >= _LONG_FILE and sys.stderr.isatty():
            click.echo(shown := f"\rChecked {count:,}", nl=False, err=True)

    try:
        yield show
    finally:
        click.echo(shown and "\r" + " " * len(shown) + "\r", nl=False, err=True)


def _choice(choices: type[StrEnum]) -> "click.Choice[str]":
    return click.Choice([each.value for each in choices], case_sensitive=False)


class _WithSignedArguments(click.Command):
    """A spread's first ratio and its price may be negative, and would be taken for options."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, [f" {each}" if re.match(r"-[0-9.']", each) else each for each in args])


@click.command(cls=_WithSignedArguments)
@click.argument("series")
@click.argument("side", type=_choice(Side))
@click.argument("quantity", type=int)
@click.argument("premium", default="")
@click.option("--order-type", type=_choice(OrderType), default="limit", help="Default: limit.")
@click.option("--stop-price", default="", metavar="PRICE", help="The trigger of a stop or stop_limit order.")
@click.option("--time-in-force", type=_choice(TimeInForce), default="day", help="Default: day.")
@click.option("--account", default="A1", help="Default: A1.")
@at_option
@origin_options
@format_option
@asynchronous
async def explain(
    series: str,
    side: str,
    quantity: int,
    premium: str,
    account: str,
    at: datetime | None,
    origin: Origin,
    style: str,
    **terms: str,
) -> int:
    """Show every check's result for one order. It changes nothing.

    SERIES is an option, a future, a spread or a symbol. A market or stop order needs no PREMIUM.

    \b
      tickgate explain "OZB 2027-03 C 115" buy 10 "1'35" --events events.csv --at 2027-01-22T10:00
      tickgate explain "1x OZBH7 C1150 / -2x OZBH7 C1170" buy 5 "-0'12" --events events.csv
      tickgate explain ZBH7 sell 1 --order-type stop --stop-price "115'31" --events events.csv
      tickgate explain "OYM 2027-03 C 48000" sell 5 500 --account A2 --server 127.0.0.1:50551
    """
    order = Order(
        series.strip(),
        Side(side),
        quantity,
        premium.strip(),
        account,
        **{name: text.strip() for name, text in terms.items()},
    )
    async with origin.client(at) as client:
        explanation = await client.explain(order)
    row = verdict_row(order, explanation.verdict, for_table=True)
    if style == "jsonl":
        with Output(style, (*ORDER_FIELDS, *VERDICT_FIELDS, "checks", *ORDER_TYPE_FIELDS)) as output:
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
