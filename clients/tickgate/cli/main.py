"""The entry point: finds a command, and turns a user's mistake into a message and an exit status."""

import os
import signal
import sys
from importlib import import_module

import click

# By heading, each command and its module. A module is imported only when it is needed.
_COMMANDS = {
    "Start here": {"demo": "demo", "serve": "serve", "simulate": "simulate"},
    "Orders": {
        "check": "orders",
        "explain": "orders",
        "contract": "contracts",
        "strikes": "contracts",
        "rules": "rulebook",
    },
    "Risk": {"usage": "risk", "limit": "risk"},
    "Market": {"publish": "publish", "status": "status"},
    "Clearing": {
        **dict.fromkeys(("exercise", "abandon", "withdraw", "assign", "notices"), "notices"),
        **dict.fromkeys(("outcomes", "positions", "preview", "draw"), "clearing"),
        **dict.fromkeys(("complete", "clear-break"), "books"),
    },
    "Operations": {
        **dict.fromkeys(("kill", "reload", "accept-clock", "backup"), "admin"),
        **dict.fromkeys(("decisions", "whatif"), "audit"),
        **dict.fromkeys(("credentials", "proto"), "setup"),
        **dict.fromkeys(("verify", "migrate"), "migrate"),
        **dict.fromkeys(("books", "close-book"), "gateways"),
        "bench": "bench",
    },
}
_MODULES = {name: module for commands in _COMMANDS.values() for name, module in commands.items()}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        command: click.Command = getattr(
            import_module(f"tickgate.cli.commands.{_MODULES[cmd_name]}"), cmd_name.replace("-", "_")
        )
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, names in _COMMANDS.items():
            with formatter.section(heading):
                commands = ((name, self.get_command(ctx, name)) for name in names)
                formatter.write_dl(
                    [(f"{name:<11}", command.get_short_help_str(90)) for name, command in commands if command]
                )

    def invoke(self, ctx: click.Context) -> object:
        from tickgate.cli.output.failures import reported

        with reported():
            return super().invoke(ctx)


def _version(context: click.Context, option: click.Parameter, is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        from tickgate.rules.compiled import describe

        click.echo(f"tickgate {version('tickgate')} ({describe()})")
        context.exit()


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.option("--version", is_flag=True, is_eager=True, expose_value=False, callback=_version, help="Show the version.")
def tickgate() -> None:
    """Checks orders for options on futures against CME and CBOT rulebook chapters, and runs their exercise.

    Exit status: 0 if all is well, 1 if anything was rejected, refused or unknown, 2 if the input or the server
    could not be used. Times with no offset are Chicago time.
    """


def main() -> None:
    if sys.argv[1:2] == ["serve"]:
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP})  # held until the server can heed it
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # we report gRPC's errors ourselves; it reads this on import
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    tickgate(prog_name="tickgate")
