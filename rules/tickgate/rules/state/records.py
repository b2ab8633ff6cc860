"""The facts that change state, as the journal stores them. A snapshot is a list of the same records.

Names, tags and meanings here are the stored format: changing one needs a new format version.
Only format 1 wrote `Position`, `Fill` and `FillSeen`. They keep its meaning, in which the order of arrival counts.
"""

from datetime import date, datetime
from decimal import Decimal

from msgspec import Struct

from tickgate.rules.model.commands import (
    Amendment,
    BooksComplete,
    Bust,
    ClearBreak,
    Event,
    Fill,
    KillSwitch,
    LiveLimit,
    Notice,
    NoticeKind,
    Position,
    Receipt,
    Stored,
)
from tickgate.rules.model.orders import Side
from tickgate.rules.model.outcomes import Outcome
from tickgate.rules.state.gateways import GatewayRecord

NoticeKey = tuple[str, str]  # account and id


class Holding(Stored, frozen=True, tag="holding"):
    """A position, with the time of its last snapshot and of its last change.

    `oldest` is the time of the oldest snapshot that it can still take. With none, that is `changed`.
    """

    account: str
    instrument: str
    quantity: int
    counted: datetime
    changed: datetime
    oldest: datetime | None = None


class Trail(Stored, frozen=True, tag="trail"):
    """A position's recent changes in order of time: microseconds since 1970, then contracts, for each in turn."""

    account: str
    instrument: str
    moves: tuple[int, ...]


class Snapshot(Stored, frozen=True, tag="snapshot"):
    """The position was `quantity` at `time`, and has changed by `since` after that."""

    account: str
    instrument: str
    quantity: int
    time: datetime
    since: int = 0


class Statement(Stored, frozen=True, tag="statement"):
    """A snapshot of nothing in every instrument that it does not name, even one that the account never held."""

    account: str
    named: tuple[str, ...]
    time: datetime


class Traded(Stored, frozen=True, tag="traded"):
    """The net of a position's fills of one trade date, after busts and corrections. `time` is that of one of them."""

    account: str
    instrument: str
    quantity: int
    time: datetime
    day: date


class Move(Stored, frozen=True, tag="move"):
    """What a fill, or its bust or correction, adds to a position at `time`. `traded` and `day` are the fill's."""

    account: str
    instrument: str
    change: int
    time: datetime
    traded: datetime
    day: date


class BookedSide(Struct, frozen=True, array_like=True, gc=False):
    """`day` is the trade date, and `premium_usd` what is due after any busts and corrections."""

    side: Side
    time: datetime
    day: date
    premium_usd: Decimal | None = None


class Booking(Stored, frozen=True, tag="booking"):
    """All that is known under a fill's id. It replaces the last booking with that account and id.

    The quantity and price are as first reported. There is no side until the fill itself arrives, and there are two
    for a self-trade. `amendments` are in order of time. A fill that `is_late` has moved no position.
    """

    account: str
    id: str
    instrument: str = ""
    quantity: int = 0
    price: str = ""
    sides: tuple[BookedSide, ...] = ()
    amendments: tuple[Amendment, ...] = ()
    is_late: bool = False

    def terms(self) -> tuple[int, str]:
        """The quantity and the price as they now stand. A bust is final."""
        quantity, price = self.quantity, self.price
        for each in self.amendments:
            if isinstance(each, Bust):
                return 0, ""
            quantity, price = each.quantity or quantity, each.price or price
        return quantity, price


class FillSeen(Stored, frozen=True, tag="fill_seen"):
    """Enough of a fill to know it again."""

    account: str
    id: str
    instrument: str
    digest: int
    premium_usd: Decimal | None = None


class Answer(Stored, frozen=True, tag="answer"):
    """A notice and its receipt. While `standing`, it waits for the processing of `day`.

    It replaces the last answer to that notice. `lapsed` contracts were refused when the position fell.
    """

    notice: Notice
    receipt: Receipt
    day: date
    standing: bool = False
    lapsed: int = 0
    since: datetime | None = None  # the time of the position that it was accepted on, which format 1 did not keep

    @property
    def quantity(self) -> int:
        return self.notice.quantity - self.lapsed

    @property
    def key(self) -> NoticeKey:
        return self.notice.account, self.notice.id

    def is_for(self, day: date) -> bool:
        """Whether that day's processing carries it out before expiry. An abandonment always waits for expiry."""
        return self.day == day and self.notice.kind is not NoticeKind.ABANDON


class Closed(Stored, frozen=True, tag="closed"):
    """These notices no longer stand: they were withdrawn or carried out."""

    notices: tuple[NoticeKey, ...]


class Draw(Stored, frozen=True, tag="draw"):
    """All that an auditor needs to repeat an assignment: `assign(seed, contracts, shorts)`."""

    series: str
    day: date
    seed: str
    contracts: int
    shorts: dict[str, int]


class Pin(Stored, frozen=True, tag="pin"):
    """The terms that a contract had when it was opened. They hold for as long as it is open (01.J)."""

    contract: str
    future: str
    multiplier: Decimal


class Overruled(Stored, frozen=True, tag="overruled"):
    """The final settlements that a future had before its present one."""

    future: str
    finals: tuple[Event, ...]


class Processed(Stored, frozen=True, tag="processed"):
    """What the outcomes `first` to `last` rest on, so that data which comes after them can be told to be late.

    `prices` has the future's prices by kind of event. `accounts` were assigned or refused, and `longs` had long
    contracts ended. A clearing house's expiry needs neither, since it ends every position.
    """

    series: str
    day: date
    time: datetime
    first: int
    last: int
    future: str = ""
    prices: tuple[tuple[str, str], ...] = ()
    is_expiry: bool = False
    delivered: bool = False
    drawn: bool = False
    accounts: tuple[str, ...] = ()
    longs: tuple[str, ...] = ()


class Break(Stored, frozen=True, tag="break"):
    """Data that came too late for outcomes already given. It stands until an operator clears it.

    `outcomes` has their numbers, such as `12-15, 20`. A break over a price has no account.
    """

    number: int
    time: datetime
    account: str
    instrument: str
    detail: str
    outcomes: str = ""


class Totals(Stored, frozen=True, tag="totals"):
    """Ends a snapshot."""

    outcomes: int
    time: datetime
    latest_event: datetime
    breaks: int = 0


_Positions = Position | Holding | Trail | Snapshot | Statement | Move | Traded | Pin
_Fills = Fill | FillSeen | Booking
_Exercise = Answer | Closed | Draw | Processed | BooksComplete | Break | ClearBreak
Record = Event | Overruled | KillSwitch | LiveLimit | _Positions | _Fills | _Exercise | GatewayRecord | Totals


class Change(Struct, frozen=True):
    """One atomic step: journalled whole, then applied whole."""

    time: datetime
    records: tuple[Record, ...] = ()
    outcomes: tuple[Outcome, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.records or self.outcomes)
