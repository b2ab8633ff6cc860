"""Pairs each row of an orders file with its verdict, from a server or from a replay."""

from collections.abc import AsyncIterator, Iterable, Iterator, Sequence

from tickgate.cli.output.reports import CANCEL
from tickgate.cli.rows.timeline import batches, time_of
from tickgate.cli.servers.replay import Replay
from tickgate.clients import Client
from tickgate.clients.files import OrderRow
from tickgate.rules import Verdict
from tickgate.rules.model.verdicts import invalid

Judged = list[tuple[OrderRow, Verdict]]


def _needs_verdict(row: OrderRow) -> bool:
    return not (row.problem or row.not_checked or row.cancel)


def _paired(rows: Sequence[OrderRow], verdicts: Sequence[Verdict]) -> Judged:
    if len(verdicts) == len(rows):
        return list(zip(rows, verdicts, strict=True))
    given = iter(verdicts)
    return [(row, next(given) if (own := own_verdict(row)) is None else own) for row in rows]


def own_verdict(row: OrderRow) -> Verdict | None:
    """The verdict on a row that no server is asked about."""
    if _needs_verdict(row):
        return None
    return CANCEL if row.cancel else invalid(row.problem or row.not_checked)


async def judged_live(client: Client, rows: Iterator[OrderRow]) -> AsyncIterator[Judged]:
    for batch in batches(rows):
        yield _paired(batch, await client.check_many(row.order for row in batch if _needs_verdict(row)))


async def judged_in_replay(replay: Replay, rows: Iterable[OrderRow]) -> AsyncIterator[Judged]:
    for batch in batches(iter(rows)):
        yield _paired(batch, await replay.check([(time_of(row), row.order) for row in batch if _needs_verdict(row)]))
    await replay.finish()
