"""Follows a file's orders as one book, in a replay."""

from collections.abc import AsyncIterator, Iterable

from tickgate.cli.rows.timeline import batches, time_of
from tickgate.cli.servers.judging import Judged, own_verdict
from tickgate.cli.servers.replay import Replay
from tickgate.clients.files.rows import EventRow
from tickgate.clients.files.tracked import Instruction, TrackedRow
from tickgate.clients.fix.calls import Answered, Filled, Report
from tickgate.rules import InputError, Verdict
from tickgate.rules.model.orders import ANYONE, typed_fields


async def tracked_in_replay(replay: Replay, rows: Iterable[TrackedRow]) -> AsyncIterator[Judged]:
    """Only orders, replaces and cancels have verdicts. A report that cannot be booked stops the replay."""
    book = _Book(replay)
    for batch in batches(iter(rows)):
        judged: Judged = []
        for row in batch:
            await replay.reach(time_of(row))
            try:
                message = row.translate()
            except InputError as error:
                raise InputError(f"{row.place}: {error}") from None
            if isinstance(message, Instruction):
                judged.append((message.row, book.judge(message, row)))
            else:
                for report in message:
                    await book.heed(report, row)
        yield judged
    await replay.finish()


class _Book:
    def __init__(self, replay: Replay) -> None:
        self._replay = replay
        self._blotter = replay.core.blotters.begin("replay", ANYONE.name, False)
        replay.core.blotters.commit(self._blotter)

    def judge(self, instruction: Instruction, row: TrackedRow) -> Verdict:
        if (verdict := own_verdict(instruction.row)) is not None:
            return verdict
        order, batch = typed_fields(instruction.row.order), self._replay.core.blotters.batch(time_of(row), ANYONE)
        ref, blotter = instruction.ref, self._blotter
        verdict = (blotter.replace(ref, order, batch) if ref else blotter.new(order, batch)).verdict
        blotter.released.clear()
        instruction.judged(verdict)
        return verdict

    async def heed(self, report: Report, row: TrackedRow) -> None:
        self._replay.core.blotters.batch(time_of(row), ANYONE)
        if isinstance(report, Answered):
            getattr(self._blotter, report.method)(report.ref)
        elif not isinstance(report, Filled):
            await self._replay.send([EventRow(row.place, row.time, report)])
        elif self._blotter.fill(report.ref, report.fill):
            await self._replay.send([EventRow(row.place, row.time, report.fill)])
            self._blotter.booked(report.fill)
