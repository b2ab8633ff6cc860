"""`publish`."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from datetime import datetime
from itertools import chain
from pathlib import Path

import click
from msgspec.structs import asdict

from tickgate.cli.options.common import (
    FILE_OR_PIPE,
    TIME,
    Target,
    asynchronous,
    edition_option,
    encoding_option,
    format_option,
    overlay_option,
    server_options,
)
from tickgate.cli.output.failures import REJECTED, UNUSABLE
from tickgate.cli.output.tables import Output, note
from tickgate.cli.rows.feed import arrivals
from tickgate.cli.rows.sending import Sender, differences, require_valid
from tickgate.cli.rows.timeline import batches, event_sources, merged
from tickgate.clients.files import EventRow
from tickgate.rules import Difference, Event, InputError, Position, Status, WholeBook, load_rulebook


@click.command()
@click.argument("files", metavar="[FILE]...", nargs=-1, type=FILE_OR_PIPE)
@click.option("--event", "typed", nargs=3, multiple=True, metavar="EVENT INSTRUMENT VALUE", help="One market event.")
@click.option("--at", type=TIME, help="The time of each --event, such as that of a late settlement. Default: now.")
@click.option(
    "--heartbeat", is_flag=True, help="Add a heartbeat to whatever is sent: data shows that the feed is alive."
)
@click.option("--whole-book", is_flag=True, help="Close what the files omit, in each account that has a position row.")
@click.option("--dry-run", is_flag=True, help="Publish nothing, and show where the positions differ from the server's.")
@overlay_option
@edition_option
@encoding_option
@server_options
@format_option
@asynchronous
async def publish(
    files: Sequence[Path],
    typed: Sequence[tuple[str, str, str]],
    at: datetime | None,
    heartbeat: bool,
    whole_book: bool,
    dry_run: bool,
    overlay: Sequence[Path],
    edition: str,
    encoding: str | None,
    target: Target,
    style: str,
) -> int:
    """Send events to a server.

    FILE is CSV, JSON Lines, a broker's statement, a CME settlement file or DBN. If any row of the files is bad,
    nothing is published. A pipe, given alone as -, is a live feed: each row is sent as it arrives, and a bad one is
    reported.

    \b
      tickgate publish stlags.txt stlint.txt limits.csv
      tickgate publish statement.csv --whole-book --dry-run
      tickgate publish --event state YM halted
      tickgate publish --event settle "ZB 2027-03" "116'08" --at 2027-01-22T14:00
      my-feed | tickgate publish - --heartbeat
    """
    if not (files or typed or heartbeat):
        raise click.UsageError("Give a file, - for a pipe, --event or --heartbeat.")
    if at and not typed:
        raise click.UsageError("--at is for --event: the rows of a file have their own times.")
    rulebook = load_rulebook(*overlay, edition=edition)
    is_live = list(map(str, files)) == ["-"] and not (typed or whole_book or dry_run or sys.stdin.seekable())
    async with target.client() as client:
        sender = Sender(client, heartbeat=heartbeat)
        if is_live:
            async for batch in arrivals(rulebook, encoding, sender.count_unreadable):
                await sender.send(batch)
        else:
            with ExitStack() as stack:
                sources = event_sources(stack, files, rulebook, encoding)
                extra = [EventRow("--event", at, Event(kind.lower(), name, value, at)) for kind, name, value in typed]
                extra += _whole_books(merged(sources)) if whole_book else ()
                await require_valid(client, chain(merged(sources), extra))
                if dry_run:
                    return _report(await differences(client, chain(merged(sources), extra)), style)
                for batch in chain(batches(chain(merged(sources), extra)), [] if files or typed else [[]]):
                    await sender.send(batch)
    counts = sender.counts
    with Output(
        style, (*(status for status in Status if status is not Status.LATE), "sequence", Status.LATE)
    ) as output:
        output.write({status: counts[status] for status in Status} | {"sequence": sender.sequence})
    return UNUSABLE if counts[Status.INVALID] else REJECTED if counts[Status.REFUSED] or counts[Status.LATE] else 0


def _whole_books(rows: Iterable[EventRow]) -> Iterator[EventRow]:
    """Each account's book is whole as of its latest row. The rows come in order of time."""
    named: dict[str, set[str]] = {}
    times: dict[str, datetime | None] = {}
    for row in rows:
        if isinstance(position := row.command, Position):
            named.setdefault(position.account, set()).add(position.instrument)
            times[position.account] = position.time
    if not named:
        raise InputError("--whole-book needs a file with positions")
    for account, time in times.items():
        yield EventRow(f"the whole book of {account}", time, WholeBook(account, tuple(sorted(named[account])), time))


def _report(found: Sequence[Difference], style: str) -> int:
    with Output(style, (*Difference.__struct_fields__, "difference")) as output:
        for each in sorted(found, key=lambda each: (each.account, each.instrument)):
            output.write(asdict(each) | {"difference": each.stated - each.held})
    note(f"{len(found):,} {'position differs' if len(found) == 1 else 'positions differ'}. Nothing was published.")
    return REJECTED if found else 0
