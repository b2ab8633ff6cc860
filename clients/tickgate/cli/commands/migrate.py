"""`migrate` and `verify`."""

from pathlib import Path
from typing import Any

import click

from tickgate.cli.options.common import DIRECTORY, asynchronous, setting
from tickgate.cli.options.settings import nats_options
from tickgate.cli.output.failures import REJECTED
from tickgate.cli.output.tables import note, printable
from tickgate.server.journal.nats import migration
from tickgate.server.journal.sqlite import verification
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


@click.command()
@setting("--data", type=DIRECTORY, default=DEFAULT_DATA, help=f"A data directory or a backup. Default: {DEFAULT_DATA}.")
@click.option("--archive", type=DIRECTORY, help="Where archive files have been moved to.")
def verify(data: Path, archive: Path | None) -> None:
    """Check all of a journal's history, with its archive files.

    It only reads, so the server may be running. The exit status is 2 for damage, and 1 if an archive file is absent.

    \b
      tickgate verify --data backups/2027-01-22
    """
    report = verification.verify(data, archive)
    click.echo(
        f"{report.entries:,} entries and {report.outcomes:,} outcomes in the journal, "
        f"and {report.archived:,} entries in its archive, are whole."
    )
    if report.elsewhere:
        note(f"Note: {report.elsewhere:,} archived entries of market events are not here, and were not checked.")
    for name in report.absent:
        note(f"Absent: {printable(name)}")
    raise click.exceptions.Exit(REJECTED if report.absent else 0)
