"""The rulebook: the chapters with an operator's overlays, checked whole and then never changed."""

import hashlib
from bisect import bisect_right
from collections.abc import Iterator
from datetime import date
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, cast

import msgspec

from tickgate.rules.model.errors import InputError, RulebookError, quoted
from tickgate.rules.model.times import FIRST_DAY, LAST_DAY, ZONE_DATA
from tickgate.rules.rulebook.amendments import History
from tickgate.rules.rulebook.calendar import Calendar, holiday_names
from tickgate.rules.rulebook.consistency import Codes, require_consistent, require_operator_settings
from tickgate.rules.rulebook.sources import DEFAULT_EDITION, Key, Sources
from tickgate.rules.rulebook.tables import convert
from tickgate.rules.rulebook.terms import Cycle, Day, Future, Hours, Limit, Term, Terms

_REQUIRED = ("unit", "tick", "hours")
_ALWAYS_IN_FORCE = (*_REQUIRED, "expiry", "exercise")


def load_rulebook(*overlays: str | PathLike[str], edition: str = DEFAULT_EDITION) -> "Rulebook":
    """The chapters of an edition, amended by each overlay in turn. Raises RulebookError, naming the file and key."""
    sources = Sources()
    sources.read_chapters()
    sources.read_edition(edition)
    for overlay in overlays:
        sources.read_overlay(Path(overlay))
    return Rulebook(sources)


class Rulebook:
    """`version` is a digest of the parameters, holidays and time zone: equal versions give equal verdicts."""

    def __init__(self, sources: Sources) -> None:
        self._histories = {key: History(sources.kinds[key], tables) for key, tables in sources.amendments.items()}
        self.products = tuple(sorted({key[1] for key in self._histories if key[0] == "products"}))
        self.futures = tuple(sorted(key[1] for key in self._histories if key[0] == "futures"))
        self.controls = tuple(control for _, control in sources.controls)
        self.exemptions = tuple(exemption for _, exemption in sources.exemptions)
        self.groups = {account: group for group, (_, accounts) in sources.groups.items() for account in accounts}
        self.members = {group: frozenset(accounts) for group, (_, accounts) in sources.groups.items()}
        self.sources = sources
        self.settings = sources.settings
        self.edition = sources.edition
        versions = [version for history in self._histories.values() for version in history.versions]
        self._dates = sorted({FIRST_DAY, *(version.since for version in versions)})
        self._in_force = [{code: self._assemble(code, day) for code in self.products} for day in self._dates]
        self._calendars = {code: Calendar(partial(self._hours, code), self._days(code)) for code in self.products}
        for day in self._dates:
            require_consistent(self._histories, day, self._on(day))
        self._options = {terms.unit.future: code for code, terms in reversed(self._on(FIRST_DAY).items())}
        require_operator_settings(sources, self._codes())
        self.version = self._digest()

    def terms(self, product: str, day: date) -> Terms:
        """What is in force for an option product on a day."""
        self._require_product(product)
        return self._on(day)[product]

    def future(self, code: str, day: date) -> Future:
        if code not in self.futures:
            raise InputError(f"{quoted(code)} is not a future; the futures are {', '.join(self.futures)}")
        return cast(Future, self._histories["futures", code].always(day))

    def options_on(self, future: str) -> str | None:
        """The option product whose hours a future keeps."""
        return self._options.get(future)

    def cycles(self) -> Iterator[tuple[str, str, Cycle]]:
        """Every version of every cycle, with its product and its name."""
        for key, history in self._histories.items():
            yield from ((key[1], key[3], each) for each in history.versions if isinstance(each, Cycle))

    def calendar(self, product: str) -> Calendar:
        self._require_product(product)
        return self._calendars[product]

    def limits(self, day: date) -> dict[str, Limit]:
        in_force = {key[1]: history.on(day) for key, history in self._histories.items() if key[0] == "limits"}
        return {name: limit for name, limit in in_force.items() if isinstance(limit, Limit)}

    def every_limit(self) -> Iterator[Limit]:
        """Every version of each."""
        return (each for history in self._histories.values() for each in history.versions if isinstance(each, Limit))

    def parameters(self, product: str) -> Iterator[tuple[str, Term]]:
        """Every version of every parameter that bears on a product, under its name in the TOML file."""
        future = self.terms(product, FIRST_DAY).unit.future
        for key, history in self._histories.items():
            weighs = any(isinstance(limit, Limit) and future in limit.weights for limit in history.versions)
            if key[:2] in (("products", product), ("futures", future)) or weighs:
                name = ".".join(key[2:] if key[0] == "products" else key)
                yield from ((name, version) for version in history.versions)

    def _codes(self) -> Codes:
        globex = {each.globex + week for _, _, each in self.cycles() for week in ("12345" if each.weekday else [""])}
        return Codes({*self.products, *self.futures}, globex)

    def _require_product(self, product: str) -> None:
        if product not in self.products:
            raise InputError(f"{quoted(product)} is not an option product; they are {', '.join(self.products)}")

    def _on(self, day: date) -> dict[str, Terms]:
        return self._in_force[max(bisect_right(self._dates, day), 1) - 1]

    def _hours(self, product: str, day: date) -> Hours:
        return self._on(day)[product].hours

    def _of(self, product: str) -> Iterator[tuple[Key, History[Term]]]:
        return ((key[2:], history) for key, history in self._histories.items() if key[:2] == ("products", product))

    def _assemble(self, product: str, day: date) -> Terms:
        fields: dict[str, Any] = {}
        for (parameter, *label), history in self._of(product):
            term = history.always(day) if parameter in _ALWAYS_IN_FORCE else history.on(day)
            if term is None or parameter == "days":
                continue
            if not term.enabled:
                raise RulebookError(f"{history.place(term)}: `{parameter}` cannot be switched off; end a cycle")
            if label:
                fields.setdefault(parameter, {})[label[0]] = term
            else:
                fields[parameter] = term
        if missing := [parameter for parameter in _REQUIRED if parameter not in fields]:
            _, first = next(self._of(product))
            place = first.place(first.versions[0])
            raise RulebookError(f"{place}: {product} is a new product, so it needs a `{missing[0]}` table too")
        return Terms(**fields)

    def _days(self, product: str) -> dict[date, Day]:
        days = {}
        for key, history in self._of(product):
            if key[0] == "days":
                exception = cast(Day, history.versions[-1])
                day = convert(key[1], date, history.place(exception))
                if not FIRST_DAY <= day <= LAST_DAY:
                    raise RulebookError(f"{history.place(exception)}: the calendar covers 2000 to 2060")
                if exception.enabled:
                    days[day] = exception
        return days

    def _digest(self) -> str:
        content = (
            sorted((key, history.versions) for key, history in self._histories.items()),
            (self.controls, self.exemptions, self.groups, self.settings),
            sorted(holiday_names()),
            ZONE_DATA,
        )
        return hashlib.sha256(msgspec.json.encode(content, order="deterministic")).hexdigest()[:12]
