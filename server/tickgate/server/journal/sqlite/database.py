"""The journal's SQLite file: its entries and outcomes, its index of fills, and the state that they rebuild."""

import logging
import sys
from collections.abc import Iterable, Iterator, Sequence

import msgspec
from msgspec.structs import replace

from tickgate.rules import Outcome
from tickgate.rules.state.state import State
from tickgate.server.journal.entries import (
    FORMAT_VERSION,
    Archived,
    Entry,
    Mark,
    decode_entry,
    decode_outcome,
    is_only_news,
)
from tickgate.server.journal.replay import KnownFill, fills_in, replayed
from tickgate.server.journal.sqlite import snapshots
from tickgate.server.journal.sqlite.tables import Tables, row

log = logging.getLogger(__name__)

FILE_NAME = "journal.sqlite3"
_ROWS_A_STATEMENT = 190  # an old SQLite takes 999 values
_decode_fill = msgspec.json.Decoder(KnownFill).decode


class Origin(msgspec.Struct, frozen=True):
    """The NATS journal that a file is a mirror of, and where in it the file ends."""

    journal: str
    mark: Mark


class Database(Tables):
    def upgrade(self) -> None:
        """Bring a file of format 1 to today's, whole or not at all. Its rows stay as they are."""
        if self.format < FORMAT_VERSION:
            log.info("upgrading the journal", extra={"from": self.format, "to": FORMAT_VERSION})
            with self.upgrading():
                for entry in self.entries(0, self.head().sequence, with_outcomes=False):
                    self._index([entry])

    def origin(self) -> Origin | None:
        with self.reporting("is damaged"):
            if not self.sql.execute("SELECT 1 FROM sqlite_master WHERE name = 'origin'").fetchone():
                return None
            found = self.sql.execute("SELECT journal, sequence, position, attempt FROM origin, head").fetchone()
            return Origin(found[0], Mark(*found[1:]))

    def become_mirror(self, origin: Origin) -> None:
        with self.writing():
            self.sql.execute("BEGIN")
            self.sql.execute("DROP TABLE IF EXISTS origin")
            self.sql.execute("CREATE TABLE origin (journal TEXT, position INTEGER, attempt TEXT)")
            self.sql.execute("INSERT INTO origin VALUES (?, ?, ?)", (origin.journal, *origin.mark[1:]))

    def append(self, entries: Sequence[Entry], mark: Mark | None = None) -> None:
        """A mirror gives the last entry's mark."""
        with self.writing():
            self.add(entries, mark)

    def add(self, entries: Sequence[Entry], mark: Mark | None = None) -> None:
        """Within a transaction."""
        self._insert("INSERT INTO entries", [row(each.sequence, replace(each, outcomes=())) for each in entries])
        outcomes = [(*row(each.number, each), entry.sequence) for entry in entries for each in entry.outcomes]
        self._insert("INSERT INTO outcomes", outcomes)
        self._index(entries)
        self.end_at(entries[-1].sequence, entries[-1].last_outcome, mark)

    def end_at(self, sequence: int, last_outcome: int, mark: Mark | None) -> None:
        """Within a transaction."""
        self.sql.execute("UPDATE head SET sequence = ?, last_outcome = ?", (sequence, last_outcome))
        if mark is not None:
            self.sql.execute("UPDATE origin SET position = ?, attempt = ?", (mark.position, mark.attempt))

    def recover(self) -> tuple[State, int]:
        """The state, and its last entry. Only the rows after the snapshot are read, so age does not slow it."""
        head = self.head()
        try:
            state = self.state_at(head.sequence)
        except Archived:
            raise self.damage("it has no whole snapshot, and its old events are archived: restore a backup") from None
        with self.reporting("is damaged"):
            ends = [
                self.sql.execute(f"SELECT coalesce(max(number), 0) FROM {table}").fetchone()[0]
                for table in ("entries", "outcomes")
            ]
        ends[0] = max(ends[0], self.archived())
        if ends != [head.sequence, head.last_outcome] or state.outcomes != head.last_outcome:
            raise self.damage("it does not end where its head says")
        return state, head.sequence

    def state_at(self, sequence: int) -> State:
        """Raises Archived if the events that led to it are no longer here."""
        state, start = snapshots.nearest(self, sequence)
        return replayed(state, self.entries(start, sequence))

    def entries(self, after: int, through: int, *, with_outcomes: bool = True) -> Iterator[Entry]:
        """Every one. Raises Archived if some may have gone."""
        if after < (archived := self.archived()):
            raise Archived(f"the market events up to state {archived} are archived, and {after} is before that")
        with self.reporting("is damaged"):
            entries = map(decode_entry, self.bodies("entries", after, through))
            yield from self._with_outcomes(entries, after) if with_outcomes else entries

    def remaining(self, after: int, through: int) -> Iterator[Entry]:
        """Those that are not archived."""
        archived = min(max(self.archived(), after), through)
        with self.reporting("is damaged"):
            entries = (decode_entry(body) for _, body in self.rows("entries", after, archived))
            yield from self._with_outcomes(entries, after)
        yield from self.entries(archived, through) if archived < through else ()

    def lasting(self, after: int, through: int) -> Iterator[Entry]:
        """Those that are kept for good, and the last if it is here."""
        known = self.outcomes_through(after)
        for entry in self.remaining(after, through):
            if entry.sequence == through or not is_only_news(entry, known):
                yield entry
            known = entry.last_outcome

    def outcomes(self, after: int, through: int) -> list[Outcome]:
        with self.reporting("is damaged"):
            return [decode_outcome(body) for body in self.bodies("outcomes", after, through)]

    def outcomes_through(self, sequence: int) -> int:
        """The last outcome up to an entry. One that is archived has none of its own."""
        last = self.last_entry(sequence)
        return last.last_outcome if last else 0

    def last_entry(self, through: int = sys.maxsize) -> Entry | None:
        """Of those that are not archived, without its outcomes."""
        query = "SELECT number, body, crc FROM entries WHERE number <= ? ORDER BY number DESC LIMIT 1"
        with self.reporting("is damaged"):
            found = self.sql.execute(query, (through,)).fetchone()
            return decode_entry(self.checked("entries", *found)) if found else None

    def entry(self, sequence: int) -> Entry:
        if (found := next(self.remaining(sequence - 1, sequence), None)) is None:
            raise self.damage(f"row {sequence} of its entries is missing")
        return found

    def entry_of(self, outcome: int) -> Entry:
        with self.reporting("is damaged"):
            (sequence,) = self.sql.execute("SELECT sequence FROM outcomes WHERE number = ?", (outcome,)).fetchone()
        return self.entry(sequence)

    def fill(self, account: str, id: str) -> KnownFill | None:
        """The latest word on a fill, however old."""
        query = "SELECT number, body, crc FROM fills WHERE account = ? AND id = ?"
        with self.reporting("is damaged"):
            found = self.sql.execute(query, (account, id)).fetchall()
            return _decode_fill(self.checked("fills", *found[0])) if found else None

    def _with_outcomes(self, entries: Iterable[Entry], after: int) -> Iterator[Entry]:
        known = self.outcomes_through(after)
        for entry in entries:
            if entry.last_outcome > known:
                entry = replace(entry, outcomes=tuple(self.outcomes(known, entry.last_outcome)))
            known = entry.last_outcome
            yield entry

    def _index(self, entries: Sequence[Entry]) -> None:
        rows = [(fill.account, fill.id, *row(sequence, fill)) for sequence, fill in fills_in(entries)]
        self._insert("REPLACE INTO fills", rows)

    def _insert(self, verb: str, rows: Sequence[tuple[object, ...]]) -> None:
        """Many rows a statement: between statements this thread must win the interpreter back from the orders."""
        for start in range(0, len(rows), _ROWS_A_STATEMENT):
            some = rows[start : start + _ROWS_A_STATEMENT]
            places = ", ".join([f"({', '.join('?' * len(some[0]))})"] * len(some))
            self.sql.execute(f"{verb} VALUES {places}", [value for each in some for value in each])
