"""Numbers in a table, rewritten as the rules read them. Digits are moved, and never rounded."""

import re
from decimal import Decimal

from tickgate.clients.files.cells import tidy
from tickgate.rules.errors import InputError, quoted

_SIMPLE = re.compile(r"([+-]?[0-9]*)([.,])([0-9]*(?:[eE][+-]?[0-9]+)?)")
_GROUPED = re.compile(r"([+-]?[1-9][0-9]{0,2}([., ])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)([.,])([0-9]+))?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_SMALL_EXPONENT = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)[eE][+-]?0{0,2}[12]?[0-9]")
_WHOLE = re.compile(r"([+-]?[0-9]{1,18})(?:\.0*)?")

_MONTH = r"(?:jan|feb|mar|mrz|mär|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DATE = re.compile(
    rf"\d\d?[-./ ]+{_MONTH}(?:[-/ ]\d+)?|{_MONTH}[-/ ]\d+"
    r"|(?:\d{4}[-/]\d\d?[-/]\d\d?|\d\d?/\d\d?/\d{2,4}|\d\d?[-.]\d\d?[-.]\d{4})(?:[ T][\d:]+)?",
    re.IGNORECASE,
)


class AmbiguityError(InputError):
    """A cell with two meanings. It stops the file, as its neighbours may have been misread too."""


class Numerals:
    """Reads the numbers of one file, and holds it to one decimal mark wherever that matters.

    `2,525` and `1.500` could have either decimals or thousands. `separator` is the one between cells.
    """

    def __init__(self, separator: str) -> None:
        self._separator = separator
        self._marks: set[str] = set()
        self._doubtful = ""

    def price(self, cell: str) -> str:
        """A plain decimal if the cell holds a number. Anything else is left for the rules to judge."""
        text = tidy(cell)
        if _DATE.fullmatch(text):
            raise AmbiguityError(
                f"{quoted(text)} is a date, which a spreadsheet makes of a price like 1-10: "
                "format the column as text, or write 1'10"
            )
        if text.endswith("%"):
            return self._decimal(text[:-1].rstrip()) + "%"
        return self._decimal(text)

    def whole(self, cell: str) -> int:
        text = tidy(cell)
        if not text:
            raise InputError("it is missing")
        if either := _EITHER.fullmatch(text):
            if self._separator != ",":
                raise _thousands_or_decimals(text)
            self._note(".", doubtful=text)
            plain = text.replace(",", "") if either[1] == "," else text
        else:
            plain = self._decimal(text)
        if whole := _WHOLE.fullmatch(plain):
            return int(whole[1])
        raise InputError(f"{quoted(text)} is not a whole number of contracts")

    def instrument(self, cell: str) -> str:
        """A name whose strike may have a decimal comma. An alias is left as it is."""
        words = tidy(cell).split(" ")
        if len(words) == 4 and words[2].upper() in ("C", "P", "CALL", "PUT"):
            # A spreadsheet leaves a name alone, so a point in it says nothing of the file's decimal mark.
            strike = self._decimal(words[3]) if "," in words[3] else words[3]
            return " ".join([*words[:2], words[2][0], strike]).upper()
        return cell.strip() if cell.isascii() else " ".join(words)

    def _decimal(self, text: str) -> str:
        if either := _EITHER.fullmatch(text):
            # Semicolons are what a spreadsheet puts between cells when the comma is its decimal mark.
            if either[1] == "," and self._separator != ";" and "," not in self._marks:
                raise _thousands_or_decimals(text)
            self._note(either[1], doubtful=text)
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
        self._marks.add(mark)
        self._doubtful = doubtful or self._doubtful
        if self._doubtful and len(self._marks) > 1:
            raise AmbiguityError(
                f"the file has both points and commas in its numbers, so {quoted(self._doubtful)} is "
                "ambiguous: use one decimal mark, and no thousands separators"
            )


def _thousands_or_decimals(text: str) -> AmbiguityError:
    return AmbiguityError(
        f"{quoted(text)} could have thousands or decimals: write {re.sub('[.,]', '', text)}, "
        f"or {text.replace(',', '.')}0"
    )
