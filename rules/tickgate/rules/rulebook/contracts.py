"""Which contracts exist, when each stops trading, and which future it delivers."""

from collections.abc import Iterator
from datetime import date, datetime
from functools import lru_cache

from msgspec import Struct

from tickgate.rules.model.errors import InputError
from tickgate.rules.model.instruments import Contract, parse_contract
from tickgate.rules.model.times import LAST_DAY, chicago, chicago_date, covered
from tickgate.rules.model.verdicts import Basis
from tickgate.rules.rulebook.calendar import Calendar
from tickgate.rules.rulebook.rulebook import Rulebook
from tickgate.rules.rulebook.schedules import SCHEDULES
from tickgate.rules.rulebook.terms import WEEKDAYS, Cycle, Expiry


class ContractTerms(Struct, frozen=True):
    """An option contract that exists. `underlying` is the future that it delivers unless a listing says so."""

    contract: Contract
    cycle_name: str
    cycle: Cycle
    expiry: Expiry
    last_trade: datetime
    underlying: Contract

    @property
    def last_day(self) -> date:
        return chicago_date(self.last_trade)


class ContractInfo(Struct, frozen=True, kw_only=True):
    """A contract as callers see it. `rule` and `basis` are those of its last trading time."""

    contract: str
    cycle: str
    last_trade: datetime
    underlying: str
    rule: str
    basis: Basis


@lru_cache(maxsize=4096)
def contract_terms(rulebook: Rulebook, contract: Contract | str) -> ContractTerms:
    """Raises InputError, with the reason, if the rulebook has no such contract."""
    if isinstance(contract, str):
        return contract_terms(rulebook, parse_contract(contract))
    name, cycle = _cycle(rulebook, contract)
    expiry = rulebook.terms(contract.product, contract.named_day).expiry[cycle.expiry]
    calendar = rulebook.calendar(contract.product)
    if cycle.weekday:
        _require_no_monthly_on(rulebook, contract, cycle)
    last_trade = last_trading_time(calendar, contract, expiry)
    return ContractTerms(contract, name, cycle, expiry, last_trade, _underlying(rulebook, contract, last_trade))


def find_contract(rulebook: Rulebook, contract: Contract) -> ContractTerms | None:
    try:
        return contract_terms(rulebook, contract)
    except InputError:
        return None


def monthlies_from(rulebook: Rulebook, product: str, day: date) -> Iterator[ContractTerms]:
    """The contract months whose last trading day is `day` or later, nearest first, for ten years."""
    first = Contract(product, day.year, day.month)
    for months in range(-1, 121):
        terms = find_contract(rulebook, first.months_later(months))
        if terms is not None and terms.last_day >= day:
            yield terms


def _cycle(rulebook: Rulebook, contract: Contract) -> tuple[str, Cycle]:
    cycles = rulebook.terms(contract.product, covered(contract.named_day)).cycles
    weekday = WEEKDAYS[contract.named_day.weekday()]
    for name, cycle in cycles.items():  # a day that is both is the month-end
        calendar = rulebook.calendar(contract.product)
        if cycle.month_end and contract.day == calendar.last_business_day(contract.year, contract.month).day:
            return name, cycle
    for name, cycle in cycles.items():
        if cycle.weekday == weekday if contract.day else contract.month in cycle.months:
            return name, cycle
    if contract.day:
        raise InputError(f"{contract.product} has no {weekday.title()} weekly on {contract.named_day}")
    raise InputError(f"{contract.product} has no contract for {contract.named_day:%B %Y}")


def _require_no_monthly_on(rulebook: Rulebook, weekly: Contract, cycle: Cycle) -> None:
    """18A01.D.3: a monthly option takes the place of that day's weekly."""
    for months in (0, 1):
        monthly = find_contract(rulebook, weekly.months_later(months))
        if monthly is not None:
            scheduled = SCHEDULES[monthly.expiry.day](
                rulebook.calendar(weekly.product), monthly.contract, monthly.expiry
            )
            if scheduled == weekly.named_day:
                raise InputError(f"there is no weekly on {scheduled}: {monthly.contract} is due then ({cycle.rule})")


def last_trading_time(calendar: Calendar, contract: Contract, expiry: Expiry) -> datetime:
    scheduled = SCHEDULES[expiry.day](calendar, contract, expiry)
    day = calendar.on_or_after(scheduled) if expiry.on_holiday == "after" else calendar.on_or_before(scheduled)
    while expiry.waits_for_future and calendar.session(day) is None:  # 18A01.I
        day = calendar.business_day_after(day)
    return calendar.close(day) if expiry.ends is None else min(calendar.close(day), chicago(day, expiry.ends))


def _underlying(rulebook: Rulebook, contract: Contract, last_trade: datetime) -> Contract:
    """A month delivers the next future; a weekly, that of the first such option to expire after it."""
    code = rulebook.terms(contract.product, contract.named_day).unit.future
    months = rulebook.future(code, contract.named_day).months
    for ahead in range(25):
        month = contract.months_later(ahead)
        if month.month in months and month.year <= LAST_DAY.year:
            option = find_contract(rulebook, month) if contract.day else None
            if option is None or option.last_trade > last_trade:
                return Contract(code, month.year, month.month)
    raise InputError(f"{contract} would deliver a future beyond the calendar, which ends in {LAST_DAY.year}")
