"""An overlay as a person typed it, put into the spelling of the chapters. Accounts and prose keep their case."""

from decimal import Decimal
from typing import Any

from tickgate.rules.model.errors import InputError, quoted

_CODES = ("future", "product", "other_products", "globex", "file_codes", "file_heading")
_FREE_TEXT = ("account", "holder", "name", "note", "quoted_in", "rule")


def respelt(table: dict[str, Any], path: tuple[str, ...] = ()) -> dict[str, Any]:
    """Product codes go into capitals, other keys and keywords into small letters, and `10.0` becomes 10."""
    if path == ("groups",):
        return table
    keyed_by_code = path in (("futures",), ("products",)) or path[2:] == ("weights",)
    spelt: dict[str, Any] = {}
    for typed, value in table.items():
        key = typed.strip().upper() if keyed_by_code else typed.strip().lower()
        if key in spelt:
            raise InputError(f"{quoted('.'.join([*path, key]))} is given twice, in different letter case")
        spelt[key] = _value(value, (*path, key))
    return spelt


def _value(value: object, path: tuple[str, ...]) -> object:
    if isinstance(value, dict):
        return respelt(value, path)
    if isinstance(value, list):
        return [_value(each, path) for each in value]
    if isinstance(value, str) and path[-1] not in _FREE_TEXT:
        return value.strip().upper() if path[-1] in _CODES else value.strip().lower()
    if isinstance(value, Decimal) and value.is_finite() and abs(value.adjusted()) < 20 and value == int(value):
        return int(value)
    return value
