"""The server's clock. Orders and notices are judged by it, never by a caller's."""

import time
from datetime import UTC, datetime, timedelta


class Clock:
    """The real time."""

    simulated = False

    def now(self) -> datetime:
        return datetime.now(UTC)

    def resume(self, journalled: datetime) -> None:
        """A clock that is not the real one never starts before the journal's last entry."""


class SimulatedClock(Clock):
    """Runs on from a chosen time, at a chosen speed."""

    simulated = True

    def __init__(self, start: datetime, speed: float = 1) -> None:
        self._start = start
        self._speed = speed
        self._started = time.monotonic()

    def now(self) -> datetime:
        return self._start + timedelta(0, (time.monotonic() - self._started) * self._speed)

    def resume(self, journalled: datetime) -> None:
        self._start, self._started = max(self._start, journalled), time.monotonic()


class ReplayClock(Clock):
    """Stands still until it is moved, to the times in a file."""

    simulated = True

    def __init__(self, start: datetime) -> None:
        self._now = start

    def now(self) -> datetime:
        return self._now

    def resume(self, journalled: datetime) -> None:
        self.move_to(journalled)

    def move_to(self, at: datetime) -> None:
        self._now = max(self._now, at)
