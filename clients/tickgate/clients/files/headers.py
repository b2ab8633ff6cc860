"""Finding where a file's data starts, and which kind of table or other format it is."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

from tickgate.clients.files.columns import Columns
from tickgate.clients.files.sources import Line, Source
from tickgate.clients.files.tables import SEPARATORS, Table, csv_table, json_table
from tickgate.rules.model.errors import InputError, quoted

_LONGEST_PREAMBLE = 1000
_LONGEST_HEADER = 2**16
_JSON_ARRAY = re.compile(r"\s*\[\s*(?:\{|$)")


def recognise(source: Source, kinds: Sequence[Columns], other_format: re.Pattern[str]) -> Table | Iterator[Line]:
    """A table of the first of `kinds` that its header fits, or the lines from the first of the other format."""
    lines = _sheet(source, kinds) if source.is_workbook else source.lines()
    passed = 0
    nearest: tuple[int, int, list[str]] | None = None
    for number, line in islice(lines, _LONGEST_PREAMBLE):
        start = line[:_LONGEST_HEADER].strip()
        if not start.strip(SEPARATORS):
            continue
        found: Table | Iterator[Line] | None = None
        if start.startswith("{"):
            found = json_table(source, (number, line), lines, kinds)
        elif other_format.search(start):
            found = chain([(number, line)], lines)
        elif _JSON_ARRAY.match(start):
            raise source.error("this is one JSON array: write one object a line, as `jq -c '.[]'` does", number)
        else:
            columns, separator, headings = _as_header(line, kinds)
            known = len(columns.found(headings))
            if not (missing := columns.missing(headings)):
                found = csv_table(source, (number, headings), lines, separator, columns)
            elif known > (nearest[0] if nearest else 1):
                nearest = known, number, missing
        if found is not None:
            source.skip("lines above the data", passed)
            return found
        passed += 1
    if nearest:
        raise source.error(f"the header has no column for the {' or the '.join(nearest[2])}", nearest[1])
    if not passed:
        raise source.error("it is empty")
    needs = ", or with ".join(", ".join(columns.required) for columns in kinds[:2])
    raise source.error(f"the format is not recognised: a table needs a header with {needs}")


def _as_header(line: str, kinds: Sequence[Columns]) -> tuple[Columns, str, list[str]]:
    """The separator that reveals the most columns in the line, its headings, and the kind that they fit best."""
    line = line[:_LONGEST_HEADER]
    readings = [(",", [line])]
    for separator in SEPARATORS:
        with suppress(csv.Error):
            readings.append((separator, next(csv.reader([line], delimiter=separator, skipinitialspace=True))))

    def misfit(reading: tuple[Columns, str, list[str]]) -> tuple[int, int, int]:
        columns, _, headings = reading
        missing = len(columns.missing(headings))
        return -len(columns.found(headings)) if missing else -_LONGEST_HEADER, missing, -len(headings)

    return min(((columns, *reading) for columns in kinds for reading in readings), key=misfit)


def _sheet(source: Source, kinds: Sequence[Columns]) -> Iterator[Line]:
    """The one sheet that has a table. With none, the first sheet is left to show what its header lacks."""
    try:
        from tickgate.clients.files.workbooks import sheets
    except ImportError:
        raise source.error("it is a workbook, which needs openpyxl: install tickgate[xlsx], or save as CSV") from None

    def has_table(lines: Iterator[str]) -> bool:
        headers = (_as_header(line, kinds) for line in islice(lines, _LONGEST_PREAMBLE))
        return any(not columns.missing(headings) for columns, _, headings in headers)

    data = b"".join(source.chunks())
    with source.naming():
        found = sheets(data)
        titles = [title for title, lines in found.items() if has_table(lines())] or list(found)[:1]
        if len(titles) > 1:
            raise InputError(f"the sheets {' and '.join(map(quoted, titles[:2]))} both hold a table: put it on one")
        for title in found.keys() - titles:
            source.skip(f"the sheet {quoted(title)}")
        for title in titles:
            yield from enumerate(found[title](), 1)
