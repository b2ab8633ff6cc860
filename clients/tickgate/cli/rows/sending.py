"""Sends rows of events to a server, or first tries them all without effect."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from msgspec.structs import replace

from tickgate.cli.output.tables import note
from tickgate.cli.rows.timeline import batches
from tickgate.clients import Client
from tickgate.clients.files import EventRow
from tickgate.rules import Difference, Event, EventKind, Fill, InputError, Notice, Position, Status, WholeBook
from tickgate.rules.exercise.doubts import UNMEANT
from tickgate.rules.model.commands import Command

_MOST_ERRORS_SHOWN = 20


class Sender:
    def __init__(self, client: Client, *, heartbeat: bool = False) -> None:
        self.counts: Counter[Status] = Counter()
        self.sequence = 0
        self._client = client
        self._has_gap = False
        self._extra = [Event(EventKind.HEARTBEAT)] if heartbeat else []

    def count_unreadable(self, error: InputError) -> None:
        self.counts[Status.INVALID] += 1
        note(str(error))
        if not self._has_gap:
            note("That row may have been a halt, so no more heartbeats are sent. Make it good, and start again.")
        self._has_gap = True

    async def send(self, rows: Sequence[EventRow]) -> None:
        extra = self._extra
        if self._has_gap:
            rows, extra = [row for row in rows if getattr(row.command, "kind", None) != EventKind.HEARTBEAT], []
            if not rows:
                return
        acknowledgement = await self._client.submit(*(row.command for row in rows), *extra)
        self.sequence = acknowledgement.stamp.sequence
        for row, receipt in zip(rows, acknowledgement.receipts, strict=False):
            if receipt.status is Status.INVALID and row.doubtful:
                note(f"{row.place}: set aside: {receipt.detail}")
                continue
            self.counts[receipt.status] += 1
            is_price = isinstance(row.command, Event) and row.command.kind != EventKind.STATE
            if not receipt.ok or (receipt.status is Status.SUPERSEDED and not is_price):
                note(
                    f"{row.place}: {receipt.status}: {receipt.detail}" + (f" ({receipt.rule})" if receipt.rule else "")
                )
            if receipt.warning:
                note(f"{row.place}: {receipt.warning}")


async def require_valid(client: Client, rows: Iterable[EventRow]) -> None:
    """A strike is above doubt if the files themselves list it, which the server cannot know in a trial."""
    faults, named = 0, set[str]()
    for batch in batches(_standing_alone(rows)):
        acknowledgement = await client.submit(*(row.command for row in batch), validate_only=True)
        for row, receipt in zip(batch, acknowledgement.receipts, strict=True):
            command = row.command
            if isinstance(command, Event) and command.kind in (EventKind.LIST, EventKind.SETTLE):
                named.add(command.instrument.upper())
            if receipt.status is not Status.INVALID or row.doubtful:
                continue
            is_listed = UNMEANT in receipt.detail and getattr(command, "instrument", "").upper() in named
            if not is_listed and (faults := faults + 1) <= _MOST_ERRORS_SHOWN:
                note(f"{row.place}: {receipt.detail}")
    if faults:
        raise InputError(f"{faults:,} bad {'row' if faults == 1 else 'rows'}, so nothing was published")


async def differences(client: Client, rows: Iterable[EventRow]) -> list[Difference]:
    commands = (row.command for row in _standing_alone(rows))
    return await client.reconcile(*(each for each in commands if isinstance(each, Position | WholeBook)))


def _standing_alone(rows: Iterable[EventRow]) -> Iterator[EventRow]:
    """A trial changes nothing, so the server cannot know the aliases, notices and fills of earlier rows."""
    aliases: dict[str, str] = {}
    notices: set[tuple[str, str]] = set()
    fills: dict[tuple[str, str], tuple[str, int, str]] = {}
    for row in rows:
        command = _unaliased(row.command, aliases)
        if isinstance(command, Event) and command.kind == EventKind.LIST and command.value:
            aliases[command.value] = command.instrument
        elif isinstance(command, Fill):
            terms = command.instrument, command.quantity, command.price  # a self-trade's sides may share an id
            if fills.setdefault((command.account, command.id), terms) != terms:
                raise InputError(f"{row.place}: an earlier fill has the same id, so nothing was published")
        elif isinstance(command, Notice):
            if (command.account, command.withdraws) in notices:
                continue
            notices.add((command.account, command.id))
        yield type(row)(row.place, row.time, command)


def _unaliased(command: Command, aliases: dict[str, str]) -> Command:
    if isinstance(command, Event | Position | Fill) and command.instrument in aliases:
        return replace(command, instrument=aliases[command.instrument])
    if isinstance(command, WholeBook):
        return replace(command, instruments=tuple(aliases.get(name, name) for name in command.instruments))
    if isinstance(command, Notice) and command.series in aliases:
        return replace(command, series=aliases[command.series])
    return command
