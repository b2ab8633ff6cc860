"""Checks all of a journal's history, which a start does not."""

from collections.abc import Iterator
from contextlib import closing
from heapq import merge
from operator import attrgetter
from pathlib import Path

from msgspec import Struct

from tickgate.rules import InputError
from tickgate.server.journal.entries import Entry, JournalError
from tickgate.server.journal.replay import fills_in
from tickgate.server.journal.sqlite import archive, backup, highwater, snapshots
from tickgate.server.journal.sqlite.database import FILE_NAME, Database


class Report(Struct):
    """Counts of entries: in the journal, in its archive files, and not to be had. `absent` names missing files."""

    entries: int = 0
    archived: int = 0
    elsewhere: int = 0
    outcomes: int = 0
    absent: list[str] = []


def verify(data: Path, archives: Path | None = None) -> Report:
    """Raises JournalError, naming the place, at the first damage. It only reads, so the server may be running."""
    path = data / FILE_NAME
    if not path.is_file():
        raise InputError(f"{data} holds no journal: give a server's data directory, or a backup, as --data")
    with closing(Database(path, writable=False)) as file, file.reporting("is damaged"):
        if file.origin() is None:
            highwater.require_reached(path)
        file.sql.execute("BEGIN")  # one view of the file throughout
        if (fault := file.sql.execute("PRAGMA main.integrity_check(1)").fetchone()[0]) != "ok":
            raise file.damage(fault)
        report = Report(outcomes=file.head().last_outcome)
        for entry in _history(file, [*filter(None, [archives]), data / archive.DIRECTORY], report):
            _require_indexed(file, entry)
        for sequence in snapshots.usable(file):
            snapshots.load(file, sequence)
        backup.rulebook_in(file)
        file.recover()
    return report


def _history(file: Database, directories: list[Path], report: Report) -> Iterator[Entry]:
    """The entries that the journal holds. On the way, the archives must account for every other."""
    after = 0
    for each in archive.archives(file):
        found = next((place for place in directories if each.name and (place / each.name).exists()), None)
        held = 0
        for entry in file.remaining(after, each.last):
            held += 1
            yield entry
        if each.first != after + 1 or held + each.moved != each.last - after:
            raise file.damage(f"some of its entries from {after + 1} to {each.last} are missing")
        if found is None:
            report.elsewhere += each.moved
            report.absent += filter(None, [each.name])
        else:
            _require_whole(file, found, each)
            report.archived += each.moved
        report.entries += held
        after = each.last
    last = file.head().sequence
    yield from file.entries(after, last)
    report.entries += last - after


def _require_whole(file: Database, directory: Path, part: archive.Archive) -> None:
    sources = archive.read(directory, part), file.remaining(part.first - 1, part.last)
    expected = part.first
    for entry in merge(*sources, key=attrgetter("sequence")):
        if entry.sequence != expected:
            break
        expected += 1
    if expected <= part.last:
        raise JournalError(f"{directory / part.name} is damaged: entry {expected} is missing")


def _require_indexed(file: Database, entry: Entry) -> None:
    for _, fill in fills_in([entry]) if file.format > 1 else ():
        if file.fill(fill.account, fill.id) is None:
            raise file.damage(f"a fill of entry {entry.sequence} is missing from its index, and could count twice")
