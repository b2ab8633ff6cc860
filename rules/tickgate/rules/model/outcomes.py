"""What became of an option position. Outcomes are stored as they were decided, and never worked out again."""

from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum

from msgspec import Struct


class OutcomeKind(StrEnum):
    EXERCISED = "EXERCISED"
    ASSIGNED = "ASSIGNED"
    ABANDONED = "ABANDONED"
    EXPIRED = "EXPIRED"
    REFUSED = "REFUSED"
    UNASSIGNED = "UNASSIGNED"  # exercised, with no short in the book to take it
    PREMIUM_DUE = "PREMIUM_DUE"


class Difference(Struct, frozen=True):
    """A snapshot says `stated`, where the books had `held` at the snapshot's time."""

    account: str
    instrument: str
    held: int
    stated: int


class Outcome(Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """Numbered from 1 without gaps. `quantity` is positive; money is positive when the account receives it.

    `day` is the business day that it belongs to, and `reference` the id of its notice or fill.
    `late` marks an assignment that missed its chapter's deadline. `warning` is something to look into.
    """

    number: int = 0
    kind: OutcomeKind
    time: datetime
    day: date
    account: str
    series: str
    quantity: int
    rule: str = ""
    detail: str = ""
    reference: str = ""
    position_change: int = 0
    future: str = ""
    future_quantity: int = 0
    price: Decimal | None = None
    settlement: Decimal | None = None
    variation_usd: Decimal | None = None
    premium_usd: Decimal | None = None
    late: bool = False
    warning: str = ""
