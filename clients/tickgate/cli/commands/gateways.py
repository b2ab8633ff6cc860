"""`books` and `close-book`."""

from typing import Any

import click
from msgspec.structs import asdict

from tickgate.cli.options.common import Target, asynchronous, format_option, server_options
from tickgate.cli.output.tables import Output, note
from tickgate.clients import BookInfo
from tickgate.rules import OpenOrder
from tickgate.rules.model.times import spoken

_ACCOUNTS_SHOWN = 5


def _row(book: BookInfo, output: Output) -> dict[str, Any]:
    if not output.is_table:
        return asdict(book)
    more = len(book.accounts) - _ACCOUNTS_SHOWN
    accounts = ", ".join(book.accounts[:_ACCOUNTS_SHOWN]) + (f" and {more:,} more" if more > 0 else "")
    return asdict(book) | {"since": spoken(book.since), "accounts": accounts}


@click.command()
@click.argument("book", metavar="[NAME]", required=False)
@server_options
@format_option
@asynchronous
async def books(book: str | None, target: Target, style: str) -> None:
    """List the gateways' books, or the working orders of the book NAME.

    \b
      tickgate books
      tickgate books desk-1 --format csv
    """
    async with target.client() as client:
        if book is None:
            found = await client.books()
            with Output(style, BookInfo.__struct_fields__) as output:
                for each in found:
                    output.write(_row(each, output))
            note(f"books: {len(found):,}")
        else:
            orders = await client.working_orders(book)
            with Output(style, OpenOrder.__struct_fields__) as output:
                for order in orders:
                    output.write(asdict(order))
            note(f"working orders: {len(orders):,}")


@click.command("close-book")
@click.argument("book", metavar="NAME")
@click.option("--note", "why", default="", help="Why, for the journal.")
@server_options
@format_option
@asynchronous
async def close_book(book: str, why: str, target: Target, style: str) -> None:
    """Close the book of a gateway that has gone, and release its orders.

    First cancel its orders at the exchange, and send their fills. The journal records who closed it.

    \b
      tickgate close-book desk-1 --note "orders cancelled at the exchange"
    """
    async with target.client() as client:
        closed = await client.close_book(book, why)
    with Output(style, BookInfo.__struct_fields__) as output:
        output.write(_row(closed, output))
    note("the book is closed")
