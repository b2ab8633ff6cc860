"""`kill`, `reload` and `backup`."""

from pathlib import Path

import click

from tickgate.cli.options import DIRECTORY, Target, asynchronous, server_options
from tickgate.cli.output import note, printable
from tickgate.rules import InputError, KillSwitch, Scope


@click.command()
@click.option("--account", help="Stop this account's orders.")
@click.option("--gateway", help="Stop this caller's orders.")
@click.option("--everything", is_flag=True, help="Stop all orders.")
@click.option("--lift", is_flag=True, help="Turn the switch off again.")
@click.option("--note", "why", default="", help="Why. Rejections repeat it.")
@server_options
@asynchronous
async def kill(
    account: str | None, gateway: str | None, everything: bool, lift: bool, why: str, target: Target
) -> None:
    """Stop the orders of an account, a gateway or everyone. It holds across restarts.

    \b
      tickgate kill --account A1 --note "runaway algo"
      tickgate kill --account A1 --lift
    """
    names = {Scope.ACCOUNT: account, Scope.GATEWAY: gateway, Scope.EVERYTHING: "" if everything else None}
    switches = [KillSwitch(scope, name, not lift, why) for scope, name in names.items() if name is not None]
    if len(switches) != 1:
        raise click.UsageError("Give one of --account, --gateway and --everything.")
    async with target.client() as client:
        acknowledgement = await client.submit(*switches)
    (receipt,), (switch,) = acknowledgement.receipts, switches
    if not receipt.ok:
        raise InputError(receipt.detail)
    if receipt.warning:
        note(f"Note: {receipt.warning}.")
    whom = printable(f"{switch.scope} {switch.name}".strip())
    click.echo(f"The kill switch for {whom} is {'off' if lift else 'on'} from state {acknowledgement.stamp.sequence}.")


@click.command()
@server_options
@asynchronous
async def reload(target: Target) -> None:
    """Have a server read its overlays again, as SIGHUP does. A bad one keeps the last good rulebook.

    \b
      tickgate rules --overlay amendments.toml && tickgate reload
    """
    async with target.client() as client:
        click.echo(f"Rulebook version {(await client.reload()).rulebook_version} is in force.")


@click.command()
@click.argument("directory", type=DIRECTORY)
@server_options
@asynchronous
async def backup(directory: Path, target: Target) -> None:
    """Copy a running server's journal into DIRECTORY.

    To restore it, serve with that directory as --data.

    \b
      tickgate backup backups/2027-01-22
    """
    async with target.client() as client:
        path = await client.backup(directory)
    click.echo(f"Wrote {path} ({path.stat().st_size:,} bytes).")
