"""Each account's positions in futures and series.

A position is its latest snapshot plus the changes after that snapshot's time, in whatever order they arrive.
So each keeps a trail of its recent changes, to put on top of a snapshot that comes late.
"""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import lru_cache
from sys import intern

from msgspec.structs import replace

from tickgate.rules.model.commands import Fill, Position
from tickgate.rules.model.instruments import contract_of, is_series
from tickgate.rules.model.orders import SIGN
from tickgate.rules.model.times import LONG_AGO, microseconds
from tickgate.rules.state.records import Holding, Move, Snapshot, Statement, Trail

OnMove = Callable[[str, str, int], None]  # account, instrument, change

# A trail reaches back this far, and has at most this many changes. A snapshot from before it is refused.
SNAPSHOT_AGE = timedelta(days=7)
LONGEST_TRAIL = 100_000
INSTANT = timedelta(microseconds=1)


_stamp = lru_cache(maxsize=16)(microseconds)  # the outcomes of a step share their time


def _place_after(trail: "array[int]", time: datetime) -> int:
    return 2 * bisect_right(range(0, len(trail), 2), _stamp(time), key=trail.__getitem__)


def counted(known: Holding, statement: Statement | None) -> datetime:
    """The time of a position's latest snapshot, given its account's latest statement of the whole book."""
    if statement is None or statement.time <= known.counted:
        return known.counted
    place = bisect_left(statement.named, known.instrument)
    return known.counted if statement.named[place : place + 1] == (known.instrument,) else statement.time


def moved(known: Holding, change: int, time: datetime) -> Holding:
    """After a change that its trail keeps."""
    changed, oldest = max(known.changed, time), known.oldest or known.changed
    return Holding(known.account, known.instrument, known.quantity + change, known.counted, changed, oldest)


def recounted(known: Holding, snapshot: Snapshot) -> Holding:
    time = snapshot.time
    oldest = time if known.changed > time else None
    quantity = snapshot.quantity + snapshot.since
    return Holding(known.account, known.instrument, quantity, time, max(known.changed, time), oldest)


class Positions:
    """A flat position is remembered for a while, so that a late snapshot cannot bring it back."""

    def __init__(self) -> None:
        self._holdings: dict[str, dict[str, Holding]] = {}
        self._trails: dict[tuple[str, str], array[int]] = {}  # laid out as in a Trail, at 16 bytes a change
        self.whole_books: dict[str, Statement] = {}
        self._closed: set[str] = set()
        # By option contract and series: how many accounts are long, and how many short.
        self.open: dict[str, dict[str, tuple[int, int]]] = {}
        self.unbalanced: dict[str, int] = {}  # each series' longs less its shorts, where they differ
        self.on_move: OnMove | None = None

    def get(self, account: str, instrument: str) -> Holding:
        known = self._holdings.get(instrument, {}).get(account)
        return known or Holding(intern(account), intern(instrument), 0, LONG_AGO, LONG_AGO)

    def holders(self, instrument: str) -> dict[str, int]:
        """The accounts with a position, in order of name."""
        holdings = self._holdings.get(instrument, {})
        return {account: quantity for account in sorted(holdings) if (quantity := holdings[account].quantity)}

    def held_long(self, contract: str) -> list[str]:
        """The series of an option contract in which some account is long."""
        return [series for series, (longs, _) in self.open.get(contract, {}).items() if longs]

    def instruments_of(self, account: str) -> list[str]:
        """Those that it holds, or has lately held."""
        return [instrument for instrument, holdings in self._holdings.items() if account in holdings]

    def since(self, account: str, instrument: str, time: datetime) -> int:
        """The net of the changes after a time that the trail reaches."""
        trail = self._trails.get((account, instrument))
        return sum(trail[_place_after(trail, time) + 1 :: 2]) if trail else 0

    def changes(self, account: str, instrument: str, time: datetime) -> list[tuple[datetime, int]]:
        """Those after a time, with their own times, as far back as the trail reaches."""
        trail = self._trails.get((account, instrument)) or array("q")
        places = range(_place_after(trail, time), len(trail), 2)
        return [(LONG_AGO + trail[place] * INSTANT, trail[place + 1]) for place in places]

    def __iter__(self) -> Iterator[Holding]:
        for holdings in self._holdings.values():
            yield from holdings.values()

    def records(self) -> Iterator[Holding | Trail | Statement]:
        yield from self
        yield from (Trail(*key, tuple(trail)) for key, trail in self._trails.items())
        yield from self.whole_books.values()

    def put(self, record: Holding | Trail | Snapshot | Statement) -> None:
        match record:
            case Holding():
                self._set(replace(record, account=intern(record.account), instrument=intern(record.instrument)))
            case Trail():
                trail = self._trails[intern(record.account), intern(record.instrument)] = array("q", record.moves)
                # After a clock that ran ahead, the holding's times have been brought back, and these must follow.
                changed = self.get(record.account, record.instrument).changed
                for place in range(_place_after(trail, changed), len(trail), 2):
                    trail[place] = _stamp(changed)
            case Snapshot():
                self._shorten((record.account, record.instrument), record.time)
                self._set(recounted(self.get(record.account, record.instrument), record))
            case Statement():
                self.whole_books[record.account] = record

    def trade(self, move: Move) -> None:
        """A snapshot of the same instant or later has it already."""
        known = self.get(move.account, move.instrument)
        if move.time > counted(known, self.whole_books.get(move.account)):
            self._move(known, move.change, move.time)

    def deliver(self, account: str, instrument: str, change: int, time: datetime) -> None:
        """An outcome comes after the snapshot that it was decided on, even if that is dated a little ahead."""
        known = self.get(account, instrument)
        last = counted(known, self.whole_books.get(account))
        self._move(known, change, time if time > last else last + INSTANT)

    def move_blindly(self, account: str, instrument: str, change: int, time: datetime) -> None:
        """As format 1 did, with no trail."""
        known = self.get(account, instrument)
        self._set(replace(known, quantity=known.quantity + change, changed=max(known.changed, time), oldest=None))

    def replay_format_1(self, record: Position | Fill, time: datetime) -> bool:
        """There a snapshot from before the last change was dropped, and a fill at a snapshot's instant was added."""
        known = self.get(record.account, record.instrument)
        if time < (known.counted if isinstance(record, Fill) else known.changed):
            return False
        if isinstance(record, Fill):
            self.move_blindly(record.account, record.instrument, SIGN[record.side] * record.quantity, time)
        else:
            self._set(Holding(known.account, known.instrument, record.quantity, time, time))
        return True

    def newly_closed(self) -> list[str]:
        """The contracts whose last position has gone since the last call."""
        closed = [contract for contract in self._closed if contract not in self.open]
        self._closed.clear()
        return closed

    def forget_moves(self, until: datetime) -> None:
        for key in list(self._trails):
            self._shorten(key, until)

    def forget(self, is_past: Callable[[str], bool]) -> None:
        for instrument in [name for name in self._holdings if is_past(name) and not self.holders(name)]:
            for account in self._holdings.pop(instrument):
                self._trails.pop((account, instrument), None)

    def _move(self, known: Holding, change: int, time: datetime) -> None:
        key = known.account, known.instrument
        step = array("q", (_stamp(time), change))
        trail = self._trails.setdefault(key, step)
        if trail is not step:
            place = _place_after(trail, time) if trail[-2] > step[0] else len(trail)
            trail[place:place] = step
        self._set(moved(known, change, time))
        if len(trail) > 2 * LONGEST_TRAIL:
            self._shorten(key, LONG_AGO + trail[LONGEST_TRAIL // 10 * 2] * INSTANT)

    def _shorten(self, key: tuple[str, str], until: datetime) -> None:
        trail = self._trails.get(key)
        if trail and (place := _place_after(trail, until)):
            known, last = self.get(*key), LONG_AGO + trail[place - 2] * INSTANT
            self._set(replace(known, oldest=max(known.oldest or last, last)))
            del trail[:place]
            if not trail:
                del self._trails[key]

    def _set(self, holding: Holding) -> None:
        account, instrument, after = holding.account, holding.instrument, holding.quantity
        holdings = self._holdings.setdefault(instrument, {})
        before = holdings[account].quantity if account in holdings else 0
        holdings[account] = holding
        if after == before:
            return
        if is_series(instrument):
            if net := self.unbalanced.pop(instrument, 0) + after - before:
                self.unbalanced[instrument] = net
            if after * before <= 0:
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
            self._closed.add(contract)
