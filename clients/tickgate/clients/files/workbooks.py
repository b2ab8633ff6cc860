"""The sheets of an .xlsx workbook as lines of CSV. Importing this needs the `xlsx` extra."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from typing import Any
from zipfile import ZipFile

from openpyxl import load_workbook

from tickgate.rules.model.errors import InputError

_LARGEST = 2**29
_NOT_OF_THE_FORMAT = re.compile(r'\[[^]]*\]|"[^"]*"|\\.')
_UNSAVED = "a formula with no saved result"


def sheets(data: bytes) -> dict[str, Callable[[], Iterator[str]]]:
    """By title, a way to read each visible sheet from its first row."""
    with _reading():
        with ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _LARGEST:
                raise InputError(f"the workbook unpacks to more than {_LARGEST >> 20} MB: save it as CSV")
        # The library gives either a formula or its result, and only both tell a missing result from an empty cell.
        results, formulas = (load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False))
        visible = (sheet for sheet in results.worksheets if sheet.sheet_state == "visible")
        return {sheet.title: partial(_lines, sheet, formulas[sheet.title]) for sheet in visible}


@contextmanager
def _reading() -> Iterator[None]:
    """A damaged workbook raises whatever the zip, XML or style reader happens to meet."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception:
        raise InputError("it is a zip archive, but not a whole .xlsx workbook: save or unpack it as CSV") from None


def _lines(results: Any, formulas: Any) -> Iterator[str]:
    for sheet in (results, formulas):
        sheet.reset_dimensions()  # some programs state fewer rows than they write
    rows = zip(results.iter_rows(), formulas.iter_rows(), strict=True)
    while True:
        with _reading():
            if (row := next(rows, None)) is None:
                return
            line = _line(map(_text, *row))
        yield line


def _line(cells: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow([" ".join(cell.splitlines()) for cell in cells])
    return line.getvalue()


def _text(cell: Any, formula: Any) -> str:
    value = cell.value
    if value is None:
        return _UNSAVED if formula.data_type == "f" and cell.data_type == "n" else ""
    shown = _NOT_OF_THE_FORMAT.sub("", cell.number_format or "").lower()
    if isinstance(value, date):
        return _moment(value, shown)
    if type(value) not in (int, float):
        return str(value)
    number = Decimal(value if isinstance(value, int) else f"{value:.15g}")  # a spreadsheet keeps 15 digits
    if "%" in shown:
        return f"{number.scaleb(2):f}%"
    return f"{number:f}".zfill(len(shown) if set(shown) == {"0"} else 0)  # an account such as 00420


def _moment(value: date, shown: str) -> str:
    """A spreadsheet fills in the day or the year that was not typed, and its format still shows which."""
    if isinstance(value, datetime) and ("h" in shown or value.time() != datetime.min.time()):
        return value.isoformat()
    if "d" not in shown:
        return f"{value:%b-%Y}"
    return f"{value:%Y-%m-%d}" if "y" in shown else f"{value:%d-%b}"
