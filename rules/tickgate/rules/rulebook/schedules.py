"""The ways in which a chapter schedules a contract's last trading day, before any holiday moves it."""

from collections.abc import Callable
from datetime import date, timedelta

from tickgate.rules.model.instruments import Contract
from tickgate.rules.model.times import DAY
from tickgate.rules.rulebook.calendar import FRIDAY, THURSDAY, Calendar, nth_weekday, thanksgiving
from tickgate.rules.rulebook.terms import Expiry

WEEK = timedelta(weeks=1)


def _named_day(calendar: Calendar, contract: Contract, expiry: Expiry) -> date:
    return contract.named_day


def _third_friday(calendar: Calendar, contract: Contract, expiry: Expiry) -> date:
    return nth_weekday(contract.year, contract.month, FRIDAY, 3)


def _friday_before_month_end(calendar: Calendar, contract: Contract, expiry: Expiry) -> date:
    """The last Friday at least two business days before the last business day of the month before."""
    last = calendar.business_day_before(contract.named_day)
    friday = last - timedelta((last.weekday() - FRIDAY) % 7)
    while True:
        lead = sum(calendar.is_business_day(friday + timedelta(n + 1)) for n in range((last - friday).days))
        # 18A01.I.1 keeps a Friday that leads by one business day if it is a holiday.
        if lead >= 2 or (lead == 1 and expiry.keeps_holiday_friday and not calendar.is_business_day(friday)):
            return friday
        friday -= WEEK


def _last_thursday(calendar: Calendar, contract: Contract, expiry: Expiry) -> date:
    """Chapter 102 (outside): the last Thursday that ends five weekdays with no holiday among them."""
    month_end = contract.months_later(1).named_day - DAY
    thursday = month_end - timedelta((month_end.weekday() - THURSDAY) % 7)
    if contract.month == 11:
        thursday = thanksgiving(contract.year) - WEEK
    while not all(calendar.is_business_day(thursday - timedelta(back)) for back in (0, 1, 2, 3, 6)):
        thursday -= WEEK
    return thursday


def _third_business_day(calendar: Calendar, contract: Contract, expiry: Expiry) -> date:
    first = calendar.on_or_after(contract.named_day)
    return calendar.business_day_after(calendar.business_day_after(first))


def _seventh_business_day_before_last(calendar: Calendar, contract: Contract, expiry: Expiry) -> date:
    day = calendar.last_business_day(contract.year, contract.month)
    for _ in range(7):
        day = calendar.business_day_before(day)
    return day


SCHEDULES: dict[str, Callable[[Calendar, Contract, Expiry], date]] = {
    "named_day": _named_day,
    "third_friday": _third_friday,
    "friday_before_month_end": _friday_before_month_end,
    "last_thursday": _last_thursday,
    "third_business_day": _third_business_day,
    "seventh_business_day_before_last": _seventh_business_day_before_last,
}
