"""A live feed on standard input, read on a thread so that rows go out as they arrive."""

import asyncio
import queue
import sys
import threading
from collections import Counter
from collections.abc import AsyncIterator

from tickgate.cli.timeline import report_skipped
from tickgate.clients.files import EventRow, stream_events
from tickgate.clients.files.sources import OnBadRow
from tickgate.rules import InputError, Rulebook
from tickgate.wire.bounds import LARGEST_BATCH

_NAME = "standard input"


async def arrivals(rulebook: Rulebook, encoding: str | None, on_bad_row: OnBadRow) -> AsyncIterator[list[EventRow]]:
    """Whatever has come down the pipe since the last batch went out."""
    arrived: queue.Queue[EventRow | Exception | None] = queue.Queue(4 * LARGEST_BATCH)
    loop, more, skipped = asyncio.get_running_loop(), asyncio.Event(), Counter[str]()

    def put(item: EventRow | Exception | None) -> None:
        arrived.put(item)
        if not more.is_set() and not loop.is_closed():
            loop.call_soon_threadsafe(more.set)

    def report(error: InputError) -> None:
        """It waits to be heard, so that no later row goes out first."""
        heard = threading.Event()
        loop.call_soon_threadsafe(on_bad_row, error)
        loop.call_soon_threadsafe(heard.set)
        heard.wait()

    def read() -> None:
        try:
            # A file object of its own: at exit, Python would wait for the lock of a sys.stdin that is being read.
            with open(sys.stdin.fileno(), "rb", closefd=False) as pipe:
                for row in stream_events(
                    pipe, rulebook, name=_NAME, skipped=skipped, encoding=encoding, on_bad_row=report
                ):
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
            report_skipped(_NAME, skipped)
            if isinstance(items[-1], Exception):
                raise items[-1]
            return
