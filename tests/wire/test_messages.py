"""The structs and the messages stay alike, since one conversion serves every pair."""

from datetime import UTC, date, datetime
from decimal import Decimal
from enum import Enum
from itertools import count
from types import UnionType
from typing import get_args, get_origin

import pytest
from msgspec import Struct, structs

from tickgate import clients, rules
from tickgate.rules import InputError
from tickgate.v1 import admin_pb2, clearing_pb2, common_pb2, market_pb2, orders_pb2, risk_pb2, trade_pb2
from tickgate.wire.messages import from_message, from_timestamp, to_message, to_timestamp

# Each struct, its message, the fields that only the struct has, and those that only the message has.
PAIRS = [
    (clients.Stamp, common_pb2.Stamp, "", ""),
    (rules.Receipt, common_pb2.Receipt, "", ""),
    (rules.KillSwitch, common_pb2.KillSwitch, "", ""),
    (rules.Finding, orders_pb2.Finding, "", ""),
    (rules.LevelWarning, orders_pb2.LevelWarning, "", ""),
    (rules.Verdict, orders_pb2.Verdict, "", "order_id fix_reason"),
    (clients.Decision, orders_pb2.Verdict, "stamp", "fix_reason"),
    (rules.CheckResult, orders_pb2.CheckResult, "", ""),
    (rules.Explanation, orders_pb2.ExplainResponse, "", "stamp"),
    (rules.ContractInfo, orders_pb2.GetContractResponse, "", "stamp"),
    (rules.StrikeList, orders_pb2.ListStrikesResponse, "", "stamp"),
    (rules.Event, market_pb2.Event, "arrived", ""),
    (rules.Break, market_pb2.Break, "", ""),
    (rules.Hold, market_pb2.Hold, "", ""),
    (clients.ServerStatus, market_pb2.GetStatusResponse, "", ""),
    (rules.Position, clearing_pb2.Position, "", ""),
    (rules.Fill, clearing_pb2.Fill, "", ""),
    (rules.Notice, clearing_pb2.Notice, "ground approver", ""),  # a correction's request carries these
    (rules.Bust, clearing_pb2.Bust, "", ""),
    (rules.FillCorrection, clearing_pb2.FillCorrection, "", ""),
    (rules.WholeBook, clearing_pb2.WholeBook, "", ""),
    (rules.Difference, clearing_pb2.Difference, "", ""),
    (rules.StandingNotice, clearing_pb2.StandingNotice, "", ""),
    (rules.BooksComplete, clearing_pb2.CompleteBooksRequest, "", "validate_only"),
    (rules.ClearBreak, clearing_pb2.ClearBreakRequest, "", "validate_only"),
    (rules.Outcome, clearing_pb2.Outcome, "", ""),
    (rules.PreviewRow, clearing_pb2.PreviewRow, "", ""),
    (rules.Usage, risk_pb2.Usage, "", ""),
    (rules.LiveLimit, risk_pb2.LiveLimit, "", ""),
    (rules.Provision, risk_pb2.Provision, "", ""),
    (rules.OpenOrder, trade_pb2.OpenOrder, "", ""),
    (clients.BookInfo, trade_pb2.BookInfo, "", ""),
    (clients.StopNotice, trade_pb2.StopNotice, "", ""),
    (rules.Draw, clearing_pb2.GetDrawResponse, "", "assigned"),
]
NEVER_CONVERTED = {
    rules.WorkingOrder,
    rules.Caller,
    rules.Rulebook,
    clients.Credentials,
    clients.Acknowledgement,
    clients.LoggedDecision,
}
MODULES = (common_pb2, orders_pb2, market_pb2, clearing_pb2, admin_pb2)
ENUMS = {name: enum for module in MODULES for name, enum in module.DESCRIPTOR.enum_types_by_name.items()}
each_pair = pytest.mark.parametrize("pair", PAIRS, ids=lambda pair: pair[0].__name__)


def sample(hint, numbers, without=()):
    """A value in which every field is set, and no two are the same."""
    number, arguments = next(numbers), get_args(hint)
    if isinstance(hint, UnionType):
        return sample(arguments[0], numbers)
    if get_origin(hint) is tuple:
        return sample(arguments[0], numbers), sample(arguments[0], numbers)
    if get_origin(hint) is dict:
        return {"A1": number}
    if issubclass(hint, Enum):
        return list(hint)[number % len(hint)]
    if issubclass(hint, Struct):
        values = {each.name: sample(each.type, numbers) for each in structs.fields(hint) if each.name not in without}
        return hint(**values | ({"kind": "settle", "arrived": None} if hint is rules.Event else {}))
    return {
        str: f"text {number} é",
        int: number,
        bool: number % 2 == 0,
        Decimal: Decimal(number).scaleb(-12),
        date: date.fromordinal(740_000 + number),
        datetime: datetime(2027, 1, 12, 16, 0, 0, 999_000 + number, UTC),
    }[hint]


@each_pair
def test_only_the_listed_fields_are_on_one_side_alone(pair):
    struct, message, struct_only, message_only = pair
    ours, theirs = set(struct.__struct_fields__), set(message.DESCRIPTOR.fields_by_name)
    assert (ours - theirs, theirs - ours) == (set(struct_only.split()), set(message_only.split()))


def test_every_public_struct_is_listed():
    public = [getattr(package, name) for package in (rules, clients) for name in package.__all__]
    found = {each for each in public if isinstance(each, type) and issubclass(each, Struct)}
    assert found - NEVER_CONVERTED == {pair[0] for pair in PAIRS}


@each_pair
def test_a_struct_comes_back_from_the_wire_as_it_went(pair):
    struct, message, struct_only, _ = pair
    for start in range(1, 21):  # which takes each enum through all its members
        value = sample(struct, count(start), struct_only.split())
        assert from_message(message.FromString(to_message(value, message).SerializeToString()), struct) == value


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (rules.Event("heartbeat"), market_pb2.Event),
        (rules.KillSwitch("everything", engaged=False), common_pb2.KillSwitch),
        (rules.Notice("n1", "withdraw"), clearing_pb2.Notice),
        (rules.Receipt("applied"), common_pb2.Receipt),
        (rules.Receipt("applied", premium_usd=Decimal(0)), common_pb2.Receipt),
        (rules.Verdict(True), orders_pb2.Verdict),
    ],
)
def test_what_is_unset_stays_unset_and_a_zero_stays_zero(value, message):
    assert from_message(to_message(value, message), type(value)) == value


@pytest.mark.parametrize("name", ENUMS)
def test_an_enum_has_the_same_members_on_both_sides(name):
    unspecified, *values = [value.name for value in ENUMS[name].values]
    prefix = unspecified.removesuffix("UNSPECIFIED")
    ours = getattr(rules, "Status" if name == "ReceiptStatus" else name)
    assert sorted(values) == sorted(prefix + member.name for member in ours)
    assert [member.upper() for member in ours] == [member.name for member in ours]  # it is written by its value


def test_the_reasons_are_listed_in_order_of_precedence():
    assert orders_pb2.Reason.keys()[1:] == [f"REASON_{reason}" for reason in rules.Reason]


@pytest.mark.parametrize(("amount", "text"), [("1E+3", "1000"), ("-1E-9", "-0.000000001"), ("1.50", "1.50")])
def test_an_amount_has_no_exponent(amount, text):
    assert to_message(rules.Receipt("applied", premium_usd=Decimal(amount)), common_pb2.Receipt).premium_usd == text


@pytest.mark.parametrize("text", ["2027-01-12T10:00", "2027-01-12T10:00-06:00", "2027-01-13T01:00+09:00"])
def test_a_time_with_no_offset_is_chicago_time(text):
    assert from_timestamp(to_timestamp(datetime.fromisoformat(text))) == datetime(2027, 1, 12, 16, tzinfo=UTC)


def test_a_bad_date_names_its_field():
    with pytest.raises(InputError, match=r"^day: '22/1/27'"):
        from_message(clearing_pb2.Notice(day="22/1/27"), rules.Notice)
