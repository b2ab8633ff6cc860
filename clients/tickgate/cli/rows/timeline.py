"""Files as rows in order of time. A file that is in order already is never held in memory."""

import heapq
import shutil
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from itertools import islice
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Generic, Protocol, TypeVar

from tickgate.cli.output.tables import note
from tickgate.clients.files import EventRow, OrderRow, read_definitions, read_events
from tickgate.clients.files.tracked import TrackedRow
from tickgate.rules import InputError, Rulebook
from tickgate.rules.model.times import LONG_AGO, NEVER
from tickgate.wire.bounds import LARGEST_BATCH

Row = TypeVar("Row", OrderRow, EventRow, TrackedRow)
Row_co = TypeVar("Row_co", covariant=True)


class Reader(Protocol[Row_co]):
    def __call__(self, path: Path, /, *, name: str, skipped: Counter[str]) -> Iterator[Row_co]: ...


def time_of(row: OrderRow | EventRow | TrackedRow) -> datetime:
    """A row with no time happens now, which is after all the others."""
    return row.time or NEVER


def require_time(row: OrderRow | EventRow | TrackedRow) -> datetime:
    if row.time is None:
        raise InputError(f"{row.place}: a replay needs a time on every row; or use --server, which has a clock")
    return row.time


def report_skipped(name: str, skipped: Counter[str]) -> None:
    if skipped:
        note(f"{name}: skipped " + ", ".join(f"{count:,} ({label})" for label, count in skipped.most_common()))


class Source(Generic[Row]):
    """A file that has been read through once, so that a fault in it stops a command before anything is done."""

    def __init__(
        self, stack: ExitStack, path: Path, reader: Reader[Row], inspect: Callable[[Row], object], name: str = ""
    ) -> None:
        self._name = name or name_of(path)
        self._path = rereadable(stack, path)
        self._reader: Reader[Row] = reader
        self.count = 0
        self.in_order = True
        self.last = LONG_AGO
        skipped: Counter[str] = Counter()
        for row in reader(self._path, name=self._name, skipped=skipped):
            inspect(row)
            self.count += 1
            time = time_of(row)
            self.in_order = self.in_order and time >= self.last
            self.last = max(self.last, time)
        report_skipped(self._name, skipped)

    def rows(self) -> Iterator[Row]:
        return self._reader(self._path, name=self._name, skipped=Counter())

    def by_time(self) -> Iterable[Row]:
        return self.rows() if self.in_order else sorted(self.rows(), key=time_of)


class OutOfOrder(Exception):
    pass


def in_order(rows: Iterable[Row]) -> Iterator[Row]:
    """Raises OutOfOrder at the first row that is earlier than the one before."""
    last = LONG_AGO
    for row in rows:
        if (time := row.time or require_time(row)) < last:
            raise OutOfOrder
        last = time
        yield row


def event_sources(
    stack: ExitStack, paths: Sequence[Path], rulebook: Rulebook, encoding: str | None, *, timed: bool = False
) -> list[Source[EventRow]]:
    """Files that are read together, so that the definitions in one serve the others."""
    files = [(name_of(path), rereadable(stack, path)) for path in paths]
    definitions = read_definitions(dict(files), rulebook)
    reader = partial(read_events, rulebook=rulebook, encoding=encoding, definitions=definitions, timed=timed)
    return [Source(stack, path, reader, require_time if timed else time_of, name) for name, path in files]


def merged(sources: Iterable[Source[EventRow]]) -> Iterator[EventRow]:
    """At equal times, rows keep the order of their files."""
    return heapq.merge(*(source.by_time() for source in sources), key=time_of)


def name_of(path: Path) -> str:
    return "standard input" if str(path) == "-" else str(path)


def rereadable(stack: ExitStack, path: Path) -> Path:
    """A pipe can be read only once."""
    if path.is_file() and str(path) != "-":
        return path
    copy = stack.enter_context(NamedTemporaryFile(prefix="tickgate-"))  # noqa: SIM115
    with ExitStack() as reading:
        shutil.copyfileobj(sys.stdin.buffer if str(path) == "-" else reading.enter_context(path.open("rb")), copy)
    copy.flush()
    return Path(copy.name)


def batches(rows: Iterator[Row]) -> Iterator[list[Row]]:
    while batch := list(islice(rows, LARGEST_BATCH)):
        yield batch
