"""What a feed, a back office or an operator can tell the engine, and the receipt that each gets.

The journal stores these as JSON, so their field names and tags are part of its format.
"""

from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum

from msgspec import Struct

from tickgate.rules.model.orders import Side


class Stored(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True, tag_field="type", gc=False):
    """Something that the journal holds."""


class EventKind(StrEnum):
    SETTLE = "settle"
    FINAL = "final"
    HIGH = "high"
    LOW = "low"
    LIMIT = "limit"
    STATE = "state"
    LIST = "list"
    DELIST = "delist"
    REFERENCE = "reference"
    DELTA = "delta"
    HEARTBEAT = "heartbeat"
    FIXING = "fixing"
    MARGIN = "margin"


class TradingState(StrEnum):
    OPEN = "open"
    PRE_OPEN = "pre_open"
    HALTED = "halted"
    LIMIT_BID = "limit_bid"
    LIMIT_OFFERED = "limit_offered"


class Event(Stored, frozen=True, tag="event"):
    """A market fact, as in an events file: `Event("settle", "ZB 2027-03", "116'16")`.

    `time` is when it became true (default: now). `until` ends a state by itself. `underlying`, on the
    listing of a weekly, designates the future that it delivers. `arrived` is the engine's to set, on the prices
    that decide exercises.
    """

    kind: str
    instrument: str = ""
    value: str = ""
    time: datetime | None = None
    until: datetime | None = None
    underlying: str = ""
    arrived: datetime | None = None


class Position(Stored, frozen=True, tag="position"):
    """A snapshot: an account's signed net position in a future or a series, as of `time`."""

    account: str
    instrument: str
    quantity: int
    time: datetime | None = None


class WholeBook(Stored, frozen=True, tag="whole_book"):
    """As of `time`, the account held nothing but these instruments. Send it after their snapshots."""

    account: str
    instruments: tuple[str, ...] = ()
    time: datetime | None = None


class Fill(Stored, frozen=True, tag="fill"):
    """A trade. It counts once for each account and id. An option's `price` is its premium.

    The two sides of a self-trade may share an id.
    """

    id: str
    account: str
    instrument: str
    side: Side
    quantity: int
    price: str = ""
    time: datetime | None = None


class Bust(Stored, frozen=True, tag="bust"):
    """Undoes the account's fill whose id is `fill`, from `time` on. It may arrive before that fill."""

    id: str
    account: str
    fill: str
    time: datetime | None = None


class FillCorrection(Stored, frozen=True, tag="fill_correction"):
    """Gives a fill another quantity, price or both, from `time` on. It may arrive before that fill."""

    id: str
    account: str
    fill: str
    quantity: int = 0
    price: str = ""
    time: datetime | None = None


class BooksComplete(Stored, frozen=True, tag="books_complete"):
    """The back office has sent every fill and position of this day, and of all the days before it."""

    day: date


class ClearBreak(Stored, frozen=True, tag="clear_break"):
    """An operator has dealt with the break that has this number. It changes no position and no outcome."""

    number: int
    note: str = ""


class NoticeKind(StrEnum):
    EXERCISE = "exercise"
    ABANDON = "abandon"
    WITHDRAW = "withdraw"
    ASSIGN = "assign"


class Ground(StrEnum):
    """The three grounds for a correction (27A02.B, 16A04, 102A02.A)."""

    CLERICAL_ERROR = "clerical_error"
    UNRECONCILED_TRADE = "unreconciled_trade"
    UNABLE_TO_COMMUNICATE = "unable_to_communicate"


class Notice(Stored, frozen=True, tag="notice"):
    """A notice, timed by its arrival. With a `ground` and an `approver` it is a correction.

    A withdrawal names the earlier notice in `withdraws`, and needs no series or quantity. An `assign`
    notice has no account, and `day` is when the Clearing House accepted the exercise (default: today).
    """

    id: str
    kind: NoticeKind
    account: str = ""
    series: str = ""
    quantity: int = 0
    withdraws: str = ""
    day: date | None = None
    ground: Ground | None = None
    approver: str = ""


class Scope(StrEnum):
    ACCOUNT = "account"
    GATEWAY = "gateway"
    EVERYTHING = "everything"


class KillSwitch(Stored, frozen=True, tag="kill_switch"):
    """Stop, or with `engaged=False` let through again, the orders of an account, a gateway or everyone.

    An account's name may be a group's. With `reduce_only`, orders that only close positions still pass.
    A name has one switch: setting either kind replaces the other, and lifting lifts either.
    """

    scope: Scope
    name: str = ""
    engaged: bool = True
    note: str = ""
    reduce_only: bool = False


class LiveLimit(Stored, frozen=True, tag="live_limit"):
    """A control or a position limit for an account or a group: `LiveLimit("A1", "max_quantity", "50", "new desk")`.

    `name` is a key of `[[controls]]`, or a limit and its level, as in `dow.all_months`. It wins over any overlay until
    it ends or is lifted. `note` says why, `by` says who, and `time` is the engine's to set.
    """

    holder: str
    name: str
    value: str = ""
    note: str = ""
    product: str = ""
    until: datetime | None = None
    lift: bool = False
    by: str = ""
    time: datetime | None = None


Amendment = Bust | FillCorrection
Command = Event | Position | WholeBook | Fill | Amendment | Notice | KillSwitch | LiveLimit | BooksComplete | ClearBreak


class Status(StrEnum):
    APPLIED = "applied"
    SUPERSEDED = "superseded"  # recorded, but something newer stays in force
    REPEATED = "repeated"  # a fill, bust or correction that was already counted
    REFUSED = "refused"  # a notice that the rules do not allow; it has an outcome
    INVALID = "invalid"  # unusable, and nothing changed
    LATE = "late"  # recorded as a break, and no position changed: the contract's expiry has been processed


class Receipt(Struct, frozen=True):
    """What became of a command. `premium_usd` is what an option fill brings in; a buyer's is negative."""

    status: Status
    detail: str = ""
    rule: str = ""
    warning: str = ""
    premium_usd: Decimal | None = None

    @property
    def ok(self) -> bool:
        return self.status in (Status.APPLIED, Status.SUPERSEDED, Status.REPEATED)  # not one from a newer server
