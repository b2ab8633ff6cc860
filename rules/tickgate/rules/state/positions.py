"""Each account's positions in futures and series."""

from collections.abc import Callable, Iterator
from datetime import datetime
from sys import intern

from tickgate.rules.model.instruments import contract_of, is_series
from tickgate.rules.model.times import LONG_AGO
from tickgate.rules.state.records import Holding

OnMove = Callable[[str, str, int], None]  # account, instrument, change


class Positions:
    """A flat position is remembered for a while, so that a late snapshot cannot bring it back."""

    def __init__(self) -> None:
        self._holdings: dict[str, dict[str, Holding]] = {}
        # By option contract and series: how many accounts are long, and how many short.
        self.open: dict[str, dict[str, tuple[int, int]]] = {}
        self.on_move: OnMove | None = None

    def get(self, account: str, instrument: str) -> Holding:
        known = self._holdings.get(instrument, {}).get(account)
        return known or Holding(account, instrument, 0, LONG_AGO, LONG_AGO)

    def holders(self, instrument: str) -> dict[str, int]:
        """The accounts with a position, in order of name."""
        holdings = self._holdings.get(instrument, {})
        return {account: quantity for account in sorted(holdings) if (quantity := holdings[account].quantity)}

    def held_long(self, contract: str) -> list[str]:
        """The series of an option contract in which some account is long."""
        return [series for series, (longs, _) in self.open.get(contract, {}).items() if longs]

    def count(self, account: str, instrument: str, quantity: int, time: datetime) -> bool:
        """Take a snapshot, unless the position has changed since."""
        if time < self.get(account, instrument).changed:
            return False
        self.put(Holding(account, instrument, quantity, time, time))
        return True

    def trade(self, account: str, instrument: str, change: int, time: datetime) -> bool:
        """Add a fill, unless a later snapshot has it already."""
        if time < self.get(account, instrument).counted:
            return False
        self.move(account, instrument, change, time)
        return True

    def move(self, account: str, instrument: str, change: int, time: datetime) -> None:
        known = self.get(account, instrument)
        self._set(known, known.quantity + change, known.counted, max(known.changed, time))

    def put(self, holding: Holding) -> None:
        self._set(self.get(holding.account, holding.instrument), holding.quantity, holding.counted, holding.changed)

    def __iter__(self) -> Iterator[Holding]:
        for holdings in self._holdings.values():
            yield from holdings.values()

    def forget(self, is_past: Callable[[str], bool]) -> None:
        for instrument in [name for name in self._holdings if is_past(name) and not self.holders(name)]:
            del self._holdings[instrument]

    def _set(self, known: Holding, after: int, counted: datetime, changed: datetime) -> None:
        account, instrument, before = intern(known.account), intern(known.instrument), known.quantity
        self._holdings.setdefault(instrument, {})[account] = Holding(account, instrument, after, counted, changed)
        if after != before:
            if after * before <= 0 and is_series(instrument):
                self._count_sides(instrument, before, after)
            if self.on_move is not None:
                self.on_move(account, instrument, after - before)

    def _count_sides(self, series: str, before: int, after: int) -> None:
        contract = contract_of(series)
        sides = self.open.setdefault(contract, {})
        longs, shorts = sides.pop(series, (0, 0))
        longs, shorts = longs + (after > 0) - (before > 0), shorts + (after < 0) - (before < 0)
        if longs or shorts:
            sides[series] = longs, shorts
        elif not sides:
            del self.open[contract]
