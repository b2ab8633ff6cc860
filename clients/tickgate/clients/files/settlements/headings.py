"""Which of the rulebook's products a heading names, by its code and its words together."""

import re
from decimal import Decimal
from typing import NamedTuple

from tickgate.clients.files.timestamps import parse_month
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.instruments import Contract, Right, Series
from tickgate.rules.model.times import LAST_DAY
from tickgate.rules.rulebook.calendar import FRIDAY, nth_weekday
from tickgate.rules.rulebook.rulebook import Rulebook

_STRIKE = re.compile(r"(?![0.]+$)[0-9]{0,9}\.?[0-9]{1,9}\.?")
_OTHERS = "prices of other products"


class _Product(NamedTuple):
    code: str
    word: str
    options: bool = False
    strike_places: int = 0
    week: int = 0


_PRODUCTS = {
    "US": [_Product("ZB", "BOND")],
    "17": [_Product("ZB", "BOND"), _Product("OZB", "BOND", True, 2)],
    "ACF": [_Product("EH", "ETHANOL")],
    "FC": [_Product("GF", "FEEDER")],
    "62": [_Product("GF", "FEEDER"), _Product("GF", "FEEDER", True, 2)],
    "YM": [_Product("YM", "DOW")],
    "CG": [_Product("OZB", "BOND", True, 2)],
    "ZF": [_Product("GF", "FEEDER", True, 2)],
    "OYM": [_Product("OYM", "DOW", True)],
    **{f"US{week}": [_Product("OZB", "BOND", True, 2, week)] for week in range(1, 6)},
}


class Section(NamedTuple):
    """The lines under one of our headings. A future's have no `option`."""

    code: str
    option: tuple[Contract, Right] | None = None
    strike_scale: Decimal = Decimal(1)
    max_price: Decimal = Decimal(0)

    def instrument(self, label: str, *, is_current: bool) -> Contract | Series:
        if self.option is None:
            return Contract(self.code, *_month(label))
        if not _STRIKE.fullmatch(label):
            raise InputError(f"{quoted(label)} is not a strike")
        # The older layout leaves out the decimal point. Today's has it, except perhaps where it was not seen.
        strike = Decimal(label)
        is_scaled = "." not in label and (not is_current or strike > self.max_price)
        return Series(*self.option, strike * self.strike_scale if is_scaled else strike)


class Headings:
    def __init__(self, rulebook: Rulebook) -> None:
        self._rulebook = rulebook

    def section(self, words: list[str]) -> Section | str:
        right = {"CALL": Right.CALL, "PUT": Right.PUT}.get(words[-1].upper())
        found = [each for each in _PRODUCTS.get(words[0], []) if each.word in " ".join(words).upper()]
        if not found:
            return _OTHERS
        product = next((each for each in found if each.options == bool(right)), None)
        if product is None:
            raise InputError(f"{quoted(' '.join(words))} is not a heading of {found[0].code} options")
        if right is None:
            return Section(product.code)
        year, month = _month(words[1])
        day = nth_weekday(year, month, FRIDAY, product.week) if product.week else None
        if day and day.month != month:
            raise InputError(f"{quoted(words[1])} has no Friday in week {product.week}")
        most = self._rulebook.future(self._rulebook.terms(product.code, LAST_DAY).unit.future, LAST_DAY).max_price
        contract = Contract(product.code, year, month, day.day if day else 0)
        return Section(product.code, (contract, right), Decimal(1).scaleb(-product.strike_places), most)


def _month(text: str) -> tuple[int, int]:
    if month := parse_month(text):
        return month
    raise InputError(f"{quoted(text)} is not a month like MAR17")
