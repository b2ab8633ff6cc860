"""The orders accepted in the last second. Rejections do not count, so an account recovers at once."""

from __future__ import annotations

from typing import Final

from mypy_extensions import mypyc_attr

_SECOND: Final = 1_000_000
_SLACK: Final = 16  # accepts that no longer count are dropped together


@mypyc_attr(acyclic=True)
class Moment:
    """A time in microseconds. The orders of a batch share one, so that counting an order makes no object."""

    __slots__ = ("at",)

    def __init__(self, at: int) -> None:
        self.at = at


class RateWindow:
    """The times of an account's latest accepts, of which `most` may fall in one second."""

    __slots__ = ("_accepts", "_trim_at", "most")

    def __init__(self) -> None:
        self.most = 0
        self._accepts: list[Moment] = []
        self._trim_at = _SLACK

    def has_room(self, now: int) -> bool:
        most, kept = self.most, len(self._accepts)
        return kept < most or (most > 0 and _a_second_apart(self._accepts[kept - most].at, now))

    def count(self, now: Moment) -> None:
        self._accepts.append(now)
        if len(self._accepts) >= self._trim_at:
            self._trim(now.at)

    def is_idle(self, now: int) -> bool:
        return not self._accepts or now - self._accepts[-1].at >= _SECOND

    def _trim(self, now: int) -> None:
        accepts = self._accepts
        first = max(len(accepts) - max(self.most, 1), 0)
        while _a_second_apart(accepts[first].at, now):
            first += 1
        del accepts[:first]
        self._trim_at = 2 * len(accepts) + _SLACK


class OrderRates:
    def __init__(self) -> None:
        self._windows: dict[tuple[str, str | None], RateWindow] = {}

    def window(self, account: str, product: str | None, most: int) -> RateWindow:
        window = self._windows.setdefault((account, product), RateWindow())
        window.most = most
        return window

    def sweep(self, now: int) -> None:
        """Only while no allowance holds a window, or one account could come to have two."""
        self._windows = {key: window for key, window in self._windows.items() if not window.is_idle(now)}


def _a_second_apart(then: int, now: int) -> bool:
    """Either way, so that a clock that steps back neither frees an account nor locks it out for long."""
    return now - then >= _SECOND or then - now >= _SECOND
