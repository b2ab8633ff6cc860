"""CME Globex's symbols, such as `ZBH7`, `OZBH7 C1150` and `WB3G7 P1165`, in the rulebook's terms."""

import re
from datetime import date
from typing import NamedTuple

from tickgate.rules.model.errors import InputError
from tickgate.rules.model.instruments import Contract, Right
from tickgate.rules.rulebook.calendar import nth_weekday
from tickgate.rules.rulebook.contracts import find_contract
from tickgate.rules.rulebook.rulebook import Rulebook
from tickgate.rules.rulebook.terms import WEEKDAYS

_MONTH_CODES = "FGHJKMNQUVXZ"
_SYMBOL = re.compile(rf"([A-Z][A-Z0-9]{{0,7}})([{_MONTH_CODES}])([0-9]{{1,2}})(?: ([CP])[0-9.]+)?")
# A weekly has a code for each day and week of the month. Any other product's code is the rulebook's own.
_WEEKLIES = {
    f"{prefix}{week}": ("OZB", WEEKDAYS.index(weekday), week)
    for prefix, weekday in (("VB", "monday"), ("WB", "wednesday"), ("ZB", "friday"))
    for week in range(1, 6)
}


class Symbol(NamedTuple):
    """A future has no `right`. The strike is left out, as a symbol abbreviates it."""

    contract: Contract
    right: Right | None


def read_symbol(text: str, today: date, rulebook: Rulebook) -> Symbol | None:
    """None for a spread, or for a product or a contract that the rulebook does not have."""
    found = _SYMBOL.fullmatch(text)
    if found is None:
        return None
    code, month_code, year_digits, right = found.groups()
    last_year = today.year - 1  # a contract's last statistics can come after its year has ended
    year = last_year + (int(year_digits) - last_year) % 10 ** len(year_digits)
    month = _MONTH_CODES.index(month_code) + 1
    contract = _option(code, year, month, rulebook) if right else _future(code, year, month, rulebook)
    return Symbol(contract, Right(right) if right else None) if contract else None


def _future(code: str, year: int, month: int, rulebook: Rulebook) -> Contract | None:
    try:
        months = rulebook.future(code, date(year, month, 1)).months
    except InputError:
        return None
    return Contract(code, year, month) if month in months else None


def _option(code: str, year: int, month: int, rulebook: Rulebook) -> Contract | None:
    contract = Contract(code, year, month)
    if code in _WEEKLIES:
        product, weekday, week = _WEEKLIES[code]
        day = nth_weekday(year, month, weekday, week)
        if day.month != month:
            return None
        contract = Contract(product, year, month, day.day)
    return contract if contract.product in rulebook.products and find_contract(rulebook, contract) else None
