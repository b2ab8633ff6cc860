"""`credentials` and `proto`."""

import shlex
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import click

from tickgate.cli.options.common import DIRECTORY


@click.command()
@click.argument("directory", type=DIRECTORY)
@click.option("--host", "hosts", multiple=True, help="A name or address of the server, besides loopback. Repeatable.")
def credentials(directory: Path, hosts: Sequence[str]) -> None:
    """Make a trial set of certificates, tokens and roles in DIRECTORY.

    They last 90 days. In production, use your firm's own authority.

    \b
      tickgate credentials trial --host gate1.example.com
    """
    from tickgate.server.transport.credentials import (  # slow to import, and --help imports this module
        CALLERS,
        make_trial_set,
    )

    make_trial_set(directory, hosts)
    at = shlex.quote(str(directory))
    click.echo(
        f"Made credentials in {at} for: {', '.join(CALLERS)}.\n\n"
        f"  tickgate serve --tls-cert {at}/server.pem --tls-key {at}/server.key --access {at}/access.toml\n"
        f"  tickgate status --ca {at}/ca.pem --token-file {at}/operator.token\n\n"
        f"For mutual TLS, serve with --client-ca {at}/ca.pem too, and call with\n\n"
        f"  tickgate status --ca {at}/ca.pem --cert {at}/operator.pem --key {at}/operator.key"
    )


@click.command()
@click.argument("directory", type=DIRECTORY)
def proto(directory: Path) -> None:
    """Write the .proto schemas into DIRECTORY, for a client in any language.

    \b
      tickgate proto schemas
    """
    package = directory / "tickgate" / "v1"
    package.mkdir(parents=True, exist_ok=True)
    for schema in sorted(files("tickgate.v1").iterdir(), key=lambda file: file.name):
        if schema.name.endswith(".proto"):
            (package / schema.name).write_bytes(schema.read_bytes())
            click.echo(package / schema.name)
