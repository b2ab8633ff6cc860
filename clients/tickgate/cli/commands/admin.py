"""`kill`, `reload` and `backup`."""

from collections.abc import Sequence
from pathlib import Path

import click

from tickgate.cli.options.common import DIRECTORY, Target, asynchronous, server_options
from tickgate.cli.output.failures import UNUSABLE
from tickgate.cli.output.tables import note, printable
from tickgate.rules import KillSwitch, Scope


@click.command()
@click.option("--account", "accounts", multiple=True, help="Stop this account's orders. Repeatable.")
@click.option("--gateway", "gateways", multiple=True, help="Stop this caller's orders. Repeatable.")
@click.option("--everything", is_flag=True, help="Stop all orders.")
@click.option("--lift", is_flag=True, help="Turn the switch off again.")
@click.option("--note", "why", default="", help="Why. Rejections repeat it.")
@server_options
@asynchronous
async def kill(
    accounts: Sequence[str], gateways: Sequence[str], everything: bool, lift: bool, why: str, target: Target
) -> int:
    """Stop the orders of an account, a gateway or everyone. It holds across restarts.

    \b
      tickgate kill --account A1 --note "runaway algo"
      tickgate kill --account A1 --lift
    """
    names = {Scope.EVERYTHING: [""] if everything else [], Scope.GATEWAY: gateways, Scope.ACCOUNT: accounts}
    switches = [KillSwitch(scope, name, not lift, why) for scope in names for name in names[scope]]
    if not switches:
        raise click.UsageError("Give --account, --gateway or --everything.")
    status = 0
    async with target.client() as client:
        for switch in switches:  # one that is mistyped must not leave the others trading
            acknowledgement = await client.submit(switch)
            (receipt,), whom = acknowledgement.receipts, printable(f"{switch.scope} {switch.name}".strip())
            if not receipt.ok:
                status = UNUSABLE
                note(f"Error: {whom}: {receipt.detail}")
                continue
            if receipt.warning:
                note(f"Note: {receipt.warning}.")
            position = "off" if lift else "on"
            click.echo(f"The kill switch for {whom} is {position} from state {acknowledgement.stamp.sequence}.")
    return status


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
