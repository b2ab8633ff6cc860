"""Running totals of each holder's exposure, so that a check adds up nothing.

A holder is an account or a group. Futures and dollars are both counted in billionths.
"""

from __future__ import annotations

from mypy_extensions import i64


def times(contracts: int, weight: int) -> int:
    """Their exact product. It is made in a machine word wherever that is sure to hold it, which is far quicker."""
    if -32_768 < contracts < 32_768 and -140_000_000_000_000 < weight < 140_000_000_000_000:
        few: i64 = contracts
        light: i64 = weight
        return few * light
    return contracts * weight


class Sides:
    """How long and how short a holder could come to be, whichever of its working orders fill.

    `held_long` and `held_short` are the part that is held already. A net long position counts against the short
    side with a minus sign, and the other way round.
    """

    __slots__ = ("held_long", "held_short", "long", "months", "short")

    def __init__(self) -> None:
        self.long = self.short = self.held_long = self.held_short = 0
        self.months: dict[str, Sides] = {}

    def month(self, month: str) -> Sides:
        sides = self.months.get(month)
        if sides is None:
            sides = self.months[month] = Sides()
        return sides

    def fullest_month(self) -> int:
        fullest = 0
        for sides in self.months.values():
            fullest = max(fullest, sides.long, sides.short)
        return fullest

    def add(self, long: int, short: int) -> None:
        self.long += long
        self.short += short

    def add_working(self, is_buy: bool, contracts: int, long: int, short: int) -> None:
        """`long` and `short` are what one contract bought adds to each side. One sold adds them the other way round."""
        self.long += times(contracts, long if is_buy else short)
        self.short += times(contracts, short if is_buy else long)

    def add_held(self, long: int, short: int) -> None:
        self.add(long, short)
        self.held_long += long
        self.held_short += short


class Holder:
    """`lines` counts the instruments that it has anything in, and `working` the contracts that it has working.

    Those and its totals leave out the orders that are in the backlog. For a group or a lone account, `unweighed` is
    what they come to, gross, and `newest` is the number of the last. `version` changes whenever the totals do.
    """

    __slots__ = ("credit", "futures", "group", "lines", "name", "newest", "traded", "unweighed", "version", "working")

    def __init__(self, name: str, group: Holder | None) -> None:
        self.unweighed = self.version = 0
        self.newest = -1
        self.group = group
        self.name = name
        self.lines = self.working = 0
        self.futures: dict[str, Sides] = {}  # by the future's product code
        self.credit = Sides()
        self.traded: dict[str, int] = {}  # the trade date's fills in dollars, net, by the future's product code

    def pooled(self) -> Holder:
        """Whom position limits apply to (Rule 559)."""
        return self if self.group is None else self.group

    def names(self) -> list[str]:
        """Its own, and its group's."""
        return [self.name] if self.pooled().name == self.name else [self.name, self.pooled().name]

    def future(self, code: str) -> Sides:
        sides = self.futures.get(code)
        if sides is None:
            sides = self.futures[code] = Sides()
        return sides

    def trade(self, code: str, dollars: int) -> None:
        """Each product's net fills count on their own side only."""
        before = self.traded.get(code, 0)
        after = self.traded[code] = before + dollars
        if after == 0:
            del self.traded[code]
        self.credit.add_held(max(after, 0) - max(before, 0), max(-after, 0) - max(-before, 0))
