"""A day's messages from a table or a two-way FIX log, to be followed as one book.

What a report means depends on the verdicts before it, so each row is translated only when its turn comes.
"""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

from tickgate.clients.files.rows import OrderRow
from tickgate.clients.fix.calls import Report
from tickgate.rules.model.verdicts import Verdict


class Instruction(NamedTuple):
    """An order, a replace of `ref`, or a cancel. `judged` must be told the book's verdict."""

    row: OrderRow
    ref: str = ""
    judged: Callable[[Verdict], None] = lambda verdict: None


class TrackedRow(NamedTuple):
    """`translate` raises InputError for a report that cannot be booked."""

    place: str
    time: datetime | None
    translate: Callable[[], Instruction | list[Report]]
