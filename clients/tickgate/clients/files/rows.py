"""What the readers yield. A `place` is where the row stands, such as `orders.csv:12`."""

from datetime import datetime
from typing import NamedTuple, cast

from tickgate.rules.model.commands import Command
from tickgate.rules.model.orders import Order, Side

UNREAD_SIDE = cast(Side, "")


class OrderRow(NamedTuple):
    """An order, to be checked unless one of the last three fields says otherwise.

    `problem` names a field that makes it an invalid order. `not_checked` says why it cannot be judged, and so is
    rejected. A `cancel` is never blocked. In those cases `order` holds only what could be read.
    """

    place: str
    time: datetime | None
    order: Order
    problem: str = ""
    not_checked: str = ""
    cancel: bool = False


class EventRow(NamedTuple):
    place: str
    time: datetime | None
    command: Command

    @property
    def doubtful(self) -> bool:
        return False


class DoubtfulRow(EventRow):
    """A record of a feed that is known to hold odd ones. If the rules refuse it, it is set aside."""

    __slots__ = ()

    @property
    def doubtful(self) -> bool:
        return True
