"""Events from a file or a pipe, in whichever format its content shows."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from tickgate.clients.files.event_table import EVENT_COLUMNS, event_rows
from tickgate.clients.files.rows import EventRow
from tickgate.clients.files.settlements import SETTLEMENT_TITLE, settlement_rows
from tickgate.clients.files.sources import OnBadRow, Source, open_source
from tickgate.clients.files.tables import Table, recognise
from tickgate.rules.rulebook.rulebook import Rulebook


def read_events(
    path: Path,
    rulebook: Rulebook,
    *,
    name: str | None = None,
    skipped: Counter[str] | None = None,
    encoding: str | None = None,
) -> Iterator[EventRow]:
    """The file's events, in its order. What is passed over is counted in `skipped`, under a short label."""
    with open_source(path, name, skipped, encoding) as source:
        yield from _rows(source, rulebook)


def stream_events(
    stream: BinaryIO,
    rulebook: Rulebook,
    *,
    name: str,
    skipped: Counter[str] | None = None,
    encoding: str | None = None,
    on_bad_row: OnBadRow | None = None,
) -> Iterator[EventRow]:
    """As `read_events`, for a live pipe: each row comes as soon as its bytes have arrived."""
    yield from _rows(Source(stream, name, skipped, encoding, on_bad_row), rulebook)


def _rows(source: Source, rulebook: Rulebook) -> Iterator[EventRow]:
    if source.is_dbn:
        try:
            from tickgate.clients.files.dbn import dbn_rows
        except ImportError:
            raise source.error("it is DBN, which needs databento-dbn: install tickgate[dbn]") from None
        return dbn_rows(source, rulebook)
    found = recognise(source, EVENT_COLUMNS, SETTLEMENT_TITLE)
    if isinstance(found, Table):
        return event_rows(source, found, rulebook)
    return settlement_rows(source, found, {*rulebook.products, *rulebook.futures})
