"""What is remembered of fills: each one by its id, and each position's net by trade date."""

from collections import Counter, OrderedDict
from collections.abc import Callable, Container, Iterator
from datetime import date, datetime

from msgspec.structs import replace

from tickgate.rules.state.records import Booking, FillSeen, Traded

Recall = Callable[[str, str], Booking | FillSeen | None]  # by account and id
OnTrade = Callable[[str, str, int, datetime], None]  # account, instrument, change, the fill's time

BOOKINGS_KEPT = 5000


class Fills:
    """With a `recall` that finds older bookings on disk, only the newest stay in memory."""

    def __init__(self, recall: Recall | None = None) -> None:
        self.recall = recall
        self._known: OrderedDict[tuple[str, str], Booking | FillSeen] = OrderedDict()

    def get(self, account: str, id: str) -> Booking | FillSeen | None:
        known = self._known.get((account, id))
        return self.recall(account, id) if known is None and self.recall else known

    def put(self, booking: Booking | FillSeen) -> None:
        key = booking.account, booking.id
        self._known[key] = booking
        self._known.move_to_end(key)
        while self.recall and len(self._known) > BOOKINGS_KEPT:
            self._known.popitem(last=False)

    def __iter__(self) -> Iterator[Booking | FillSeen]:
        return iter(self._known.values())

    def forget(self, is_past: Callable[[str], bool]) -> None:
        """A bust or a correction that still waits for its fill has no instrument, and stays."""
        for key in [key for key, each in self._known.items() if each.instrument and is_past(each.instrument)]:
            del self._known[key]


class Trades:
    """Recent fills, net of busts and corrections, whether or not a snapshot covers them."""

    def __init__(self) -> None:
        self.on_change: OnTrade | None = None
        self._days: dict[str, dict[date, dict[str, Traded]]] = {}  # by instrument, trade date and account

    def add(self, traded: Traded) -> None:
        accounts = self._days.setdefault(traded.instrument, {}).setdefault(traded.day, {})
        known = accounts.pop(traded.account, None)
        net = replace(known, quantity=known.quantity + traded.quantity) if known else traded
        if net.quantity:
            accounts[net.account] = net
        if self.on_change is not None:
            self.on_change(traded.account, traded.instrument, traded.quantity, traded.time)

    def after(self, instrument: str, day: date, account: str | None = None) -> Counter[str]:
        """The net of the later trade dates, for one account or for each."""
        nets: Counter[str] = Counter()
        for later, accounts in self._days.get(instrument, {}).items():
            if later > day:
                names = accounts.keys() if account is None else accounts.keys() & {account}
                nets.update({name: accounts[name].quantity for name in names})
        return nets

    def __iter__(self) -> Iterator[Traded]:
        for days in self._days.values():
            for accounts in days.values():
                yield from accounts.values()

    def forget(self, before: date, keep: Container[str]) -> None:
        for instrument, days in list(self._days.items()):
            if instrument not in keep:
                self._days[instrument] = {day: accounts for day, accounts in days.items() if day >= before}
                if not self._days[instrument]:
                    del self._days[instrument]
