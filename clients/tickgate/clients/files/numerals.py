"""Numbers in a table, rewritten as the rules read them. Digits are moved, and never rounded."""

import re
from decimal import Decimal

from tickgate.clients.files.cells import tidy
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.spreads import is_spread, require_leg_count
from tickgate.rules.model.times import LAST_DAY
from tickgate.rules.rulebook.globex import split_symbol
from tickgate.rules.rulebook.rulebook import Rulebook

_SIMPLE = re.compile(r"([+-]?[0-9]*)([.,])([0-9]*(?:[eE][+-]?[0-9]+)?)")
_GROUPED = re.compile(r"([+-]?[1-9][0-9]{0,2}([., ])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)([.,])([0-9]+))?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_SMALL_EXPONENT = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)[eE][+-]?0{0,2}[12]?[0-9]")
_NEGATIVE = re.compile(r"\(([0-9.,' ]+)\)|([0-9.,' ]+)-")
_WHOLE = re.compile(r"([+-]?[0-9]{1,18})(?:\.0*)?")

_MONTH = r"(?:jan|feb|mar|mrz|mär|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DATE = re.compile(
    rf"\d\d?[-./ ]+{_MONTH}(?:[-/ ]\d+)?|{_MONTH}[-/ ]\d+"
    r"|(?:\d{4}[-/]\d\d?[-/]\d\d?|\d\d?/\d\d?/\d{2,4}|\d\d?[-.]\d\d?[-.]\d{4})(?:[ T][\d:]+)?",
    re.IGNORECASE,
)


class AmbiguityError(InputError):
    """A cell with two meanings. It stops the file, as its neighbours may have been misread too."""


def _in_thousands(rulebook: Rulebook) -> dict[str, bool]:
    """By product and by Globex code: whether its prices run into the thousands."""
    futures = {code: code for code in rulebook.futures}
    futures |= {code: rulebook.terms(code, LAST_DAY).unit.future for code in rulebook.products}
    for product, _, cycle in rulebook.cycles():
        futures |= {cycle.globex + week: futures[product] for week in ("", *"12345") if cycle.globex}
    return {code: rulebook.future(future, LAST_DAY).max_price >= 10_000 for code, future in futures.items()}


class Numerals:
    """Reads the numbers of one file, and holds it to one decimal mark wherever that matters.

    `2,525` and `1.500` could have either decimals or thousands. The product tells which, or else the marks in earlier
    rows, or else the `separator` between cells.
    """

    def __init__(self, separator: str, rulebook: Rulebook | None) -> None:
        self._separator = separator
        self._in_thousands = _in_thousands(rulebook) if rulebook else {}
        self._marks: set[str] = set()
        self._shown: set[str] = set()  # the marks of numbers that can be read only one way
        self._doubtful = ""

    def in_thousands(self, instrument: str) -> bool | None:
        """None for an alias, or any other name whose product is not known. A spread goes by its first leg."""
        words = instrument.upper().split(None, 2)[1 if is_spread(instrument) else 0 :]
        code = words[0] if words else ""
        symbol = None if code in self._in_thousands else split_symbol(code)
        return self._in_thousands.get(symbol.code if symbol else code)

    def price(self, cell: str, in_thousands: bool | None) -> str:
        """A plain decimal if the cell holds a number. Anything else is left for the rules to judge."""
        text = tidy(cell)
        if _DATE.fullmatch(text):
            raise AmbiguityError(
                f"{quoted(text)} is a date, which a spreadsheet makes of a price like 1-10: "
                "format the column as text, or write 1'10"
            )
        if text.endswith("%"):
            return self._decimal(text[:-1].rstrip(), False) + "%"
        return self._decimal(_signed(text), in_thousands)

    def whole(self, cell: str) -> int:
        text = _signed(tidy(cell))
        if not text:
            raise InputError("it is missing")
        if either := _EITHER.fullmatch(text):
            if self._separator != ",":
                raise _thousands_or_decimals(text)
            self._note(".", doubtful=text)
            plain = text.replace(",", "") if either[1] == "," else text
        else:
            plain = text if _WHOLE.fullmatch(text) else self._decimal(text, True)
        if whole := _WHOLE.fullmatch(plain):
            return int(whole[1])
        raise InputError(f"{quoted(text)} is not a whole number of contracts")

    def instrument(self, cell: str) -> str:
        """A name whose strike may have a decimal comma. An alias is left as it is."""
        if is_spread(cell):
            require_leg_count(cell.count("/") + 1)
            legs = (tidy(leg).partition(" ") for leg in cell.split("/"))
            return " / ".join(f"{ratio.replace(',', '.')} {self._outright(name)}" for ratio, _, name in legs)
        return self._outright(cell)

    def _outright(self, cell: str) -> str:
        words = tidy(cell).split(" ")
        if len(words) == 4 and words[2].upper() in ("C", "P", "CALL", "PUT"):
            # A spreadsheet leaves a name alone, so a point in it says nothing of the file's decimal mark.
            strike = self._decimal(words[3], self.in_thousands(words[0])) if "," in words[3] else words[3]
            return " ".join([*words[:2], words[2][0], strike]).upper()
        return cell.strip() if cell.isascii() else " ".join(words)

    def _decimal(self, text: str, in_thousands: bool | None) -> str:
        if either := _EITHER.fullmatch(text):
            if in_thousands is False:  # the product tells, so this shows nothing of the file's mark
                return text.replace(",", ".")
            mark = either[1]
            # Semicolons are what a spreadsheet puts between cells when the comma is its decimal mark.
            likely = (mark == "." or self._separator == ";") and not (in_thousands and self._separator != ",")
            if not (likely or mark in self._shown):
                raise _thousands_or_decimals(text)
            self._note(mark, doubtful=text)
            return text.replace(",", ".")
        if simple := _SIMPLE.fullmatch(text):
            self._note(simple[2])
            text = f"{simple[1]}.{simple[3]}"
        elif grouped := _GROUPED.fullmatch(text):
            text = grouped[1].replace(grouped[2], "")
            if grouped[3]:
                self._note(grouped[3])
                text += f".{grouped[4]}"
        return format(Decimal(text), "f") if _SMALL_EXPONENT.fullmatch(text) else text

    def _note(self, mark: str, doubtful: str = "") -> None:
        """A number that is refused leaves no trace, since a live feed goes on."""
        if (at_risk := doubtful or self._doubtful) and self._marks - {mark}:
            raise AmbiguityError(
                f"the file has both points and commas in its numbers, so {quoted(at_risk)} is "
                "ambiguous: use one decimal mark, and no thousands separators"
            )
        self._marks.add(mark)
        self._doubtful = at_risk
        if not doubtful:
            self._shown.add(mark)


def _signed(text: str) -> str:
    """Accountants write -4 as `(4)`, and some ledgers as `4-`."""
    negative = _NEGATIVE.fullmatch(text)
    return f"-{negative[1] or negative[2]}" if negative else text


def _thousands_or_decimals(text: str) -> AmbiguityError:
    return AmbiguityError(
        f"{quoted(text)} could have thousands or decimals: write {re.sub('[.,]', '', text)}, "
        f"or {text.replace(',', '.')}0"
    )
