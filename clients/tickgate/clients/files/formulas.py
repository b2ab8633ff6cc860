"""Keeping text that we write to CSV from running as a spreadsheet formula."""

import re

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_NEGATIVE_NUMBER = re.compile(r"-(?:[0-9]+\.?[0-9]*|\.[0-9]+)")


def csv_cell(value: str) -> str:
    """The value, after an apostrophe if a spreadsheet would otherwise take it for a formula."""
    return f"'{value}" if _FORMULA.match(value) and not _NEGATIVE_NUMBER.fullmatch(value) else value


def csv_value(cell: str) -> str:
    """The value that `csv_cell` was given."""
    return cell[1:] if cell.startswith("'") and csv_cell(cell[1:]) == cell else cell
