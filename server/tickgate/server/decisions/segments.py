"""The log's files. Each is a SQLite database whose rows hold the batches of one flush.

Retention deletes whole files, which costs nothing and gives the space back at once.

This is a stored format, and `user_version` is its version. In a row, `earliest` and `latest` span its batches, in
seconds since 1970. `feed_timeout` is that setting at the time, in seconds. `has_books` is 1 if any batch is a book's,
and format 1 lacks it. `batches` is a MessagePack array of `Batch`, and `crc` is its CRC-32.

A check's batch holds a CheckStreamRequest and its CheckStreamResponse, and a single check is a batch of one. A book's
holds a TradeRequest and its verdicts. An accept is taken back if the journal refuses the book's first use of an
account, so the log then lists that order twice.
"""

import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from datetime import datetime
from enum import IntEnum
from pathlib import Path
from typing import Any
from zlib import crc32

import msgspec
from msgspec import Struct

from tickgate.rules import InputError
from tickgate.rules.model.times import LONG_AGO, NEVER
from tickgate.v1.orders_pb2 import CheckStreamRequest, CheckStreamResponse, Order
from tickgate.v1.trade_pb2 import TradeRequest
from tickgate.wire.messages import parse

FORMAT_VERSION = 2  # format 1 has only checks, and its batches end after `reply`
DIRECTORY = "decisions"
_PAGE = 65_536
_SCHEMA = f"""
    PRAGMA page_size = {_PAGE};
    PRAGMA journal_mode = WAL;
    PRAGMA wal_autocheckpoint = 128;
    PRAGMA synchronous = FULL;
    PRAGMA fullfsync = ON;
    BEGIN;
    PRAGMA user_version = {FORMAT_VERSION};
    CREATE TABLE flushes (
        earliest REAL NOT NULL, latest REAL NOT NULL, feed_timeout REAL, has_books INTEGER NOT NULL,
        crc INTEGER NOT NULL, batches BLOB NOT NULL
    );
    COMMIT;
"""


class Kind(IntEnum):
    CHECK = 0
    TRADE = 1
    TAKEN_BACK = 2  # the book's last request again, with the reply that was sent in place of its verdicts
    CLOSED = 3  # the book was closed; it has no request


class Batch(Struct, frozen=True, array_like=True, gc=False):
    """A request and its reply, as they were on the wire."""

    time: datetime
    caller: str
    request: bytes
    reply: bytes
    kind: Kind = Kind.CHECK
    book: str = ""

    def orders(self) -> list[tuple[Order, str]]:
        """One for each verdict, with the id of the order that it replaces, if any."""
        if self.kind is Kind.CHECK:
            return [(order, "") for order in parse(CheckStreamRequest, self.request).orders]
        return [
            (message.new, "") if message.HasField("new") else (message.replace.order, message.replace.ref)
            for message in parse(TradeRequest, self.request).messages
            if message.WhichOneof("message") in ("new", "replace")
        ]

    def answer(self) -> CheckStreamResponse:
        """A book's reply has its verdicts and its stamp under the same numbers."""
        return parse(CheckStreamResponse, self.reply)


class Flush(Struct, frozen=True):
    """Some batches, and the one setting outside the rulebook that their verdicts depended on."""

    feed_timeout: float | None
    batches: list[Batch]


_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(list[Batch]).decode


def segments(directory: Path) -> list[Path]:
    """Oldest first."""
    return sorted(directory.glob("[0-9]" * 8 + ".sqlite3"))


def delete(segment: Path) -> None:
    for ending in ("", "-wal", "-shm"):
        segment.with_name(segment.name + ending).unlink(missing_ok=True)


def seal(segment: Path) -> None:
    """Make a finished segment one file, which can be copied and read anywhere. A reader or a full disk defers that."""
    if not _is_sealed(segment):
        with suppress(sqlite3.Error), closing(_connect(segment, "rw")) as db:
            _leave_wal(db)


def _is_sealed(segment: Path) -> bool:
    return not segment.with_name(f"{segment.name}-wal").exists()


def _leave_wal(db: sqlite3.Connection) -> None:
    db.executescript("PRAGMA busy_timeout = 0; PRAGMA journal_mode = DELETE;")


def _connect(segment: Path, mode: str) -> sqlite3.Connection:
    return sqlite3.connect(f"{segment.resolve().as_uri()}?mode={mode}", uri=True, check_same_thread=False)


def _rows(db: sqlite3.Connection, query: str, *arguments: object) -> list[Any]:
    """For the moment in which a segment is being sealed, SQLite takes a reader for a writer."""
    for _ in range(20):
        try:
            return db.execute(query, arguments).fetchall()
        except sqlite3.OperationalError as error:
            if not error.sqlite_errorname.startswith("SQLITE_READONLY"):
                raise
        time.sleep(0.01)
    return db.execute(query, arguments).fetchall()


class SegmentWriter:
    def __init__(self, directory: Path, number: int) -> None:
        self.path = directory / f"{number:08}.sqlite3"
        self.size = 0
        self.started = time.monotonic()
        self.path.touch(exist_ok=False)
        try:
            self._db = _connect(self.path, "rw")
            self._db.executescript(_SCHEMA)
        except sqlite3.Error:
            delete(self.path)
            raise

    def write(self, batches: Sequence[Batch], feed_timeout: float | None) -> None:
        times, body = [batch.time for batch in batches], _encode(batches)
        has_books = any(batch.book for batch in batches)
        with self._db:
            row = min(times).timestamp(), max(times).timestamp(), feed_timeout, has_books, crc32(body), body
            self._db.execute("INSERT INTO flushes VALUES (?, ?, ?, ?, ?, ?)", row)
        self.path.stat()  # SQLite would go on writing to a file that has been deleted
        self.size += len(body)

    def close(self) -> None:
        with suppress(sqlite3.Error), closing(self._db):
            _leave_wal(self._db)
        if not self.size:
            with suppress(OSError):
                delete(self.path)


def read(
    segment: Path,
    since: datetime | None,
    until: datetime | None,
    containing: bytes = b"",
    *,
    books_before: bool = False,
) -> Iterator[Flush]:
    """The batches of a period whose requests hold some bytes, oldest first. It is safe beside a running server.

    With `books_before`, the earlier batches of books come too.
    """
    query = """
        SELECT rowid, feed_timeout, crc, batches FROM flushes
        WHERE rowid > ? AND (latest >= ? OR {}) AND earliest <= ? AND instr(batches, ?) ORDER BY rowid LIMIT 1
    """
    since, until = since or LONG_AGO, until or NEVER
    try:
        if segment.stat().st_size % _PAGE and _is_sealed(segment):  # SQLite would take the missing part for zeros
            raise InputError(f"{segment} cannot be read: it has been cut short")
        with closing(_connect(segment, "ro")) as db:
            (version,) = _rows(db, "PRAGMA user_version")[0]
            if version > FORMAT_VERSION:
                raise InputError(f"{segment} has format {version}: use a newer tickgate")
            query = query.format("has_books" if books_before and version > 1 else "0")
            last, wanted = 0, (since.timestamp(), until.timestamp(), containing)
            # A row at a time, so that a slow reader holds no transaction open. Format 0 is a file still being made.
            while version and (rows := _rows(db, query, last, *wanted)):
                last, feed_timeout, crc, body = rows[0]
                if not isinstance(body, bytes) or crc32(body) != crc:
                    raise InputError(f"{segment} cannot be read: row {last} fails its checksum")
                batches = [
                    each
                    for each in _decode(body)
                    if (since <= each.time or (books_before and each.book))
                    and each.time < until
                    and containing in each.request
                ]
                yield Flush(feed_timeout, batches)
    except (OSError, sqlite3.Error, msgspec.DecodeError) as error:
        if segment.exists():  # or else retention has just deleted it
            raise InputError(f"{segment} cannot be read: {error}") from None
