"""Which of the rulebook's products a heading names. CME's codes have changed before, so its words count too."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from tickgate.clients.files.timestamps import parse_month
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.instruments import Contract, Right, Series
from tickgate.rules.model.times import LAST_DAY
from tickgate.rules.rulebook.contracts import contract_terms
from tickgate.rules.rulebook.globex import dated_contract
from tickgate.rules.rulebook.rulebook import Rulebook
from tickgate.rules.rulebook.terms import WEEKDAYS, Cycle

_OTHERS = "prices of other products"
_STRIKE = re.compile(r"(?![0.]+$)(?:[0-9]{1,9}\.?[0-9]{0,9}|\.[0-9]{1,9})")
_WORD = re.compile(r"[a-z]+|[0-9]+")
_WEEK = re.compile(r"\b(?:week|wk)[ -]?([1-5])\b")
_MONTH_END = re.compile(r"\b(?:eom|end.of.month|month.end)\b")
_DAYS = {name[:length]: name for name in WEEKDAYS for length in (3, 4, 5, 9)}
# Words that do not tell one product from another, and words that always do.
_FILLER = re.compile(
    r"cme|cbo?t|futures?|options?|on|call|put|weekly|e|mini|sized|us|u|s|t|treasury|30|year|yr|jones|industrial|average"
)
_VARIANT = re.compile(r"test|tst|ultra|micro|tas|tam|btic|swap|spread|estate|platts|synthetic")


class Section(NamedTuple):
    """The lines under one of our headings. A future's have no `option`."""

    code: str
    option: tuple[Contract, Right] | None = None
    strike_places: int = 0
    max_price: Decimal = Decimal(0)

    def instrument(self, label: str, *, is_current: bool) -> Contract | Series:
        if self.option is None:
            return Contract(self.code, *_month(label))
        if not _STRIKE.fullmatch(label):
            raise InputError(f"{quoted(label)} is not a strike")
        # The older layout leaves out the decimal point. Today's has it in every product that was seen.
        strike = Decimal(label)
        is_scaled = "." not in label and (not is_current or strike > self.max_price)
        return Series(*self.option, strike.scaleb(-self.strike_places) if is_scaled else strike)


class _Dating(NamedTuple):
    """Which contract of a month is meant: with nothing set, the month's own."""

    weekday: str | None = None
    week: int = 0
    month_end: bool = False


class _Family(NamedTuple):
    """What can stand under one heading: a future's months, or one cycle of an option."""

    product: str
    cycle: Cycle | None
    dating: _Dating
    codes: frozenset[str]
    keywords: frozenset[str]
    name: frozenset[str]


class Headings:
    def __init__(self, rulebook: Rulebook) -> None:
        self._rulebook = rulebook
        self._families = list(_families(rulebook))

    def section(self, heading: list[str]) -> Section | str:
        """The section that a heading starts, or why its prices are passed over."""
        code, *rest = heading
        right = {"CALL": Right.CALL, "PUT": Right.PUT}.get(heading[-1].upper())
        text = " ".join(rest[1:] if rest and parse_month(rest[0]) else rest).lower()
        words = set(_WORD.findall(text))
        alike = [each for each in self._families if each.keywords <= words and (each.keywords or code in each.codes)]
        if any(map(_VARIANT.fullmatch, words.difference(*(each.name for each in alike if code in each.codes)))):
            return _OTHERS
        if right is None and words & {"option", "options"} and any(code in each.codes for each in alike):
            product = next(each.product for each in reversed(alike) if code in each.codes)
            raise InputError(f"{quoted(' '.join(heading))} is not a heading of {product} options: it needs CALL or PUT")
        if family := _meant(code, text, [each for each in alike if bool(each.cycle) == bool(right)]):
            return self._option(family, rest[0], right) if right else Section(family.product)
        near = [each for each in self._families if code in each.codes] or [each for each in alike if each.keywords]
        if not near:
            return _OTHERS
        return f"prices under the code {quoted(code)}, which resembles {near[0].product} but is not in the rulebook"

    def _option(self, family: _Family, month: str, right: Right) -> Section | str:
        contract = Contract(family.product, *_month(month))
        try:
            if family.cycle and not family.cycle.months:
                when = contract.year, contract.month, family.dating.week
                contract = dated_contract(self._rulebook, family.product, family.cycle, *when)
            contract_terms(self._rulebook, contract)
        except InputError as error:
            return f"prices of a contract that the rulebook lacks: {error}"
        terms = self._rulebook.terms(family.product, contract.named_day)
        most = self._rulebook.future(terms.unit.future, contract.named_day).max_price
        return Section(
            family.product, (contract, right), terms.symbols.file_strike_places if terms.symbols else 0, most
        )


def _meant(code: str, text: str, alike: list[_Family]) -> _Family | None:
    """By a known code, one word of the name is enough. By name alone, every word must be the product's own."""
    week, words = _WEEK.search(text), _WORD.findall(_MONTH_END.sub("", _WEEK.sub("", text)))
    weekday = next((_DAYS[word] for word in words if word in _DAYS), None)
    said = _Dating(weekday, int(week[1]) if week else 0, bool(_MONTH_END.search(text)))

    def agrees(family: _Family) -> bool:
        is_weekly = family.dating.week or "weekly" not in words
        return bool(is_weekly) and all(not told or told == own for told, own in zip(said, family.dating, strict=True))

    if coded := [each for each in alike if code in each.codes and agrees(each)]:
        return coded[0]
    name, dating = _distinctive(" ".join(words)) - {*_DAYS}, said._replace(weekday=weekday or (week and "friday"))
    alike = [each for each in alike if each.keywords and name <= each.name]
    named = {each.product: each for each in alike if each.dating == dating and agrees(each)}
    return named.popitem()[1] if len(named) == 1 else None


def _families(rulebook: Rulebook) -> Iterator[_Family]:
    def keywords(product: str | None) -> frozenset[str]:
        symbols = rulebook.terms(product, LAST_DAY).symbols if product else None
        return frozenset(_WORD.findall(symbols.file_heading.lower() if symbols else ""))

    def family(product: str, cycle: Cycle | None, dating: _Dating, mapped: set[str], usual: str, name: str) -> _Family:
        words = keywords(product if cycle else rulebook.options_on(product))
        # With no word to confirm it, a product's own code may be another's in this file.
        codes = mapped | {usual} if words and usual else mapped
        return _Family(product, cycle, dating, frozenset(codes), words, _distinctive(name) | words)

    for code in rulebook.futures:
        future = rulebook.future(code, LAST_DAY)
        yield family(code, None, _Dating(), {*future.file_codes}, code, future.name)
    for product, _, cycle in rulebook.cycles():
        name = rulebook.future(rulebook.terms(product, LAST_DAY).unit.future, LAST_DAY).name
        for week in range(1, 6) if cycle.weekday else [0]:
            mapped = {f"{prefix}{week or ''}" for prefix in cycle.file_codes}
            usual = product if cycle.months else cycle.globex and f"{cycle.globex}{week or ''}"
            yield family(product, cycle, _Dating(cycle.weekday, week, cycle.month_end), mapped, usual, name)


def _distinctive(name: str) -> frozenset[str]:
    return frozenset(word for word in _WORD.findall(name.lower()) if not _FILLER.fullmatch(word))


def _month(text: str) -> tuple[int, int]:
    if text[:3].isalpha() and (month := parse_month(text)):
        return month
    raise InputError(f"{quoted(text)} is not a month like MAR17")
