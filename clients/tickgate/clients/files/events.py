"""Events from a file or a pipe, in whichever format its content shows."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from tickgate.clients.files.event_table import EVENT_COLUMNS, event_rows
from tickgate.clients.files.headers import recognise
from tickgate.clients.files.rows import EventRow
from tickgate.clients.files.settlements import SETTLEMENT_TITLE, settlement_rows
from tickgate.clients.files.sources import OnBadRow, Source, open_source
from tickgate.clients.files.statements import STATEMENT_BY_NAME, STATEMENT_IN_PARTS, statement_rows
from tickgate.clients.files.tables import Table
from tickgate.rules.rulebook.rulebook import Rulebook

if TYPE_CHECKING:
    from tickgate.clients.files.dbn import Definitions


def read_events(
    path: Path,
    rulebook: Rulebook,
    *,
    name: str | None = None,
    skipped: Counter[str] | None = None,
    encoding: str | None = None,
    definitions: "Definitions | None" = None,
    timed: bool = False,
) -> Iterator[EventRow]:
    """The file's events, in its order. What is passed over is counted in `skipped`, under a short label.

    `definitions` are those of all the files that are read together. A `timed` table must have a column for the time.
    """
    with open_source(path, name, skipped, encoding) as source:
        if source.is_dbn and definitions is None and path.is_file():
            definitions = read_definitions({name or str(path): path}, rulebook)
        yield from _rows(source, rulebook, definitions, timed)


def stream_events(
    stream: BinaryIO,
    rulebook: Rulebook,
    *,
    name: str,
    skipped: Counter[str] | None = None,
    encoding: str | None = None,
    on_bad_row: OnBadRow | None = None,
    on_set_aside: Callable[[str], None] | None = None,
) -> Iterator[EventRow]:
    """As `read_events`, for a live pipe: each row comes as soon as its bytes have arrived."""
    yield from _rows(Source(stream, name, skipped, encoding, on_bad_row, on_set_aside), rulebook, None, False)


def read_definitions(files: Mapping[str, Path], rulebook: Rulebook) -> "Definitions | None":
    """What the DBN files among these, by their names, define. Any of the files may then use it."""
    definitions = None
    for name, path in files.items():
        with open_source(path, name, None, None) as source:
            if source.is_dbn:
                _require_dbn(source)
                from tickgate.clients.files.dbn import Definitions, gather_definitions

                definitions = definitions or Definitions(rulebook)
                gather_definitions(source, definitions)
    return definitions


def _require_dbn(source: Source) -> None:
    try:
        import tickgate.clients.files.dbn  # noqa: F401
    except ImportError:
        raise source.error("it is DBN, which needs databento-dbn: install tickgate[dbn]") from None


def _rows(source: Source, rulebook: Rulebook, definitions: "Definitions | None", timed: bool) -> Iterator[EventRow]:
    if source.is_dbn:
        _require_dbn(source)
        from tickgate.clients.files.dbn import dbn_rows

        return dbn_rows(source, rulebook, definitions)
    found = recognise(source, [STATEMENT_IN_PARTS, EVENT_COLUMNS, STATEMENT_BY_NAME], SETTLEMENT_TITLE)
    if not isinstance(found, Table):
        return settlement_rows(source, found, rulebook)
    if timed:
        found.require_time(source)
    return (event_rows if found.columns is EVENT_COLUMNS else statement_rows)(source, found, rulebook)
