"""CME Globex's symbols (outside), such as `ZBH7`, `OZBH7 C1150` and `WB2F7 P1150`. The codes are rulebook data."""

import re
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from tickgate.rules.model.decimals import nanos, read_decimal, scaled, whole
from tickgate.rules.model.errors import InputError
from tickgate.rules.model.instruments import Contract, Right, Series
from tickgate.rules.rulebook.calendar import nth_weekday
from tickgate.rules.rulebook.contracts import contract_terms
from tickgate.rules.rulebook.rulebook import Rulebook
from tickgate.rules.rulebook.terms import WEEKDAYS, Cycle

MONTH_CODES = "FGHJKMNQUVXZ"
_SYMBOL = re.compile(rf"([A-Z0-9]{{1,8}}?)([{MONTH_CODES}])([0-9]{{1,2}})(?: ([CP])([0-9]{{1,9}}(?:\.[0-9]{{1,9}})?))?")


class Symbol(NamedTuple):
    """A symbol taken apart. One with no `right` names a future or an option contract."""

    code: str
    month: int
    year_digits: str
    right: Right | None
    strike: str

    def year(self, today: date) -> int:
        """The first such year from last year on, since a contract's last news can come after its year has ended."""
        if len(self.year_digits) == 2:
            return 2000 + int(self.year_digits)
        return today.year - 1 + (int(self.year_digits) - today.year + 1) % 10


def split_symbol(text: str) -> Symbol | None:
    found = _SYMBOL.fullmatch(" ".join(text.upper().split())) if len(text) <= 64 and text.isascii() else None
    if found is None:
        return None
    code, month, year, right, strike = found.groups("")
    return Symbol(code, MONTH_CODES.index(month) + 1, year, Right(right) if right else None, strike)


def read_symbol(rulebook: Rulebook, text: str, today: date) -> Contract | Series | None:
    """None unless it is a symbol of one of the rulebook's products. Raises InputError if no such weekly exists."""
    symbol = split_symbol(text)
    contract = symbol and contract_named(rulebook, symbol.code, symbol.year(today), symbol.month)
    if symbol is None or contract is None or symbol.right is None:
        return contract
    symbols = rulebook.terms(contract.product, contract.named_day).symbols
    scale = Fraction(nanos(symbols.globex_strike_scale), nanos("1")) if symbols else 1
    return Series(contract, symbol.right, Decimal(scaled(whole(Fraction(read_decimal(symbol.strike)) / scale))))


def contract_named(rulebook: Rulebook, code: str, year: int, month: int) -> Contract | None:
    """The contract that a Globex code has in a month. A weekly's code ends in which such day of the month it is."""
    if code in rulebook.products or code in rulebook.futures:
        return Contract(code, year, month)
    if code not in _dated_codes(rulebook):
        return None
    product, cycle, week = _dated_codes(rulebook)[code]
    return dated_contract(rulebook, product, cycle, year, month, week)


def dated_contract(rulebook: Rulebook, product: str, cycle: Cycle, year: int, month: int, week: int) -> Contract:
    """A cycle's weekly or month-end in a month. Raises InputError if there is none."""
    if cycle.weekday is None:
        day = rulebook.calendar(product).last_business_day(year, month)
    else:
        day = nth_weekday(year, month, WEEKDAYS.index(cycle.weekday), week)
    if day.month != month:
        raise InputError(f"{date(year, month, 1):%B %Y} has no fifth {day:%A}")
    contract = Contract(product, year, month, day.day)
    if contract_terms(rulebook, contract).cycle.month_end != cycle.month_end:
        raise InputError(f"there is no weekly on {day}: {contract} is a month-end")
    return contract


@lru_cache(maxsize=8)
def _dated_codes(rulebook: Rulebook) -> dict[str, tuple[str, Cycle, int]]:
    return {
        f"{cycle.globex}{week or ''}": (product, cycle, week)
        for product, _, cycle in rulebook.cycles()
        if cycle.globex and not cycle.months
        for week in (range(1, 6) if cycle.weekday else [0])
    }
