"""The orders accepted in the last second. Rejections do not count, so an account recovers at once."""

from __future__ import annotations

from typing import Final

from mypy_extensions import mypyc_attr

_SECOND: Final = 1_000_000


@mypyc_attr(acyclic=True)
class Moment:
    """A time in microseconds. The orders of a batch share one, so that counting an order makes no object."""

    __slots__ = ("at",)

    def __init__(self, at: int) -> None:
        self.at = at


class RateWindow:
    """The times of an account's latest accepts, of which `most` may fall in one second."""

    __slots__ = ("_accepts", "_first", "most")

    def __init__(self) -> None:
        self.most = 0
        self._accepts: list[Moment] = []
        self._first = 0  # those before it can no longer count

    def has_room(self, now: int) -> bool:
        most, kept = self.most, len(self._accepts)
        return kept - self._first < most or (most > 0 and _a_second_apart(self._accepts[kept - most].at, now))

    def count(self, now: Moment) -> None:
        accepts = self._accepts
        accepts.append(now)
        while len(accepts) - self._first > max(self.most, 1) or _a_second_apart(accepts[self._first].at, now.at):
            self._first += 1
        if self._first > 64 and self._first * 2 > len(accepts):
            del accepts[: self._first]
            self._first = 0

    def is_idle(self, now: int) -> bool:
        return not self._accepts or now - self._accepts[-1].at >= _SECOND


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
