"""Times as people and programs write them. Whatever could mean two instants is refused."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from operator import add
from zoneinfo import ZoneInfo

from tickgate.clients.files.cells import tidy
from tickgate.clients.files.memo import Memo
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.instruments import product_of
from tickgate.rules.model.times import CHICAGO, FIRST_DAY, LAST_DAY, LONG_AGO, chicago, covered, instant
from tickgate.rules.rulebook.globex import read_symbol
from tickgate.rules.rulebook.rulebook import Rulebook

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_NEW_YORK = ZoneInfo("America/New_York")
_ZONES = {
    **dict.fromkeys(("", "ct", "cst", "cdt"), CHICAGO),
    **dict.fromkeys(("et", "est", "edt"), _NEW_YORK),
}

_LOCAL = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?"
_LOCAL_TIMES = re.compile(rf"(?:{_LOCAL}\n)*+{_LOCAL}", re.ASCII)
_ISO = re.compile(rf"{_LOCAL}(Z|[+-]\d\d:[0-5]\d)?", re.ASCII)
_EPOCH = re.compile(r"([0-9]{10})(?:\.([0-9]{1,9})|((?:[0-9]{3}){0,3}))")
_SERIAL = re.compile(r"[0-9]{5}(?:[.,][0-9]+)?")
_FIX_STAMP = re.compile(r"[0-9]{8}-[0-9:.]+")
_COMPACT = re.compile(r"([0-9]{8})t?([0-9]{2})([0-9]{2})([0-9]{2}(?:\.[0-9]+)?)?(?![0-9:])")
_DAY_AND_CLOCK = re.compile(
    r"(?P<day>.+?)(?:,? (?:at )?|[t_-])"
    r"(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2})(?:[.,](?P<fraction>[0-9]+))?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)? ?\(?(?P<zone>[^()]*)\)?"
)
_OFFSET = re.compile(r"z|utc|gmt|(?:utc|gmt)? ?([+-])([01]?[0-9])(?::?([0-5][0-9]))?(?: utc)?")

_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR_FIRST = re.compile(r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})|([0-9]{4})([0-9]{2})([0-9]{2})")
_YEAR_LAST = re.compile(r"([0-9]{1,2})([-/.])([0-9]{1,2})\2([0-9]{4})")
_DAY = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th|\.)?"
_MONTH = r"(?P<month>[a-z]{3,9})\.?"
_NAMED_MONTH = (
    re.compile(rf"{_DAY}[-/ ]?{_MONTH},?[-/ ]?(?P<year>[0-9]{{4}}|[0-9]{{2}})"),
    re.compile(rf"{_MONTH}[-/ ]{_DAY},?[-/ ](?P<year>[0-9]{{4}})"),
    re.compile(rf"(?P<year>[0-9]{{4}})[-/ ]{_MONTH}[-/ ]{_DAY}"),
)
_MONTHS_OF_A_YEAR = (
    re.compile(rf"{_MONTH}[-/ ']{{0,2}}(?P<year>(?:20)?[0-9]{{2}})"),
    re.compile(r"(?P<year>20[0-9]{2})[-/. ]?(?P<month>[0-9]{2}|[a-z]{3,9})"),
    re.compile(r"(?P<month>[0-9]{1,2})[-/.](?P<year>20[0-9]{2})"),
)
_USUAL_CLOSE = time(16)


def parse_time(text: str) -> datetime:
    """The instant in UTC. A time with no offset is Chicago time."""
    try:
        if iso := _ISO.fullmatch(text):
            if iso[1]:
                return _in_utc(datetime.fromisoformat(text))
            if behind := _BEHIND_UTC[text[:13]]:
                return datetime.fromisoformat(text + "Z") + behind
        return _spelt_otherwise(tidy(text))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{quoted(text)} is not a real time: {error}") from None


def parse_times(texts: Sequence[str]) -> list[datetime] | None:
    """As `parse_time` for each, and quicker for ISO times with no offset. None if any is faulty."""
    with suppress(ValueError):
        offsets = [_BEHIND_UTC[text[:13]] for text in texts] if _LOCAL_TIMES.fullmatch("\n".join(texts)) else [None]
        if not all(offsets):
            return list(map(parse_time, texts))
        return list(map(add, [datetime.fromisoformat(text + "Z") for text in texts], offsets))
    return None


def parse_day(text: str) -> date:
    """A date, in any spelling that `parse_time` takes."""
    text = tidy(text)
    day = _day(text.removesuffix(" 00:00:00"))
    if day is None:
        raise InputError(f"{quoted(text)} is not a date like 2027-01-12")
    return covered(day)


def parse_month(text: str) -> tuple[int, int] | None:
    """The year and month of `Feb-27`, `February 2027`, `2027-02`, `202702` or `02/2027`."""
    for form in _MONTHS_OF_A_YEAR:
        if parts := form.fullmatch(text.lower()):
            month = int(parts["month"]) if parts["month"].isdigit() else _month_named(parts["month"])
            return (2000 + int(parts["year"][-2:]), month) if 1 <= month <= 12 else None
    return None


def close_of(day: date, instrument: str, rulebook: Rulebook) -> datetime:
    """A future keeps its option's hours. An alias does not show its product, and gets the latest close."""
    code = product_of(instrument).upper()
    with suppress(InputError):
        code = product_of(str(read_symbol(rulebook, instrument, day) or code))
    product = code if code in rulebook.products else rulebook.options_on(code)
    return rulebook.calendar(product).close(day) if product else chicago(day, _USUAL_CLOSE)


def _month_named(name: str) -> int:
    return next((month for month, whole in enumerate(_MONTHS, 1) if whole.startswith(name.replace("jly", "jul"))), 0)


def _behind_utc(chicago_hour: str) -> timedelta | None:
    """The clocks change on the hour, so one look at the zone serves all of an hour's rows."""
    local = datetime.fromisoformat(chicago_hour)
    try:
        return instant(local) - local.replace(tzinfo=UTC)
    except InputError:
        return None  # the slow path words the refusal with the whole time


_BEHIND_UTC = Memo(_behind_utc)


def _in_utc(when: datetime) -> datetime:
    if not FIRST_DAY.year < when.year < LAST_DAY.year:
        covered(when.date())
    return when.astimezone(UTC)


def _spelt_otherwise(text: str) -> datetime:
    if epoch := _EPOCH.fullmatch(text):
        since = timedelta(seconds=int(epoch[1]), microseconds=_microseconds(epoch[2] or epoch[3]))
        return _in_utc(LONG_AGO + since)
    if _SERIAL.fullmatch(text):
        raise InputError(f"{quoted(text)} is a spreadsheet's serial number: format it as yyyy-mm-dd hh:mm:ss")
    if _FIX_STAMP.fullmatch(text):
        raise InputError(f"{quoted(text)} is UTC in FIX, but Chicago time here: add Z or an offset")

    spelt = text.lower()
    if compact := _COMPACT.match(spelt):
        spelt = "{} {}:{}:{}".format(*compact.groups("00")) + spelt[compact.end() :]
    parts = _DAY_AND_CLOCK.fullmatch(spelt)
    day = _day(parts["day"] if parts else spelt)
    if day is None:
        raise InputError(f"{quoted(text)} is not a date and time like 2027-01-12T10:00")
    if parts is None:
        raise InputError(f"{quoted(text)} has no time of day: write it like {day}T10:00")
    return _in_zone(datetime.combine(covered(day), _clock(parts)), parts["zone"], text)


def _day(text: str) -> date | None:
    spelt = _WEEKDAY.sub("", text.lower())
    if parts := _YEAR_FIRST.fullmatch(spelt):
        return _real_day(text, *map(int, filter(None, parts.groups())))
    if parts := _YEAR_LAST.fullmatch(spelt):
        first, second, year = int(parts[1]), int(parts[3]), int(parts[4])
        # Nobody puts the month first between full stops.
        if parts[2] == "." or first > 12:
            return _real_day(text, year, second, first)
        if second > 12 or first == second:
            return _real_day(text, year, first, second)
        readings = f"{year}-{first:02}-{second:02} or {year}-{second:02}-{first:02}"
        raise InputError(f"{quoted(text)} is ambiguous: write {readings}")
    for form in _NAMED_MONTH:
        if (parts := form.fullmatch(spelt)) and (month := _month_named(parts["month"])):
            year = int(parts["year"]) + (2000 if len(parts["year"]) == 2 else 0)
            return _real_day(text, year, month, int(parts["day"]))
    return None


def _real_day(text: str, *year_month_day: int) -> date:
    try:
        return date(*year_month_day)
    except ValueError:
        raise InputError(f"{quoted(text)} names a date that does not exist") from None


def _clock(parts: re.Match[str]) -> time:
    hour = int(parts["hour"])
    if parts["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("with AM or PM, the hour is from 1 to 12")
        hour = hour % 12 + (12 if parts["half"] == "p" else 0)
    return time(hour, int(parts["minute"]), int(parts["second"] or 0), _microseconds(parts["fraction"]))


def _microseconds(fraction: str | None) -> int:
    return int((fraction or "")[:6].ljust(6, "0"))


def _in_zone(local: datetime, zone: str, text: str) -> datetime:
    if offset := _OFFSET.fullmatch(zone):
        ahead = timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0))
        return _in_utc(local.replace(tzinfo=timezone(-ahead if offset[1] == "-" else ahead)))
    if zone not in _ZONES:
        raise InputError(f"{quoted(text)} ends in an unknown time zone: give an offset like -06:00, or Z")
    if _ZONES[zone] is CHICAGO and len(zone) < 3:
        return instant(local)
    # People write CST all year, and then mean either the season's time or the winter's.
    readings = {
        reading.astimezone(UTC)
        for reading in (local.replace(tzinfo=_ZONES[zone], fold=fold) for fold in (0, 1))
        if len(zone) < 3 or reading.tzname() == zone.upper()
    }
    if len(readings) != 1:
        raise InputError(f"{quoted(text)} is ambiguous, as the clocks change: give an offset like -06:00")
    return readings.pop()
