"""A live feed on standard input, read on a thread so that rows go out as they arrive."""

import asyncio
import queue
import sys
import threading
from collections import Counter
from collections.abc import AsyncIterator

from tickgate.cli.output.tables import note
from tickgate.cli.rows.timeline import report_skipped
from tickgate.clients.files import EventRow, stream_events
from tickgate.clients.files.sources import OnBadRow
from tickgate.rules import InputError, Rulebook
from tickgate.wire.bounds import LARGEST_BATCH

_NAME = "standard input"


async def arrivals(rulebook: Rulebook, encoding: str | None, on_bad_row: OnBadRow) -> AsyncIterator[list[EventRow]]:
    """Whatever has come down the pipe since the last batch went out. A bad row is reported before any later one."""
    arrived: queue.Queue[EventRow | InputError | None] = queue.Queue(4 * LARGEST_BATCH)  # None is the end
    loop, more, skipped = asyncio.get_running_loop(), asyncio.Event(), Counter[str]()
    failure: Exception | None = None

    def put(item: EventRow | InputError | None) -> None:
        arrived.put(item)
        if not more.is_set() and not loop.is_closed():
            loop.call_soon_threadsafe(more.set)

    def read() -> None:
        nonlocal failure
        try:
            # A file object of its own: at exit, Python would wait for the lock of a sys.stdin that is being read.
            with open(sys.stdin.fileno(), "rb", closefd=False) as pipe:
                for row in stream_events(
                    pipe, rulebook, name=_NAME, skipped=skipped, encoding=encoding, on_bad_row=put, on_set_aside=note
                ):
                    put(row)
        except Exception as error:
            failure = error
        put(None)

    threading.Thread(target=read, daemon=True).start()
    while await more.wait():
        more.clear()
        items = [arrived.get() for _ in range(arrived.qsize())]
        for item in items:
            if isinstance(item, InputError):
                on_bad_row(item)
        if rows := [item for item in items if isinstance(item, EventRow)]:
            yield rows
        if items and items[-1] is None:
            report_skipped(_NAME, skipped)
            if failure is not None:
                raise failure
            return
