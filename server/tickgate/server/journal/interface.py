"""What the rest of a server may ask of its journal, whether that is its own file or a stream that replicas share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from pathlib import Path
from typing import Protocol, TypeVar

from tickgate.rules import Outcome
from tickgate.rules.state.records import Record
from tickgate.rules.state.state import State
from tickgate.server.journal.entries import Entry, Stop
from tickgate.server.journal.replay import KnownFill

T = TypeVar("T")


class JournalReader(Protocol):
    """What is stored, as a query sees it. Every method blocks."""

    def entries(self, after: int, through: int, *, with_outcomes: bool = True) -> Iterator[Entry]: ...

    def outcomes(self, after: int, through: int) -> list[Outcome]: ...

    def entry_of(self, outcome: int) -> Entry: ...


class Journal(Protocol):
    """A method that cannot do its work raises JournalError."""

    async def open(self) -> tuple[State, int]:
        """The state, and the number of the last entry in it."""

    async def run(self) -> None:
        """Keep in touch with the other servers, until cancelled."""

    async def close(self) -> None: ...

    # Writing and reading

    async def append(self, entry: Entry) -> None:
        """Returns once the entry is durable. Raises Conflict if another server has taken its number."""

    async def read(self, query: Callable[[JournalReader], T]) -> T:
        """Run a query off the event loop, on all the entries that are known."""

    async def last_entry(self) -> Entry | None:
        """For a start."""

    def recall(self, account: str, id: str) -> KnownFill | None:
        """The latest word on a fill, however old."""

    async def await_history(self) -> None:
        """Wait until `recall` can answer."""

    # Keeping it

    async def save_snapshot(self, sequence: int, time: datetime, records: Sequence[Record]) -> None:
        """The first of each day, by the state's `time`, is kept as a checkpoint."""

    @property
    def snapshot_sequence(self) -> int:
        """The last entry in the snapshot."""

    @property
    def checkpointed(self) -> datetime | None:
        """The time of the last checkpoint."""

    async def trim(self, before: datetime) -> None:
        """Archive the market events up to the latest checkpoint that is older."""

    async def whole_file(self) -> Path:
        """A SQLite file that holds all the entries that are known, to back up."""

    def size(self) -> int:
        """The bytes of that file."""

    def stream_size(self) -> int:
        """The bytes of the stream, if there is one."""

    # Following other servers

    async def fetch(self) -> Sequence[Entry]:
        """The next entries that are not yet applied."""

    async def news(self) -> None:
        """Wait until there is something to fetch."""

    async def confirm(self) -> None:
        """Wait until all that any server has acknowledged so far can be fetched."""

    def applied(self, sequence: int) -> None:
        """The ledger's state now holds this entry's records."""

    def lag(self, sequence: int) -> int:
        """How many entries are known to follow `sequence`."""

    def staleness(self) -> str:
        """Why this server cannot be sure that it has every entry, if it cannot."""

    # Sharing with other servers

    @property
    def replica(self) -> str:
        """This server's name among them, which is new at each start. Empty if it is alone."""

    @property
    def vouches_for(self) -> float:
        """The seconds after an append by which every server has applied the entry, or else is stale."""

    def hears(self, replica: str) -> bool:
        """Whether that server has given a sign of life lately."""

    def turn(self) -> AbstractContextManager[None]:
        """Around the attempts to append one change, so that a server that keeps losing is let through."""

    async def claim(self) -> bool:
        """Within a turn, have the other servers give way before long work. False if there is more to fetch first."""

    def announce(self, rulebook: str) -> None:
        """Tell the other servers this one's rulebook version."""

    def rulebook_conflict(self) -> str:
        """Which other server on this journal has another rulebook, if one has."""

    async def tell(self, stops: Sequence[Stop]) -> None:
        """Let the other servers hear of stops that the journal refuses, if they can be reached."""

    def listen(self, listener: Callable[[Stop], None]) -> None:
        """To what the other servers tell."""
