"""Moves old market events out of the journal, into gzip files of JSON Lines. All other entries stay."""

import gzip
import os
import zlib
from collections.abc import Iterator
from datetime import date
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import NamedTuple

import msgspec

from tickgate.server.journal.entries import Entry, JournalError, decode_entry, is_only_news
from tickgate.server.journal.sqlite.database import Database
from tickgate.server.journal.sqlite.tables import Tables
from tickgate.server.runtime.directory import sync_directory

DIRECTORY = "archive"
# Of one step. A halt may have to wait while its rows are deleted.
_MOST_ENTRIES, _MOST_BYTES = 2000, 1_000_000


class Archive(NamedTuple):
    """Of the entries from `first` to `last`, so many have moved to a file. With no name, another server has them."""

    first: int
    last: int
    moved: int
    name: str = ""
    size: int = 0


def archives(file: Tables) -> list[Archive]:
    with file.reporting("is damaged"):
        return [Archive(*each) for each in file.sql.execute("SELECT * FROM archives ORDER BY first")]


def record(file: Tables, archive: Archive) -> None:
    """Within a transaction."""
    file.sql.execute("REPLACE INTO archives VALUES (?, ?, ?, ?, ?)", archive)


def copy_out(file: Database, checkpoint: int) -> tuple[Archive, list[int]]:
    """Add the next few entries before a checkpoint to a file, durably. Gives what `let_go` needs."""
    after = last = file.archived()
    known, day, size, moving = file.outcomes_through(after), None, 0, dict[int, bytes]()
    with file.reporting("is damaged"):
        for body in file.bodies("entries", after, min(checkpoint, after + _MOST_ENTRIES)):
            entry = decode_entry(body)
            if size >= _MOST_BYTES or entry.time.date() != (day := day or entry.time.date()):
                break
            if entry.sequence < checkpoint and is_only_news(entry, known):  # so the last entry never goes
                moving[entry.sequence] = body + b"\n"
            last, known, size = entry.sequence, entry.last_outcome, size + len(body)
    assert day is not None
    directory = file.path.parent / DIRECTORY
    try:
        archive = _to_extend(file, directory, day, after)
        size = _extend(directory / archive.name, archive.size, gzip.compress(b"".join(moving.values()), 6))
    except OSError as error:
        raise JournalError(f"{directory} cannot be written: {error.strerror}") from None
    return archive._replace(last=last, moved=archive.moved + len(moving), size=size), list(moving)


def let_go(file: Tables, archive: Archive, numbers: list[int]) -> None:
    with file.writing():
        record(file, archive)
        file.sql.execute(f"DELETE FROM entries WHERE number IN ({', '.join(map(str, numbers))})")


def read(directory: Path, archive: Archive) -> Iterator[Entry]:
    path = directory / archive.name
    try:
        # Beyond the recorded size, a step may be under way.
        with path.open("rb") as file, mmap(file.fileno(), archive.size, access=ACCESS_READ) as recorded:
            yield from map(decode_entry, gzip.GzipFile(fileobj=recorded, mode="rb"))
    except (OSError, EOFError, ValueError, zlib.error, msgspec.DecodeError) as error:
        raise JournalError(f"{path} is damaged: {error}") from None


def _to_extend(file: Tables, directory: Path, day: date, after: int) -> Archive:
    """The day's file, unless the operator has moved it away already."""
    prefix = f"events-{day}-"
    for last in archives(file)[-1:]:
        path = directory / last.name
        if last.name.startswith(prefix) and path.exists() and path.stat().st_size >= last.size:
            return last
    return Archive(after + 1, after, 0, f"{prefix}{after + 1:012}.jsonl.gz")


def _extend(path: Path, size: int, member: bytes) -> int:
    """Whatever lies beyond the recorded size is from a step that a crash cut short, and its rows are still here."""
    path.parent.mkdir(exist_ok=True)
    with path.open("ab") as archive:
        archive.truncate(size)
        archive.write(member)
        archive.flush()
        os.fsync(archive.fileno())
    if not size:
        sync_directory(path.parent)
        sync_directory(path.parent.parent)
    return size + len(member)
