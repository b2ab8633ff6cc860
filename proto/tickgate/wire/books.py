"""Books and their working orders on the wire."""

from collections.abc import Sequence
from datetime import datetime
from enum import StrEnum

from msgspec import Struct

from tickgate.rules import Fill, InputError, Reason
from tickgate.rules.pretrade.bounds import Batch
from tickgate.rules.tracking.blotter import Blotter
from tickgate.rules.tracking.blotters import Blotters
from tickgate.rules.tracking.opening import restore
from tickgate.v1 import trade_pb2
from tickgate.wire.bounds import LARGEST_BATCH
from tickgate.wire.messages import from_message, from_timestamp
from tickgate.wire.orders import read_fields, read_orders

HELD_ELSEWHERE = "this replica does not hold the books"  # how its refusal starts


class BookState(StrEnum):
    CONNECTED = "connected"
    DISCONNECTED = "disconnected"  # its orders stay reserved
    NOT_RECONCILED = "not_reconciled"  # it has not opened since a restart or a fail-over


class BookInfo(Struct, frozen=True):
    """A book as an operator sees it. `accounts` are those that it has used."""

    book: str
    owner: str
    state: BookState
    since: datetime
    working: int
    accounts: tuple[str, ...]


class StopNotice(Struct, frozen=True):
    """A kill switch or a halt bears on these working orders. They stay reserved until they are done."""

    reason: Reason | None
    detail: str
    rule: str
    order_ids: tuple[str, ...]


def restore_all(blotters: Blotters, blotter: Blotter, batch: Batch, working: Sequence[trade_pb2.WorkingOrder]) -> None:
    """Put one request's part of an opening into the book."""
    if len(working) > LARGEST_BATCH:
        raise InputError(f"opening: a request holds at most {LARGEST_BATCH:,} working orders, not {len(working):,}")
    for each in working:
        fills = [from_message(fill, Fill) for fill in each.fills]
        accepted = from_timestamp(each.accepted) if each.HasField("accepted") else None
        restore(blotters, blotter, batch, read_fields(each.order), fills, read_orders(each.replacements), accepted)
