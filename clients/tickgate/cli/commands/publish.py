"""`publish`."""

import sys
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from itertools import chain
from pathlib import Path

import click

from tickgate.cli.options.common import (
    FILE_OR_PIPE,
    TIME,
    Target,
    asynchronous,
    encoding_option,
    format_option,
    overlay_option,
    server_options,
)
from tickgate.cli.output.failures import REJECTED, UNUSABLE
from tickgate.cli.output.tables import Output
from tickgate.cli.rows.feed import arrivals
from tickgate.cli.rows.sending import Sender, require_valid
from tickgate.cli.rows.timeline import Source, batches, merged
from tickgate.clients.files import EventRow, read_events
from tickgate.rules import Event, Status, load_rulebook


@click.command()
@click.argument("files", metavar="[FILE]...", nargs=-1, type=FILE_OR_PIPE)
@click.option("--event", "typed", nargs=3, multiple=True, metavar="EVENT INSTRUMENT VALUE", help="One market event.")
@click.option("--at", type=TIME, help="The time of each --event, such as that of a late settlement. Default: now.")
@click.option(
    "--heartbeat", is_flag=True, help="Add a heartbeat to whatever is sent: data shows that the feed is alive."
)
@overlay_option
@encoding_option
@server_options
@format_option
@asynchronous
async def publish(
    files: Sequence[Path],
    typed: Sequence[tuple[str, str, str]],
    at: datetime | None,
    heartbeat: bool,
    overlay: Sequence[Path],
    encoding: str | None,
    target: Target,
    style: str,
) -> int:
    """Send events to a server.

    FILE is CSV, JSON Lines, a CME settlement file or DBN. If any row of the files is bad, nothing is published.
    A pipe, given alone as -, is a live feed: each row is sent as it arrives, and a bad one is reported.

    \b
      tickgate publish stlags.txt stlint.txt limits.csv
      tickgate publish --event state YM halted
      tickgate publish --event settle "ZB 2027-03" "116'08" --at 2027-01-22T14:00
      my-feed | tickgate publish - --heartbeat
    """
    if not (files or typed or heartbeat):
        raise click.UsageError("Give a file, - for a pipe, --event or --heartbeat.")
    if at and not typed:
        raise click.UsageError("--at is for --event: the rows of a file have their own times.")
    rulebook = load_rulebook(*overlay)
    async with target.client() as client:
        sender = Sender(client, heartbeat=heartbeat)
        if list(map(str, files)) == ["-"] and not typed and not sys.stdin.seekable():
            async for batch in arrivals(rulebook, encoding, sender.count_unreadable):
                await sender.send(batch)
        else:
            with ExitStack() as stack:
                reader = partial(read_events, rulebook=rulebook, encoding=encoding)
                sources = [Source(stack, path, reader, lambda row: None) for path in files]
                extra = [EventRow("--event", at, Event(kind.lower(), name, value, at)) for kind, name, value in typed]
                await require_valid(client, chain(merged(sources), extra))
                for batch in chain(batches(chain(merged(sources), extra)), [] if files or typed else [[]]):
                    await sender.send(batch)
    with Output(style, (*Status, "sequence")) as output:
        output.write({status: sender.counts[status] for status in Status} | {"sequence": sender.sequence})
    return UNUSABLE if sender.counts[Status.INVALID] else REJECTED if sender.counts[Status.REFUSED] else 0
