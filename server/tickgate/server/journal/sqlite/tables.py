"""The tables of the journal's SQLite file, and one connection to them, used by one thread at a time.

Every row carries a CRC of its number and body, and numbers have no gaps, so damage cannot pass unseen.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Literal
from zlib import crc32

import msgspec

from tickgate.server.journal.entries import FORMAT_VERSION, JournalError, encode
from tickgate.server.runtime.directory import move_durably

Sync = Literal["FULL", "NORMAL", "OFF"]  # a power cut loses nothing, the last entries, or perhaps the file

_APPLICATION_ID = int.from_bytes(b"TGJN")
_FORMAT_1 = (
    "head (sequence INTEGER, last_outcome INTEGER, snapshot INTEGER, parts INTEGER, simulated INTEGER)",
    "entries (number INTEGER PRIMARY KEY, body BLOB NOT NULL, crc INTEGER NOT NULL)",
    "outcomes (number INTEGER PRIMARY KEY, body BLOB NOT NULL, crc INTEGER NOT NULL, sequence INTEGER)",
    "snapshots (sequence INTEGER, number INTEGER, body BLOB NOT NULL, crc INTEGER NOT NULL)",
)
_NEW_IN_FORMAT_2 = (
    "fills (account TEXT, id TEXT, number INTEGER, body BLOB, crc INTEGER, PRIMARY KEY (account, id)) WITHOUT ROWID",
    "checkpoints (sequence INTEGER PRIMARY KEY, parts INTEGER, time REAL)",
    "archives (first INTEGER PRIMARY KEY, last INTEGER, moved INTEGER, name TEXT, size INTEGER)",
    "rulebook (number INTEGER PRIMARY KEY, body BLOB NOT NULL, crc INTEGER NOT NULL)",
)


class Head(msgspec.Struct, frozen=True):
    """Where the journal ends, which snapshot is whole, and whether a simulated clock wrote it."""

    sequence: int
    last_outcome: int
    snapshot: int
    parts: int
    simulated: int


def create(path: Path, *, simulated: bool) -> None:
    """The file appears whole or not at all, so an empty one always means damage."""
    if Path(f"{path}-wal").exists():
        raise JournalError(f"{path} is missing, though its -wal file is there: restore a backup")
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft)) as connection, connection:
        connection.execute("BEGIN")
        connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        _add(connection, _FORMAT_1 + _NEW_IN_FORMAT_2)
        connection.execute("INSERT INTO head VALUES (0, 0, 0, 0, ?)", (simulated,))
    move_durably(draft, path)


def _add(connection: sqlite3.Connection, tables: tuple[str, ...]) -> None:
    for table in tables:
        connection.execute(f"CREATE TABLE main.{table}")
    connection.execute("CREATE INDEX snapshot_parts ON snapshots (sequence, number)")
    connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def row(number: int, value: object) -> tuple[int, bytes, int]:
    body = encode(value)
    return number, body, crc32(body, number)


class Tables:
    """A file of format 1 reads as one of format 2 whose new tables are empty."""

    def __init__(self, path: Path, *, writable: bool, sync: Sync = "FULL") -> None:
        self.path = path
        with self.reporting("cannot be opened"):
            uri = f"{path.resolve().as_uri()}?mode={'rw' if writable else 'ro'}"
            self.sql = sqlite3.connect(uri, uri=True, check_same_thread=False)
            try:
                self.format = self._known_format()
                if writable:
                    self.sql.execute("PRAGMA journal_mode = WAL")
                    self.sql.execute(f"PRAGMA synchronous = {sync}")
                    self.sql.execute("PRAGMA fullfsync = ON")  # macOS does not reach the disk otherwise
                    self.sql.execute("PRAGMA journal_size_limit = 67108864")
                for table in _NEW_IN_FORMAT_2 if self.format == 1 else ():
                    self.sql.execute(f"CREATE TEMP TABLE {table}")
            except BaseException:
                self.sql.close()
                raise

    def close(self) -> None:
        self.sql.close()

    def head(self) -> Head:
        with self.reporting("is damaged"):
            found = self.sql.execute("SELECT sequence, last_outcome, snapshot, parts, simulated FROM head").fetchone()
            return Head(*msgspec.convert(found, tuple[int, int, int, int, int]))

    def archived(self) -> int:
        """The entries up to this one may have gaps, where market events have gone."""
        with self.reporting("is damaged"):
            found = self.sql.execute("SELECT last FROM archives ORDER BY first DESC LIMIT 1").fetchone()
            return int(found[0]) if found else 0

    def rows(self, table: str, after: int, through: int, also: str = "") -> Iterator[tuple[int, bytes]]:
        """Those that there are, each checked."""
        query = f"SELECT number, body, crc FROM {table} WHERE number > ? AND number <= ? {also} ORDER BY number"
        for number, body, crc in self.sql.execute(query, (after, through)):
            yield number, self.checked(table, number, body, crc)

    def bodies(self, table: str, after: int, through: int, also: str = "") -> Iterator[bytes]:
        """Of rows that must all be there."""
        expected = after + 1
        for number, body in self.rows(table, after, through, also):
            if number != expected:
                break
            expected += 1
            yield body
        if expected <= through:
            raise self.damage(f"row {expected} of its {table} is missing")

    def checked(self, table: str, number: int, body: bytes, crc: int) -> bytes:
        if crc32(body, number) != crc:
            raise self.damage(f"row {number} of its {table} fails its checksum")
        return body

    def damage(self, what: str) -> JournalError:
        return JournalError(f"{self.path} is damaged: {what}")

    @contextmanager
    def writing(self) -> Iterator[None]:
        """One transaction."""
        with self.reporting("cannot be written"), self.sql:
            yield

    @contextmanager
    def upgrading(self) -> Iterator[None]:
        """One transaction, in which a file of format 1 gains the new tables and the caller fills them."""
        with self.writing():
            self.sql.execute("BEGIN")
            for table in _NEW_IN_FORMAT_2:
                self.sql.execute(f"DROP TABLE temp.{table.split()[0]}")
            _add(self.sql, _NEW_IN_FORMAT_2)
            yield
        self.format = FORMAT_VERSION

    @contextmanager
    def reporting(self, trouble: str) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, msgspec.DecodeError, TypeError, UnicodeDecodeError) as error:
            if getattr(error, "sqlite_errorcode", None) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                trouble = "is damaged"
            raise JournalError(f"{self.path} {trouble}: {error}") from None

    def _known_format(self) -> int:
        if self.sql.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise JournalError(f"{self.path} is damaged, or is not a tickgate journal")
        version: int = self.sql.execute("PRAGMA user_version").fetchone()[0]
        if not 1 <= version <= FORMAT_VERSION:
            raise JournalError(
                f"{self.path} has format {version}, and this release reads format {FORMAT_VERSION}: upgrade tickgate"
            )
        return version
