"""`status`."""

from collections.abc import Iterator

import click
from msgspec.structs import asdict

from tickgate.cli.options.common import Target, asynchronous, format_option, server_options
from tickgate.cli.output.failures import REJECTED
from tickgate.cli.output.reports import describe_hold
from tickgate.cli.output.tables import Output
from tickgate.clients import ServerStatus
from tickgate.rules.admission.breaks import describe
from tickgate.rules.model.times import spoken


@click.command()
@server_options
@format_option
@asynchronous
async def status(target: Target, style: str) -> int:
    """Show a server's clock, faults, halts, kill switches, held expiries and breaks in the books.

    The exit status is 1 if there is a fault, a held expiry, a break or a failed reload.

    \b
      tickgate status
      tickgate status --server 127.0.0.1:50551 --format jsonl
    """
    async with target.client() as client:
        found = await client.status()
    if style != "table":
        row = asdict(found.stamp) | {name: value for name, value in asdict(found).items() if name != "stamp"}
        with Output(style, list(row)) as output:
            output.write(row)
    else:
        with Output(style, ("item", "value")) as output:
            for item, value in _lines(found):
                output.write({"item": item, "value": value})
    return REJECTED if found.faults or found.holds or found.breaks or found.reload_error else 0


def _lines(found: ServerStatus) -> Iterator[tuple[str, object]]:
    for fault in found.faults or [""]:
        yield "orders", f"ALL REJECTED: {fault}" if fault else "being checked"
    yield "clock", spoken(found.time) + (" (SIMULATED)" if found.stamp.simulated else "")
    yield "release", found.release
    yield "rulebook", found.stamp.rulebook_version
    yield "edition", found.edition
    yield "book", found.book
    for overlay in found.overlays:
        yield "overlay", overlay
    if found.reload_error:
        yield "reload FAILED", found.reload_error
    yield "state number", found.stamp.sequence
    yield "series named", found.series
    yield "outcomes", found.outcomes
    yield "last heartbeat", spoken(found.last_heartbeat) if found.last_heartbeat else "none"
    for state in found.states:
        since = f" since {spoken(state.time)}" if state.time else ""
        yield state.value, state.instrument + since + (f", until {spoken(state.until)}" if state.until else "")
    for switch in found.kill_switches:
        kind = "reduce only" if switch.reduce_only else "kill switch"
        yield kind, f"{switch.scope} {switch.name}".strip() + (f": {switch.note}" if switch.note else "")
    for hold in found.holds:
        yield "held", describe_hold(hold)
    if found.complete_through:
        yield "books complete", f"through {found.complete_through}"
    for each in found.breaks:
        yield f"BREAK {each.number}", f"{each.account} {each.instrument}: {describe(each)}".strip()
    for warning in found.warnings:
        yield "warning", warning
