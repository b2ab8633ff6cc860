"""`contract` and `strikes`."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal

import click
from msgspec.structs import asdict

from tickgate.cli.options.common import asynchronous, at_option, format_option
from tickgate.cli.options.origin import Origin, origin_options
from tickgate.cli.output.failures import REJECTED
from tickgate.cli.output.reports import citation
from tickgate.cli.output.tables import Output, note
from tickgate.rules import InputError
from tickgate.rules.model.times import spoken


@click.command()
@click.argument("contracts", metavar="CONTRACT...", nargs=-1, required=True)
@origin_options
@format_option
@asynchronous
async def contract(contracts: Sequence[str], origin: Origin, style: str) -> int:
    """Show when contracts stop trading, and which future they deliver.

    A weekly goes by its scheduled day.

    \b
      tickgate contract "OZB 2027-03" "OZB 2027-02-17" "GF 2027-11"
    """
    fields = ("contract", "cycle", "last_trade", "underlying", "rule", "basis", "error")
    status = 0
    async with origin.client() as client:
        with Output(style, fields, ("contract", "cycle", "trading_ends", "underlying", "remark")) as output:
            for name in contracts:
                try:
                    found = await client.contract(name)
                except InputError as error:
                    status = REJECTED
                    output.write({"contract": name, "error": str(error), "remark": str(error)})
                else:
                    shown = {"trading_ends": spoken(found.last_trade), "remark": citation(found.rule, found.basis)}
                    output.write(asdict(found) | shown)
    return status


@click.command()
@click.argument("contract")
@at_option
@origin_options
@format_option
@asynchronous
async def strikes(contract: str, at: datetime | None, origin: Origin, style: str) -> int:
    """Show a contract's listed strikes.

    \b
      tickgate strikes "GF 2027-03" --events events.csv --at 2027-01-22T10:00
    """
    row: dict[str, object]
    async with origin.client(at) as client:
        try:
            found = await client.strikes(contract)
        except InputError as error:
            row = {"contract": contract, "strikes": (), "error": str(error)}
        else:
            row = asdict(found) | {
                "strikes": found.strikes,
                "count": len(found.strikes),
                "ladder": ", ".join(_runs(found.strikes)),
            }
    with Output(
        style, ("contract", "strikes", "calls", "puts", "note", "error"), ("contract", "count", "ladder")
    ) as output:
        output.write(row)
    if remark := row.get("error") or row.get("note"):
        note(str(remark) if "error" in row else f"The chapter's ladder is not open: there is {remark}.")
    return 0 if row["strikes"] else REJECTED


def _runs(strikes: Sequence[Decimal]) -> Iterator[str]:
    """Evenly spaced strikes as `87 to 147 by 1`."""
    start = 0
    while start < len(strikes):
        end = start + 1
        while end + 1 < len(strikes) and strikes[end + 1] - strikes[end] == strikes[start + 1] - strikes[start]:
            end += 1
        if end - start >= 3:
            yield f"{strikes[start]:f} to {strikes[end]:f} by {(strikes[end] - strikes[end - 1]).normalize():f}"
            start = end + 1
        else:
            yield f"{strikes[start]:f}"
            start += 1
