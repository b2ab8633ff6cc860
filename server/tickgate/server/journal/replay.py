"""Rebuilds a state from snapshots and entries, and says which records are the memory of a fill's id."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict, replace

from tickgate.rules import Event, EventKind, LiveLimit, TradingState
from tickgate.rules.model.times import LONG_AGO, NEVER
from tickgate.rules.state.records import Booking, Change, FillSeen, Record
from tickgate.rules.state.state import State
from tickgate.server.journal.entries import Entry, JournalError

KnownFill = Booking | FillSeen

_RECORDS_IN_A_PART = 2000
# Under another date these would be another day's prices, or a sign of life that never came.
_TIED_TO_THEIR_TIME = (
    EventKind.SETTLE,
    EventKind.FINAL,
    EventKind.FIXING,
    EventKind.HIGH,
    EventKind.LOW,
    EventKind.HEARTBEAT,
)


def fills_in(entries: Iterable[Entry]) -> Iterator[tuple[int, KnownFill]]:
    """Each with the number of its entry."""
    return ((entry.sequence, record) for entry in entries for record in entry.records if isinstance(record, KnownFill))


def in_parts(records: Sequence[Record]) -> list[Sequence[Record]]:
    return [records[start : start + _RECORDS_IN_A_PART] for start in range(0, len(records), _RECORDS_IN_A_PART)]


def _on_disk(account: str, id: str) -> KnownFill | None:
    """With this, a state keeps only its newest fills in memory. A ledger puts its journal's own in its place."""
    raise JournalError("this state has no journal to look up a fill in")


def restored(parts: Iterable[Sequence[Record]]) -> State:
    """The state in a snapshot. With no parts, it is that of a new journal."""
    state = State(_on_disk)
    for records in parts:
        state.apply(Change(LONG_AGO, tuple(records)))
    return state


def replayed(state: State, entries: Iterable[Entry]) -> State:
    """It may change the state that it is given, or make another."""
    for entry in entries:
        if entry.rewinds:
            state = rewound(state, entry.time)
        state.apply(entry.change)
    return state


def rewound(state: State, to: datetime) -> State:
    """A new state in which nothing has happened after `to`. Halts, kill switches and positions all stay."""
    anew = restored([[_no_later(record, to) for record in state.snapshot() if not _is_void(record, to)]])
    anew.fills.recall = state.fills.recall
    return anew


def _is_void(record: Record, to: datetime) -> bool:
    """A market with no state is open, so an `open` can go, and then outranks no halt that is on its way."""
    if not isinstance(record, Event) or record.time is None or record.time <= to:
        return False
    return record.kind in _TIED_TO_THEIR_TIME or (record.kind, record.value) == (EventKind.STATE, TradingState.OPEN)


def _no_later(value: Any, to: datetime) -> Any:
    match value:
        case datetime():
            return to if to < value < NEVER else value
        case Event():  # its `until` is meant to lie ahead
            return replace(value, time=_no_later(value.time, to), arrived=_no_later(value.arrived, to))
        case LiveLimit():
            return replace(value, time=_no_later(value.time, to))
        case Struct():
            return replace(value, **_no_later(asdict(value), to))
        case tuple() | list():
            return type(value)(_no_later(each, to) for each in value)
        case dict():
            return {key: _no_later(each, to) for key, each in value.items()}
    return value
