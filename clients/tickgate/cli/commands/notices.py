"""`exercise`, `abandon`, `withdraw`, `assign` and `notices`."""

import secrets
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import click
from msgspec.structs import asdict

from tickgate.cli.options.common import (
    Target,
    account_filter,
    asynchronous,
    at_option,
    format_option,
    product_filter,
    server_options,
    together,
)
from tickgate.cli.options.origin import Origin, books_options
from tickgate.cli.output.failures import REJECTED
from tickgate.cli.output.tables import Output, note
from tickgate.clients import Unavailable
from tickgate.rules import Ground, InputError, Notice, NoticeKind, StandingNotice, Status

_contracts = together(click.argument("series"), click.argument("quantity", type=int))
_sending = together(
    click.option("--id", default=lambda: secrets.token_hex(6), help="Give the same one to retry. Default: a new one."),
    server_options,
    format_option,
)
_correcting = together(
    click.option("--ground", type=click.Choice([each.value for each in Ground]), help="Makes it a correction."),
    click.option("--approver", default="", help="Who approves a correction, on a server without access control."),
)
_from_a_holder = together(
    click.option("--account", required=True, help="The account that holds the options."), _correcting, _sending
)


async def _send(kind: NoticeKind, target: Target, style: str, **fields: Any) -> int:
    notice = Notice(kind=kind, **fields)
    async with target.client() as client:
        try:
            (receipt,) = (await client.submit(notice)).receipts
        except Unavailable:
            note(f"The notice may have been taken. To find out safely, send it again with --id {notice.id}")
            raise
    if receipt.status is Status.INVALID:
        raise InputError(receipt.detail)
    with Output(style, ("id", "status", "rule", "detail")) as output:
        output.write(asdict(receipt) | {"id": notice.id})
    if receipt.warning:
        note(f"Warning: {receipt.warning}")
    return 0 if receipt.ok else REJECTED


@click.command()
@_contracts
@_from_a_holder
@asynchronous
async def exercise(**arguments: Any) -> int:
    """Give notice to exercise long options at today's processing.

    \b
      tickgate exercise "OZB 2027-03 P 118" 10 --account A1 --id ex-1
      tickgate exercise "GF 2027-03 C 350" 2 --account A1 --ground clerical_error --approver ops
    """
    return await _send(NoticeKind.EXERCISE, **arguments)


@click.command()
@_contracts
@_from_a_holder
@asynchronous
async def abandon(**arguments: Any) -> int:
    """Give notice not to exercise long options at expiry.

    \b
      tickgate abandon "OZB 2027-02 C 115" 4 --account A1 --id ab-1
    """
    return await _send(NoticeKind.ABANDON, **arguments)


@click.command()
@click.argument("withdraws", metavar="NOTICE_ID")
@click.option("--account", default="", help="The account that gave the notice. An assign notice has none.")
@_correcting
@_sending
@asynchronous
async def withdraw(**arguments: Any) -> int:
    """Take back a notice, whole, before it is carried out.

    \b
      tickgate withdraw ab-1 --account A1
    """
    return await _send(NoticeKind.WITHDRAW, **arguments)


@click.command()
@_contracts
@click.option("--day", type=click.DateTime(["%Y-%m-%d"]), help="The day of exercise. Default: the latest business day.")
@_sending
@asynchronous
async def assign(day: datetime | None, **arguments: Any) -> int:
    """In member mode, share the Clearing House's assignment among the firm's shorts.

    \b
      tickgate assign "OZB 2027-02 C 115" 6 --day 2027-01-22 --id ch-881
    """
    return await _send(NoticeKind.ASSIGN, day=day.date() if day else None, **arguments)


@click.command()
@account_filter
@product_filter
@at_option
@books_options
@format_option
@asynchronous
async def notices(
    accounts: Sequence[str], products: Sequence[str], at: datetime | None, origin: Origin, style: str
) -> None:
    """Show the notices that wait to be carried out, with the ids by which to withdraw them.

    \b
      tickgate notices --account A1
    """
    async with origin.client(at) as client:
        found = await client.notices(accounts=accounts, products=products)
    with Output(style, StandingNotice.__struct_fields__) as output:
        for notice in found:
            output.write(asdict(notice))
    if not found:
        note("No standing notices.")
