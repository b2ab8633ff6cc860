"""What a risk manager reads: how full each limit is, and what is in force for an account."""

from datetime import datetime
from decimal import Decimal

from msgspec import Struct

CREDIT = "max_exposure_usd"
CAPS = ("all_months", "single_month", "spot_month")


class Usage(Struct, frozen=True):
    """One limit of one account or group. Each side's room is the limit less what it holds and has working.

    `percent` is the fuller side's share of the limit. Credit that rests on a margin that was never published has no
    amounts, and counts as full.
    """

    holder: str
    limit: str
    month: str
    unit: str
    most: Decimal
    percent: Decimal
    long_held: Decimal | None = None
    long_working: Decimal | None = None
    long_room: Decimal | None = None
    short_held: Decimal | None = None
    short_working: Decimal | None = None
    short_room: Decimal | None = None


class Provision(Struct, frozen=True):
    """A control, a level, an exemption or a group that bears on an account, and where it came from.

    `holder` is whom it was set for, and is empty for every account. `products` are those in which a control holds,
    and are empty if that is all of them.
    """

    name: str
    value: str
    origin: str
    holder: str = ""
    products: tuple[str, ...] = ()
    until: datetime | None = None
    note: str = ""
