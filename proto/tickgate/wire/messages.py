"""Converts between a struct and the message that has the same field names.

The two are kept alike on purpose, so that one conversion serves every pair. A field that only one side has
is left out, and tests/wire holds the list of those.
"""

from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin

from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.message import DecodeError, Message
from google.protobuf.timestamp_pb2 import Timestamp
from msgspec import Struct, structs

from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.times import LONG_AGO, NEVER, instant

M = TypeVar("M", bound=Message)
S = TypeVar("S", bound=Struct)
Convert = Callable[[Any], Any]

_LATEST_SECOND = int(NEVER.timestamp())
_UNSENDABLE = (TypeError, ValueError, AttributeError)


def parse(kind: type[M], data: bytes) -> M:
    try:
        return kind.FromString(data)
    except DecodeError:
        raise InputError(f"the bytes are not a valid {kind.DESCRIPTOR.full_name}") from None


def to_message(value: Struct, kind: type[M], **more: Any) -> M:
    """Raises InputError, naming the field, for a value that the wire cannot carry."""
    descriptor: Any = kind.DESCRIPTOR
    try:
        return kind(**_fields(value, descriptor), **more)
    except _UNSENDABLE:
        for name, write in _writers(type(value), descriptor):
            try:
                if (field := getattr(value, name)) is not None:
                    kind(**{name: write(field)})
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
            except _UNSENDABLE:
                raise InputError(f"{name}: {quoted(field)} {_fault(descriptor.fields_by_name[name], field)}") from None
        raise


def from_message(message: Message, kind: type[S], **more: Any) -> S:
    """An enum value that is unset or unknown becomes None where that is allowed, and empty text elsewhere."""
    for name, has_presence, read in _readers(kind, message.DESCRIPTOR):
        if name not in more and (not has_presence or message.HasField(name)):
            more[name] = read(getattr(message, name))
    return kind(**more)


def to_timestamp(time: datetime) -> Timestamp:
    elapsed = instant(time) - LONG_AGO
    return Timestamp(seconds=elapsed.days * 86_400 + elapsed.seconds, nanos=elapsed.microseconds * 1000)


def from_timestamp(time: Timestamp) -> datetime:
    """One beyond any calendar is brought to its edge, where the rules refuse it."""
    seconds = min(max(time.seconds, 0), _LATEST_SECOND)
    return datetime.fromtimestamp(seconds, UTC) + timedelta(microseconds=time.nanos // 1000)


def enum_prefix(field: FieldDescriptor) -> str:
    return _enum_names(field)[0].removesuffix("UNSPECIFIED")


def _fault(field: FieldDescriptor, value: object) -> str:
    if field.enum_type is not None:
        return f"is not one of {', '.join(_enum_members(field).values()).lower()}"
    return "is not text" if field.type == field.TYPE_STRING and not isinstance(value, str) else "cannot be sent"


def _enum_names(field: FieldDescriptor) -> dict[int, str]:
    return {value.number: value.name for value in field.enum_type.values} if field.enum_type else {}


def _enum_members(field: FieldDescriptor) -> dict[int, str]:
    """The names without their prefix, and without the unspecified value."""
    prefix = enum_prefix(field)
    return {number: name.removeprefix(prefix) for number, name in _enum_names(field).items() if number}


def _fields(value: Struct, descriptor: Descriptor) -> dict[str, Any]:
    writers = _writers(type(value), descriptor)
    return {name: write(field) for name, write in writers if (field := getattr(value, name)) is not None}


@cache
def _writers(kind: type[Struct], descriptor: Descriptor) -> list[tuple[str, Convert]]:
    fields = [field for field in descriptor.fields if field.name in kind.__struct_fields__]
    return [(field.name, _writer(field)) for field in fields]


def _writer(field: FieldDescriptor) -> Convert:
    nested = field.message_type
    write: Convert = _scalar
    if nested is not None and nested.GetOptions().map_entry:
        return dict
    if nested is not None:
        write = to_timestamp if nested is Timestamp.DESCRIPTOR else lambda value: _fields(value, nested)
    elif field.enum_type is not None:
        prefix = enum_prefix(field)
        write = lambda value: prefix + str(value).upper()  # noqa: E731
    return (lambda values: [write(value) for value in values]) if _is_repeated(field) else write


def _is_repeated(field: Any) -> bool:
    """The oldest protobuf has only `label`, and the newest only `is_repeated`."""
    return bool(field.is_repeated if hasattr(field, "is_repeated") else field.label == field.LABEL_REPEATED)


def _scalar(value: object) -> object:
    if isinstance(value, Decimal):
        return format(value, "f") if abs(value.adjusted()) < 200 else str(value)
    return value.isoformat() if isinstance(value, date) else value


@cache
def _readers(kind: type[Struct], descriptor: Descriptor) -> list[tuple[str, bool, Convert]]:
    fields = descriptor.fields_by_name
    shared = [(fields[each.name], each.type) for each in structs.fields(kind) if each.name in fields]
    return [(field.name, field.has_presence, _reader(field, hint)) for field, hint in shared]


def _reader(field: FieldDescriptor, hint: Any) -> Convert:
    if get_origin(hint) is tuple:
        read = _reader(field, get_args(hint)[0])
        return lambda values: tuple(map(read, values))
    optional = isinstance(hint, UnionType) and NoneType in get_args(hint)
    kind = get_args(hint)[0] if optional else get_origin(hint) or hint
    if field.enum_type is not None:
        names, absent = _enum_members(field), None if optional else ""
        members = {number: kind[name] if issubclass(kind, Enum) else name.lower() for number, name in names.items()}
        return lambda number: members.get(number, absent)
    if kind is datetime:
        return from_timestamp
    if issubclass(kind, Struct):
        return lambda message: from_message(message, kind)
    if kind is Decimal:
        return lambda text: Decimal(text) if text else None
    if kind is date:
        return lambda text: _date(field.name, text) if text else None
    return kind  # type: ignore[no-any-return]


def _date(name: str, text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{name}: {quoted(text)} is not a date like 2027-01-22") from None
