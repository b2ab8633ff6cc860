"""Which column of a table holds what, under the names that people give them."""

import re
from collections.abc import Sequence

from tickgate.clients.files.cells import LONGEST_CELL, tidy
from tickgate.rules.model.errors import InputError, quoted

# Each column's own name comes first. The others count only where that one is absent.
TIME = "time timestamp date_time transact_time ts"
ACCOUNT = "account acct account_id"

_NOT_OF_THE_NAME = re.compile(r"\(.*\)|[^a-z0-9]")
# A heading like `Time (UTC)` must not be read as Chicago time, so only these remarks are passed over.
_HARMLESS_REMARK = re.compile(r"[^()$%]*(?:\((?:ct|chicago|chicago time|contracts|lots|points)\))?")
_TOTAL = re.compile(r"\b(?:sub-?)?totals?\b", re.IGNORECASE)


class Columns:
    """The columns of one kind of table, in the order in which its rows are given.

    An item of `required` may be a choice, like `net or long`. A header with a `foreign` heading is another table's.
    A row of totals is told from data by having nothing in the columns `not_totalled`.
    """

    def __init__(
        self, *columns: str, required: Sequence[str], foreign: Sequence[str] = (), not_totalled: Sequence[str] = ()
    ) -> None:
        spellings = [column.split() for column in columns]
        self.names = [names[0] for names in spellings]
        self.required = required
        self._named = {_key(name): names[0] for names in spellings for name in names}
        self._foreign = set(map(_key, foreign))
        self._not_totalled = [self.names.index(name) for name in not_totalled]

    def found(self, headings: Sequence[str]) -> set[str]:
        keys = set(map(_key, headings))
        return set() if keys & self._foreign else {self._named[key] for key in keys if key in self._named}

    def missing(self, headings: Sequence[str]) -> list[str]:
        found = self.found(headings)
        # One familiar word alone, as in `Type: export`, is a title.
        return [names for names in self.required if found.isdisjoint(names.split(" or ")) or len(found) < 2]

    def positions(self, headings: Sequence[str]) -> list[int]:
        """Where each column stands. One that is absent is at -1, where a row ends in an empty cell."""
        keys = [_key(heading) for heading in headings]
        positions = []
        for name in self.names:
            found = [n for n, key in enumerate(keys) if key == _key(name)]
            found = found or [n for n, key in enumerate(keys) if self._named.get(key) == name]
            if len(found) > 1:
                first, second = (quoted(headings[n]) for n in found[:2])
                raise InputError(f"both {first} and {second} could be the {name}: rename one")
            if found and not _HARMLESS_REMARK.fullmatch(tidy(headings[found[0]]).lower()):
                raise InputError(
                    f"the heading {quoted(headings[found[0]])} may change what its cells mean: name the column "
                    f"{name}; times need their own offset unless Chicago's, and prices are in the quote unit"
                )
            positions.append(found[0] if found else -1)
        return positions

    def is_total(self, line: str, row: Sequence[str]) -> bool:
        """An account may be called Total, and its rows are data."""
        cells = (row[n] for n in self._not_totalled)
        said = bool(self._not_totalled and _TOTAL.search(line))
        return said and all(not cell.strip() or _TOTAL.search(cell) for cell in cells)


def _key(heading: str) -> str:
    try:
        return _NOT_OF_THE_NAME.sub("", tidy(heading[:LONGEST_CELL]).lower())
    except InputError:
        return ""
