"""Working orders that count by their gross size, until something needs their exact weight.

Most orders end within moments, and most holders are far from any limit. Putting such an order on its line and taking it
off again would cost more than judging it. Whatever reads a holder's totals or lines must weigh its backlog first.
"""

from __future__ import annotations

from array import array
from collections.abc import Callable

from mypy_extensions import mypyc_attr

from tickgate.rules.pretrade.exposure.holders import Holder, times
from tickgate.rules.pretrade.exposure.lines import Instrument, Line

_PLACES = 8192  # weighing them all holds up the orders, for a few microseconds each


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
    """Orders are numbered, and take its places in turn. One that is there when its place comes round is weighed."""

    def __init__(self, find: Callable[[str], Instrument]) -> None:
        self._find = find
        self._size: int = _PLACES
        self._places: list[Reserve | None] = [None] * _PLACES
        self._before = array("q", [0]) * _PLACES  # for each place, the number of the same pool's previous order
        self._added = self._waiting = 0

    def add(self, reserve: Reserve, gross: int) -> None:
        pool, place = reserve.holder.pooled(), self._added % self._size
        self._weigh_at(place)
        self._places[place], self._before[place] = reserve, pool.newest
        reserve.gross, reserve.place = gross, place
        pool.newest = self._added
        pool.unweighed += times(reserve.held, gross)
        self._added += 1
        self._waiting += 1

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

    def weigh(self, holder: Holder) -> None:
        """The orders of an account, and of the rest of its group."""
        pool = holder.pooled()
        number, pool.newest = pool.newest, -1
        while number >= max(self._added - self._size, 0):
            self._weigh_at(number % self._size)
            number = self._before[number % self._size]

    def weigh_all(self) -> None:
        for place in range(self._size if self._waiting else 0):
            self._weigh_at(place)

    def _weigh_at(self, place: int) -> None:
        reserve = self._places[place]
        if reserve is not None:
            self.line_of(reserve)

    def _vacate(self, reserve: Reserve) -> None:
        self._places[reserve.place] = None
        self._waiting -= 1
