"""`decisions` and `whatif`."""

from collections.abc import AsyncIterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import click
from msgspec.structs import asdict

from tickgate.cli.options.common import (
    DAY_OR_TIME,
    DIRECTORY,
    Target,
    asynchronous,
    edition_option,
    format_option,
    overlay_option,
    server_options,
    setting,
    together,
)
from tickgate.cli.output.failures import REJECTED
from tickgate.cli.output.reports import ORDER_FIELDS, ORDER_TYPE_FIELDS, VERDICT_COLUMNS, VERDICT_FIELDS, verdict_row
from tickgate.cli.output.tables import Output, note
from tickgate.clients import LoggedDecision
from tickgate.rules import InputError, Reason, Verdict, load_rulebook
from tickgate.rules.model.times import spoken
from tickgate.server.decisions import segments
from tickgate.server.decisions.search import search
from tickgate.server.decisions.whatif import WhatIf
from tickgate.server.runtime.config import DEFAULT_DATA
from tickgate.wire.audit import decision_query, read_logged

_FIELDS = (
    "time",
    "caller",
    *ORDER_FIELDS,
    *VERDICT_FIELDS,
    "sequence",
    "rulebook_version",
    "simulated",
)
_LATER_FIELDS = ("book", "replaces", *ORDER_TYPE_FIELDS)  # after the others, whose places programs rely on
_period = together(
    click.option("--since", type=DAY_OR_TIME, help="From this day or time, included."),
    click.option("--until", type=DAY_OR_TIME, help="Up to this day or time, not included."),
)


def _row(logged: LoggedDecision, verdict: Verdict, output: Output) -> dict[str, Any]:
    row = verdict_row(logged.order, verdict, for_table=output.is_table) | asdict(logged.decision.stamp)
    row |= {"book": logged.book, "replaces": logged.replaces}
    return row | {"time": spoken(logged.time) if output.is_table else logged.time, "caller": logged.caller}


def _require_log(data: Path) -> Path:
    if not (data / segments.DIRECTORY).is_dir():
        raise InputError(f"{data} holds no decision log: give a server's data directory as --data")
    return data / segments.DIRECTORY


@click.command()
@click.option("--id", "order_id", default="", help="Only orders with this id.")
@click.option("--account", default="", help="Only this account's orders.")
@click.option("--reason", type=click.Choice(Reason, case_sensitive=False), metavar="REASON", help="Such as OFF_TICK.")
@click.option("--accepted/--rejected", default=None, help="Only accepted, or only rejected, orders.")
@_period
@click.option("--data", type=DIRECTORY, help="Read this data directory, and ask no server.")
@server_options
@format_option
@asynchronous
async def decisions(data: Path | None, target: Target, style: str, **query: Any) -> None:
    """Search and export the decision log, oldest first.

    \b
      tickgate decisions --id o17
      tickgate decisions --account A1 --reason PREMIUM_LIMIT --since 2027-01-22T08:30
      tickgate decisions --data tickgate-data --format csv > decisions.csv
    """
    count = 0
    with Output(style, (*_FIELDS, *_LATER_FIELDS), ("time", "caller", "account", *VERDICT_COLUMNS)) as output:
        async for logged in _found(data, target, query):
            output.write(_row(logged, logged.decision, output))
            count += 1
    note(f"{count:,} found")


async def _found(data: Path | None, target: Target, query: dict[str, Any]) -> AsyncIterator[LoggedDecision]:
    if data is None:
        async with target.client() as client:
            async for logged in client.decisions(**query):
                yield logged
    else:
        for batch in search(_require_log(data), decision_query(**query)):
            for decision in batch:
                yield read_logged(decision)


@click.command()
@overlay_option
@edition_option
@setting("--data", type=DIRECTORY, default=DEFAULT_DATA, help=f"The data directory. Default: {DEFAULT_DATA}.")
@_period
@format_option
def whatif(
    overlay: Sequence[Path], edition: str, data: Path, since: datetime | None, until: datetime | None, style: str
) -> None:
    """Replay logged orders under other overlays, and list the verdicts that would change.

    Give every overlay that would be in force, not only the new one. It only reads the data directory, so the
    server may be running. The exit status is 1 if any verdict would change.

    \b
      tickgate whatif --overlay controls.toml --overlay tighter.toml --since 2027-01-22T08:30
    """
    _require_log(data)
    trial, count = WhatIf(data, load_rulebook(*overlay, edition=edition)), 0
    with Output(
        style, (*_FIELDS, "was", *_LATER_FIELDS), ("time", "account", "id", "order", "was", "verdict", "remark")
    ) as output:
        for logged, verdict in trial.changes(since, until):
            output.write(_row(logged, verdict, output) | {"was": logged.decision.reason or "ACCEPT"})
            count += 1
    note(f"{count:,} of {trial.orders:,} verdicts would change")
    if trial.unknown:
        note(f"{trial.unknown:,} more were left out: the journal lacks their state, as after a restore or archiving")
    raise click.exceptions.Exit(REJECTED if count or trial.unknown else 0)
