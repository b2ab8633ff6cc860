"""Options that several commands share, and the glue that lets a command be a coroutine."""

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import suppress
from datetime import date, datetime, time
from functools import wraps
from math import isnan
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from tickgate.cli.output.tables import FORMATS
from tickgate.clients import Client, Credentials
from tickgate.clients.files import parse_time
from tickgate.clients.files.timestamps import parse_day
from tickgate.rules import InputError
from tickgate.rules.model.encoding import decode
from tickgate.rules.model.times import chicago, instant
from tickgate.rules.rulebook.sources import DEFAULT_EDITION, EDITIONS
from tickgate.wire.bounds import DEFAULT_ADDRESS

Callback = Callable[..., Any]

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FILE_OR_PIPE = click.Path(exists=True, dir_okay=False, allow_dash=True, path_type=Path)
DIRECTORY = click.Path(file_okay=False, path_type=Path)


class _Time(click.ParamType):  # type: ignore[type-arg]
    name = "time"

    def __init__(self, *, or_day: bool = False) -> None:
        self._or_day = or_day

    def convert(self, value: object, param: click.Parameter | None, ctx: click.Context | None) -> datetime:
        if self._or_day:
            with suppress(InputError):
                return chicago(parse_day(str(value)), time())
        try:
            return instant(value) if isinstance(value, datetime) else parse_time(str(value))
        except InputError as error:
            self.fail(str(error), param, ctx)


class _Day(click.ParamType):  # type: ignore[type-arg]
    name = "date"

    def convert(self, value: object, param: click.Parameter | None, ctx: click.Context | None) -> date:
        try:
            return parse_day(str(value))
        except InputError as error:
            self.fail(str(error), param, ctx)


TIME = _Time()
DAY = _Day()
DAY_OR_TIME = _Time(or_day=True)  # a date alone is its first instant in Chicago


class Between(click.FloatRange):
    """click's own range lets `nan` through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isnan(number := super().convert(value, param, ctx)):
            self.fail("it is not a number", param, ctx)
        return number


def _known_encoding(context: click.Context, option: click.Parameter, name: str | None) -> str | None:
    try:
        if name is not None and "a,1\n".encode(name).decode(name) != "a,1\n":
            raise LookupError(name)
    except (LookupError, ValueError):
        raise click.BadParameter("it is not a text encoding like cp1251 or cp932") from None
    return name


def setting(flag: str, *names: str, **more: Any) -> Callable[[Callback], Callback]:
    """An option that a TICKGATE_* variable can also give."""
    variable = "TICKGATE_" + flag.removeprefix("--").replace("-", "_").upper()
    return click.option(flag, *names, envvar=variable, show_envvar=True, **more)


def together(*options: Callable[[Callback], Callback]) -> Callable[[Callback], Callback]:
    def decorate(command: Callback) -> Callback:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def was_typed(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) is ParameterSource.COMMANDLINE


def asynchronous(command: Callable[..., Coroutine[Any, Any, int | None]]) -> Callback:
    """What the coroutine returns is the exit status."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        raise click.exceptions.Exit(asyncio.run(command(**arguments)) or 0)

    return run


class Target:
    """The server that the flags name. `address` is None if they name none."""

    def __init__(self, address: str | None, credentials: Credentials, name: str) -> None:
        self.address = address
        self._credentials = credentials
        self._name = name

    def client(self) -> Client:
        address = self.address or DEFAULT_ADDRESS
        return Client(address, credentials=self._credentials, gateway=self._name, timeout=30, command_timeout=60)


def server_options(command: Callback, *, default: str = DEFAULT_ADDRESS) -> Callback:
    """Gives the command a `target`."""

    @together(
        setting("--server", metavar="HOST:PORT", help=f"The server, or several with commas. Default: {default}."),
        setting("--tls", is_flag=True, help="Use TLS, trusting the public authorities."),
        setting("--ca", type=FILE, help="Use TLS, trusting this PEM authority."),
        setting("--cert", type=FILE, help="The client's PEM certificate."),
        setting("--key", type=FILE, help="The client's PEM key."),
        setting("--token-file", type=FILE, help="A file that holds the bearer token."),
        setting("--name", default="", help="The caller's name, on a server without access control."),
    )
    @wraps(command)
    def with_target(*, server: str | None, token_file: Path | None, name: str, **rest: Any) -> Any:
        token = decode(token_file.read_bytes()).strip() if token_file else None
        credentials = Credentials(token=token, **{flag: rest.pop(flag) for flag in ("tls", "ca", "cert", "key")})
        return command(target=Target(server, credentials, name), **rest)

    return with_target


format_option = click.option("--format", "style", type=click.Choice(FORMATS), default="table", help="Default: table.")
overlay_option = setting("--overlay", type=FILE, multiple=True, help="A TOML file that amends the rules. Repeatable.")
edition_option = setting(
    "--edition",
    type=click.Choice(EDITIONS),
    default=DEFAULT_EDITION,
    help=f"The five chapters alone, or with CME's later practice. Default: {DEFAULT_EDITION}.",
)
encoding_option = setting(
    "--encoding", metavar="NAME", callback=_known_encoding, help="The code page of orders and events, such as cp1251."
)
account_filter = click.option("--account", "accounts", multiple=True, help="Only this account. Repeatable.")
product_filter = click.option("--product", "products", multiple=True, help="Only this product. Repeatable.")
at_option = click.option("--at", type=TIME, help="In a replay, when to ask. Default: at the last event, or now.")
