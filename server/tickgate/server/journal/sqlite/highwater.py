"""How far the journal has come, kept outside it.

SQLite takes a damaged or missing `-wal` file for one that a crash cut short, and silently opens an older journal.
"""

from contextlib import closing
from pathlib import Path

from tickgate.server.journal.entries import JournalError
from tickgate.server.journal.sqlite.tables import Tables
from tickgate.server.runtime.directory import write_durably

FILE_NAME = "high-water"


def read(directory: Path) -> int:
    path = directory / FILE_NAME
    try:
        return int(path.read_bytes())
    except FileNotFoundError:
        return 0
    except (OSError, ValueError):
        raise JournalError(f"{path} cannot be read as a number: if the journal is whole, delete it") from None


def write(directory: Path, sequence: int) -> None:
    try:
        write_durably(directory / FILE_NAME, f"{sequence}\n".encode())
    except OSError as error:
        raise JournalError(f"{directory / FILE_NAME} cannot be written: {error.strerror}") from None


def require_reached(journal: Path, accepted: int | None = None) -> None:
    """It only reads, since closing a writer would delete the damaged `-wal` file, and all hope of mending it."""
    mark, ends = read(journal.parent), 0
    if not mark or mark == accepted:
        return
    if journal.exists():
        with closing(Tables(journal, writable=False)) as file:
            ends = file.head().sequence
    if ends < mark:
        found = f"ends at entry {ends}" if journal.exists() else "is missing"
        raise JournalError(
            f"{journal} {found}, and it once reached entry {mark}, so halts, fills or outcomes may be lost: "
            f"restore a backup to a new directory, or give --accept-loss {mark} to go on without them"
        )
