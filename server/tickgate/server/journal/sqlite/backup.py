"""A backup is one SQLite file: a journal in its own right, with the rulebook that was in force."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import mkdtemp
from typing import BinaryIO

import msgspec
from msgspec import Struct

from tickgate.server.journal.entries import JournalError
from tickgate.server.journal.sqlite.database import FILE_NAME
from tickgate.server.journal.sqlite.tables import Tables, row
from tickgate.server.runtime.directory import write_durably

_STAGING = ".tickgate-backup-"
_UNPACKED = "rulebook"
_SPARE = 64 * 1024 * 1024


class RulebookFiles(Struct, frozen=True):
    """An edition, and each overlay's file name and content, in order."""

    edition: str
    overlays: tuple[tuple[str, bytes], ...]


def staged_copy(journal: Path, rulebook: RulebookFiles) -> BinaryIO:
    """An open copy, which is gone once it is closed. It has its own connection, and blocks.

    It is made beside the data, since the temporary directory may be memory.
    """
    data = journal.parent
    try:
        needed = sum(file.stat().st_size for file in data.glob(f"{FILE_NAME}*")) + _SPARE
        if (free := shutil.disk_usage(data).free) < needed:
            raise JournalError(f"a backup needs {needed:,} bytes free in {data}, which has {free:,}")
        directory = Path(mkdtemp(prefix=_STAGING, dir=data))
    except OSError as error:
        raise JournalError(f"a backup cannot be staged in {data}: {error.strerror}") from None
    try:
        with closing(Tables(journal, writable=False)) as source, source.reporting("cannot be copied"):
            _copy(source, directory / FILE_NAME, rulebook)
        return (directory / FILE_NAME).open("rb")
    finally:
        shutil.rmtree(directory, ignore_errors=True)


def clear_staging(data: Path) -> None:
    """What a server that was killed during a backup left behind."""
    for directory in data.glob(f"{_STAGING}*"):
        shutil.rmtree(directory, ignore_errors=True)


def rulebook_in(file: Tables) -> RulebookFiles | None:
    with file.reporting("is damaged"):
        return next((msgspec.json.decode(body, type=RulebookFiles) for _, body in file.rows("rulebook", 0, 1)), None)


def unpack_rulebook(data: Path) -> tuple[str, tuple[Path, ...]] | None:
    """If a data directory is a restored backup, its edition and overlays. Files that the operator has edited stay."""
    if not (data / FILE_NAME).exists():
        return None
    with closing(Tables(data / FILE_NAME, writable=False)) as file:
        if (rulebook := rulebook_in(file)) is None:
            return None
    files = {
        data / _UNPACKED / f"{number}-{Path(name).name}": content
        for number, (name, content) in enumerate(rulebook.overlays, 1)
    }
    try:
        for path, content in files.items():
            if not path.exists():
                path.parent.mkdir(exist_ok=True)
                write_durably(path, content)
    except OSError as error:
        raise JournalError(f"{data / _UNPACKED} cannot be written: {error.strerror}") from None
    return rulebook.edition, tuple(files)


def _copy(source: Tables, path: Path, rulebook: RulebookFiles) -> None:
    with closing(sqlite3.connect(path)) as copy:
        source.sql.backup(copy)
        with copy:
            copy.execute("REPLACE INTO rulebook VALUES (?, ?, ?)", row(1, rulebook))
            copy.execute("UPDATE archives SET name = '', size = 0")
            copy.execute("DROP TABLE IF EXISTS origin")
        copy.execute("PRAGMA journal_mode = DELETE")
