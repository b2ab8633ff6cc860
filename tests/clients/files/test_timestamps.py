from datetime import UTC, datetime

import pytest

from tickgate.clients.files import parse_time
from tickgate.rules.model.errors import InputError


@pytest.mark.parametrize(
    "text",
    [
        "2027-01-13T14:30",
        "2027-01-13 14:30:00.000",
        " 2027-01-13t14:30 ",
        "2027-01-13T20:30:00Z",
        "2027-01-13T14:30:00-06:00",
        "2027-01-13 21:30:00 +0100",
        "2027-01-13 20:30:00+00",
        "2027-01-13 20:30 UTC",
        "2027-01-13 14:30 CST",
        "2027-01-13 14:30 CT",
        "2027-01-13 15:30 ET",
        "2027/1/13 14:30",
        "20270113T143000",
        "20270113T203000Z",
        "20270113143000",
        "20270113-20:30:00Z",
        "1/13/2027 2:30 PM",
        "13/01/2027 14:30",
        "13.01.2027 14:30:00",
        "13-Jan-27 14:30",
        "January 13, 2027 2:30pm",
        "Wed, 13 Jan 2027 20:30:00 GMT",
        "Wed 2027-01-13 14:30 CST",
        "1799872200",
        "1799872200000",
        "1799872200000000000",
    ],
)
def test_spellings_of_one_instant(text):
    assert parse_time(text) == datetime(2027, 1, 13, 20, 30, tzinfo=UTC)
    assert parse_time(text).tzinfo is UTC


@pytest.mark.parametrize(
    ("text", "utc"),
    [
        ("2027-07-01T10:00", "2027-07-01T15:00"),
        ("2027-03-14T01:59", "2027-03-14T07:59"),
        ("2027-03-14T03:00", "2027-03-14T08:00"),
        ("2027-11-07 01:30 CDT", "2027-11-07T06:30"),
        ("2027-11-07 01:30 CST", "2027-11-07T07:30"),
        ("03.04.2027 10:00", "2027-04-03T15:00"),
        ("4/4/2027 12:05 AM", "2027-04-04T05:05"),
        ("2027-01-13T10:00:00.123456789", "2027-01-13T16:00:00.123456"),
    ],
)
def test_clock_changes_and_edges(text, utc):
    assert parse_time(text) == datetime.fromisoformat(utc + "Z")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("03/04/2027 10:00", "ambiguous: write 2027-03-04 or 2027-04-03"),
        ("2027-11-07T01:30", "occurs twice"),
        ("2027-03-14T02:30", "does not occur"),
        ("2027-07-01 10:00 CST", "ambiguous"),
        ("2027-01-13 10:00 IST", "unknown time zone"),
        ("20270113-14:30:00", "UTC in FIX"),
        ("46399.4166666667", "serial number"),
        ("2027-01-13", "no time of day"),
        ("10:00", "not a date and time"),
        ("1/13/27 10:00", "not a date and time"),
        ("", "not a date and time"),
        ("2027-02-30T10:00", "not a real time"),
        ("2027-01-13 13:00 PM", "not a real time"),
        ("1999-12-31T10:00Z", "outside the calendar"),
        ("0001-01-01T00:00+10:00", "outside the calendar"),
        ("9999-12-31T23:59", "outside the calendar"),
    ],
)
def test_what_is_ambiguous_or_unreal_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_time(text)
