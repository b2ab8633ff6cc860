"""The log's files. Each is a SQLite database whose rows hold the batches of one flush.

Retention deletes whole files, which costs nothing and gives the space back at once.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import datetime
from pathlib import Path

import msgspec
from msgspec import Struct

from tickgate.rules import InputError
from tickgate.rules.times import LONG_AGO

FORMAT_VERSION = 1
DIRECTORY = "decisions"
_SCHEMA = f"""
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    BEGIN;
    PRAGMA user_version = {FORMAT_VERSION};
    CREATE TABLE flushes (earliest REAL NOT NULL, latest REAL NOT NULL, feed_timeout REAL, batches BLOB NOT NULL);
    COMMIT;
"""


class Batch(Struct, frozen=True, array_like=True, gc=False):
    """A CheckStreamRequest and its CheckStreamResponse."""

    time: datetime
    caller: str
    request: bytes
    reply: bytes


class Flush(Struct, frozen=True):
    """Some batches, and the one setting outside the rulebook that their verdicts depended on."""

    feed_timeout: float | None
    batches: list[Batch]


_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(list[Batch]).decode


def segments(directory: Path) -> list[Path]:
    return sorted(directory.glob("[0-9]" * 8 + ".sqlite3"))


def files_of(segment: Path) -> list[Path]:
    return [segment.with_name(segment.name + ending) for ending in ("", "-wal", "-shm")]


class SegmentWriter:
    def __init__(self, directory: Path) -> None:
        directory.mkdir(exist_ok=True)
        last = max((int(path.stem) for path in segments(directory)), default=0)
        self.path = directory / f"{last + 1:08}.sqlite3"
        self.size = 0
        self._db = sqlite3.connect(self.path)
        try:
            self._db.executescript(f"PRAGMA page_size = 65536; {_SCHEMA}")
        except sqlite3.Error:
            self._db.close()
            for file in files_of(self.path):
                file.unlink(missing_ok=True)
            raise

    def write(self, batches: Sequence[Batch], feed_timeout: float | None) -> None:
        times, body = [batch.time for batch in batches], _encode(batches)
        with self._db:
            row = min(times, default=LONG_AGO).timestamp(), max(times, default=LONG_AGO).timestamp(), feed_timeout, body
            self._db.execute("INSERT INTO flushes VALUES (?, ?, ?, ?)", row)
        self.size += len(body)

    def close(self) -> None:
        self._db.close()


def read(directory: Path, since: datetime | None, until: datetime | None, containing: bytes = b"") -> Iterator[Flush]:
    """The flushes that may hold such batches, oldest first. It is safe beside a running server."""
    query = """
        SELECT rowid, feed_timeout, batches FROM flushes
        WHERE rowid > ? AND latest >= ? AND earliest <= ? AND instr(batches, ?) ORDER BY rowid LIMIT 1
    """
    span = since.timestamp() if since else 0, until.timestamp() if until else float("inf")
    for path in segments(directory):
        try:
            uri = f"{path.resolve().as_uri()}?mode=ro"
            with closing(sqlite3.connect(uri, uri=True, check_same_thread=False)) as db:
                (version,) = db.execute("PRAGMA user_version").fetchone()
                if version > FORMAT_VERSION:
                    raise InputError(f"{path} has format {version}: use a newer tickgate")
                last = 0  # a row at a time, so that a slow reader holds no transaction open
                while version and (rows := db.execute(query, (last, *span, containing)).fetchall()):
                    last, feed_timeout, body = rows[0]
                    yield Flush(feed_timeout, _decode(body))
        except (sqlite3.Error, msgspec.DecodeError) as error:
            if path.exists():  # or else retention has just deleted it
                raise InputError(f"{path} cannot be read: {error}") from None
