"""Which column of a table holds what, under the names that people give them."""

import re
from collections.abc import Sequence

from tickgate.clients.files.cells import LONGEST_CELL, tidy
from tickgate.rules.model.errors import InputError, quoted

# Each column's own name comes first. The others count only where that one is absent.
_SHARED = (
    "time timestamp date_time transact_time ts",
    "date",
    "account acct account_id",
)
_NOT_OF_THE_NAME = re.compile(r"\(.*\)|[^a-z0-9]")
# A heading like `Time (UTC)` must not be read as Chicago time, so only these remarks are passed over.
_HARMLESS_REMARK = re.compile(r"[^()$%]*(?:\((?:ct|chicago|chicago time|contracts|lots|points)\))?")


class Columns:
    """The columns of one kind of table. Rows come in this order: time, date, account, then `own`."""

    def __init__(self, *own: str, required: Sequence[str]) -> None:
        spellings = [column.split() for column in (*_SHARED, *own)]
        self.names = [names[0] for names in spellings]
        self.required = required
        self._named = {_key(name): names[0] for names in spellings for name in names}

    def missing(self, headings: Sequence[str]) -> list[str]:
        found = {self._named.get(_key(heading)) for heading in headings}
        # One familiar word alone, as in `Type: export`, is a title.
        return [name for name in self.required if name not in found or len(found - {None}) < 2]

    def positions(self, headings: Sequence[str]) -> list[int]:
        """Where each column stands. One that is absent is at -1, where a row ends in an empty cell."""
        keys = [_key(heading) for heading in headings]
        positions = []
        for name in self.names:
            found = [n for n, key in enumerate(keys) if key == name]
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


def _key(heading: str) -> str:
    try:
        return _NOT_OF_THE_NAME.sub("", tidy(heading[:LONGEST_CELL]).lower())
    except InputError:
        return ""
