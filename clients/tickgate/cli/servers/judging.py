"""Pairs each row of an orders file with its verdict, from a server or from a replay."""

from collections.abc import AsyncIterator, Iterable, Iterator, Sequence

from tickgate.cli.rows.timeline import batches, time_of
from tickgate.cli.servers.replay import Replay
from tickgate.clients import Client
from tickgate.clients.files import OrderRow
from tickgate.rules import Verdict
from tickgate.rules.model.verdicts import invalid
from tickgate.wire.bounds import LARGEST_BATCH

Judged = list[tuple[OrderRow, Verdict | None]]


def _needs_verdict(row: OrderRow) -> bool:
    return not (row.problem or row.not_checked or row.cancel)


def _paired(rows: Sequence[OrderRow], verdicts: Iterable[Verdict]) -> Judged:
    given = iter(verdicts)
    return [
        (row, next(given) if _needs_verdict(row) else invalid(row.problem) if row.problem else None) for row in rows
    ]


async def judged_live(client: Client, rows: Iterator[OrderRow]) -> AsyncIterator[Judged]:
    for batch in batches(rows):
        yield _paired(batch, await client.check_many(row.order for row in batch if _needs_verdict(row)))


async def judged_in_replay(replay: Replay, rows: Iterable[OrderRow]) -> AsyncIterator[Judged]:
    async def judge(batch: list[OrderRow]) -> Judged:
        return _paired(batch, await replay.check([(time_of(row), row.order) for row in batch if _needs_verdict(row)]))

    batch: list[OrderRow] = []
    for row in rows:
        event_first = replay.next_event is not None and time_of(replay.next_event) <= time_of(row)
        if event_first or len(batch) == LARGEST_BATCH:
            yield await judge(batch)
            batch = []
            await replay.run_to(time_of(row))
        batch.append(row)
    last = await judge(batch)
    await replay.finish()
    yield last
