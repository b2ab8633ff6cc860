"""What one instrument weighs, and what one holder has in it."""

from __future__ import annotations

from tickgate.rules.pretrade.exposure.holders import Holder, Sides


class Delta:
    """One contract bought counts as from `low` to `high` futures, in one month or, with no `month`, in all.

    The two differ where a delta is unknown, and each side then counts the end that is worse for it.
    """

    __slots__ = ("down", "high", "low", "month", "up")

    def __init__(self, month: str, low: int, high: int) -> None:
        self.month = month
        self.low = low
        self.high = high
        self.up = max(high, 0)
        self.down = max(-low, 0)

    def long(self, position: int) -> int:
        return position * (self.high if position > 0 else self.low)

    def short(self, position: int) -> int:
        return -position * (self.low if position > 0 else self.high)

    def reach(self, position: int, buys: int, sells: int) -> tuple[int, int]:
        """How far working orders could take each side beyond a position. Closing an unknown delta adds to neither."""
        if position == 0:
            return buys * self.up + sells * self.down, buys * self.down + sells * self.up
        long, short = self.long(position), self.short(position)
        most, least = position + buys, position - sells
        return (
            max(long, self.long(most), self.long(least)) - long,
            max(short, self.short(most), self.short(least)) - short,
        )


class Weight:
    """What one contract bought weighs against position limits, and against credit on each side.

    `credit` is an outright's signed weight. `code` is the future's product, and empty where no limit applies.
    """

    __slots__ = ("code", "credit", "credit_long", "credit_short", "deltas", "is_exact")

    def __init__(self, code: str, deltas: list[Delta], credit: int, credit_long: int, credit_short: int) -> None:
        self.code = code
        self.deltas = deltas
        self.is_exact = all(each.low == each.high for each in deltas)
        self.credit = credit
        self.credit_long = credit_long
        self.credit_short = credit_short


class Instrument:
    """A future, a series or a spread that somebody holds or has working. One that is swept is no longer `is_kept`."""

    __slots__ = ("future", "is_kept", "legs", "lines", "name", "spreads", "weight")

    def __init__(self, name: str, future: str, legs: list[tuple[int, Instrument]], weight: Weight) -> None:
        self.name = name
        self.future = future
        self.legs = legs
        self.weight = weight
        self.is_kept = True
        self.lines: dict[Holder, Line] = {}
        self.spreads: list[Instrument] = []

    def line(self, holder: Holder) -> Line:
        """The caller must put something on it, or drop it."""
        line = self.lines.get(holder)
        if line is None:
            line = self.lines[holder] = Line(holder, self, None if holder.group is None else self.line(holder.group))
            holder.lines += 1
        return line

    def reweigh(self, weight: Weight) -> None:
        """It costs one step for each holder, however many orders they have working."""
        for line in self.lines.values():
            line.count(-1)
        self.weight = weight
        for line in self.lines.values():
            line.count(1)


class Line:
    """One holder's position, working orders and fills of the trade date in one instrument.

    A change to a member's line is made to its group's too. `users` counts the orders and the members' lines that
    refer to it.
    """

    __slots__ = ("buys", "group", "holder", "instrument", "position", "sells", "traded", "users")

    def __init__(self, holder: Holder, instrument: Instrument, group: Line | None) -> None:
        self.holder = holder
        self.instrument = instrument
        self.group = group
        self.position = self.buys = self.sells = self.traded = self.users = 0
        if group is not None:
            group.users += 1

    def work(self, buys: int, sells: int) -> None:
        """Add to the working quantities, or with a minus sign release them."""
        if self.position == 0 or self.instrument.weight.is_exact:
            self._count_working(buys, sells)
            self.buys += buys
            self.sells += sells
        else:
            self.count(-1)
            self.buys += buys
            self.sells += sells
            self.count(1)
        self.holder.working += buys + sells
        if self.group is not None:
            self.group.work(buys, sells)

    def move(self, position: int, traded: int) -> None:
        self.count(-1)
        self.position += position
        self.traded += traded
        self.count(1)
        if self.group is not None:
            self.group.move(position, traded)

    def drop_if_empty(self) -> None:
        if self.users == 0 and self.position == 0 and self.traded == 0:
            del self.instrument.lines[self.holder]
            self.holder.lines -= 1
            if self.group is not None:
                self.group.users -= 1
                self.group.drop_if_empty()

    def count(self, sign: int) -> None:
        """Put the whole line into its holder's totals, or with -1 take it out."""
        weight, position = self.instrument.weight, self.position
        if position == 0:
            self._count_working(sign * self.buys, sign * self.sells)
        else:
            for delta in weight.deltas:
                sides, (long, short) = self._sides(delta), delta.reach(position, self.buys, self.sells)
                sides.add_held(sign * delta.long(position), sign * delta.short(position))
                sides.add(sign * long, sign * short)
            self._count_credit(sign * self.buys, sign * self.sells)
        if self.traded != 0 and weight.credit != 0:
            self.holder.trade(weight.code, sign * self.traded * weight.credit)

    def _count_working(self, buys: int, sells: int) -> None:
        for delta in self.instrument.weight.deltas:
            self._sides(delta).add(buys * delta.up + sells * delta.down, buys * delta.down + sells * delta.up)
        self._count_credit(buys, sells)

    def _count_credit(self, buys: int, sells: int) -> None:
        long, short = self.instrument.weight.credit_long, self.instrument.weight.credit_short
        if long != 0 or short != 0:
            self.holder.credit.add(buys * long + sells * short, buys * short + sells * long)

    def _sides(self, delta: Delta) -> Sides:
        sides = self.holder.future(self.instrument.weight.code)
        return sides.month(delta.month) if delta.month else sides
