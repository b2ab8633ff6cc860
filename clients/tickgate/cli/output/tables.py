"""Writes rows as a table, CSV or JSON Lines, as they come. Users' text stays text in all three."""

import csv
import json
import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any, Self

import click
from msgspec import Struct, structs

from tickgate.clients.files import csv_cell
from tickgate.rules.model.times import iso

FORMATS = ("table", "csv", "jsonl")
_ROWS_MEASURED = 500
_WIDEST_COLUMN = 40
_COLOURS = {"ACCEPT": "green", "passed": "green", "failed": "red", "shadowed": "yellow", "REFUSED": "red"}


def printable(text: str) -> str:
    """Control characters, which could drive a terminal, are shown as escapes."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def note(text: str) -> None:
    """A line for the person, on standard error."""
    click.echo(printable(text), err=True)


def plain(value: object) -> Any:
    """A value as JSON holds it: amounts as decimal text with no exponent, and times with Chicago's offset."""
    if isinstance(value, str):
        return value or None
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, Decimal):
        return format(value, "f")
    if isinstance(value, date | time):
        return iso(value) if isinstance(value, datetime) else value.isoformat()
    if isinstance(value, tuple | list):
        return [plain(each) for each in value]
    if isinstance(value, Struct):
        return plain(structs.asdict(value))
    if isinstance(value, Mapping):
        return {name: plain(each) for name, each in value.items()}
    return value


def text(value: object) -> str:
    """A value as a cell holds it."""
    value = plain(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, list):
        return ("; " if value and isinstance(value[0], dict) else " ").join(map(text, value))
    if isinstance(value, dict):
        return text(value["detail"]) if "detail" in value else _pairs(value)
    return "" if value is None else str(value)


def _pairs(fields: Mapping[str, object]) -> str:
    return " ".join(f"{name}={text(value)}" for name, value in fields.items() if value is not None)


class Output:
    """CSV and JSON Lines hold all of `fields`. A table shows `columns`, and wraps the last on a terminal."""

    def __init__(self, style: str, fields: Sequence[str], columns: Sequence[str] = ()) -> None:
        self.is_table = style == "table"
        self._style = style
        self._fields = fields
        self._columns = columns or fields
        self._csv = csv.writer(sys.stdout, lineterminator="\n")
        self._started = False
        self._held: list[list[str]] = []
        self._widths: list[int] = []
        self._terminal = shutil.get_terminal_size().columns if sys.stdout.isatty() else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if failure is None and self._style == "csv":
            self._start_csv()
        self.flush()

    def write(self, row: Mapping[str, object]) -> None:
        if self._style == "jsonl":
            sys.stdout.write(json.dumps({field: plain(row.get(field)) for field in self._fields}) + "\n")
        elif self._style == "csv":
            self._start_csv()
            self._csv.writerow([csv_cell(printable(text(row.get(field)))) for field in self._fields])
        else:
            self._held.append([printable(text(row.get(column))) for column in self._columns])
            if len(self._held) >= _ROWS_MEASURED:
                self.flush()

    def flush(self) -> None:
        if self._held:
            header = [column.upper() for column in self._columns]
            widths = [min(max(map(len, cells)), _WIDEST_COLUMN) for cells in zip(header, *self._held, strict=True)]
            self._widths = list(map(max, widths, self._widths or widths))
            if not self._started:
                self._started = True
                click.secho(self._line(header), bold=True)
            click.echo("\n".join(map(self._line, self._held)))
            self._held.clear()
        sys.stdout.flush()

    def _start_csv(self) -> None:
        if not self._started:
            self._started = True
            self._csv.writerow(self._fields)

    def _line(self, cells: list[str]) -> str:
        padded = [cell.ljust(width) for cell, width in zip(cells[:-1], self._widths, strict=False)]
        last = cells[-1]
        if self._terminal is not None:
            indent = sum(map(len, padded)) + 2 * len(padded)
            padded = [click.style(cell, fg=_COLOURS.get(cell.strip())) for cell in padded]
            if self._terminal - indent < 30 and len(last) > self._terminal - indent:  # on a line of its own
                last = "\n" + textwrap.indent(textwrap.fill(last, max(self._terminal - 4, 20)), "    ")
            elif last:
                last = ("\n" + " " * indent).join(textwrap.wrap(last, self._terminal - indent))
        return "  ".join([*padded, last]).rstrip()
