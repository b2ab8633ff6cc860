"""A market with margins and deltas, and a gateway's book, so that tests of limits can be short stories."""

from itertools import count

from tests.rules.desk import MONDAY_CLOSE, TUESDAY, Desk, at, rows, word
from tickgate.rules import Fill, LiveLimit, Order

NAMES = {
    "ZBH": "ZB 2027-03",
    "ZBM": "ZB 2027-06",
    "YMH": "YM 2027-03",
    "YMM": "YM 2027-06",
    "GFH": "GF 2027-03",  # it has no margin
    "call": "OZB 2027-03 C 115",
    "wing": "OZB 2027-03 C 140",
    "put": "OZB 2027-03 P 115",
    "blind": "OZB 2027-03 P 110",  # it has no delta
    "dow": "OYM 2027-03 C 48000",
    "calendar": "1x ZB 2027-03 / -1x ZB 2027-06",
    "straddle": "1x OZB 2027-03 C 115 / 1x OZB 2027-03 P 115",
    "ratio": "1x OZB 2027-03 C 115 / -2x OZB 2027-03 C 140",
}
MARKET = """
    settle | ZB 2027-03          | 116'16
    settle | ZB 2027-06          | 116
    settle | YM 2027-03          | 48230
    settle | OYM 2027-03 C 48000 | 1250
    limit  | YM                  | none
    margin | ZB                  | 4000
    margin | ZB 2027-06          | 3000
    margin | YM                  | 10000
    delta  | OZB 2027-03 C 115   | 0.5
    delta  | OZB 2027-03 C 140   | 0.001
    delta  | OZB 2027-03 P 115   | -0.4
    delta  | OYM 2027-03 C 48000 | 0.5
"""
GROUP = '[groups]\nDESK = ["A", "B"]'


class Floor(Desk):
    def __init__(self, *overlays):
        super().__init__(*overlays)
        for kind, instrument, value in rows(MARKET):
            self.publish(kind, instrument, value, MONDAY_CLOSE)
        self.now = at(TUESDAY)
        self.book = self.engine.open_book("gateway", self.now)
        self._ids = map(str, count())

    def order(self, text):
        """From `A buy 10 ZBH`."""
        account, side, quantity, name = text.split()
        return Order(NAMES[name], side, int(quantity), "1", account, next(self._ids))

    def ask(self, text):
        """It asks twice, since a repeated order takes another path through the checker."""
        first, second = (word(self.engine.check(self.order(text), self.now)) for _ in range(2))
        assert first == second
        return first

    def tell(self, story):
        """Steps such as `A buy 10 ZBH`, which stays working, and `filled A buy 10 ZBH`, parted by commas."""
        for step in filter(None, map(str.strip, story.split(","))):
            order = self.order(step.removeprefix("filled "))
            if step.startswith("filled "):
                fill = Fill(order.id, order.account, order.series, order.side, order.quantity, "1")
                assert self.engine.submit(fill, self.now).ok
            else:
                assert word(self.book.new(order, self.now)) == "ACCEPT", step
        return self

    def most(self, text):
        """The largest quantity that passes, in `A buy ZBH`."""
        account, side, name = text.split()
        low, high = 0, 1_000_000
        while low < high:
            middle = (low + high + 1) // 2
            low, high = (
                (middle, high) if self.ask(f"{account} {side} {middle} {name}") == "ACCEPT" else (low, middle - 1)
            )
        return low

    def set(self, holder, name, value, until=None, **more):
        return self.engine.submit(
            LiveLimit(holder, name, str(value), "why", until=until and at(until), **more), self.now
        )

    def lift(self, holder, name, **more):
        return self.engine.submit(LiveLimit(holder, name, note="why", lift=True, **more), self.now)

    def at(self, time):
        self.now = at(time)
        return self
