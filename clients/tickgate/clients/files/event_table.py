"""The rows of an events file. Spelling is put right here; the engine judges instruments and values."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import date, datetime
from enum import StrEnum
from functools import partial
from typing import TypeVar

from msgspec import json, structs

from tickgate.clients.files import cells
from tickgate.clients.files.columns import ACCOUNT, TIME, Columns
from tickgate.clients.files.numerals import Numerals
from tickgate.clients.files.rows import EventRow
from tickgate.clients.files.sources import Source
from tickgate.clients.files.tables import Cells, Table, position_time, row_time
from tickgate.clients.files.timestamps import parse_day, parse_time
from tickgate.rules.model.commands import (
    BooksComplete,
    Bust,
    Command,
    Event,
    EventKind,
    Fill,
    FillCorrection,
    Ground,
    KillSwitch,
    Notice,
    NoticeKind,
    Position,
    Scope,
)
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.orders import Side
from tickgate.rules.model.times import chicago_date
from tickgate.rules.rulebook.rulebook import Rulebook

EVENT_COLUMNS = Columns(
    TIME,
    "date",
    ACCOUNT,
    "event kind type event_type",
    "instrument symbol series contract",
    "value quantity qty",
    "price premium px",
    "side",
    "id",
    "ref",
    "until",
    "underlying",
    "day",
    "ground",
    "approver",
    "note",
    required=("event",),
)

_SWITCHES = ("kill", "reduce_only", "unkill")
_KINDS = (*EventKind, "position", "fill", "bust", "correct", "complete", *NoticeKind, *_SWITCHES)
_OTHER_SPELLINGS = {"settlement": "settle", "preopen": "pre_open", "halt": "halted"}

_Choice = TypeVar("_Choice", bound=StrEnum)


def event_rows(source: Source, table: Table, rulebook: Rulebook) -> Iterator[EventRow]:
    numerals = Numerals(table.separator, rulebook)
    notices: Counter[bytes] = Counter()
    positions: dict[tuple[str, str, datetime], tuple[int, int]] = {}
    for number, texts, fault in table.rows:
        try:
            row = _Row(Cells(table, texts, fault), numerals, rulebook)
            command = row.command()
            if isinstance(command, Position):
                _require_one_value(command, number, positions)
        except InputError as error:
            source.refuse_row(error, number)
            continue
        if isinstance(command, Notice) and not command.id:
            command = structs.replace(command, id=_derived_id(command, row.time, notices))
        yield EventRow(source.place(number), row.time, command)


def _require_one_value(position: Position, line: int, seen: dict[tuple[str, str, datetime], tuple[int, int]]) -> None:
    """The later of two snapshots of one instant would silently replace the earlier."""
    if position.time is not None:
        key = position.account, position.instrument.upper(), position.time
        first, quantity = seen.setdefault(key, (line, position.quantity))
        if quantity != position.quantity:
            raise InputError(f"value: line {first} gives this position as {quantity} at the same time: add them up")


def _derived_id(notice: Notice, time: datetime | None, seen: Counter[bytes]) -> str:
    """The same id whenever the file is read, and another for each twin of the row within it."""
    digest = hashlib.blake2b(json.encode([time, notice]), digest_size=6).digest()
    seen[digest] += 1
    return f"{digest.hex()}-{seen[digest]}"


class _Row:
    def __init__(self, row: Cells, numerals: Numerals, rulebook: Rulebook) -> None:
        self._row = row
        self._numerals = numerals
        self._kind = row.needed("event", _keyword)
        if self._kind not in _KINDS:
            raise InputError(f"event: {quoted(self._kind)} is not one of {', '.join(_KINDS)}")
        self._instrument = row.read("instrument", numerals.instrument)
        when = row.text("time"), row.text("date")
        self.time = position_time(*when, self._instrument, rulebook) if self._kind == "position" else row_time(*when)

    def command(self) -> Command:
        command = self._command(self._kind, self._instrument, self._row.read("account", cells.label))
        if self._kind not in (EventKind.HEARTBEAT, NoticeKind.WITHDRAW, "bust", "correct", "complete", *_SWITCHES):
            self._row.require_column("instrument")
        if self._kind in ("position", "fill", "bust", "correct", NoticeKind.EXERCISE, NoticeKind.ABANDON):
            self._row.require_column("account")
        return command

    def _command(self, kind: str, instrument: str, account: str) -> Command:
        match kind:
            case "position":
                return Position(account, instrument, self._signed_quantity(), self.time)
            case "fill":
                return self._fill(account, instrument)
            case "bust" | "correct":
                return self._amendment(kind, account, instrument)
            case "complete":
                return BooksComplete(self._day())
            case _ if kind in _SWITCHES:
                if instrument:
                    raise InputError("instrument: a kill switch has none; to stop an instrument, halt it")
                scope = self._row.needed("value", _one_of(Scope))
                if scope is not Scope.EVERYTHING:
                    self._row.require_column("account")
                note = self._row.read("note", cells.label)
                return KillSwitch(scope, account, kind != "unkill", note, reduce_only=kind == "reduce_only")
            case _ if kind in tuple(NoticeKind):
                return self._notice(NoticeKind(kind), account, instrument)
            case _:
                return self._event(kind, instrument)

    def _event(self, kind: str, instrument: str) -> Event:
        if kind == EventKind.STATE:
            self._row.require_column("value")
            value = self._row.read("value", _keyword)
        elif kind in (EventKind.LIST, EventKind.DELIST, EventKind.HEARTBEAT):
            value = self._row.read("value", cells.label)
        else:
            self._row.require_column("value", "price")
            price = self._price_of(instrument, kind)
            value = self._row.read("value", price) or self._row.read("price", price)
            value = "none" if value.lower() == "none" else value
        until = self._row.optional("until", parse_time)
        return Event(kind, instrument, value, self.time, until, self._row.read("underlying", cells.tidy))

    def _fill(self, account: str, instrument: str) -> Fill:
        quantity = self._signed_quantity()
        if not quantity:
            raise InputError("value: a fill cannot be of no contracts")
        side = Side.BUY if quantity > 0 else Side.SELL
        price = self._row.needed("price", self._price_of(instrument))
        return Fill(self._row.needed("id", cells.label), account, instrument, side, abs(quantity), price, self.time)

    def _amendment(self, kind: str, account: str, instrument: str) -> Bust | FillCorrection:
        own, fill = (self._row.needed(column, cells.label) for column in ("id", "ref"))
        if kind == "bust":
            return Bust(own, account, fill, self.time)
        quantity = self._row.optional("value", self._numerals.whole)
        if quantity == 0:
            raise InputError("value: a fill cannot be corrected to no contracts; bust it")
        price = self._row.read("price", self._price_of(instrument))
        return FillCorrection(own, account, fill, abs(quantity or 0), price, self.time)

    def _day(self) -> date:
        if self.time is not None and not self._row.text("day").strip():
            return chicago_date(self.time)
        return self._row.needed("day", parse_day)

    def _notice(self, kind: NoticeKind, account: str, series: str) -> Notice:
        withdrawal = kind is NoticeKind.WITHDRAW
        return Notice(
            id=self._row.read("id", cells.label),
            kind=kind,
            account=account,
            series=series,
            quantity=0 if withdrawal else self._row.needed("value", self._numerals.whole),
            withdraws=self._row.needed("value", cells.label) if withdrawal else "",
            day=self._row.optional("day", parse_day),
            ground=self._row.optional("ground", _one_of(Ground)),
            approver=self._row.read("approver", cells.label),
        )

    def _price_of(self, instrument: str, kind: str = "") -> Callable[[str], str]:
        in_thousands = {"delta": False, "margin": True}.get(kind, self._numerals.in_thousands(instrument))
        return partial(self._numerals.price, in_thousands=in_thousands)

    def _signed_quantity(self) -> int:
        quantity = self._row.needed("value", self._numerals.whole)
        side = self._row.optional("side", cells.side)
        if side is Side.BUY and quantity < 0:
            raise InputError(f"side: it says buy, but the value is {quantity}")
        return -abs(quantity) if side is Side.SELL else quantity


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
