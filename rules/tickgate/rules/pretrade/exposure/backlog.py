"""Working orders that count by their gross size, until something needs their exact weight.

Most orders end within moments, and most holders are far from any limit. Putting such an order on its line and taking it
off again would cost more than judging it. Whatever reads a holder's totals or lines must weigh its backlog first.
"""

from __future__ import annotations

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


class _Place:
    """`number` counts the orders that came before its own, and `before` is the number of its pool's previous one."""

    __slots__ = ("before", "number", "reserve")

    def __init__(self) -> None:
        self.reserve: Reserve | None = None
        self.number = self.before = -1


class Backlog:
    """Its places are taken in turn. An order that is still there when its place comes round again is weighed."""

    def __init__(self, find: Callable[[str], Instrument]) -> None:
        self._find = find
        self._size: int = _PLACES
        self._places: list[_Place] = []
        self._added = self._waiting = 0

    def add(self, reserve: Reserve, gross: int) -> None:
        pool, index = reserve.holder.pooled(), self._added % self._size
        if index == len(self._places):
            self._places.append(_Place())
        place = self._places[index]
        self._weigh_at(place)
        place.reserve, place.number, place.before = reserve, self._added, pool.newest
        reserve.gross, reserve.place = gross, index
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
        while number >= 0 and (place := self._places[number % self._size]).number == number:
            self._weigh_at(place)
            number = place.before

    def weigh_all(self) -> None:
        if self._waiting:
            for place in self._places:
                self._weigh_at(place)

    def _weigh_at(self, place: _Place) -> None:
        if place.reserve is not None:
            self.line_of(place.reserve)

    def _vacate(self, reserve: Reserve) -> None:
        self._places[reserve.place].reserve = None
        self._waiting -= 1
