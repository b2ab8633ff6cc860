"""The orders accepted in the last second. Rejections do not count, so an account recovers at once."""

from collections import deque
from datetime import datetime, timedelta

SECOND = timedelta(seconds=1)


class RateWindow:
    """The times of an account's latest accepts, of which `most` may fall in one second."""

    __slots__ = ("_times", "most")

    def __init__(self) -> None:
        self.most = 0
        self._times: deque[datetime] = deque()

    def has_room(self, at: datetime) -> bool:
        most = self.most
        return len(self._times) < most or (most > 0 and _a_second_apart(self._times[-most], at))

    def admit(self, at: datetime) -> bool:
        """Count an order if there is room for it."""
        if room := self.has_room(at):
            self.count(at)
        return room

    def count(self, at: datetime) -> None:
        times = self._times
        if times and times[-1] is not at:
            while times and _a_second_apart(times[0], at):
                times.popleft()
        times.append(at)
        if len(times) > self.most:
            times.popleft()

    def is_idle(self, at: datetime) -> bool:
        return not self._times or at - self._times[-1] >= SECOND


class OrderRates:
    def __init__(self) -> None:
        self._windows: dict[tuple[str, str | None], RateWindow] = {}

    def window(self, account: str, product: str | None, most: int) -> RateWindow:
        window = self._windows.setdefault((account, product), RateWindow())
        window.most = most
        return window

    def sweep(self, at: datetime) -> None:
        """Only while no allowance holds a window, or one account could come to have two."""
        self._windows = {key: window for key, window in self._windows.items() if not window.is_idle(at)}


def _a_second_apart(then: datetime, at: datetime) -> bool:
    """Either way, so that a clock that steps back neither frees an account nor locks it out for long."""
    return abs(at - then) >= SECOND
