"""`complete` and `clear-break`."""

from datetime import date

import click
from msgspec.structs import asdict

from tickgate.cli.options.common import DAY, Target, asynchronous, format_option, server_options
from tickgate.cli.output.tables import Output
from tickgate.rules import BooksComplete, ClearBreak, InputError


async def _send(command: BooksComplete | ClearBreak, target: Target, style: str) -> None:
    async with target.client() as client:
        (receipt,) = (await client.submit(command)).receipts
    if not receipt.ok:
        raise InputError(receipt.detail)
    with Output(style, ("status", "detail")) as output:
        output.write(asdict(receipt))


@click.command()
@click.argument("day", type=DAY)
@server_options
@format_option
@asynchronous
async def complete(day: date, target: Target, style: str) -> None:
    """Say that every fill and position of a day, and of the days before it, has been sent.

    A server that runs with --wait-for-books holds each day's exercise and expiry until then.

    \b
      tickgate complete 2027-01-22
    """
    await _send(BooksComplete(day), target, style)


@click.command("clear-break")
@click.argument("number", type=click.IntRange(1, 2**63))
@click.option("--note", default="", help="How it was dealt with, for the journal.")
@server_options
@format_option
@asynchronous
async def clear_break(number: int, note: str, target: Target, style: str) -> None:
    """Take a break in the books off the status, once it has been dealt with.

    It changes no position and no outcome. Put the positions right with fills or snapshots.

    \b
      tickgate clear-break 1 --note "futures adjusted with the clearing firm"
    """
    await _send(ClearBreak(number, note), target, style)
