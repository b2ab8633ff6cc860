"""The cells of one line of prices."""

import re
from typing import NamedTuple

from tickgate.rules.model.errors import InputError, quoted

_TITLES = ["STRIKE", "OPEN", "HIGH", "LOW", "LAST", "SETT"]
_OLD_WIDEST = 64
_WORD = re.compile(r"\S+")
# A high may be a bid (B) and a low an offer (A). CME prints them as the day's range, so they count (reading).
_PRICE = re.compile(r"(----|CAB|[0-9]{0,9}'[0-9]{2,3}|[0-9]{1,9}\.?[0-9]{0,9}|\.[0-9]{1,9})[AB]?")
_MARKED = re.compile(r".*[0-9][AB]|CAB[AB]")


class Prices(NamedTuple):
    """`label` is a future's month or an option's strike. A price that is not given is empty."""

    label: str
    high: str
    low: str
    settlement: str
    change: str = ""
    prior: str = ""


class Layout:
    """Today's cells end where their titles do, and may be blank. The older, narrower ones are told apart by spaces."""

    def __init__(self, titles: str) -> None:
        words = titles.split()
        if words[: len(_TITLES)] != _TITLES:
            raise InputError(f"the columns are not {' '.join(_TITLES)}")
        ends = [word.end() for word in _WORD.finditer(titles)]
        self.is_current = ends[len(_TITLES) - 1] > _OLD_WIDEST
        if self.is_current and (words[6:7] != ["CHGE"] or "SETT" not in words[7:]):
            raise InputError("the columns after SETT are not CHGE, a volume and the prior SETT")
        self._ends = [*ends[1:7], ends[words.index("SETT", 7)]] if self.is_current else []

    def prices(self, line: str) -> Prices:
        label, *cells = self._by_position(line) if self.is_current else self._by_spaces(line)
        _, high, low, _, settlement = map(_price, _TITLES[1:], cells)
        return Prices(label, high, low, settlement, *cells[5:])

    def _by_spaces(self, line: str) -> list[str]:
        words = line.split()
        # The change must be there too, or the line may have been cut in the middle of its settlement.
        if len(words) <= len(_TITLES):
            raise InputError(f"{quoted(' '.join(words))} lacks some of {' '.join(_TITLES)} CHGE")
        return words[: len(_TITLES)]

    def _by_position(self, line: str) -> list[str]:
        *_, settlement_end, change_end, _ = self._ends
        if not line.endswith("\n") and len(line) < settlement_end:
            raise InputError("the file is cut short in this line")
        label, *words = _WORD.finditer(line)
        cells = {word.end() - bool(_MARKED.fullmatch(word[0])): word[0] for word in words}
        for end, text in cells.items():
            if end <= change_end and end not in self._ends:
                raise InputError(f"{quoted(text)} stands under no column: the line is cut short or has been respaced")
        return [label[0], *(cells.get(end, "") for end in self._ends)]


def is_price(text: str) -> bool:
    return bool(_PRICE.fullmatch(text))


def _price(column: str, text: str) -> str:
    found = _PRICE.fullmatch(text or "----")
    if found is None:
        raise InputError(f"{column}: {quoted(text)} is not a price")
    return found[1].strip("-")
