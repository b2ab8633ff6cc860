"""`publish`."""

import asyncio
import queue
import sys
import threading
from collections import Counter
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import chain, islice
from pathlib import Path

import click
from msgspec.structs import replace

from tickgate.cli.failures import REJECTED, UNUSABLE
from tickgate.cli.options import FILE_OR_PIPE, Target, asynchronous, format_option, overlay_option, server_options
from tickgate.cli.output import Output, note
from tickgate.cli.timeline import Source, merged, report_skipped
from tickgate.clients import Client
from tickgate.clients.files import EventRow, read_events, stream_events
from tickgate.rules import Event, EventKind, Fill, InputError, Notice, Position, Rulebook, Status, load_rulebook
from tickgate.rules.commands import Command
from tickgate.wire.bounds import LARGEST_BATCH

_MOST_ERRORS_SHOWN = 20


@click.command()
@click.argument("files", metavar="[FILE]...", nargs=-1, type=FILE_OR_PIPE)
@click.option("--event", "typed", nargs=3, multiple=True, metavar="EVENT INSTRUMENT VALUE", help="One market event.")
@click.option(
    "--heartbeat", is_flag=True, help="Add a heartbeat to whatever is sent: data shows that the feed is alive."
)
@overlay_option
@server_options
@format_option
@asynchronous
async def publish(
    files: Sequence[Path],
    typed: Sequence[tuple[str, str, str]],
    heartbeat: bool,
    overlay: Sequence[Path],
    target: Target,
    style: str,
) -> int:
    """Send events to a server.

    FILE is CSV, JSON Lines, a CME settlement file or DBN. If any row of the files is bad, nothing is published.
    A pipe, given alone as -, is a live feed: each row is sent as it arrives, and a bad one is reported.

    \b
      tickgate publish stlags.txt stlint.txt limits.csv
      tickgate publish --event state YM halted
      my-feed | tickgate publish - --heartbeat
    """
    if not (files or typed or heartbeat):
        raise click.UsageError("Give a file, - for a pipe, --event or --heartbeat.")
    rulebook = load_rulebook(*overlay)
    async with target.client() as client:
        sender = Sender(client, heartbeat=heartbeat)
        if list(map(str, files)) == ["-"] and not typed and not sys.stdin.seekable():
            async for batch in _arrivals(rulebook):
                await sender.send(batch)
        else:
            with ExitStack() as stack:
                sources = [
                    Source(stack, path, partial(read_events, rulebook=rulebook), lambda row: None) for path in files
                ]
                extra = [EventRow("--event", None, Event(kind.lower(), *rest)) for kind, *rest in typed]  # type: ignore[arg-type]
                await _require_valid(client, chain(merged(sources), extra))
                for batch in chain(_batches(chain(merged(sources), extra)), [] if files or typed else [[]]):
                    await sender.send(batch)
    with Output(style, (*Status, "sequence")) as output:
        output.write({status: sender.counts[status] for status in Status} | {"sequence": sender.sequence})
    return UNUSABLE if sender.counts[Status.INVALID] else REJECTED if sender.counts[Status.REFUSED] else 0


class Sender:
    def __init__(self, client: Client, *, heartbeat: bool = False) -> None:
        self.counts: Counter[Status] = Counter()
        self.sequence = 0
        self._client = client
        self._extra = [Event(EventKind.HEARTBEAT)] if heartbeat else []

    async def send(self, rows: Sequence[EventRow]) -> None:
        acknowledgement = await self._client.submit(*(row.command for row in rows), *self._extra)
        self.sequence = acknowledgement.stamp.sequence
        for row, receipt in zip(rows, acknowledgement.receipts, strict=False):
            self.counts[receipt.status] += 1
            is_state = isinstance(row.command, Event) and row.command.kind == EventKind.STATE
            if not receipt.ok or (is_state and receipt.status is Status.SUPERSEDED):
                note(
                    f"{row.place}: {receipt.status}: {receipt.detail}" + (f" ({receipt.rule})" if receipt.rule else "")
                )
            elif receipt.warning:
                note(f"{row.place}: {receipt.warning}")


def _batches(rows: Iterator[EventRow]) -> Iterator[list[EventRow]]:
    while batch := list(islice(rows, LARGEST_BATCH)):
        yield batch


async def _require_valid(client: Client, rows: Iterable[EventRow]) -> None:
    faults = 0
    for batch in _batches(_standing_alone(rows)):
        acknowledgement = await client.submit(*(row.command for row in batch), validate_only=True)
        for row, receipt in zip(batch, acknowledgement.receipts, strict=True):
            if receipt.status is Status.INVALID and (faults := faults + 1) <= _MOST_ERRORS_SHOWN:
                note(f"{row.place}: {receipt.detail}")
    if faults:
        raise InputError(f"{faults:,} bad {'row' if faults == 1 else 'rows'}, so nothing was published")


def _standing_alone(rows: Iterable[EventRow]) -> Iterator[EventRow]:
    """A trial changes nothing, so the server cannot know the aliases, notices and fills of earlier rows."""
    aliases: dict[str, str] = {}
    notices: set[tuple[str, str]] = set()
    fills: dict[tuple[str, str], Fill] = {}
    for row in rows:
        command = _unaliased(row.command, aliases)
        if isinstance(command, Event) and command.kind == EventKind.LIST and command.value:
            aliases[command.value] = command.instrument
        elif isinstance(command, Fill):
            if fills.setdefault((command.account, command.id), fill := replace(command, time=None)) != fill:
                raise InputError(f"{row.place}: an earlier fill has the same id, so nothing was published")
        elif isinstance(command, Notice):
            if (command.account, command.withdraws) in notices:
                continue
            notices.add((command.account, command.id))
        yield row._replace(command=command)


def _unaliased(command: Command, aliases: dict[str, str]) -> Command:
    if isinstance(command, Event | Position | Fill) and command.instrument in aliases:
        return replace(command, instrument=aliases[command.instrument])
    if isinstance(command, Notice) and command.series in aliases:
        return replace(command, series=aliases[command.series])
    return command


async def _arrivals(rulebook: Rulebook) -> AsyncIterator[list[EventRow]]:
    """Whatever has come down the pipe since the last batch went out."""
    arrived: queue.Queue[EventRow | Exception | None] = queue.Queue(4 * LARGEST_BATCH)
    loop, more, skipped = asyncio.get_running_loop(), asyncio.Event(), Counter[str]()

    def put(item: EventRow | Exception | None) -> None:
        arrived.put(item)
        if not more.is_set() and not loop.is_closed():
            loop.call_soon_threadsafe(more.set)

    def read() -> None:
        try:
            # A file object of its own: at exit, Python would wait for the lock of a sys.stdin that is being read.
            with open(sys.stdin.fileno(), "rb", closefd=False) as pipe:
                for row in stream_events(pipe, rulebook, name="standard input", skipped=skipped):
                    put(row)
            put(None)
        except Exception as error:
            put(error)

    threading.Thread(target=read, daemon=True).start()
    while await more.wait():
        more.clear()
        items = [arrived.get() for _ in range(arrived.qsize())]
        if rows := [item for item in items if isinstance(item, EventRow)]:
            yield rows
        if len(rows) < len(items):
            report_skipped("standard input", skipped)
            if isinstance(items[-1], Exception):
                raise items[-1]
            return
