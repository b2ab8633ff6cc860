"""`serve`."""

from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, get_args

import click

from tickgate.cli.options.common import DIRECTORY, FILE, TIME, Between, overlay_option, setting
from tickgate.cli.options.settings import nats_options, read_config
from tickgate.cli.output.failures import UNUSABLE
from tickgate.rules.rulebook.sources import DEFAULT_EDITION, EDITIONS
from tickgate.server import process
from tickgate.server.runtime import logs
from tickgate.server.runtime.config import DEFAULT_DATA, Config, LogMode

_DEFAULT = Config()


def _positive(most: float) -> Between:
    return Between(0, most, min_open=True)


@click.command()
@setting(
    "--config", type=FILE, is_eager=True, expose_value=False, callback=read_config, help="A TOML file of settings."
)
@setting("--listen", metavar="HOST:PORT", help=f"For gRPC. Default: {_DEFAULT.listen}.")
@setting("--metrics", metavar="HOST:PORT", help=f"For Prometheus, or off. Default: {_DEFAULT.metrics}.")
@setting("--health", metavar="HOST:PORT", help="A port for gRPC health alone, without TLS.")
@setting("--data", type=DIRECTORY, help=f"Default: {DEFAULT_DATA}, or with --clock a temporary directory.")
@nats_options
@setting(
    "--nats-store-megabytes",
    type=click.IntRange(1),
    metavar="MB",
    help=f"JetStream's max_file_store, for its alert. Default: {_DEFAULT.nats_store_megabytes}.",
)
@overlay_option
@setting("--edition", type=click.Choice(EDITIONS), help=f"Default: {DEFAULT_EDITION}, or a restored backup's.")
@setting(
    "--change-to",
    type=click.Choice([*EDITIONS, "clearing_house", "member"]),
    multiple=True,
    help="Start with this edition or book mode, though the journal has another. Repeatable.",
)
@setting(
    "--accept-loss",
    type=click.IntRange(1),
    metavar="ENTRY",
    help="Start though the journal no longer reaches this entry.",
)
@setting("--clock", type=TIME, help="Run on a SIMULATED clock that starts at this time.")
@setting("--clock-speed", type=_positive(86_400), metavar="TIMES", help="How fast that clock runs. Default: 1.")
@setting(
    "--feed-timeout", type=_positive(86_400), metavar="SECONDS", help="Reject orders if no heartbeat is this fresh."
)
@setting("--hold-exercise", type=TIME, help="Hold exercise and expiry that is due after this, to restore a backup.")
@setting("--wait-for-books", is_flag=True, help="Hold each day's processing until `tickgate complete` for it.")
@setting("--tls-cert", type=FILE, help="The server's PEM certificate chain.")
@setting("--tls-key", type=FILE, help="The server's PEM key.")
@setting("--client-ca", type=FILE, help="Require a client certificate from this PEM authority.")
@setting("--access", type=FILE, help="A TOML file of callers and their roles.")
@setting("--insecure", is_flag=True, help="Listen beyond loopback without TLS and access control.")
@setting(
    "--decision-log",
    type=click.Choice(get_args(LogMode), case_sensitive=False),
    help="durable makes replies wait for the disk. Default: buffered.",
)
@setting("--decision-log-days", type=_positive(36_500), metavar="DAYS", help=f"Default: {_DEFAULT.decision_log_days}.")
@setting(
    "--decision-log-megabytes",
    type=click.IntRange(1),
    metavar="MB",
    help=f"Default: {_DEFAULT.decision_log_megabytes}.",
)
@setting(
    "--event-days",
    type=_positive(36_500),
    metavar="DAYS",
    help="Archive older market events. Default, and least: --decision-log-days.",
)
@setting(
    "--messages-per-second",
    type=click.IntRange(1, 10**7),
    metavar="COUNT",
    help=f"Each caller's pace. Default: {_DEFAULT.messages_per_second}.",
)
@setting("--shutdown-grace", type=Between(0, 3600), metavar="SECONDS", help="For open calls to end. Default: 1.")
@setting(
    "--log-format", type=click.Choice(["text", "json"], case_sensitive=False), default="text", help="Default: text."
)
@setting(
    "--log-level",
    type=click.Choice(["debug", "info", "warning", "error"], case_sensitive=False),
    default="info",
    help="Default: info.",
)
def serve(log_format: str, log_level: str, **options: Any) -> None:
    """Run the server, until SIGTERM.

    A flag wins over a TICKGATE_* variable, and that over the file. SIGHUP reloads the overlays, the access
    file and the certificates.

    \b
      tickgate serve
      tickgate serve --clock 2027-01-22T10:00
      tickgate serve --journal nats://n1:4222,nats://n2:4222,nats://n3:4222
      tickgate serve --config /etc/tickgate/tickgate.toml
    """
    settings = {name: value for name, value in options.items() if value is not None}
    if settings.get("metrics") == "off":
        settings["metrics"] = None
    logs.configure(as_json=log_format == "json", level=log_level)
    with ExitStack() as stack:
        if "clock" in settings and "data" not in settings:
            settings["data"] = Path(stack.enter_context(TemporaryDirectory(prefix="tickgate-simulated-")))
        if not process.serve(Config(**settings)):
            raise click.exceptions.Exit(UNUSABLE)
