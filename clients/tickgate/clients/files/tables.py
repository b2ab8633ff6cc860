"""CSV and JSON Lines as one thing: rows of text, with their cells in a known order."""

import csv
import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache, partial
from itertools import chain, islice
from operator import itemgetter
from typing import Any, NamedTuple

from tickgate.clients.files.columns import Columns
from tickgate.clients.files.sources import Line, Source
from tickgate.clients.files.timestamps import parse_time
from tickgate.rules.model.encoding import LONGEST_LINE
from tickgate.rules.model.errors import InputError

# The line number, the cells, and what is wrong with a cell that could not be made text.
Row = tuple[int, Sequence[str], str]

_SEPARATORS = ",;\t|"
_LONGEST_PREAMBLE = 1000
_LONGEST_HEADER = 2**16
_MOST_LINES_IN_A_ROW = 50
_SPACE_AFTER_QUOTE = {separator: re.compile(rf'" +(?=[{separator}]|$)') for separator in _SEPARATORS}
_COMMENTS = ("#", "//", "```")
_JSON_ARRAY = re.compile(r"\s*\[\s*(?:\{|$)")
_CLOCK_ONLY = re.compile(r"[0-9]{1,2}:")

# Numbers stay text, so that none passes through a float. Pairs are kept, so that a repeated key shows.
_JSON = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=tuple)


class Table(NamedTuple):
    separator: str
    rows: Iterator[Row]


def recognise(source: Source, columns: Columns, other_format: re.Pattern[str]) -> Table | Iterator[Line]:
    """Find where the data starts. If that is a line of the other format, return the lines from there."""
    lines = source.lines()
    passed = 0
    nearest: tuple[int, list[str]] | None = None
    for number, line in islice(lines, _LONGEST_PREAMBLE):
        start = line[:_LONGEST_HEADER].strip()
        if not start.strip(_SEPARATORS):
            continue
        found: Table | Iterator[Line] | None = None
        if start.startswith("{"):
            found = Table(",", _json_rows(source, chain([(number, line)], lines), columns))
        elif other_format.search(start):
            found = chain([(number, line)], lines)
        elif _JSON_ARRAY.match(start):
            raise source.error("this is one JSON array: write one object a line, as `jq -c '.[]'` does", number)
        else:
            separator, headings = _as_header(line[:_LONGEST_HEADER], columns)
            missing = columns.missing(headings)
            if not missing:
                found = Table(separator, _csv_rows(source, (number, headings), lines, separator, columns))
            elif len(missing) < len(nearest[1] if nearest else columns.required):
                nearest = number, missing
        if found is not None:
            source.skip("lines above the data", passed)
            return found
        passed += 1
    if nearest:
        raise source.error(f"the header has no column for the {' or the '.join(nearest[1])}", nearest[0])
    if not passed:
        raise source.error("it is empty")
    raise source.error(f"the format is not recognised: a table needs a header with {', '.join(columns.required)}")


def row_time(time: str, day: str) -> datetime | None:
    """The time of a row, whose date may have a column of its own."""
    time, day = time.strip(), day.strip()
    if day and (not time or _CLOCK_ONLY.match(time)):
        time = f"{day} {time}"
    try:
        return parse_time(time) if time else None
    except InputError as error:
        raise InputError(f"time: {error}") from None


def _as_header(line: str, columns: Columns) -> tuple[str, list[str]]:
    """The separator that reveals the most columns in the line, and the headings that it gives."""
    readings = [(",", [line])]
    for separator in _SEPARATORS:
        with suppress(csv.Error):
            readings.append((separator, next(csv.reader([line], delimiter=separator, skipinitialspace=True))))
    return min(readings, key=lambda reading: (len(columns.missing(reading[1])), -len(reading[1])))


def _picker(source: Source, columns: Columns, headings: Sequence[str]) -> Callable[[Sequence[Any]], Any]:
    """Takes a row's cells, with an empty one added, and gives those of the columns in their order."""
    positions = columns.positions(headings)
    source.skip_columns(each.strip() for n, each in enumerate(headings) if n not in positions and each.strip())
    return itemgetter(*positions)


def _csv_rows(
    source: Source, header: tuple[int, list[str]], lines: Iterator[Line], separator: str, columns: Columns
) -> Iterator[Row]:
    header_line, headings = header
    try:
        pick = _picker(source, columns, headings)
    except InputError as error:
        raise source.error(error, header_line) from None
    width = max(n for n, heading in enumerate(headings, 1) if heading.strip())
    for number, line in lines:
        if '"' in line:
            cells = _quoted_cells(source, number, line, lines, separator)
        else:
            cells = line.removesuffix("\n").split(separator)
        if not cells[0].strip() and not "".join(cells).strip():
            continue
        if cells == headings:
            source.skip("repeated headers")
            continue
        if len(cells) != width:
            if len(cells) == 1 and line.lstrip().startswith(_COMMENTS):
                source.skip("comments")
                continue
            if "".join(cells[width:]).strip():
                remedy = f"put quotes around any cell that holds {separator!r}"
                source.refuse_row(f"the row has more cells than the header's {width}: {remedy}", number)
                continue
            cells = cells[:width] + [""] * (width - len(cells))
        cells.append("")
        yield number, pick(cells), ""


def _quoted_cells(source: Source, number: int, line: str, lines: Iterator[Line], separator: str) -> list[str]:
    """A row with quotes, which may run on. The limit keeps one stray quote from swallowing a live feed."""
    # The module's own limit would stop the whole file for one oversized cell.
    if len(line) > csv.field_size_limit():
        csv.field_size_limit(LONGEST_LINE)
    following = (text for _, text in islice(lines, _MOST_LINES_IN_A_ROW - 1))
    trimmed = _SPACE_AFTER_QUOTE[separator].sub('"', line) if '" ' in line else line
    try:
        return next(csv.reader(chain([trimmed], following), delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise source.error("a quotation mark is not closed at the end of its cell", number) from None


def _json_rows(source: Source, lines: Iterator[Line], columns: Columns) -> Iterator[Row]:
    picker = lru_cache(maxsize=64)(partial(_picker, source, columns))
    for number, line in lines:
        text = line.strip()
        if not text:
            continue
        if text.startswith(_COMMENTS):
            source.skip("comments")
            continue
        try:
            keys, values = _json_object(text.removesuffix(","))
            cells = picker(keys)((*values, ""))
        except InputError as error:
            source.refuse_row(error, number)
            continue
        if set(map(type, cells)) == {str}:
            yield number, cells, ""
        else:
            yield number, *_as_text(cells, columns)


def _json_object(text: str) -> tuple[tuple[str, ...], tuple[object, ...]]:
    try:
        pairs = _JSON.decode(text)
    except json.JSONDecodeError as error:
        raise InputError(f"this is not one JSON object: {error.msg} (column {error.colno})") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    if not isinstance(pairs, tuple):
        raise InputError("this is not a JSON object")
    keys, values = zip(*pairs, strict=True) if pairs else ((), ())
    return keys, values


def _as_text(values: Sequence[object], columns: Columns) -> tuple[list[str], str]:
    faults = (
        f"{name}: it must be text or a number"
        for name, value in zip(columns.names, values, strict=True)
        if not isinstance(value, str | None)
    )
    return [value if isinstance(value, str) else "" for value in values], next(faults, "")
