"""Shares the server among callers: how many calls each may have open, and how fast its messages are read."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from time import monotonic

import grpc
from asyncio_throttle.throttler import Throttler

from tickgate.server.runtime.counters import Counters
from tickgate.server.transport.access import Refusal

STREAMS_PER_CALLER = 32
STREAMS_PER_SERVICE = 256
CALLS_PER_CALLER = 256

_PERIOD = 0.1
_POLL = 0.005
_HEAVY = 0.005
_BYTES_A_SECOND = 25_000_000
_IDLE_LANES_KEPT = 1024


class Lane:
    """One caller's use of one service. Its orders cannot use up the allowance for its halts."""

    def __init__(self, service: str, per_second: int, counters: Counters) -> None:
        self.open = [0, 0]  # by whether the call is a stream
        self._service = service
        self._counters = counters
        # Short periods keep a burst short; a low rate needs a longer one to hold a whole message.
        at_a_time = max(int(per_second * _PERIOD), 1)
        self._pace: Callable[[], Awaitable[None]] = Throttler(at_a_time, at_a_time / per_second, _POLL).acquire
        self._turn = asyncio.Lock()
        self._rested_at = 0.0

    async def admit(self) -> None:
        """Wait for this caller's turn, before any state is read."""
        arrived = monotonic()
        if self.open[True] + self.open[False] == 1 and self._rested_at <= arrived:  # the usual gateway
            await self._pace()
        else:
            async with self._turn:
                await asyncio.sleep(0)  # many streams get no more turns of the event loop than one
                if (rest := self._rested_at - monotonic()) > 0:
                    await asyncio.sleep(rest)
                await self._pace()
        if monotonic() - arrived >= _POLL:
            self._counters.paced[self._service] += 1

    def charge(self, seconds: float) -> None:
        """A message that held the event loop for long is followed by as long a rest, in which others are served."""
        if seconds > _HEAVY:
            self._rested_at = monotonic() + seconds

    def charge_for_logging(self, size: int) -> None:
        """Sets the pace of one caller's oversized messages, while replies wait for the decision log."""
        self.charge(size / _BYTES_A_SECOND)


class Lanes:
    def __init__(self, per_second: int, counters: Counters) -> None:
        self._per_second = per_second
        self._counters = counters
        self._lanes: dict[tuple[str, str], Lane] = {}

    @contextmanager
    def enter(self, caller: str, service: str, *, is_stream: bool) -> Iterator[Lane]:
        lane = self._lane(caller, service)
        streams = self._counters.streams
        most, calls = (STREAMS_PER_CALLER, "streams") if is_stream else (CALLS_PER_CALLER, "calls")
        if lane.open[is_stream] >= most:
            raise Refusal(grpc.StatusCode.RESOURCE_EXHAUSTED, f"a caller may have {most} {calls} open on a service")
        if is_stream and streams[service] >= STREAMS_PER_SERVICE:
            raise Refusal(grpc.StatusCode.RESOURCE_EXHAUSTED, f"a service takes {STREAMS_PER_SERVICE} streams at once")
        lane.open[is_stream] += 1
        streams[service] += is_stream
        try:
            yield lane
        finally:
            lane.open[is_stream] -= 1
            streams[service] -= is_stream

    def _lane(self, caller: str, service: str) -> Lane:
        if (caller, service) not in self._lanes:
            if len(self._lanes) >= _IDLE_LANES_KEPT:
                self._lanes = {key: lane for key, lane in self._lanes.items() if any(lane.open)}
            self._lanes[caller, service] = Lane(service, self._per_second, self._counters)
        return self._lanes[caller, service]
