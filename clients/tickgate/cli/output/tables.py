"""Writes rows as a table, CSV or JSON Lines, as they come. Users' text stays text in all three."""

import json
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from json.encoder import encode_basestring_ascii
from tempfile import TemporaryFile
from typing import Any, Self

import click
from msgspec import Struct, structs

from tickgate.clients.files import csv_cell
from tickgate.rules.model.times import iso

FORMATS = ("table", "csv", "jsonl")
_ROWS_MEASURED = 500
_WIDEST_COLUMN = 40
_NEEDS_QUOTES = re.compile(r'[",]')
_ODD_START = re.compile(r"\n[^\w\n./]")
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


def _table_cell(value: object) -> str:
    return printable(value if isinstance(value, str) else text(value))


def _csv_cell(value: object) -> str:
    cell = _table_cell(value)
    if cell.isalnum():
        return cell
    cell = csv_cell(cell)
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


def _json_cell(value: object) -> str:
    return encode_basestring_ascii(value) if value and isinstance(value, str) else json.dumps(plain(value))


_CELLS = {"table": _table_cell, "csv": _csv_cell, "jsonl": _json_cell}


class Output:
    """CSV and JSON Lines hold all of `fields`. A table shows `columns`, and wraps the last on a terminal.

    With `hold`, the rows wait in a file, and are printed only if the block ends well.
    """

    def __init__(self, style: str, fields: Sequence[str], columns: Sequence[str] = (), *, hold: bool = False) -> None:
        self.is_table = style == "table"
        self.is_held = hold
        self._style = style
        self.cell: Callable[[object], str] = _CELLS[style]
        self._names = (columns or fields) if self.is_table else fields
        self._template = ",".join(["%s"] * len(fields)) + "\n"
        if style == "jsonl":
            self._template = "{" + ", ".join(f'"{field}": %s' for field in fields) + "}\n"
        self._spool = TemporaryFile("w+", encoding="utf-8", newline="") if hold else None  # noqa: SIM115
        self._file = self._spool or sys.stdout
        self._started = False
        self._held: list[tuple[str, ...]] = []
        self._widths: list[int] = []
        self._terminal = shutil.get_terminal_size().columns if sys.stdout.isatty() else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if failure is None:
            self._start_csv()
        self.flush()
        if self._spool:
            with self._spool:
                if failure is None:
                    self._spool.seek(0)
                    shutil.copyfileobj(self._spool, sys.stdout)
                    sys.stdout.flush()

    def write(self, row: Mapping[str, object]) -> None:
        self.write_cells([tuple(self.cell(row.get(name)) for name in self._names)])

    def cells(self, texts: Sequence[str]) -> Iterable[str]:
        """As `cell` for each of a column's texts, and quicker when none needs care, as is usual."""
        if self._style == "jsonl":
            return map(encode_basestring_ascii if all(texts) else self.cell, texts)
        together = "".join(texts)
        is_plain = self.is_table or not (_NEEDS_QUOTES.search(together) or _ODD_START.search("\n" + "\n".join(texts)))
        return texts if is_plain and together.isprintable() else map(self.cell, texts)

    def write_cells(self, rows: Sequence[tuple[str, ...]]) -> None:
        """Rows whose every value has been through `cell` or `cells`."""
        if self.is_table:
            self._held += rows
            if len(self._held) >= _ROWS_MEASURED:
                self.flush()
        elif rows:
            self._start_csv()
            self._file.write("".join([self._template % row for row in rows]))

    def flush(self) -> None:
        if self._held:
            header = tuple(name.upper() for name in self._names)
            widths = [min(max(map(len, cells)), _WIDEST_COLUMN) for cells in zip(header, *self._held, strict=True)]
            self._widths = list(map(max, widths, self._widths or widths))
            self._template = "  ".join([*(f"%-{width}s" for width in self._widths[:-1]), "%s"])
            if not self._started:
                self._started = True
                click.secho(self._line(header), self._file, bold=True, color=self._terminal is not None)
            click.echo("\n".join(map(self._line, self._held)), self._file, color=self._terminal is not None)
            self._held.clear()
        self._file.flush()

    def _start_csv(self) -> None:
        if self._style == "csv" and not self._started:
            self._started = True
            self._file.write(self._template % tuple(self._names))

    def _line(self, cells: tuple[str, ...]) -> str:
        if self._terminal is None:
            return (self._template % cells).rstrip()
        padded = [cell.ljust(width) for cell, width in zip(cells[:-1], self._widths, strict=False)]
        last = cells[-1]
        indent = sum(map(len, padded)) + 2 * len(padded)
        padded = [click.style(cell, fg=_COLOURS.get(cell.strip())) for cell in padded]
        if self._terminal - indent < 30 and len(last) > self._terminal - indent:  # on a line of its own
            last = "\n" + textwrap.indent(textwrap.fill(last, max(self._terminal - 4, 20)), "    ")
        elif last:
            last = ("\n" + " " * indent).join(textwrap.wrap(last, self._terminal - indent))
        return "  ".join([*padded, last]).rstrip()
