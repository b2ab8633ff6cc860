"""The facts that change state, as the journal stores them. A snapshot is a list of the same records.

Names, tags and meanings here are the stored format: changing one needs a new format version.
"""

from datetime import date, datetime
from decimal import Decimal

from msgspec import Struct

from tickgate.rules.model.commands import Event, Fill, KillSwitch, Notice, NoticeKind, Position, Receipt, Stored
from tickgate.rules.model.outcomes import Outcome

NoticeKey = tuple[str, str]  # account and id


class Holding(Stored, frozen=True, tag="holding"):
    """A position, with the time of its last snapshot and of its last change."""

    account: str
    instrument: str
    quantity: int
    counted: datetime
    changed: datetime


class FillSeen(Stored, frozen=True, tag="fill_seen"):
    """Enough of a fill to know it again."""

    account: str
    id: str
    instrument: str
    digest: int
    premium_usd: Decimal | None = None


class Answer(Stored, frozen=True, tag="answer"):
    """A notice and its receipt. While `standing`, it waits for the processing of `day`."""

    notice: Notice
    receipt: Receipt
    day: date
    standing: bool = False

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


class Totals(Stored, frozen=True, tag="totals"):
    """Ends a snapshot."""

    outcomes: int
    time: datetime
    latest_event: datetime


Record = Event | Position | Fill | KillSwitch | Holding | FillSeen | Answer | Closed | Draw | Totals


class Change(Struct, frozen=True):
    """One atomic step: journalled whole, then applied whole."""

    time: datetime
    records: tuple[Record, ...] = ()
    outcomes: tuple[Outcome, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.records or self.outcomes)
