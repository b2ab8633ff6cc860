"""`kill`, `reload`, `accept-clock` and `backup`."""

from collections.abc import Sequence
from pathlib import Path

import click

from tickgate.cli.options.common import DIRECTORY, Target, asynchronous, server_options
from tickgate.cli.output.failures import UNUSABLE
from tickgate.cli.output.tables import note, printable
from tickgate.rules import KillSwitch, Scope
from tickgate.rules.model.times import spoken


@click.command()
@click.option("--account", "accounts", multiple=True, help="Stop this account's or group's orders. Repeatable.")
@click.option("--gateway", "gateways", multiple=True, help="Stop this caller's orders. Repeatable.")
@click.option("--everything", is_flag=True, help="Stop all orders.")
@click.option("--reduce-only", is_flag=True, help="Let through the orders that only close positions.")
@click.option("--lift", is_flag=True, help="Turn the switch off again.")
@click.option("--note", "why", default="", help="Why. Rejections repeat it.")
@server_options
@asynchronous
async def kill(
    accounts: Sequence[str],
    gateways: Sequence[str],
    everything: bool,
    reduce_only: bool,
    lift: bool,
    why: str,
    target: Target,
) -> int:
    """Stop the orders of an account, a group, a gateway or everyone. It holds across restarts.

    \b
      tickgate kill --account A1 --note "runaway algo"
      tickgate kill --account A1 --reduce-only
      tickgate kill --account A1 --lift
    """
    names = {Scope.EVERYTHING: [""] if everything else [], Scope.GATEWAY: gateways, Scope.ACCOUNT: accounts}
    switches = [KillSwitch(scope, name, not lift, why, reduce_only) for scope in names for name in names[scope]]
    if not switches:
        raise click.UsageError("Give --account, --gateway or --everything.")
    if lift and reduce_only:
        raise click.UsageError("--lift turns off either kind of switch, so it takes no --reduce-only.")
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
            position = "off" if lift else "on, for all but reducing orders," if reduce_only else "on"
            click.echo(f"The kill switch for {whom} is {position} from state {acknowledgement.stamp.sequence}.")
    return status


@click.command()
@server_options
@asynchronous
async def reload(target: Target) -> None:
    """Have a server read its overlays, access file and certificates again.

    SIGHUP does the same. A bad file leaves the last good one in force.

    \b
      tickgate rules --overlay amendments.toml && tickgate reload
    """
    async with target.client() as client:
        click.echo(f"Rulebook version {(await client.reload()).rulebook_version} is in force.")


@click.command("accept-clock")
@server_options
@asynchronous
async def accept_clock(target: Target) -> None:
    """Have a server trust its clock again, after a step.

    Look at the server's time in `tickgate status` first. What is due by that clock is then processed, and cannot be
    taken back. A journal that is ahead of the clock is brought back to it.

    \b
      tickgate accept-clock
    """
    async with target.client() as client:
        now, rewound_from = await client.accept_clock()
    click.echo(f"The server trusts its clock, which reads {spoken(now)}.")
    if rewound_from:
        click.echo(f"Its journal is brought back from {spoken(rewound_from)}.")
        note("Note: outcomes stand. Publish every state, limit and settlement again, and send positions anew.")


@click.command()
@click.argument("directory", type=DIRECTORY)
@server_options
@asynchronous
async def backup(directory: Path, target: Target) -> None:
    """Copy a running server's journal and rulebook into DIRECTORY.

    To restore it, serve a copy of that directory as --data, with --wait-for-books.

    \b
      tickgate backup backups/2027-01-22
    """
    async with target.client() as client:
        path = await client.backup(directory)
    click.echo(f"Wrote {path} ({path.stat().st_size:,} bytes).")
