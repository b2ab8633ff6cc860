"""`usage` and `limit`."""

import getpass
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from decimal import Decimal

import click
from msgspec import structs

from tickgate.cli.options.common import TIME, Target, asynchronous, at_option, format_option, server_options
from tickgate.cli.options.origin import Origin, books_options
from tickgate.cli.output.failures import UNUSABLE
from tickgate.cli.output.tables import Output, note, printable
from tickgate.clients import Client
from tickgate.rules import LiveLimit, Usage
from tickgate.rules.model.times import spoken

_BAR = 10
_SIDES = ("long", "short")
_holders = click.option("--account", "accounts", multiple=True, help="An account or a group. Repeatable.")


@click.command()
@_holders
@at_option
@books_options
@format_option
@asynchronous
async def usage(accounts: Sequence[str], at: datetime | None, origin: Origin, style: str) -> None:
    """Show how full each position and credit limit is, fullest first.

    Each side shows what is held, what is working, and the room that is left. An account brings its group.

    \b
      tickgate usage
      tickgate usage --account RATES-1 --format csv
    """
    async with origin.client(at) as client:
        rows = await client.usage(accounts=accounts)
    columns = ("holder", "limit", "month", "most", "long", "long_room", "short", "short_room", "used")
    with Output(style, Usage.__struct_fields__, columns) as output:
        for row in rows:
            output.write(structs.asdict(row) | (_for_reading(row) if output.is_table else {}))
    if not rows:
        note("No position or credit limit is in use.")


def _for_reading(row: Usage) -> dict[str, str]:
    filled = min(int(row.percent * _BAR / 100), _BAR)
    cells = {"most": f"{_amount(row.most)} {row.unit}", "used": f"[{'#' * filled:.<{_BAR}}] {row.percent:f}%"}
    if row.long_held is None:
        return cells | dict.fromkeys(_SIDES, "no margin")
    for side in _SIDES:
        held, working, room = (getattr(row, f"{side}_{part}") for part in ("held", "working", "room"))
        cells[side] = _amount(held) + (f" + {_amount(working)} working" if working else "")
        cells[f"{side}_room"] = _amount(room)
    return cells


def _amount(value: Decimal) -> str:
    return f"{value:,.2f}".removesuffix(".00")


@click.command()
@click.argument("action", type=click.Choice(["set", "lift", "list", "history"]), default="list")
@click.argument("settings", nargs=-1, metavar="[NAME[=VALUE]]...")
@_holders
@click.option("--product", default="", help="Set or lift a control in this product only.")
@click.option("--until", type=TIME, help="When what is set ends by itself.")
@click.option("--note", "why", default="", help="Why. The history keeps it.")
@server_options
@format_option
@asynchronous
async def limit(
    action: str,
    settings: Sequence[str],
    accounts: Sequence[str],
    product: str,
    until: datetime | None,
    why: str,
    target: Target,
    style: str,
) -> int:
    """Set, lift or list controls and position limits on a running server.

    NAME is a key of [[controls]], or a position limit and its level. What is set holds over restarts and on every
    replica, and wins over any overlay. It cannot loosen a chapter's own limit. If any of it is bad, nothing changes.

    \b
      tickgate limit set max_quantity=50 max_exposure_usd=2000000 --account A1 --note "new desk"
      tickgate limit set dow.all_months=500 --account A1 --until 2027-01-22T16:00 --note "margin call"
      tickgate limit lift max_quantity --account A1 --note "review passed"
      tickgate limit list
      tickgate limit history --account A1
    """
    if action in ("list", "history"):
        if settings or product or until or why:
            raise click.UsageError(f"`limit {action}` takes no NAME, --product, --until or --note.")
        async with target.client() as client:
            _show(await client.limits(accounts=accounts, history=action == "history"), action, style)
        return 0
    lift, pairs = action == "lift", [each.partition("=") for each in settings]
    if not pairs or any(bool(equals) == lift for _, equals, _ in pairs):
        raise click.UsageError(f"Give each as in `limit {action} max_quantity{'' if lift else '=50'}`.")
    if not (accounts and why.strip()):
        raise click.UsageError("Give --account, and say why with --note.")
    changes = [
        LiveLimit(holder, name, value, why, product, until, lift, _user())
        for holder in accounts
        for name, _, value in pairs
    ]
    async with target.client() as client:
        return await _change(client, changes)


async def _change(client: Client, changes: Sequence[LiveLimit]) -> int:
    trial = await client.submit(*changes, validate_only=True)
    if faults := dict.fromkeys(receipt.detail for receipt in trial.receipts if not receipt.ok):
        for fault in faults:
            note(f"Error: {fault}")
        note("Nothing was changed.")
        return UNUSABLE
    done = await client.submit(*changes)
    for change, receipt in zip(changes, done.receipts, strict=True):
        what = f"{change.name} for {change.holder}" + (f" in {change.product.upper()}" if change.product else "")
        if receipt.warning:
            note(f"Note: {receipt.warning}.")
        if receipt.ok:
            now = "lifted" if change.lift else change.value + (f" until {spoken(change.until)}" if change.until else "")
            click.echo(printable(f"The live {what} is {now}, from state {done.stamp.sequence}."))
        else:
            note(f"Error: {what}: {receipt.detail}")
    return 0 if done else UNUSABLE


def _show(limits: Sequence[LiveLimit], action: str, style: str) -> None:
    fields = ("time", "by", "holder", "name", "product", "lift", "value", "until", "note")
    with Output(style, fields, [each for each in fields if each != "lift"]) as output:
        for each in limits:
            row = structs.asdict(each)
            if output.is_table:
                row |= {name: spoken(row[name]) for name in ("time", "until") if row[name]}
                row["value"] = each.value or "lifted"
            output.write(row)
    if not limits:
        note("No live limit stands." if action == "list" else "No live limit has been set.")


def _user() -> str:
    """Who is typing, for a server that has no name for the caller."""
    with suppress(OSError, KeyError):
        return getpass.getuser()
    return ""
