"""Working orders that count by their gross size, until something needs their exact weight.

Most orders end within moments, and most holders are far from any limit. Putting such an order on its line and taking it
off again would cost more than judging it. Whatever reads a holder's totals or lines must weigh its backlog first.
"""

from __future__ import annotations

from collections.abc import Callable

from mypy_extensions import mypyc_attr

from tickgate.rules.pretrade.exposure.holders import Holder, times
from tickgate.rules.pretrade.exposure.lines import Instrument, Line

_PLACES = 8192  # which bounds how long weighing them all can hold up the orders


@mypyc_attr(acyclic=True)
class Reserve:
    """`held` contracts of an instrument that count against an account. It has a `line`, or a `place` in the backlog.

    `gross` is the futures that one of those contracts could come to, in billionths.
    """

    __slots__ = ("gross", "held", "holder", "instrument", "is_buy", "line", "place")

    def __init__(self, holder: Holder, instrument: str, is_buy: bool, held: int) -> None:
        self.holder = holder
        self.instrument = instrument
        self.is_buy = is_buy
        self.held = held
        self.line: Line | None = None
        self.gross = self.place = 0

    def put_on(self, instrument: Instrument) -> Line:
        line = self.line = instrument.line(self.holder)
        line.users += 1
        line.work(self.is_buy, self.held)
        return line

    def hold(self, quantity: int) -> None:
        change, self.held = quantity - self.held, quantity
        if self.line is None:
            self.holder.pooled().unweighed += times(change, self.gross)
        else:
            self.line.work(self.is_buy, change)

    def release(self) -> None:
        """For good."""
        self.hold(0)
        if self.line is not None:
            self.line.users -= 1
            self.line.drop_if_empty()


class Backlog:
    """Its places are taken in turn. An order that is still there when its place comes round again is weighed."""

    def __init__(self, find: Callable[[str], Instrument]) -> None:
        self._find = find
        self._size: int = _PLACES
        self._places: list[Reserve | None] = []
        self._newest = -1
        self._waiting = 0

    def add(self, reserve: Reserve, gross: int) -> None:
        place = self._newest = self._newest + 1 if self._newest + 1 < self._size else 0
        if place == len(self._places):
            self._places.append(None)
        oldest = self._places[place]
        if oldest is not None:
            self.line_of(oldest)
        self._places[place] = reserve
        self._waiting += 1
        reserve.gross, reserve.place = gross, place
        reserve.holder.pooled().unweighed += times(reserve.held, gross)

    def release(self, reserve: Reserve) -> None:
        if reserve.line is None:
            self._vacate(reserve)
        reserve.release()

    def line_of(self, reserve: Reserve) -> Line:
        """Weigh it, unless that has been done."""
        if reserve.line is not None:
            return reserve.line
        instrument = self._find(reserve.instrument)
        self._vacate(reserve)
        reserve.holder.pooled().unweighed -= times(reserve.held, reserve.gross)
        return reserve.put_on(instrument)

    def weigh(self, holder: Holder | None = None) -> None:
        """The orders of an account and of the rest of its group, or everybody's."""
        pool, place = None if holder is None else holder.pooled(), self._newest
        for _ in range(len(self._places)):
            if (self._waiting if pool is None else pool.unweighed) == 0:
                return
            reserve = self._places[place]
            if reserve is not None and (pool is None or reserve.holder.pooled() is pool):
                self.line_of(reserve)
            place -= 1

    def _vacate(self, reserve: Reserve) -> None:
        self._places[reserve.place] = None
        self._waiting -= 1
