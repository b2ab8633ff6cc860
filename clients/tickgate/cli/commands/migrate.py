"""`migrate`."""

from typing import Any

import click

from tickgate.cli.options.common import DIRECTORY, asynchronous, setting
from tickgate.cli.options.settings import nats_options
from tickgate.server.journal.nats import migration
from tickgate.server.runtime.config import DEFAULT_DATA, Config


@click.command()
@setting("--data", type=DIRECTORY, help=f"A stopped server's data directory. Default: {DEFAULT_DATA}.")
@nats_options
@asynchronous
async def migrate(**options: Any) -> None:
    """Move a SQLite journal into a new NATS stream, whole.

    Stop the server first. Afterwards the directory is a replica's, and is served only with --journal. If the
    command is interrupted, run it again.

    \b
      tickgate migrate --data tickgate-data --journal nats://n1:4222,nats://n2:4222,nats://n3:4222
    """
    if not options["journal"]:
        raise click.UsageError("Give --journal.")
    config = Config(**{name: value for name, value in options.items() if value is not None})
    head = await migration.migrate(config)
    click.echo(
        f"The stream {config.nats_stream} holds all {head.sequence:,} entries and {head.last_outcome:,} outcomes."
    )
