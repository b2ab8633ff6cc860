"""What the NATS stream holds. This is a stored format: changing it needs a new version.

The stream's metadata is a `Charter`. Each subject is `tickgate.STREAM.JOURNAL.` and then a `Kind`.

Parts are written first, and count only once a message lists their positions. So a writer that dies between parts
leaves no entry. A publish that times out is sent again with the same expected position, so at most one copy lands.
Nothing depends on JetStream's duplicate window.
"""

import zlib
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple, TypeVar

import msgspec
from msgspec import Struct

from tickgate.server.journal.entries import JournalError, encode

T = TypeVar("T")

STREAM_FORMAT = 2

# Headers.
WRITER = "Tickgate-Writer"  # of entries: the replica
ATTEMPT = "Tickgate-Attempt"  # of entries: random, so that a writer whose publish timed out can know its own
PARTS = "Tickgate-Parts"  # the positions of the parts that go before this message's own data
COVERS = "Tickgate-Covers"  # of a snapshot: the mark of its last entry, as a JSON array
TIME = "Tickgate-Time"  # of a snapshot: the time of its state
SPAN = "Tickgate-Span"  # of lasting entries: a Span, as a JSON array


class Kind(StrEnum):
    """The end of a message's subject."""

    ENTRIES = "log.entries"  # one entry with its outcomes, or many in a migration; kept until trimmed
    BEAT = "log.beat"  # a Beat as JSON; kept for 10 s
    SNAPSHOT = "snapshot"  # arrays of records; kept for 6 hours
    CHECKPOINT = "checkpoint"  # a day's first snapshot; kept until the log is trimmed to a later one
    PART = "part"  # 256 KiB of data that is too large for one message; kept as long as that message
    LASTING = "lasting"  # the entries that are kept for good
    LASTING_PART = "lasting.part"


class Span(NamedTuple):
    """The entries that a message of lasting ones stands for. `base` is the position of a checkpoint, or 0.

    The lasting entries up to that checkpoint are all copied, so the log before it may be gone.
    """

    after: int = 0
    through: int = 0
    base: int = 0


class Charter(Struct, frozen=True, rename=lambda name: f"tickgate.{name}"):
    """The stream's metadata. `journal` is random, and is part of every subject.

    A stream that a migration made has the number of entries to expect, and a checksum of the last.
    """

    format: int
    journal: str
    simulated: bool
    migrated: int = 0
    source: int = 0


class Beat(Struct, frozen=True, omit_defaults=True):
    """A replica's sign of life. `sent` is on its own monotonic clock, and `sequence` the last entry that it had read.

    `waiting` is how far it had read the stream when it asked the others to give way, if it has.
    """

    replica: str
    sent: float
    clock: datetime
    sequence: int
    rulebook: str
    waiting: int | None = None
    leaving: bool = False


def pack(values: Iterable[object]) -> bytes:
    """JSON Lines in zlib, whose checksum covers all the parts of a message."""
    packer = zlib.compressobj(1)
    return b"".join(packer.compress(encode(value) + b"\n") for value in values) + packer.flush()


def unpack(data: bytes, decode: Callable[[bytes], T]) -> Iterator[T]:
    try:
        yield from map(decode, zlib.decompress(data).splitlines())
    except (zlib.error, msgspec.DecodeError) as error:
        raise JournalError(f"a message of the stream is damaged, or is from a newer release: {error}") from None


decode_beat = msgspec.json.Decoder(Beat).decode
