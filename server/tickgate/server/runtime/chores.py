"""A server's background work: repeated, watched, and cancelled when it stops."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack

from tickgate.server.runtime.errors import Outage

log = logging.getLogger(__name__)

_TICK = 0.1
_RETRY = 2.0


def repeated(chore: Callable[[], Awaitable[None]], pause: float = _TICK) -> Callable[[], Awaitable[None]]:
    async def repeat() -> None:
        while True:
            try:
                await chore()
            except Outage as error:
                log.error("background work must wait", extra={"work": chore.__name__, "cause": str(error)})
                await asyncio.sleep(_RETRY)
            await asyncio.sleep(pause)

    return repeat


def start_chore(stack: AsyncExitStack, chore: Callable[[], Awaitable[None]], broken: asyncio.Event) -> None:
    stack.push_async_callback(_cancel, asyncio.create_task(_watch(chore, broken)))


async def _watch(chore: Callable[[], Awaitable[None]], broken: asyncio.Event) -> None:
    """A server that went on without its scheduler or its log would look well and not be."""
    try:
        await chore()
    except Exception:
        log.exception("background work failed, so the server stops")
        broken.set()


async def _cancel(task: asyncio.Task[None]) -> None:
    """Again and again, since nats-py can swallow a cancellation."""
    while task.cancel():
        await asyncio.wait([task], timeout=2)
