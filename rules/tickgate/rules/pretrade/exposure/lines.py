"""What one instrument weighs, and what one holder has in it."""

from __future__ import annotations

from tickgate.rules.pretrade.exposure.holders import Holder, Sides, times

# Stands for a margin that was never published. It is beyond any limit, so whatever it touches cannot pass.
NO_MARGIN = 10**45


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
        return times(position, self.high if position > 0 else self.low)

    def short(self, position: int) -> int:
        return times(-position, self.low if position > 0 else self.high)

    def reach(self, position: int, buys: int, sells: int) -> tuple[int, int]:
        """How far working orders could take each side beyond a position. Closing an unknown delta adds to neither."""
        if position == 0:
            return times(buys, self.up) + times(sells, self.down), times(buys, self.down) + times(sells, self.up)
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

    __slots__ = ("by_month", "code", "credit", "credit_long", "credit_short", "deltas", "down", "is_exact", "up")

    def __init__(self, code: str, deltas: list[Delta], credit: int, credit_long: int, credit_short: int) -> None:
        self.code = code
        self.deltas = deltas
        self.up = sum([each.up for each in deltas if not each.month])
        self.down = sum([each.down for each in deltas if not each.month])
        self.by_month = [each for each in deltas if each.month] or None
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

    def work(self, is_buy: bool, change: int) -> None:
        """Add to what is working on one side, or with a minus sign release it."""
        is_linear = self.position == 0 or self.instrument.weight.is_exact
        if is_linear:
            self._count_working(is_buy, change)
        else:
            self.count(-1)
        if is_buy:
            self.buys += change
        else:
            self.sells += change
        if not is_linear:
            self.count(1)
        self.holder.working += change
        self.holder.version += 1
        if self.group is not None:
            self.group.work(is_buy, change)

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
        self.holder.version += 1
        for delta in weight.deltas:
            sides = self._sides(delta)
            long, short = delta.reach(position, self.buys, self.sells)
            held_long, held_short = delta.long(position), delta.short(position)
            if sign < 0:
                long, short, held_long, held_short = -long, -short, -held_long, -held_short
            sides.add_held(held_long, held_short)
            sides.add(long, short)
        self._count_credit(True, self.buys if sign > 0 else -self.buys)
        self._count_credit(False, self.sells if sign > 0 else -self.sells)
        if self.traded != 0 and weight.credit != 0:
            # Fills whose weights are unknown cannot offset one another.
            netted_in = self.instrument.name if abs(weight.credit) >= NO_MARGIN else weight.code
            self.holder.trade(netted_in, times(self.traded if sign > 0 else -self.traded, weight.credit))

    def _count_working(self, is_buy: bool, change: int) -> None:
        weight = self.instrument.weight
        if weight.code:
            sides = self.holder.future(weight.code)
            sides.add_working(is_buy, change, weight.up, weight.down)
            if weight.by_month is not None:
                for delta in weight.by_month:
                    sides.month(delta.month).add_working(is_buy, change, delta.up, delta.down)
        self._count_credit(is_buy, change)

    def _count_credit(self, is_buy: bool, change: int) -> None:
        weight = self.instrument.weight
        self.holder.credit.add_working(is_buy, change, weight.credit_long, weight.credit_short)

    def _sides(self, delta: Delta) -> Sides:
        sides = self.holder.future(self.instrument.weight.code)
        return sides.month(delta.month) if delta.month else sides
