"""Lets any number of tasks wait for something that happens again and again."""

import asyncio
from collections.abc import Callable
from contextlib import suppress


class Signal:
    """It holds no queue for anyone: a waiter that wakes looks for itself at what has changed."""

    def __init__(self) -> None:
        self._event: asyncio.Event | None = None

    def fire(self) -> None:
        if self._event is not None:
            self._event.set()
            self._event = None

    async def wait(self) -> None:
        self._event = self._event or asyncio.Event()
        await self._event.wait()

    async def until(self, holds: Callable[[], bool], timeout: float | None = None) -> bool:
        """Wait for a condition that only changes with this signal. False if it does not hold in time."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while not holds():
                    await self.wait()
        return holds()
