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
from typing import Any, NamedTuple, TypeVar

from tickgate.clients.files.columns import Columns
from tickgate.clients.files.sources import Line, MissingColumnError, Source
from tickgate.clients.files.timestamps import close_of, parse_day, parse_time
from tickgate.rules.model.encoding import LONGEST_LINE
from tickgate.rules.model.errors import InputError, field
from tickgate.rules.rulebook.rulebook import Rulebook

# The line number, the cells, and what is wrong with a cell that could not be made text.
Row = tuple[int, Sequence[str], str]

SEPARATORS = ",;\t|"
_MOST_LINES_IN_A_ROW = 50
_SPACE_AFTER_QUOTE = {separator: re.compile(rf'" +(?=[{separator}]|$)') for separator in SEPARATORS}
_COMMENTS = ("#", "//", "```")
_CLOCK_ONLY = re.compile(r"[0-9]{1,2}:")

# Numbers stay text, so that none passes through a float. Pairs are kept, so that a repeated key shows.
_JSON = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=tuple)

_Value = TypeVar("_Value")


class Table(NamedTuple):
    """`absent` holds the columns that the header lacks. JSON Lines has no header, and goes by its first object."""

    columns: Columns
    separator: str
    rows: Iterator[Row]
    header: int | None
    absent: frozenset[str]

    def require_time(self, source: Source) -> None:
        if self.header and self.absent >= {"time", "date"}:
            cause = "the header has no column for the time, which a replay needs; or use --server, which has a clock"
            raise source.error(cause, self.header)


class Cells:
    """One row by the names of its columns. An error names the column."""

    def __init__(self, table: Table, texts: Sequence[str], fault: str) -> None:
        if fault:
            raise InputError(fault)
        self._table = table
        self._texts = dict(zip(table.columns.names, texts, strict=True))

    def has(self, column: str) -> bool:
        return column not in self._table.absent if self._table.header else bool(self._texts[column])

    def text(self, column: str) -> str:
        return self._texts[column]

    def read(self, column: str, read: Callable[[str], _Value]) -> _Value:
        with field(column):
            return read(self._texts[column])

    def optional(self, column: str, read: Callable[[str], _Value]) -> _Value | None:
        return self.read(column, read) if self._texts[column].strip() else None

    def needed(self, column: str, read: Callable[[str], _Value]) -> _Value:
        value = self.optional(column, read)
        if value is None:
            raise self.missing(column)
        return value

    def require_column(self, *choices: str) -> None:
        if self._table.header and self._table.absent.issuperset(choices):
            raise MissingColumnError(choices[0], self._table.header)

    def missing(self, column: str) -> InputError:
        self.require_column(column)
        return InputError(f"{column}: it is missing")


def csv_table(
    source: Source, header: tuple[int, list[str]], lines: Iterator[Line], separator: str, columns: Columns
) -> Table:
    number, headings = header
    absent = frozenset(columns.names) - columns.found(headings)
    return Table(columns, separator, _csv_rows(source, header, lines, separator, columns), number, absent)


def json_table(source: Source, first: Line, lines: Iterator[Line], kinds: Sequence[Columns]) -> Table:
    keys: Sequence[str] = ()
    with suppress(InputError):  # it is reported with the rows
        keys, _ = _json_object(first[1].strip().removesuffix(","))
    columns = next((each for each in kinds if not each.missing(keys)), min(kinds, key=lambda each: len(each.required)))
    absent = frozenset(columns.names) - columns.found(keys)
    return Table(columns, ",", _json_rows(source, chain([first], lines), columns), None, absent)


def row_time(time: str, day: str) -> datetime | None:
    """The time of a row, whose date may have a column of its own."""
    time = time.strip()
    if day and (not time or _CLOCK_ONLY.match(time)):
        time = f"{day} {time}".strip()
    try:
        return parse_time(time) if time else None
    except InputError as error:
        raise InputError(f"time: {error}") from None


def position_time(time: str, day: str, instrument: str, rulebook: Rulebook) -> datetime | None:
    """A position that has only a date is as of that day's close."""
    if not (time.strip() and day.strip()):
        with suppress(InputError):
            return close_of(parse_day(time.strip() or day), instrument, rulebook)
    return row_time(time, day)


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
        if ("otal" in line or "OTAL" in line) and columns.is_total(line, pick(cells)):
            source.skip("rows of totals")
        else:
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
