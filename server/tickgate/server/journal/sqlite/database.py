"""The journal's SQLite file: one connection, used by one thread at a time.

Every row carries a CRC of its number and body, and numbers have no gaps, so damage cannot pass unseen.
"""

import logging
import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Literal
from zlib import crc32

import msgspec
from msgspec.structs import replace

from tickgate.rules import Outcome
from tickgate.rules.model.times import LONG_AGO
from tickgate.rules.state.records import Change, Record
from tickgate.rules.state.state import State
from tickgate.server.journal.entries import (
    FORMAT_VERSION,
    Entry,
    JournalError,
    Mark,
    decode_entry,
    decode_outcome,
    decode_records,
    encode,
)

log = logging.getLogger(__name__)

FILE_NAME = "journal.sqlite3"
Sync = Literal["FULL", "NORMAL", "OFF"]  # a power cut loses nothing, the last entries, or perhaps the file
_ROWS_A_STATEMENT = 200
_APPLICATION_ID = int.from_bytes(b"TGJN")
_SCHEMA = f"""
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {FORMAT_VERSION};
    CREATE TABLE head (sequence INTEGER, last_outcome INTEGER, snapshot INTEGER, parts INTEGER, simulated INTEGER);
    CREATE TABLE entries (number INTEGER PRIMARY KEY, body BLOB NOT NULL, crc INTEGER NOT NULL);
    CREATE TABLE outcomes (number INTEGER PRIMARY KEY, body BLOB NOT NULL, crc INTEGER NOT NULL, sequence INTEGER);
    CREATE TABLE snapshots (sequence INTEGER, number INTEGER, body BLOB NOT NULL, crc INTEGER NOT NULL);
"""


class Head(msgspec.Struct, frozen=True):
    """Where the journal ends, which snapshot is whole, and whether a simulated clock wrote it."""

    sequence: int
    last_outcome: int
    snapshot: int
    parts: int
    simulated: int


class Origin(msgspec.Struct, frozen=True):
    """The NATS journal that a file is a mirror of, and where in it the file ends."""

    journal: str
    mark: Mark


def create(path: Path, *, simulated: bool) -> None:
    """The file appears whole or not at all, so an empty one always means damage."""
    if Path(f"{path}-wal").exists():
        raise JournalError(f"{path} is missing, though its -wal file is there: restore a backup")
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft)) as connection:
        connection.executescript(f"{_SCHEMA} INSERT INTO head VALUES (0, 0, 0, 0, {int(simulated)});")
    draft.replace(path)
    directory = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(directory)
    finally:
        os.close(directory)


def _row(number: int, value: object) -> tuple[int, bytes, int]:
    body = encode(value)
    return number, body, crc32(body, number)


class Database:
    def __init__(self, path: Path, *, writable: bool, sync: Sync = "FULL") -> None:
        self.path = path
        with self._reporting("cannot be opened"):
            uri = f"{path.resolve().as_uri()}?mode={'rw' if writable else 'ro'}"
            self._db = sqlite3.connect(uri, uri=True, check_same_thread=False)
            try:
                self._require_our_format()
                if writable:
                    self._db.execute("PRAGMA journal_mode = WAL")
                    self._db.execute(f"PRAGMA synchronous = {sync}")
                    self._db.execute("PRAGMA fullfsync = ON")  # macOS does not reach the disk otherwise
                    self._db.execute("PRAGMA journal_size_limit = 67108864")
            except BaseException:
                self._db.close()
                raise

    def close(self) -> None:
        self._db.close()

    def head(self) -> Head:
        with self._reporting("is damaged"):
            row = self._db.execute("SELECT sequence, last_outcome, snapshot, parts, simulated FROM head").fetchone()
            return Head(*msgspec.convert(row, tuple[int, int, int, int, int]))

    def origin(self) -> Origin | None:
        with self._reporting("is damaged"):
            if not self._db.execute("SELECT 1 FROM sqlite_master WHERE name = 'origin'").fetchone():
                return None
            row = self._db.execute("SELECT journal, sequence, position, attempt FROM origin, head").fetchone()
            return Origin(row[0], Mark(*row[1:]))

    def become_mirror(self, origin: Origin) -> None:
        with self._reporting("cannot be written"), self._db:
            self._db.execute("BEGIN")
            self._db.execute("DROP TABLE IF EXISTS origin")
            self._db.execute("CREATE TABLE origin (journal TEXT, position INTEGER, attempt TEXT)")
            self._db.execute("INSERT INTO origin VALUES (?, ?, ?)", (origin.journal, *origin.mark[1:]))

    def append(self, entries: Sequence[Entry], mark: Mark | None = None) -> None:
        """A mirror gives the last entry's mark."""
        with self._reporting("cannot be written"), self._db:
            for entry in entries:
                self._db.execute(
                    "INSERT INTO entries VALUES (?, ?, ?)", _row(entry.sequence, replace(entry, outcomes=()))
                )
                # Many rows a statement: between statements this thread must win the interpreter back from the orders.
                for start in range(0, len(entry.outcomes), _ROWS_A_STATEMENT):
                    some = entry.outcomes[start : start + _ROWS_A_STATEMENT]
                    values = [value for outcome in some for value in (*_row(outcome.number, outcome), entry.sequence)]
                    self._db.execute(f"INSERT INTO outcomes VALUES {', '.join(['(?, ?, ?, ?)'] * len(some))}", values)
            last = entries[-1]
            self._db.execute("UPDATE head SET sequence = ?, last_outcome = ?", (last.sequence, last.last_outcome))
            if mark is not None:
                self._db.execute("UPDATE origin SET position = ?, attempt = ?", (mark.position, mark.attempt))

    def recover(self) -> tuple[State, int]:
        """Check every row, then rebuild the state from the snapshot and the entries after it."""
        head = self.head()
        state, start = self._restore(head)
        with self._reporting("is damaged"):
            for table, through in (("entries", start), ("outcomes", state.outcomes)):
                for _ in self._bodies(table, 0, through):
                    pass
        for entry in self.entries(start, head.sequence):
            state.apply(entry.change)
        with self._reporting("is damaged"):
            ends = [
                self._db.execute(f"SELECT coalesce(max(number), 0) FROM {table}").fetchone()[0]
                for table in ("entries", "outcomes")
            ]
        if ends != [head.sequence, head.last_outcome] or state.outcomes != head.last_outcome:
            raise JournalError(f"{self.path} is damaged: it does not end where its head says")
        return state, head.sequence

    def entries(self, after: int, through: int, *, with_outcomes: bool = True) -> Iterator[Entry]:
        with self._reporting("is damaged"):
            known = decode_entry(next(self._bodies("entries", after - 1, after))).last_outcome if after else 0
            for body in self._bodies("entries", after, through):
                entry = decode_entry(body)
                if with_outcomes and entry.last_outcome > known:
                    entry = replace(entry, outcomes=tuple(self.outcomes(known, entry.last_outcome)))
                known = entry.last_outcome
                yield entry

    def outcomes(self, after: int, through: int) -> list[Outcome]:
        with self._reporting("is damaged"):
            return [decode_outcome(body) for body in self._bodies("outcomes", after, through)]

    def entry_of(self, outcome: int) -> Entry:
        with self._reporting("is damaged"):
            (sequence,) = self._db.execute("SELECT sequence FROM outcomes WHERE number = ?", (outcome,)).fetchone()
        return next(self.entries(sequence - 1, sequence))

    def add_snapshot_part(self, sequence: int, part: int, records: Sequence[Record]) -> None:
        with self._reporting("cannot be written"), self._db:
            if part == 1:
                self._db.execute("DELETE FROM snapshots WHERE sequence != (SELECT snapshot FROM head)")
            self._db.execute("INSERT INTO snapshots VALUES (?, ?, ?, ?)", (sequence, *_row(part, records)))

    def finish_snapshot(self, sequence: int, parts: int) -> None:
        with self._reporting("cannot be written"), self._db:
            self._db.execute("UPDATE head SET snapshot = ?, parts = ?", (sequence, parts))
            self._db.execute("DELETE FROM snapshots WHERE sequence != ?", (sequence,))

    def copy_to(self, path: Path) -> None:
        """The copy is a journal in its own right, even if this is a mirror."""
        with self._reporting("cannot be copied"), closing(sqlite3.connect(path)) as copy:
            self._db.backup(copy)
            copy.execute("DROP TABLE IF EXISTS origin")
            copy.execute("PRAGMA journal_mode = DELETE")

    def _restore(self, head: Head) -> tuple[State, int]:
        """A snapshot only saves time, so a damaged one is passed over."""
        state = State()
        try:
            with self._reporting("has a damaged snapshot"):
                for body in self._bodies("snapshots", 0, head.parts, f"AND sequence = {head.snapshot}"):
                    state.apply(Change(LONG_AGO, decode_records(body)))
        except JournalError as error:
            log.warning("replaying the whole journal", extra={"cause": str(error)})
            return State(), 0
        return state, head.snapshot if head.parts else 0

    def _bodies(self, table: str, after: int, through: int, also: str = "") -> Iterator[bytes]:
        query = f"SELECT number, body, crc FROM {table} WHERE number > ? AND number <= ? {also} ORDER BY number"
        expected = after + 1
        for number, body, crc in self._db.execute(query, (after, through)):
            if number != expected:
                break
            if crc32(body, number) != crc:
                raise JournalError(f"{self.path} is damaged: row {number} of its {table} fails its checksum")
            expected += 1
            yield body
        if expected <= through:
            raise JournalError(f"{self.path} is damaged: row {expected} of its {table} is missing")

    def _require_our_format(self) -> None:
        if self._db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise JournalError(f"{self.path} is damaged, or is not a tickgate journal")
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if version != FORMAT_VERSION:
            raise JournalError(
                f"{self.path} has format {version}, and this release reads format {FORMAT_VERSION}: upgrade tickgate"
            )

    @contextmanager
    def _reporting(self, trouble: str) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, msgspec.DecodeError, TypeError, UnicodeDecodeError) as error:
            if getattr(error, "sqlite_errorcode", None) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                trouble = "is damaged"
            raise JournalError(f"{self.path} {trouble}: {error}") from None
