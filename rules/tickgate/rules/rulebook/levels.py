"""A position limit's levels for one holder, after its exemption (Rule 559), and where each was written."""

from datetime import date, datetime
from typing import NamedTuple

from tickgate.rules.model.risk import CAPS
from tickgate.rules.model.verdicts import Basis
from tickgate.rules.rulebook.amendments import History
from tickgate.rules.rulebook.rulebook import Rulebook
from tickgate.rules.rulebook.settings import Exemption
from tickgate.rules.rulebook.terms import Limit


class Cap(NamedTuple):
    """One of `CAPS`, with its level in futures."""

    name: str
    most: int
    basis: Basis


class Levels:
    def __init__(self, rulebook: Rulebook) -> None:
        self._amendments = {key[1]: each for key, each in rulebook.sources.amendments.items() if key[0] == "limits"}
        self._chapters = {
            name: History(Limit, [table for table in tables if not table.by_operator])
            for name, tables in self._amendments.items()
        }
        self._exemptions: dict[tuple[str, str], list[Exemption]] = {}
        for exemption in rulebook.exemptions:
            self._exemptions.setdefault((exemption.limit, exemption.holder), []).append(exemption)

    def exemption(self, limit: str, holder: str, day: date) -> Exemption | None:
        granted = self._exemptions.get((limit, holder), [])
        return next((each for each in reversed(granted) if each.since <= day <= (each.until or day)), None)

    def written(self, limit: str, term: Limit, cap: str, holder: str, day: date) -> Cap | None:
        """As the chapters and the overlays have it."""
        exemption = self.exemption(limit, holder, day) if has_levels(term) else None
        if exemption is not None and all(getattr(exemption, each) is None for each in CAPS):
            return None
        if (most := getattr(exemption, cap, None)) is not None:
            return Cap(cap, most, Basis.OPERATOR)
        return None if (most := getattr(term, cap)) is None else Cap(cap, most, term.basis)

    def ceiling(self, limit: str, term: Limit, cap: str, holder: str, day: date) -> Cap | None:
        """The most that a live limit may allow: the chapter's own level, unless an overlay has loosened that."""
        chapter, written = self._chapters[limit].on(day), self.written(limit, term, cap, holder, day)
        if chapter is None or written is None or (most := getattr(chapter, cap)) is None:
            return None
        return written if written.most >= most else Cap(cap, most, chapter.basis)

    def place(self, limit: str, key: str, day: date) -> str:
        """The last table that gave a key its value."""
        tables = sorted(self._amendments[limit], key=lambda table: table.since)
        return [table.place for table in tables if table.since <= day and key in table.fields][-1]


def has_levels(term: Limit) -> bool:
    return any(getattr(term, name) is not None for name in (*CAPS, "accountability", "reportable"))


def trade_date(rulebook: Rulebook, at: datetime) -> date:
    """For what spans the products, the first product's."""
    return rulebook.calendar(rulebook.products[0]).trade_date(at)
