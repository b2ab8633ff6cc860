"""A server's settings as options, and the file that can give them."""

import os
from pathlib import Path

import click

from tickgate.cli.options.common import FILE, setting, together
from tickgate.rules import InputError
from tickgate.rules.model.encoding import read_toml
from tickgate.rules.model.errors import field, quoted
from tickgate.server.runtime.config import Config

_DEFAULT = Config()

nats_options = together(
    setting("--journal", metavar="URL,...", help="A journal on NATS: nats://HOST:PORT or tls://HOST:PORT."),
    setting("--nats-stream", metavar="NAME", help=f"The journal's stream. Default: {_DEFAULT.nats_stream}."),
    setting(
        "--nats-replicas",
        type=click.IntRange(1, 5),
        metavar="COUNT",
        help=f"How many NATS nodes keep a new stream. Default: {_DEFAULT.nats_replicas}.",
    ),
    setting("--nats-creds", type=FILE, help="A NATS credentials file, with a user's JWT and seed."),
    setting("--nats-user", metavar="NAME", help="A NATS user."),
    setting("--nats-password-file", type=FILE, help="A file that holds that user's password."),
    setting("--nats-ca", type=FILE, help="Use TLS to NATS, trusting this PEM authority."),
    setting("--nats-cert", type=FILE, help="The PEM certificate to show to NATS."),
    setting("--nats-key", type=FILE, help="That certificate's PEM key."),
)


def read_config(context: click.Context, _: click.Parameter, path: Path | None) -> None:
    """The file's keys become the options' defaults, so flags and variables win over it."""
    if path is None:
        return
    with field(str(path)):
        document = read_toml(path)
    options = {option.name: option for option in context.command.params if option.expose_value}
    context.default_map = {}
    for key, value in document.items():
        option = options.get(key.replace("-", "_"))
        if option is None:
            raise InputError(f"{path}: {quoted(key)} is not a setting; they are {', '.join(map(str, options))}")
        values = [str(each) for each in (value if isinstance(value, list) and option.multiple else [value])]
        if isinstance(option.type, click.Path):
            values = [str(path.parent / os.path.expanduser(each)) for each in values]  # noqa: PTH111 (Path raises for ~nobody)
        try:
            option.type_cast_value(context, values if option.multiple else values[0])
        except click.BadParameter as error:
            raise InputError(f"{path}: {key}: {error.message}") from None
        context.default_map[str(option.name)] = values if option.multiple else values[0]
