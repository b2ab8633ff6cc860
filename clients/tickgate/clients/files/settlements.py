"""CME's daily settlement files (stlags, stleqt, stlint): a heading for each product, then a line a price."""

import re
from collections.abc import Collection, Iterator
from datetime import datetime
from typing import NamedTuple

from tickgate.clients.files.rows import EventRow
from tickgate.clients.files.sources import Line, Source
from tickgate.clients.files.timestamps import parse_time
from tickgate.rules.model.commands import Event, EventKind
from tickgate.rules.model.decimals import scaled
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.instruments import Contract, Right
from tickgate.rules.rulebook.calendar import FRIDAY, nth_weekday

SETTLEMENT_TITLE = re.compile(r"PRICES AS OF (?=[0-9])")


class _Product(NamedTuple):
    """`word` is in the product's heading. CME has more than one set of codes: ZF is also a Treasury note."""

    code: str
    word: str
    options: bool = False
    strike_places: int = 0
    week: int = 0


_PRODUCTS = {
    "US": _Product("ZB", "BOND"),
    "ACF": _Product("EH", "ETHANOL"),
    "FC": _Product("GF", "FEEDER"),
    "YM": _Product("YM", "DOW"),
    "CG": _Product("OZB", "BOND", options=True, strike_places=2),
    "ZF": _Product("GF", "FEEDER", options=True, strike_places=2),
    "OYM": _Product("OYM", "DOW", options=True),
    **{f"US{week}": _Product("OZB", "BOND", options=True, strike_places=2, week=week) for week in range(1, 6)},
}
_MONTHS = {name: n for n, name in enumerate("JAN FEB MAR APR MAY JUN JLY AUG SEP OCT NOV DEC".split(), 1)}  # noqa: SIM905
_MONTHS["JUL"] = _MONTHS["JLY"]

_AS_OF = re.compile(r"AS OF ([0-9]{2})/([0-9]{2})/(?:20)?([0-9]{2}) +([0-9:]+ *[AP]M)(?: +\(C[SD]?T\))? *$")
_HEADING = re.compile(r"[A-Z0-9]{1,8} \S")
_COLUMN_TITLES = ["STRIKE", "OPEN", "HIGH", "LOW", "LAST", "SETT"]
_MONTH = re.compile(r"([A-Z]{3})([0-9]{2})")
_STRIKE = re.compile(r"(?!0+$)[0-9]{1,9}")
# A high may be a bid (B) and a low an offer (A). CME prints them as the day's range, so they count (reading).
_PRICE = re.compile(r"(----|CAB|[0-9]{0,9}'[0-9]{2,3}|[0-9]{1,9}\.?[0-9]{0,9}|\.[0-9]{1,9})[AB]?")
_NO_PRICE = "----"
_END = "*** END OF REPORT ***"


class _Section(NamedTuple):
    """The lines under one of our headings. `series` is an option's name up to its strike."""

    product: _Product
    series: str = ""


def settlement_rows(source: Source, lines: Iterator[Line], known: Collection[str]) -> Iterator[EventRow]:
    """The settlements and ranges of the products whose codes are `known`."""
    time: datetime | None = None
    section: _Section | None = None
    for number, line in lines:
        words = line.split()
        try:
            if SETTLEMENT_TITLE.search(line):
                if time is not None:
                    raise InputError(f"a new report starts, but the one before has no {quoted(_END)}")
                time, section = _report_time(line), None
            elif not words or words[0] in ("MTH/", "TOTAL"):
                continue
            elif time is None:
                raise InputError(f"{quoted(line.strip())} comes after the end of the report")
            elif line.strip() == _END:
                time = None
            elif words[0] == "STRIKE":
                if words[:6] != _COLUMN_TITLES:
                    raise InputError(f"the columns are not {' '.join(_COLUMN_TITLES)}")
            elif _is_heading(line, words):
                section = _section(words, known)
            elif section is None:
                source.skip("prices of other products")
            else:
                events = _events(section, words, time)
                source.skip("prices with no settlement", not any(e.kind == EventKind.SETTLE for e in events))
                yield from (EventRow(source.place(number), time, event) for event in events)
        except InputError as error:
            raise source.error(error, number) from None
    if time is not None:
        raise source.error(f"it is cut short: a settlement file ends with {quoted(_END)}")


def _report_time(line: str) -> datetime:
    found = _AS_OF.search(line.rstrip())
    if found is None:
        raise InputError("the title needs a time like AS OF 01/06/17 06:00 PM (CST)")
    month, day, year, clock = found.groups()
    return parse_time(f"20{year}-{month}-{day} {clock}")


def _is_heading(line: str, words: list[str]) -> bool:
    """A damaged line of prices must not pass for a heading, or the lines after it would be skipped."""
    return bool(_HEADING.match(line)) and sum(bool(_PRICE.fullmatch(word)) for word in words[1:6]) < 3


def _section(words: list[str], known: Collection[str]) -> _Section | None:
    product = _PRODUCTS.get(words[0])
    if product is None or product.code not in known or product.word not in " ".join(words).upper():
        return None
    right = {"CALL": Right.CALL, "PUT": Right.PUT}.get(words[-1].upper())
    if product.options != (right is not None):
        expected = "options, which ends in CALL or PUT" if product.options else "futures"
        raise InputError(f"{quoted(' '.join(words))} is not a heading of {product.code} {expected}")
    return _Section(product, f"{_contract(product, words[1])} {right}" if right else "")


def _contract(product: _Product, text: str) -> Contract:
    found = _MONTH.fullmatch(text)
    if found is None or found[1] not in _MONTHS:
        raise InputError(f"{quoted(text)} is not a month like MAR17")
    year, month = 2000 + int(found[2]), _MONTHS[found[1]]
    if not product.week:
        return Contract(product.code, year, month)
    friday = nth_weekday(year, month, FRIDAY, product.week)
    if friday.month != month:
        raise InputError(f"{quoted(text)} has no Friday in week {product.week}")
    return Contract(product.code, year, month, friday.day)


def _events(section: _Section, words: list[str], time: datetime) -> list[Event]:
    # The change must be there too, or the line may have been cut in the middle of its settlement.
    if len(words) <= len(_COLUMN_TITLES):
        raise InputError(f"{quoted(' '.join(words))} lacks some of {' '.join(_COLUMN_TITLES)} CHGE")
    _, high, low, _, settlement = map(_price, _COLUMN_TITLES[1:], words[1:])
    if not section.series:
        instrument = str(_contract(section.product, words[0]))
        prices = {EventKind.HIGH: high, EventKind.LOW: low, EventKind.SETTLE: settlement}
    elif _STRIKE.fullmatch(words[0]):
        instrument = f"{section.series} {scaled(int(words[0]) * 10 ** (9 - section.product.strike_places))}"
        prices = {EventKind.SETTLE: settlement}
    else:
        raise InputError(f"{quoted(words[0])} is not a strike")
    return [Event(kind.value, instrument, price, time) for kind, price in prices.items() if price != _NO_PRICE]


def _price(column: str, text: str) -> str:
    found = _PRICE.fullmatch(text)
    if found is None:
        raise InputError(f"{column}: {quoted(text)} is not a price")
    return found[1]
