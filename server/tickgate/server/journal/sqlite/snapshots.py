"""The snapshots in a journal's file: the latest, for a start, and each day's first, which is a checkpoint.

Replay can begin at a checkpoint, so the market events before it are free to go.
"""

import logging
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from tickgate.rules.state.records import Record
from tickgate.rules.state.state import State
from tickgate.server.journal.entries import JournalError, decode_records
from tickgate.server.journal.replay import restored
from tickgate.server.journal.sqlite.tables import Tables, row

log = logging.getLogger(__name__)

_WHOLE = "SELECT sequence, parts FROM checkpoints UNION SELECT snapshot, parts FROM head WHERE parts"


def add_part(file: Tables, sequence: int, part: int, records: Sequence[Record]) -> None:
    """Within a transaction."""
    if part == 1:
        _drop_unused(file)
    file.sql.execute("INSERT INTO snapshots VALUES (?, ?, ?, ?)", (sequence, *row(part, records)))


def finish(file: Tables, sequence: int, parts: int, time: datetime) -> None:
    """Within a transaction. `time` is the state's."""
    file.sql.execute("UPDATE head SET snapshot = ?, parts = ?", (sequence, parts))
    if (last := last_checkpoint(file)) is None or last.date() != time.date():
        file.sql.execute("INSERT INTO checkpoints VALUES (?, ?, ?)", (sequence, parts, time.timestamp()))
    file.sql.execute("DELETE FROM checkpoints WHERE sequence < ?", (file.archived(),))
    _drop_unused(file)


def last_checkpoint(file: Tables) -> datetime | None:
    with file.reporting("is damaged"):
        found = file.sql.execute("SELECT time FROM checkpoints ORDER BY sequence DESC LIMIT 1").fetchone()
        return datetime.fromtimestamp(found[0], UTC) if found else None


def checkpoint_before(file: Tables, time: datetime) -> int:
    """The last entry of the latest checkpoint that is older, or 0."""
    query = "SELECT coalesce(max(sequence), 0) FROM checkpoints WHERE time < ?"
    with file.reporting("is damaged"):
        return int(file.sql.execute(query, (time.timestamp(),)).fetchone()[0])


def usable(file: Tables) -> dict[int, int]:
    """The number of parts of each snapshot that replay can go on from, by its last entry, oldest first."""
    with file.reporting("is damaged"):
        return dict(file.sql.execute(f"SELECT * FROM ({_WHOLE}) WHERE sequence >= ? ORDER BY 1", (file.archived(),)))


def load(file: Tables, sequence: int) -> State:
    with file.reporting("has a damaged snapshot"):
        return restored(map(decode_records, _parts(file, sequence)))


def require_whole(file: Tables, sequence: int) -> None:
    """By its checksums alone, which takes neither the time nor the memory of loading it."""
    with file.reporting("has a damaged snapshot"):
        for _ in _parts(file, sequence):
            pass


def nearest(file: Tables, through: int) -> tuple[State, int]:
    """The latest state that is stored up to an entry, and its last entry. A damaged snapshot is passed over."""
    for sequence in reversed(usable(file)):
        if sequence <= through:
            try:
                return load(file, sequence), sequence
            except JournalError as error:
                log.warning("replaying from before a damaged snapshot", extra={"cause": str(error)})
    return restored([]), 0


def _parts(file: Tables, sequence: int) -> Iterator[bytes]:
    return file.bodies("snapshots", 0, usable(file)[sequence], f"AND sequence = {sequence}")


def _drop_unused(file: Tables) -> None:
    file.sql.execute(f"DELETE FROM snapshots WHERE sequence NOT IN (SELECT sequence FROM ({_WHOLE}))")
