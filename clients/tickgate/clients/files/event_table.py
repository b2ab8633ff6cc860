"""The rows of an events file. Spelling is put right here; the engine judges instruments and values."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from enum import StrEnum
from functools import partial
from typing import TypeVar

from msgspec import json, structs

from tickgate.clients.files import cells
from tickgate.clients.files.columns import Columns
from tickgate.clients.files.numerals import Numerals
from tickgate.clients.files.rows import EventRow
from tickgate.clients.files.sources import Source
from tickgate.clients.files.tables import Table, row_time
from tickgate.clients.files.timestamps import parse_day, parse_time
from tickgate.rules.model.commands import (
    Command,
    Event,
    EventKind,
    Fill,
    Ground,
    KillSwitch,
    Notice,
    NoticeKind,
    Position,
    Scope,
)
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.orders import Side
from tickgate.rules.rulebook.rulebook import Rulebook

EVENT_COLUMNS = Columns(
    "event kind type event_type",
    "instrument symbol series contract",
    "value quantity qty",
    "price premium px",
    "side",
    "id",
    "until",
    "underlying",
    "day",
    "ground",
    "approver",
    "note",
    required=("event",),
)

_KINDS = (*EventKind, "position", "fill", *NoticeKind, "kill", "unkill")
_OTHER_SPELLINGS = {"settlement": "settle", "preopen": "pre_open", "halt": "halted"}

_Value = TypeVar("_Value")
_Choice = TypeVar("_Choice", bound=StrEnum)


def event_rows(source: Source, table: Table, rulebook: Rulebook) -> Iterator[EventRow]:
    numerals = Numerals(table.separator, rulebook)
    notices: Counter[bytes] = Counter()
    for number, texts, fault in table.rows:
        try:
            if fault:
                raise InputError(fault)
            row = _Row(dict(zip(EVENT_COLUMNS.names, texts, strict=True)), numerals)
            command = row.command()
        except InputError as error:
            source.refuse_row(error, number)
            continue
        if isinstance(command, Notice) and not command.id:
            command = structs.replace(command, id=_derived_id(command, row.time, notices))
        yield EventRow(source.place(number), row.time, command)


def _derived_id(notice: Notice, time: datetime | None, seen: Counter[bytes]) -> str:
    """The same id whenever the file is read, and another for each twin of the row within it."""
    digest = hashlib.blake2b(json.encode([time, notice]), digest_size=6).digest()
    seen[digest] += 1
    return f"{digest.hex()}-{seen[digest]}"


class _Row:
    def __init__(self, texts: Mapping[str, str], numerals: Numerals) -> None:
        self._texts = texts
        self._numerals = numerals
        self.time = row_time(texts["time"], texts["date"])

    def command(self) -> Command:
        kind = self._needed("event", _keyword)
        if kind not in _KINDS:
            raise InputError(f"event: {quoted(kind)} is not one of {', '.join(_KINDS)}")
        instrument = self._read("instrument", self._numerals.instrument)
        account = self._read("account", cells.label)
        match kind:
            case "position":
                return Position(account, instrument, self._signed_quantity(), self.time)
            case "fill":
                return self._fill(account, instrument)
            case "kill" | "unkill":
                if instrument:
                    raise InputError("instrument: a kill switch has none; to stop an instrument, halt it")
                scope = self._needed("value", _one_of(Scope))
                return KillSwitch(scope, account, kind == "kill", self._read("note", cells.label))
            case _ if kind in tuple(NoticeKind):
                return self._notice(NoticeKind(kind), account, instrument)
            case _:
                return self._event(kind, instrument)

    def _event(self, kind: str, instrument: str) -> Event:
        if kind == EventKind.STATE:
            value = self._read("value", _keyword)
        elif kind in (EventKind.LIST, EventKind.DELIST, EventKind.HEARTBEAT):
            value = self._read("value", cells.label)
        else:
            price = self._price_of(instrument, is_delta=kind == EventKind.DELTA)
            value = self._read("value", price) or self._read("price", price)
            value = "none" if value.lower() == "none" else value
        until = self._optional("until", parse_time)
        return Event(kind, instrument, value, self.time, until, self._read("underlying", cells.tidy))

    def _fill(self, account: str, instrument: str) -> Fill:
        quantity = self._signed_quantity()
        if not quantity:
            raise InputError("value: a fill cannot be of no contracts")
        side = Side.BUY if quantity > 0 else Side.SELL
        price = self._needed("price", self._price_of(instrument))
        return Fill(self._needed("id", cells.label), account, instrument, side, abs(quantity), price, self.time)

    def _notice(self, kind: NoticeKind, account: str, series: str) -> Notice:
        withdrawal = kind is NoticeKind.WITHDRAW
        return Notice(
            id=self._read("id", cells.label),
            kind=kind,
            account=account,
            series=series,
            quantity=0 if withdrawal else self._read("value", self._numerals.whole),
            withdraws=self._needed("value", cells.label) if withdrawal else "",
            day=self._optional("day", parse_day),
            ground=self._optional("ground", _one_of(Ground)),
            approver=self._read("approver", cells.label),
        )

    def _price_of(self, instrument: str, *, is_delta: bool = False) -> Callable[[str], str]:
        return partial(self._numerals.price, in_thousands=not is_delta and self._numerals.in_thousands(instrument))

    def _signed_quantity(self) -> int:
        quantity = self._read("value", self._numerals.whole)
        side = self._optional("side", cells.side)
        if side is Side.BUY and quantity < 0:
            raise InputError(f"side: it says buy, but the value is {quantity}")
        return -abs(quantity) if side is Side.SELL else quantity

    def _read(self, column: str, read: Callable[[str], _Value]) -> _Value:
        try:
            return read(self._texts[column])
        except InputError as error:
            raise InputError(f"{column}: {error}") from None

    def _optional(self, column: str, read: Callable[[str], _Value]) -> _Value | None:
        return self._read(column, read) if self._texts[column].strip() else None

    def _needed(self, column: str, read: Callable[[str], _Value]) -> _Value:
        value = self._optional(column, read)
        if value is None:
            raise InputError(f"{column}: it is missing")
        return value


def _keyword(text: str) -> str:
    word = cells.keyword(text)
    return _OTHER_SPELLINGS.get(word, word)


def _one_of(choices: type[_Choice]) -> Callable[[str], _Choice]:
    def read(text: str) -> _Choice:
        word = cells.keyword(text)
        if word not in tuple(choices):
            raise InputError(f"{quoted(text)} is not one of {', '.join(choices)}")
        return choices(word)

    return read
