"""A parameter's history: the tables that set and amend it, each from a date, merged in order."""

from bisect import bisect_right
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any, Generic, TypeVar

from msgspec import Struct

from tickgate.rules.model.errors import RulebookError
from tickgate.rules.model.times import FIRST_DAY, LAST_DAY
from tickgate.rules.model.verdicts import Basis
from tickgate.rules.rulebook.tables import convert
from tickgate.rules.rulebook.terms import Term

TermT = TypeVar("TermT", bound=Term, covariant=True)


class Amendment(Struct, frozen=True):
    """One TOML table, and where it stands."""

    place: str
    fields: dict[str, Any]
    by_operator: bool

    @property
    def since(self) -> date:
        since = self.fields.get("from", FIRST_DAY)
        if isinstance(since, datetime) or not isinstance(since, date) or not FIRST_DAY <= since <= LAST_DAY:
            raise RulebookError(f"{self.place}: `from` must be a date in 2000-2060 with no quotes, like 2027-01-04")
        return since


class History(Generic[TermT]):
    """Each version keeps the fields of the one before it, except those that it restates or `unset`s."""

    def __init__(self, kind: type[TermT], amendments: Iterable[Amendment]) -> None:
        versions: dict[date, TermT] = {}
        self._last: dict[date, Amendment] = {}
        merged: dict[str, Any] = {}
        by_operator: set[str] = set()
        for amendment in sorted(amendments, key=lambda amendment: amendment.since):
            fields = dict(amendment.fields)
            unset = convert(fields.pop("unset", []), list[str], f"{amendment.place}.unset")
            if strangers := set(unset) - set(kind.__struct_encode_fields__):
                raise RulebookError(f"{amendment.place}: cannot unset unknown field `{min(strangers)}`")
            merged = {key: value for key, value in merged.items() if key not in (*unset, "note", "from")}
            merged |= fields
            # What an operator wrote must never be shown as the exchange's text.
            if amendment.by_operator:
                by_operator |= {*fields, *unset} - {"from", "note", "basis"}
                merged["basis"] = fields.get("basis", Basis.OPERATOR)
            elif by_operator := by_operator - set(fields):
                merged["basis"] = Basis.OPERATOR
            # A mistyped name makes a new table, which then lacks its required keys.
            place = amendment.place + (", which no chapter has" if amendment.by_operator and not versions else "")
            versions[amendment.since] = convert(merged, kind, place)
            self._last[amendment.since] = amendment
        self.versions = tuple(versions.values())
        self._dates = list(versions)

    def on(self, day: date) -> TermT | None:
        """The version in force: none before the first, or while it is not `enabled`."""
        index = bisect_right(self._dates, day)
        return self.versions[index - 1] if index and self.versions[index - 1].enabled else None

    def always(self, day: date) -> TermT:
        """For a parameter that cannot be absent, whose first version holds from the start."""
        return self.versions[max(bisect_right(self._dates, day), 1) - 1]

    def amendment(self, version: Term) -> Amendment:
        """The last table that went into a version."""
        return self._last[version.since]

    def place(self, version: Term) -> str:
        return self.amendment(version).place
