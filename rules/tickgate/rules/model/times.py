"""Instants. The rules speak Chicago time; inside, every instant is UTC, so that comparisons are exact."""

from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from importlib.resources import files
from io import BytesIO
from zoneinfo import ZoneInfo

from tickgate.rules.model.errors import InputError


class _Chicago(ZoneInfo):
    def __reduce__(self) -> str:
        return "CHICAGO"  # a zone that is read from a file could not be pickled or copied otherwise


# From the pinned package, since machines' own zone files differ. The rulebook's version covers these bytes.
ZONE_DATA = files("tzdata.zoneinfo").joinpath("America/Chicago").read_bytes()
CHICAGO = _Chicago.from_file(BytesIO(ZONE_DATA), key="America/Chicago")
FIRST_DAY = date(2000, 1, 1)
LAST_DAY = date(2060, 12, 31)
DAY = timedelta(days=1)
_MICROSECOND = timedelta(microseconds=1)
LONG_AGO = datetime(1970, 1, 1, tzinfo=UTC)
NEVER = datetime(9000, 1, 1, tzinfo=UTC)


def covered(day: date) -> date:
    if not FIRST_DAY <= day <= LAST_DAY:
        raise InputError(f"{day} is outside the calendar, which covers {FIRST_DAY.year} to {LAST_DAY.year}")
    return day


def instant(when: datetime) -> datetime:
    """The instant in UTC. A time with no offset is Chicago time, and must occur there exactly once."""
    if when.tzinfo is UTC:
        return when
    covered(when.date())
    if when.tzinfo is None:
        first, second = (when.replace(tzinfo=CHICAGO, fold=fold).astimezone(UTC) for fold in (0, 1))
        if first != second:
            fault = "occurs twice" if first < second else "does not occur"
            raise InputError(f"{when.isoformat()} {fault} in Chicago, as the clocks change: add its offset")
        return first
    return when.astimezone(UTC)


def chicago(day: date, clock: time) -> datetime:
    return datetime.combine(day, clock, CHICAGO).astimezone(UTC)


@lru_cache(maxsize=256)  # the events of a batch share their time
def chicago_date(at: datetime) -> date:
    try:
        return at.astimezone(CHICAGO).date()
    except OverflowError:  # the first hours of the year 1, which is what an unset timestamp often holds
        return date.min


def iso(at: datetime) -> str:
    """ISO 8601 with Chicago's offset."""
    return at.astimezone(CHICAGO).isoformat()


def spoken(at: datetime) -> str:
    """A time for a sentence: `Fri 2027-02-19 16:00 CST`."""
    local = at.astimezone(CHICAGO)
    return local.strftime("%a %Y-%m-%d %H:%M:%S %Z" if local.second else "%a %Y-%m-%d %H:%M %Z")


def microseconds(at: datetime) -> int:
    """Since 1970. The order path compares these, which is quicker than comparing times."""
    return (at - LONG_AGO) // _MICROSECOND
