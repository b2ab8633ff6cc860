"""Business days, sessions and trade dates. "Open" and "business day" are different things."""

from calendar import monthrange
from collections.abc import Callable, Mapping
from datetime import date, datetime, time, timedelta
from functools import cache

from msgspec import Struct

from tickgate.rules.model.times import DAY, FIRST_DAY, LAST_DAY, chicago, chicago_date, covered
from tickgate.rules.rulebook.terms import Day, Hours

THURSDAY, FRIDAY, SATURDAY = 3, 4, 5
_SHUT_ALL_DAY = ("New Year's Day", "Good Friday", "Christmas Day")
_SCHEDULED = (
    *_SHUT_ALL_DAY,
    "Martin Luther",
    "Washington",
    "Memorial",
    "Juneteenth",
    "Independence",
    "Labor",
    "Thanks",
)


@cache
def holiday_names() -> Mapping[date, str]:
    """The New York Stock Exchange's holidays, which reproduce CME's published expiry dates (outside)."""
    import holidays  # slow to import, and a client that only talks to a server never needs it

    years = range(FIRST_DAY.year, LAST_DAY.year + 1)
    return dict(holidays.financial_holidays("XNYS", years=years, language="en_US"))


def nth_weekday(year: int, month: int, weekday: int, n: int) -> date:
    first = date(year, month, 1)
    return first + timedelta((weekday - first.weekday()) % 7 + 7 * (n - 1))


def thanksgiving(year: int) -> date:
    return nth_weekday(year, 11, THURSDAY, 4)


class Session(Struct, frozen=True):
    """One stretch of trading, from `opens` up to but not including `closes`."""

    opens: datetime
    closes: datetime
    regular: tuple[datetime, datetime] | None


class Phase(Struct, frozen=True):
    """Where a product's day stands. Nothing in it changes before `until`."""

    trade_date: date
    is_open: bool
    is_regular: bool
    until: datetime


class Calendar:
    """One product's days. A date outside 2000-2060 is refused, never guessed."""

    def __init__(self, hours: Callable[[date], Hours], days: Mapping[date, Day]) -> None:
        self._hours = hours
        self.exceptions = days
        self._rolls: dict[date, datetime] = {}

    def is_business_day(self, day: date) -> bool:
        exception = self.exceptions.get(covered(day))
        if exception is not None and exception.business_day is not None:
            return exception.business_day
        return day.weekday() < SATURDAY and day not in holiday_names()

    def business_day_after(self, day: date) -> date:
        return self.on_or_after(day + DAY)

    def business_day_before(self, day: date) -> date:
        return self.on_or_before(day - DAY)

    def on_or_after(self, day: date) -> date:
        while not self.is_business_day(day):
            day += DAY
        return day

    def on_or_before(self, day: date) -> date:
        while not self.is_business_day(day):
            day -= DAY
        return day

    def last_business_day(self, year: int, month: int) -> date:
        return self.on_or_before(date(year, month, monthrange(year, month)[1]))

    def trade_date(self, at: datetime) -> date:
        """A trade date begins the evening before, and takes in any holiday session that precedes it."""
        day = covered(chicago_date(at))
        return self.on_or_after(day + DAY if at >= self._roll(day) else day)

    def trade_date_ends(self, day: date) -> datetime:
        return self._roll(day)

    def session(self, day: date) -> Session | None:
        """The session that closes on `day`, if there is one."""
        hours = self._hours(day)
        close = self._closing_time(day, hours)
        if close is None:
            return None
        opens = chicago(day - DAY if hours.opens > hours.closes else day, hours.opens)
        closes = chicago(day, close)
        regular = None
        if hours.regular and self.is_business_day(day):
            regular = chicago(day, hours.regular[0]), chicago(day, hours.regular[1])
        return Session(opens, closes, regular) if opens < closes else None

    def close(self, day: date) -> datetime:
        """When trading ends on `day`, or would on an ordinary day if the market stays shut."""
        session = self.session(day)
        return session.closes if session else chicago(day, self._hours(day).closes)

    def next_open(self, at: datetime) -> datetime:
        day = chicago_date(at)
        while (session := self.session(day)) is None or session.opens <= at:
            day += DAY
        return session.opens

    def phase(self, at: datetime) -> Phase:
        today = covered(chicago_date(at))
        edges = [self._roll(today), chicago(today + DAY, time())]
        is_open = is_regular = False
        for day in (today, min(today + DAY, LAST_DAY)):
            if session := self.session(day):
                edges += [session.opens, session.closes, *(session.regular or ())]
                if session.opens <= at < session.closes:
                    is_open = True
                    is_regular = session.regular is not None and session.regular[0] <= at < session.regular[1]
        return Phase(self.trade_date(at), is_open, is_regular, min(edge for edge in edges if edge > at))

    def _roll(self, day: date) -> datetime:
        if (roll := self._rolls.get(day)) is None:
            roll = self._rolls[day] = chicago(day, self._hours(day).trade_date_begins)
        return roll

    def _closing_time(self, day: date, hours: Hours) -> time | None:
        exception = self.exceptions.get(day)
        if exception is not None and (exception.closed or exception.closes is not None):
            return exception.closes
        if self.is_business_day(day):
            early = (day.month, day.day) == (12, 24) or day == thanksgiving(day.year) + DAY
            close = hours.july_3_close if (day.month, day.day) == (7, 3) else hours.early_close if early else None
            return min(close, hours.closes) if close else hours.closes
        holiday = holiday_names().get(day, "")
        if day.weekday() >= SATURDAY or holiday.startswith(_SHUT_ALL_DAY):
            return None
        if hours.shuts_with_stocks and holiday and not holiday.startswith(_SCHEDULED):
            return None
        return hours.holiday_close and min(hours.holiday_close, hours.closes)
