"""`outcomes`, `positions`, `preview` and `draw`."""

from collections.abc import Sequence
from datetime import datetime

import click
from msgspec.structs import asdict

from tickgate.cli.options.common import (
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
from tickgate.rules import OutcomeKind, PreviewRow, assign
from tickgate.rules.model.instruments import product_of


@click.command()
@click.option("--until", type=TIME, help="In a replay, run the clock to this time. Default: the last event.")
@click.option("--follow", is_flag=True, help="Wait for more, and resume by itself if the server goes away.")
@click.option("--after", type=click.IntRange(0, 2**63), default=0, metavar="NUMBER", help="Start after this outcome.")
@account_filter
@product_filter
@books_options
@format_option
@asynchronous
async def outcomes(
    until: datetime | None,
    follow: bool,
    after: int,
    accounts: Sequence[str],
    products: Sequence[str],
    origin: Origin,
    style: str,
) -> int:
    """Show what became of option positions: exercises, assignments, expiries and refusals.

    \b
      tickgate outcomes --events events.csv --until 2027-01-23T08:00
      tickgate outcomes --follow --after 1200 --account A1 --format jsonl
    """
    if follow and origin.is_replay:
        raise click.UsageError("--follow is for a server: a replay has an end.")
    async with origin.client(until) as client:
        found = client.outcomes(after, accounts=accounts, products=products, follow=follow)
        counts = await print_outcomes(found, style, at_once=follow)
        holds = [
            hold for hold in (await client.status()).holds if not products or product_of(hold.contract) in products
        ]
    for hold in holds:
        note(f"Held: {describe_hold(hold)}")
    if not counts:
        note("No outcomes.")
    return REJECTED if counts[OutcomeKind.REFUSED] or holds else 0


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
@click.argument("contract")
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
    contract: str, price: str, near: int, accounts: Sequence[str], at: datetime | None, origin: Origin, style: str
) -> None:
    """Show what expiry would do at a price, and which positions are near their strike.

    It changes nothing. Assignment is random, so a short position shows its expected share.

    \b
      tickgate preview "OZB 2027-02" --price "116'01"
    """
    async with origin.client(at) as client:
        rows = await client.preview(contract, price, near_ticks=near, accounts=accounts)
    fates = ("exercised", "assigned", "abandoned", "expired")
    columns = ("account", "series", "position", *fates, "future_quantity", "variation_usd", "near")
    with Output(style, PreviewRow.__struct_fields__, columns) as output:
        for row in rows:
            output.write(asdict(row) | {"near": "NEAR STRIKE" if row.near_strike else ""})
    note(f"With {rows[0].future} at {rows[0].settlement}." if rows else "No open positions in that contract.")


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
