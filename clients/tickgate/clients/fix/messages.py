"""The fields of a FIX message that tickgate reads, under their names in the standard."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Protocol, cast

from tickgate.rules.model.errors import InputError, quoted

_LONGEST_VALUE = 128


class Tag(IntEnum):
    Account = 1
    AvgPx = 6
    ClOrdID = 11
    CumQty = 14
    ExecID = 17
    SecurityIDSource = 22
    MsgType = 35
    OrderID = 37
    OrderQty = 38
    OrdStatus = 39
    OrdType = 40
    Price = 44
    SecurityID = 48
    SendingTime = 52
    Side = 54
    Symbol = 55
    Text = 58
    TransactTime = 60
    OrdRejReason = 103
    SecurityDesc = 107
    ExecType = 150
    LeavesQty = 151
    SecurityType = 167
    MaturityMonthYear = 200
    PutOrCall = 201
    StrikePrice = 202
    MaturityDay = 205
    PriceType = 423
    CFICode = 461
    MaturityDate = 541
    NoLegs = 555


_NAMES = {tag.value: f"{tag.name} ({tag.value})" for tag in Tag}


class Message(Protocol):
    """A `simplefix.FixMessage`, or any other sequence of tags and their values."""

    def __getitem__(self, index: int, /) -> tuple[int, bytes]: ...


class Fields:
    def __init__(self, message: Message) -> None:
        self.raw: dict[int, bytes] = {}
        self._conflicting: set[int] = set()
        for tag, value in cast(Iterable[tuple[int, bytes]], message):
            if self.raw.setdefault(tag, value) != value:
                self._conflicting.add(tag)

    def get(self, tag: int) -> str:
        """The value, or nothing if the tag is absent."""
        if tag in self._conflicting:
            raise fault(tag, "it appears twice, with different values")
        value = self.raw.get(tag, b"")
        if len(value) > _LONGEST_VALUE:
            raise fault(tag, f"it is longer than {_LONGEST_VALUE} characters")
        try:
            return value.decode().strip()
        except UnicodeDecodeError:
            return value.decode("latin-1").strip()

    def need(self, tag: int) -> str:
        if value := self.get(tag):
            return value
        raise fault(tag, "it is missing")

    def wrong(self, tag: int, expected: str) -> InputError:
        return fault(tag, f"{quoted(self.get(tag))} is not {expected}")


def fault(tag: int, cause: object) -> InputError:
    return InputError(f"{_NAMES.get(tag, f'tag {tag}')}: {cause}")
