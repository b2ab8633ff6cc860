"""Turns a TOML table into a struct, or says in an operator's words what is wrong with it."""

import re
from typing import TypeVar

import msgspec
from msgspec import inspect

from tickgate.rules.model.errors import RulebookError

T = TypeVar("T")
# msgspec speaks of JSON, and an operator writes TOML.
_WORDS = {
    " | null": "",
    "`$.": "`",
    "Object missing": "the table lacks",
    "Object": "the table",
    "`object`": "a table",
    "`array`": "a list",
    "`int`": "a whole number",
    "`str`": "text in quotes",
    "`bool`": "true or false",
    "got `decimal`": "got a number with a point",
    "`decimal`": "a number",
}
_ADVICE = {
    "Expected `time|encoded time": "write a Chicago time like 17:30:00",
    "Expected a list, got a table": "a table that can be repeated has double brackets, like [[controls]]",
    "Expected a list": "put it in square brackets",
    "Expected (?:a whole number|true or false), got text": "write it without quotes",
    "Expected text": "put it in quotes",
    "Invalid decimal string": "write a plain number like 25000 or 0.5",
}


def convert(fields: object, kind: type[T], place: str) -> T:
    try:
        return msgspec.convert(fields, kind)
    except msgspec.ValidationError as error:
        cause = str(error)
        for json_word, toml_word in _WORDS.items():
            cause = cause.replace(json_word, toml_word)
        advice = next((advice for pattern, advice in _ADVICE.items() if re.search(pattern, cause)), "")
        if "Invalid enum value" in cause and (choices := _choices(kind, cause)):
            advice = f"use one of {', '.join(choices)}"
        raise RulebookError(f"{place}: {cause}" + (f" ({advice})" if advice else "")) from None


def _choices(kind: type, cause: str) -> list[str]:
    """The values of the field that a message names."""
    table = inspect.type_info(kind)
    fields = table.fields if isinstance(table, inspect.StructType) else ()
    return [choice for field in fields if re.search(rf"at `{field.encode_name}\b", cause) for choice in _of(field.type)]


def _of(kind: inspect.Type) -> list[str]:
    match kind:
        case inspect.LiteralType():
            return list(map(str, kind.values))
        case inspect.EnumType():
            return [str(member.value) for member in kind.cls]
        case inspect.CollectionType():
            return _of(kind.item_type)
        case inspect.UnionType():
            return [choice for each in kind.types for choice in _of(each)]
    return []
