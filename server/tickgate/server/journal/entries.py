"""A journal entry, and the bytes that it is stored as."""

from datetime import datetime
from typing import NamedTuple

import msgspec
from msgspec import Struct

from tickgate.rules import Event, InputError, KillSwitch, Outcome
from tickgate.rules.state.records import Change, Record
from tickgate.server.runtime.errors import Outage

FORMAT_VERSION = 2


class JournalError(Outage):
    """The journal cannot be opened, read or written."""


class Conflict(JournalError):
    """Another replica wrote the entry with this number first."""


class Archived(InputError):
    """What was asked for is older than the market events that the journal keeps."""


class Entry(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """`last_outcome` is the number of the last outcome in the whole journal, up to and including this entry.

    `book` and `edition` are those of the rulebook, and are empty in format 1. An entry that `rewinds` brings a state
    that a wrong clock left in the future back to the entry's own time.
    """

    sequence: int
    time: datetime
    last_outcome: int
    rulebook: str
    caller: str = ""
    records: tuple[Record, ...] = ()
    outcomes: tuple[Outcome, ...] = ()
    book: str = ""
    edition: str = ""
    rewinds: bool = False

    @property
    def change(self) -> Change:
        return Change(self.time, self.records, self.outcomes)


class Stop(Struct, frozen=True, omit_defaults=True):
    """A halt or a kill switch that is not yet journalled. `lasts` is the seconds of a halt whose times are in doubt."""

    command: Event | KillSwitch
    caller: str
    arrived: datetime
    lasts: float | None = None


class Mark(NamedTuple):
    """An entry's number, with the position and the attempt of the message that ends with it in a NATS stream."""

    sequence: int = 0
    position: int = 0
    attempt: str = ""


def is_only_news(entry: Entry, outcomes_before: int) -> bool:
    """Whether an entry holds nothing but market events. Any other is kept for good."""
    events = [record for record in entry.records if isinstance(record, Event)]
    return 0 < len(events) == len(entry.records) and entry.last_outcome == outcomes_before


encode = msgspec.json.Encoder().encode
decode_entry = msgspec.json.Decoder(Entry).decode
decode_outcome = msgspec.json.Decoder(Outcome).decode
decode_records = msgspec.json.Decoder(tuple[Record, ...]).decode
decode_stops = msgspec.json.Decoder(list[Stop]).decode
