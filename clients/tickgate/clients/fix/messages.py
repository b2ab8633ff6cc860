"""The fields of a FIX message that tickgate reads, under their names in the standard."""

import re
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from decimal import Decimal
from enum import IntEnum
from fractions import Fraction
from typing import Protocol, TypeVar, cast

from tickgate.rules.model.decimals import LONGEST_NUMBER, plain
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.times import covered

_LONGEST_VALUE = 128
_NUMBER = re.compile(r"-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)")
_WHOLE = re.compile(r"(-?[0-9]{1,18})(?:\.0*)?")
_UTC_TIMESTAMP = re.compile(r"([0-9]{8})-([0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]+)?)Z?")

_Choice = TypeVar("_Choice")
Pair = tuple[int, bytes]


class Tag(IntEnum):
    Account = 1
    AvgPx = 6
    BeginString = 8
    ClOrdID = 11
    CumQty = 14
    ExecID = 17
    ExecRefID = 19
    ExecTransType = 20
    SecurityIDSource = 22
    LastPx = 31
    LastQty = 32
    MsgSeqNum = 34
    MsgType = 35
    OrderID = 37
    OrderQty = 38
    OrdStatus = 39
    OrdType = 40
    OrigClOrdID = 41
    PossDupFlag = 43
    Price = 44
    RefSeqNum = 45
    SecurityID = 48
    SendingTime = 52
    Side = 54
    Symbol = 55
    Text = 58
    TimeInForce = 59
    TransactTime = 60
    PossResend = 97
    StopPx = 99
    CxlRejReason = 102
    OrdRejReason = 103
    SecurityDesc = 107
    BidSize = 134
    OfferSize = 135
    ExecType = 150
    LeavesQty = 151
    SecurityType = 167
    MaturityMonthYear = 200
    PutOrCall = 201
    StrikePrice = 202
    MaturityDay = 205
    RefMsgType = 372
    BusinessRejectRefID = 379
    BusinessRejectReason = 380
    PriceType = 423
    CxlRejResponseTo = 434
    MultiLegReportingType = 442
    CFICode = 461
    MaturityDate = 541
    NoLegs = 555
    LegSymbol = 600
    LegSecurityID = 602
    LegCFICode = 608
    LegSecurityType = 609
    LegMaturityMonthYear = 610
    LegMaturityDate = 611
    LegStrikePrice = 612
    LegSecurityDesc = 620
    LegRatioQty = 623
    LegSide = 624
    LegQty = 687
    LegOptionRatio = 1017
    LegPutOrCall = 1358
    MassActionType = 1373


_NAMES = {tag.value: f"{tag.name} ({tag.value})" for tag in Tag}
# A leg is an instrument under other tags.
_OF_A_LEG: Mapping[int, int] = {
    Tag.Symbol: Tag.LegSymbol,
    Tag.SecurityID: Tag.LegSecurityID,
    Tag.CFICode: Tag.LegCFICode,
    Tag.SecurityType: Tag.LegSecurityType,
    Tag.MaturityMonthYear: Tag.LegMaturityMonthYear,
    Tag.MaturityDate: Tag.LegMaturityDate,
    Tag.StrikePrice: Tag.LegStrikePrice,
    Tag.SecurityDesc: Tag.LegSecurityDesc,
    Tag.PutOrCall: Tag.LegPutOrCall,
    Tag.Side: Tag.LegSide,
}
_LEG_TAGS = {*_OF_A_LEG.values(), Tag.LegRatioQty, Tag.LegQty, Tag.LegOptionRatio}


class Message(Protocol):
    """A `simplefix.FixMessage`, or any other sequence of tags and their values."""

    def __getitem__(self, index: int, /) -> Pair: ...


class Fields:
    """A message's values by tag. Each error names its tag."""

    def __init__(self, message: Message, tags: Mapping[int, int] | None = None) -> None:
        self.raw: dict[int, bytes] = {}
        self._pairs = list(cast(Iterable[Pair], message))
        self.is_leg = tags is not None
        self._tags = tags or {}
        self._conflicting: set[int] = set()
        for tag, value in self._pairs:
            if self.raw.setdefault(tag, value) != value:
                self._conflicting.add(tag)

    @property
    def is_resent(self) -> bool:
        return b"Y" in (self.raw.get(Tag.PossDupFlag), self.raw.get(Tag.PossResend))

    def get(self, tag: int) -> str:
        """The value, or nothing if the tag is absent."""
        own = self._tags.get(tag, tag)
        if own in self._conflicting:
            raise self.fault(tag, "it appears twice, with different values")
        value = self.raw.get(own, b"")
        if len(value) > _LONGEST_VALUE:
            raise self.fault(tag, f"it is longer than {_LONGEST_VALUE} characters")
        try:
            return value.decode().strip()
        except UnicodeDecodeError:
            return value.decode("latin-1").strip()

    def shown(self, tag: int) -> str:
        """As `get`, for a message that may be faulty."""
        try:
            return self.get(tag)
        except InputError:
            return ""

    def need(self, tag: int) -> str:
        if value := self.get(tag):
            return value
        raise self.fault(tag, "it is missing")

    def choice(self, tag: int, choices: Mapping[str, _Choice], expected: str) -> _Choice:
        """A tag may be absent if the empty text is one of the choices."""
        text = self.get(tag) if "" in choices else self.need(tag)
        if text not in choices:
            raise self.wrong(tag, expected)
        return choices[text]

    def whole(self, tag: int) -> int:
        if number := _WHOLE.fullmatch(self.need(tag)):
            return int(number[1])
        raise self.wrong(tag, "a whole number")

    def scaled(self, tag: int, scale: Decimal = Decimal(1)) -> str:
        if not _NUMBER.fullmatch(text := self.need(tag)) or len(text) > LONGEST_NUMBER:
            raise self.wrong(tag, "a plain decimal number")
        return plain(Fraction(text) * Fraction(scale))

    def time(self) -> datetime | None:
        for tag in (Tag.TransactTime, Tag.SendingTime):
            if text := self.get(tag):
                try:
                    if stamp := _UTC_TIMESTAMP.fullmatch(text):
                        at = datetime.fromisoformat(f"{stamp[1]}T{stamp[2].replace(':', '')}").replace(tzinfo=UTC)
                        covered(at.date())
                        return at
                except ValueError as error:
                    raise self.fault(tag, f"{quoted(text)} is not a real time: {error}") from None
                raise self.wrong(tag, "a UTC time like 20270112-16:00:00")
        return None

    def legs(self) -> list["Fields"]:
        """Each leg starts with the same tag as the first, as every repeating group of FIX does."""
        pairs = [pair for pair in self._pairs if pair[0] in _LEG_TAGS]
        legs: list[list[Pair]] = []
        for pair in pairs:
            if pair[0] == pairs[0][0]:
                legs.append([])
            legs[-1].append(pair)
        return [Fields(leg, _OF_A_LEG) for leg in legs]

    def name(self, tag: int) -> str:
        own = self._tags.get(tag, tag)
        return _NAMES.get(own, f"tag {own}")

    def fault(self, tag: int, cause: object) -> InputError:
        return InputError(f"{self.name(tag)}: {cause}")

    def wrong(self, tag: int, expected: str) -> InputError:
        return self.fault(tag, f"{quoted(self.get(tag))} is not {expected}")
