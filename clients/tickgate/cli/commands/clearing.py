"""`outcomes`, `positions`, `preview` and `draw`."""

from collections.abc import AsyncIterator, Sequence
from datetime import date, datetime

import click
from msgspec.structs import asdict

from tickgate.cli.options.common import (
    DAY,
    TIME,
    Target,
    account_filter,
    asynchronous,
    at_option,
    format_option,
    product_filter,
    server_options,
)
from tickgate.cli.options.origin import Origin, books_options
from tickgate.cli.output.failures import REJECTED
from tickgate.cli.output.reports import describe_hold, print_outcomes
from tickgate.cli.output.tables import Output, note
from tickgate.rules import Outcome, OutcomeKind, PreviewRow, assign
from tickgate.rules.admission.breaks import describe
from tickgate.rules.model.instruments import product_of

_MOST_WARNINGS = 20


class _Warnings:
    """Each is said once for its series, after the rows."""

    def __init__(self) -> None:
        self._found: dict[str, None] = {}

    def add(self, row: Outcome | PreviewRow) -> None:
        if row.warning and len(self._found) < _MOST_WARNINGS:
            self._found[f"Warning: {row.series}: {row.warning}"] = None

    async def watch(self, outcomes: AsyncIterator[Outcome], *, at_once: bool) -> AsyncIterator[Outcome]:
        async for outcome in outcomes:
            yield outcome
            if at_once and outcome.warning:
                note(f"Warning: outcome {outcome.number}: {outcome.warning}")
            self.add(outcome)

    def print(self) -> None:
        for warning in self._found:
            note(warning)


@click.command()
@click.option("--until", type=TIME, help="In a replay, run the clock to this time. Default: the last event.")
@click.option("--follow", is_flag=True, help="Wait for more, and resume by itself if the server goes away.")
@click.option("--after", type=click.IntRange(0, 2**63), default=0, metavar="NUMBER", help="Start after this outcome.")
@click.option("--day", type=DAY, help="Only those of this business day.")
@account_filter
@product_filter
@books_options
@format_option
@asynchronous
async def outcomes(
    until: datetime | None,
    follow: bool,
    after: int,
    day: date | None,
    accounts: Sequence[str],
    products: Sequence[str],
    origin: Origin,
    style: str,
) -> int:
    """Show what became of option positions: exercises, assignments, expiries and refusals.

    \b
      tickgate outcomes --events events.csv --until 2027-01-23T08:00
      tickgate outcomes --day 2027-01-22
      tickgate outcomes --follow --after 1200 --account A1 --format jsonl
    """
    if follow and origin.is_replay:
        raise click.UsageError("--follow is for a server: a replay has an end.")
    warnings = _Warnings()
    async with origin.client(until) as client:
        found = client.outcomes(after, accounts=accounts, products=products, follow=follow, day=day)
        counts = await print_outcomes(warnings.watch(found, at_once=follow), style, at_once=follow)
        status = await client.status()
    holds = [hold for hold in status.holds if not products or product_of(hold.contract) in products]
    breaks = [each for each in status.breaks if not accounts or each.account in ("", *accounts)]
    warnings.print()
    for hold in holds:
        note(f"Held: {describe_hold(hold)}")
    for each in breaks:
        note(f"Break {each.number}: {each.instrument}: {describe(each)}")
    if not counts:
        note("No outcomes.")
    return REJECTED if counts[OutcomeKind.REFUSED] or holds or breaks else 0


@click.command()
@account_filter
@product_filter
@at_option
@books_options
@format_option
@asynchronous
async def positions(
    accounts: Sequence[str], products: Sequence[str], at: datetime | None, origin: Origin, style: str
) -> None:
    """Show open positions in futures and options.

    \b
      tickgate positions --account A1
      tickgate positions --events events.csv --at 2027-01-23T08:00
    """
    async with origin.client(at) as client:
        found = await client.positions(accounts=accounts, products=products)
    with Output(style, ("account", "instrument", "quantity", "time")) as output:
        for position in sorted(found, key=lambda position: (position.account, position.instrument)):
            output.write(asdict(position))
    if not found:
        note("No open positions.")


@click.command()
@click.argument("contract", default="")
@click.option("--day", type=DAY, help="In place of a contract: all that stops trading or expires on this day.")
@click.option(
    "--price", default="", help="The future's price. Default: the one for expiry, or else its last settlement."
)
@click.option(
    "--near", type=click.IntRange(0, 2**31), default=4, metavar="TICKS", help="What is near a strike. Default: 4."
)
@account_filter
@at_option
@books_options
@format_option
@asynchronous
async def preview(
    contract: str,
    day: date | None,
    price: str,
    near: int,
    accounts: Sequence[str],
    at: datetime | None,
    origin: Origin,
    style: str,
) -> None:
    """Show what expiry would do at a price, and which positions are near their strike.

    It changes nothing. Assignment is random, so a short position shows its expected share.

    \b
      tickgate preview "OZB 2027-02" --price "116'01"
      tickgate preview --day 2027-01-22
    """
    if bool(contract) == bool(day) or (day and price):
        raise click.UsageError("Give a contract, or --day with no --price.")
    async with origin.client(at) as client:
        rows = await client.preview(contract, price, near_ticks=near, accounts=accounts, day=day)
    warnings = _Warnings()
    fates = ("exercised", "assigned", "abandoned", "expired")
    columns = ("account", "series", "position", *fates, "future_quantity", "variation_usd", "near")
    with Output(style, PreviewRow.__struct_fields__, columns) as output:
        for row in rows:
            output.write(asdict(row) | {"near": "NEAR STRIKE" if row.near_strike else ""})
            warnings.add(row)
    prices = ", ".join(dict.fromkeys(f"{row.future} at {row.settlement}" for row in rows))
    note(f"With {prices}." if rows else f"No open positions {'expire that day' if day else 'in that contract'}.")
    warnings.print()


@click.command()
@click.argument("outcome", type=click.IntRange(1, 2**63))
@server_options
@format_option
@asynchronous
async def draw(outcome: int, target: Target, style: str) -> int:
    """Repeat the random draw behind an assignment, and compare it with the journal.

    OUTCOME is the number of any ASSIGNED outcome.

    \b
      tickgate draw 1207
    """
    async with target.client() as client:
        record, journalled = await client.draw(outcome)
    repeated = assign(record.seed, record.contracts, record.shorts)
    columns = ("account", "short", "assigned", "repeated")
    with Output(style, ("series", "day", "seed", "contracts", *columns), columns) as output:
        for account, short in sorted(record.shorts.items()):
            shares = {"assigned": journalled.get(account, 0), "repeated": repeated.get(account, 0)}
            output.write(asdict(record) | {"account": account, "short": short} | shares)
    result = "repeats exactly" if repeated == journalled else "DOES NOT MATCH the journal"
    note(f"The draw of {record.contracts:,} {record.series} on {record.day}, from seed {record.seed}, {result}.")
    return 0 if repeated == journalled else REJECTED
