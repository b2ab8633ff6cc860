"""The lines of a settlement file: a title, then a heading for each product, then a line a price."""

import re
from collections.abc import Iterator
from datetime import datetime

from tickgate.clients.files.rows import EventRow
from tickgate.clients.files.settlements.headings import Headings, Section
from tickgate.clients.files.settlements.layouts import Layout, is_price
from tickgate.clients.files.settlements.sections import Quoted, Report
from tickgate.clients.files.sources import Line, Source
from tickgate.clients.files.timestamps import parse_time
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.rulebook.rulebook import Rulebook

SETTLEMENT_TITLE = re.compile(r"PRICES AS OF (?=[0-9])")

_AS_OF = re.compile(r"AS OF ([0-9]{2})/([0-9]{2})/(?:20)?([0-9]{2}) +([0-9:]+ *[AP]M)(?: +\(C[SD]?T\))? *$")
_HEADING = re.compile(r"\S{1,8} \S")
_BREAK = re.compile(r"<br */?>", re.IGNORECASE)
_END = "*** END OF REPORT ***"


def settlement_rows(source: Source, lines: Iterator[Line], rulebook: Rulebook) -> Iterator[EventRow]:
    """The settlements and ranges of the rulebook's products."""
    reader = _Reader(source, rulebook)
    for number, line in lines:
        line = line.replace("\xa0", " ").expandtabs()
        if "<" in line and _BREAK.search(line):
            goes_on = not _BREAK.split(line)[-1].strip()
            line = " ".join(_BREAK.sub(" ", line + (next(lines, (0, ""))[1] if goes_on else "")).split())
        if reader.is_open and (line.strip() == _END or SETTLEMENT_TITLE.search(line)):
            yield from reader.close(number, has_end=line.strip() == _END)
            if line.strip() == _END:
                continue
        try:
            reader.read(number, line)
        except InputError as error:
            raise source.error(error, number) from None
    if reader.is_open:
        yield from reader.close(None, has_end=False)


class _Reader:
    def __init__(self, source: Source, rulebook: Rulebook) -> None:
        self._source = source
        self._rulebook = rulebook
        self._headings = Headings(rulebook)
        self._report: Report | None = None
        self._layout: Layout | None = None
        self._section: Section | str = ""  # or why its prices are passed over
        self._has_prices = False

    @property
    def is_open(self) -> bool:
        return self._report is not None

    def read(self, number: int, line: str) -> None:
        words = line.split()
        if SETTLEMENT_TITLE.search(line):
            self._report = Report(self._source, self._rulebook, _report_time(line))
            self._layout, self._section, self._has_prices = None, "", False
        elif not words or words[0] in ("MTH/", "TOTAL"):
            return
        elif self._report is None:
            raise InputError(f"{quoted(line.strip())} comes after the end of the report")
        elif words[0] == "STRIKE":
            self._layout = Layout(line)
        elif self._layout is None:
            raise InputError(f"{quoted(line.strip())} comes before the titles of the columns")
        elif _is_heading(line, words):
            self._section = self._headings.section(words)
        elif isinstance(self._section, Section):
            prices = self._layout.prices(line)
            instrument = self._section.instrument(prices.label, is_current=self._layout.is_current)
            self._report.lines.append(Quoted(number, instrument, prices))
            self._has_prices = True
        elif not self._section:
            raise InputError(f"{quoted(line.strip())} is neither a product's heading nor prices under one")
        else:
            self._source.skip(self._section)
            self._has_prices = self._has_prices or any(map(is_price, words[1:]))

    def close(self, number: int | None, *, has_end: bool) -> Iterator[EventRow]:
        """Only the older layout has a closing line."""
        report, self._report = self._report, None
        is_current = self._layout is not None and self._layout.is_current
        if not (has_end or is_current):
            start = "it is cut short" if number is None else "a new report starts, but the one before is cut short"
            raise self._source.error(f"{start}: in this layout a report ends with {quoted(_END)}", number)
        if report is None or not self._has_prices:
            raise self._source.error("the report holds no prices", number)
        return report.rows(check_fractions=is_current)


def _report_time(line: str) -> datetime:
    found = _AS_OF.search(line.rstrip())
    if found is None:
        raise InputError("the title needs a time like AS OF 01/06/17 06:00 PM (CST)")
    month, day, year, clock = found.groups()
    return parse_time(f"20{year}-{month}-{day} {clock}")


def _is_heading(line: str, words: list[str]) -> bool:
    """A damaged line of prices must not pass for a heading, or the lines after it would be skipped."""
    if words[-1] in ("CALL", "PUT") or words[-1].upper() in ("FUTURE", "FUTURES"):
        return True
    return bool(_HEADING.match(line)) and sum(map(is_price, words[1:6])) < 3
