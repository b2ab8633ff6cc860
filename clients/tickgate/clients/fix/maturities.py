"""Which contract a message's dates and symbol name. Every one of them that is given must agree."""

import re
from contextlib import suppress
from datetime import date, timedelta

from tickgate.clients.fix.messages import Fields, Tag
from tickgate.rules.model.errors import field, quoted
from tickgate.rules.model.instruments import Contract
from tickgate.rules.rulebook.calendar import FRIDAY, nth_weekday
from tickgate.rules.rulebook.contracts import find_contract
from tickgate.rules.rulebook.globex import contract_named
from tickgate.rules.rulebook.rulebook import Rulebook

_MATURITY = re.compile(r"(20[0-9]{2})(0[1-9]|1[0-2])(?:([0-9]{2})|[wW]([1-5]))?")


def future_contract(fields: Fields, code: str) -> Contract:
    """A future matures in its own month, so its date alone will do."""
    if not fields.get(Tag.MaturityMonthYear) and (last_day := _maturity_date(fields)):
        return Contract(code, last_day.year, last_day.month)
    year, month, _, week = _month_year(fields)
    if week:
        raise fields.wrong(Tag.MaturityMonthYear, "a future's month")
    return Contract(code, year, month)


def option_contract(fields: Fields, code: str, symbol: str, rulebook: Rulebook, *, is_weekly: bool) -> Contract:
    """The symbol may be a weekly's code, such as WB3. A date alone cannot name a month: March matures in February."""
    last_day = _maturity_date(fields)
    if last_day and is_weekly and not fields.get(Tag.MaturityMonthYear):
        month, day, week = Contract(code, last_day.year, last_day.month), 0, 0
    else:
        year, number, day, week = _month_year(fields)
        month = Contract(code, year, number)
    day = day or _maturity_day(fields)
    with field(fields.name(Tag.Symbol)):
        coded = contract_named(rulebook, symbol, month.year, month.month)
    if coded and coded.day and coded.product == code:
        contract = coded
    elif not (is_weekly or week) and _is_the_month(month, day, last_day, rulebook):
        return month
    elif day:
        with field(fields.name(Tag.MaturityDay if fields.get(Tag.MaturityDay) else Tag.MaturityMonthYear)):
            contract = Contract(code, month.year, month.month, day)
    elif last_day:
        contract = _ending(fields, month, last_day, rulebook, is_coded_otherwise=is_weekly)
    elif week and not is_weekly:  # the first weeklies were Fridays', so a week alone means that
        contract = Contract(code, *nth_weekday(month.year, month.month, FRIDAY, week).timetuple()[:3])
    else:
        raise fields.fault(Tag.MaturityDate, "it is missing, and nothing else says which weekly is meant")
    require_agreement(fields, contract, rulebook)
    return contract


def require_agreement(fields: Fields, contract: Contract, rulebook: Rulebook, *, is_option: bool = True) -> None:
    """A day may be a weekly's scheduled one, or the true last day, which a holiday moves."""
    terms = find_contract(rulebook, contract) if is_option else None
    days = {*([contract.named_day] if contract.day else []), *([terms.last_day] if terms else [])}
    numbers = {0, *(each.day for each in days)}
    agreeing = {
        Tag.MaturityDay: not days or _maturity_day(fields) in numbers,
        Tag.MaturityDate: not days or _maturity_date(fields) in {None, *days},
    }
    if fields.get(Tag.MaturityMonthYear):
        year, month, day, week = _month_year(fields)
        is_its_month = (year, month) == (contract.year, contract.month)
        agreeing[Tag.MaturityMonthYear] = (
            is_its_month and (not days or day in numbers) and week in (0, (contract.day + 6) // 7)
        )
    for tag, agrees in agreeing.items():
        if not agrees:
            raise fields.fault(tag, f"{quoted(fields.get(tag))} contradicts the other fields, which say {contract}")


def _is_the_month(month: Contract, day: int, last_day: date | None, rulebook: Rulebook) -> bool:
    """A day beside a month names a weekly, unless it is the month's own last day."""
    terms = find_contract(rulebook, month)
    if terms is None or not (day or last_day):
        return not day
    is_last = day in (0, terms.last_day.day)
    return is_last and (last_day == terms.last_day if last_day else terms.last_day.month == month.month)


def _ending(
    fields: Fields, month: Contract, last_day: date, rulebook: Rulebook, *, is_coded_otherwise: bool
) -> Contract:
    """The weekly that ends on a day. A code that the rulebook lacks may be another day's, so it gets no moved one."""
    scheduled = Contract(month.product, *last_day.timetuple()[:3])
    around = (last_day + timedelta(days) for days in range(-4, 5))
    weeklies = filter(None, (find_contract(rulebook, Contract(month.product, *day.timetuple()[:3])) for day in around))
    ending = [terms.contract for terms in weeklies if terms.last_day == last_day]
    if len(ending) > 1:
        raise fields.fault(Tag.MaturityDate, f"both {ending[0]} and {ending[1]} end then: give the weekly's own symbol")
    if not (ending or is_coded_otherwise or find_contract(rulebook, scheduled)):
        raise fields.fault(Tag.MaturityDate, f"neither {month} nor a weekly ends on {last_day}")
    return ending[0] if ending and not is_coded_otherwise else scheduled


def _month_year(fields: Fields) -> tuple[int, int, int, int]:
    """The year, month, day and week, with zero for what is not given."""
    parts = _MATURITY.fullmatch(fields.need(Tag.MaturityMonthYear))
    if parts is None:
        raise fields.wrong(Tag.MaturityMonthYear, "like 202703, 202702w3 or 20270217")
    year, month, day, week = map(int, parts.groups("0"))
    return year, month, day, week


def _maturity_day(fields: Fields) -> int:
    day = fields.whole(Tag.MaturityDay) if fields.get(Tag.MaturityDay) else 0
    if not 0 <= day <= 31:
        raise fields.wrong(Tag.MaturityDay, "a day of the month")
    return day


def _maturity_date(fields: Fields) -> date | None:
    if not (text := fields.get(Tag.MaturityDate)):
        return None
    with suppress(ValueError):
        if _MATURITY.fullmatch(text):
            return date.fromisoformat(text)
    raise fields.wrong(Tag.MaturityDate, "a date like 20270217")
