"""A journal entry, and the bytes that it is stored as."""

from datetime import datetime
from typing import NamedTuple

import msgspec
from msgspec import Struct

from tickgate.rules import Outcome
from tickgate.rules.state.records import Change, Record
from tickgate.server.runtime.errors import Outage

FORMAT_VERSION = 1


class JournalError(Outage):
    """The journal cannot be opened, read or written."""


class Conflict(JournalError):
    """Another replica wrote the entry with this number first."""


class Entry(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """`last_outcome` is the number of the last outcome in the whole journal, up to and including this entry."""

    sequence: int
    time: datetime
    last_outcome: int
    rulebook: str
    caller: str = ""
    records: tuple[Record, ...] = ()
    outcomes: tuple[Outcome, ...] = ()

    @property
    def change(self) -> Change:
        return Change(self.time, self.records, self.outcomes)


class Mark(NamedTuple):
    """An entry's number, with the position and the attempt of the message that ends with it in a NATS stream."""

    sequence: int = 0
    position: int = 0
    attempt: str = ""


encode = msgspec.json.Encoder().encode
decode_entry = msgspec.json.Decoder(Entry).decode
decode_outcome = msgspec.json.Decoder(Outcome).decode
decode_records = msgspec.json.Decoder(tuple[Record, ...]).decode
