"""A slow, plain model of positions. It keeps everything that it is told, and adds it all up for each question."""

from collections import defaultdict, namedtuple
from datetime import datetime

START, END = map(datetime.fromisoformat, ("2000-01-01", "3000-01-01"))
Trade = namedtuple("Trade", "id sign quantity time")
Change = namedtuple("Change", "id quantity time")  # a bust is a change to no contracts


class Ledger:
    """One account's position in one instrument."""

    def __init__(self):
        self.snapshots = {}  # by time
        self.trades = []
        self.changes = defaultdict(list)  # by the id of the fill
        self.outcomes = []  # each a time and a change

    @property
    def counted(self):
        return max(self.snapshots, default=START)

    def standing(self, trade, time=END):
        """What a fill had added to the position by a time."""
        changes = sorted((each for each in self.changes[trade.id] if each.time <= time), key=lambda each: each.time)
        if trade.time > time or any(each.quantity == 0 for each in changes):
            return 0
        return trade.sign * (changes[-1] if changes else trade).quantity

    def position(self, time=END):
        counted = self.counted
        traded = sum(self.standing(each, time) - self.standing(each, counted) for each in self.trades)
        delivered = sum(change for when, change in self.outcomes if counted < when <= time)
        return self.snapshots.get(counted, 0) + traded + delivered

    def lowest(self, since):
        """The least that the position has been from a time on, or from its last snapshot if that is later."""
        start = max(since, self.counted)
        times = [each.time for some in (self.trades, *self.changes.values()) for each in some]
        return min(self.position(max(time, start)) for time in (start, *times, *(when for when, _ in self.outcomes)))

    def traded_from(self, time):
        return sum(self.standing(each) for each in self.trades if each.time >= time)
