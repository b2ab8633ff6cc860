"""An overlay as a person typed it, put into the spelling of the chapters. Accounts and prose keep their case."""

from decimal import Decimal
from typing import Any

from tickgate.rules.errors import InputError, quoted

_KEYED_BY_CODE = ("futures", "products", "weights")
_CODES = ("future", "product")
_FREE_TEXT = ("account", "holder", "name", "note", "quoted_in", "rule")


def respelt(document: dict[str, Any]) -> dict[str, Any]:
    """Product codes go into capitals, other keys and keywords into small letters, and `10.0` becomes 10."""
    groups = {key: document[key] for key in document if key.lower() == "groups"}
    rest = _table({key: document[key] for key in document if key not in groups}, "")
    for value in groups.values():
        _put(rest, "groups", value)
    return rest


def _table(table: dict[str, Any], name: str) -> dict[str, Any]:
    spelt: dict[str, Any] = {}
    for key, value in table.items():
        key = key.strip().upper() if name in _KEYED_BY_CODE else key.strip().lower()
        _put(spelt, key, _value(value, key))
    return spelt


def _value(value: object, key: str) -> object:
    if isinstance(value, dict):
        return _table(value, key)
    if isinstance(value, list):
        return [_value(each, key) for each in value]
    if isinstance(value, str) and key not in _FREE_TEXT:
        return value.strip().upper() if key in _CODES else value.strip().lower()
    if isinstance(value, Decimal) and value.is_finite() and abs(value.adjusted()) < 20 and value == int(value):
        return int(value)
    return value


def _put(table: dict[str, Any], key: str, value: object) -> None:
    """Two spellings of one table are one table."""
    known = table.get(key)
    if isinstance(known, dict) and isinstance(value, dict):
        for inner, each in value.items():
            _put(known, inner, each)
    elif known is not None:
        raise InputError(f"{quoted(key)} is given twice, in different letter case")
    else:
        table[key] = value
