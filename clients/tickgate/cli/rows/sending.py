"""Sends rows of events to a server, or first tries them all without effect."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from msgspec.structs import replace

from tickgate.cli.output.tables import note
from tickgate.cli.rows.timeline import batches
from tickgate.clients import Client
from tickgate.clients.files import EventRow
from tickgate.rules import Event, EventKind, Fill, InputError, Notice, Position, Status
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
            self.counts[receipt.status] += 1
            is_state = isinstance(row.command, Event) and row.command.kind == EventKind.STATE
            if not receipt.ok or (is_state and receipt.status is Status.SUPERSEDED):
                note(
                    f"{row.place}: {receipt.status}: {receipt.detail}" + (f" ({receipt.rule})" if receipt.rule else "")
                )
            elif receipt.warning:
                note(f"{row.place}: {receipt.warning}")


async def require_valid(client: Client, rows: Iterable[EventRow]) -> None:
    faults = 0
    for batch in batches(_standing_alone(rows)):
        acknowledgement = await client.submit(*(row.command for row in batch), validate_only=True)
        for row, receipt in zip(batch, acknowledgement.receipts, strict=True):
            if receipt.status is Status.INVALID and (faults := faults + 1) <= _MOST_ERRORS_SHOWN:
                note(f"{row.place}: {receipt.detail}")
    if faults:
        raise InputError(f"{faults:,} bad {'row' if faults == 1 else 'rows'}, so nothing was published")


def _standing_alone(rows: Iterable[EventRow]) -> Iterator[EventRow]:
    """A trial changes nothing, so the server cannot know the aliases, notices and fills of earlier rows."""
    aliases: dict[str, str] = {}
    notices: set[tuple[str, str]] = set()
    fills: dict[tuple[str, str], Fill] = {}
    for row in rows:
        command = _unaliased(row.command, aliases)
        if isinstance(command, Event) and command.kind == EventKind.LIST and command.value:
            aliases[command.value] = command.instrument
        elif isinstance(command, Fill):
            if fills.setdefault((command.account, command.id), fill := replace(command, time=None)) != fill:
                raise InputError(f"{row.place}: an earlier fill has the same id, so nothing was published")
        elif isinstance(command, Notice):
            if (command.account, command.withdraws) in notices:
                continue
            notices.add((command.account, command.id))
        yield row._replace(command=command)


def _unaliased(command: Command, aliases: dict[str, str]) -> Command:
    if isinstance(command, Event | Position | Fill) and command.instrument in aliases:
        return replace(command, instrument=aliases[command.instrument])
    if isinstance(command, Notice) and command.series in aliases:
        return replace(command, series=aliases[command.series])
    return command
