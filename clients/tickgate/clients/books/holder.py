"""Finds the replica that holds the books, where one address stands for several."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

from tickgate.clients.errors import Unavailable
from tickgate.wire.books import HELD_ELSEWHERE

T = TypeVar("T")

_TRIES = 20
_PAUSE = 0.1


async def at_the_holder(call: Callable[[], Awaitable[T]]) -> T:
    """A call that is refused dials afresh the next time, and a balancer may then choose another replica."""
    for _ in range(_TRIES - 1):
        try:
            return await call()
        except Unavailable as error:
            if HELD_ELSEWHERE not in str(error):
                raise
        await asyncio.sleep(_PAUSE)
    return await call()
