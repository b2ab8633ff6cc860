"""`rules`."""

from collections.abc import Sequence
from datetime import datetime

import click
from msgspec import structs

from tickgate.cli.options.common import asynchronous, at_option, format_option, was_typed
from tickgate.cli.options.origin import Origin, books_options
from tickgate.cli.output.reports import citation
from tickgate.cli.output.tables import Output, note, text
from tickgate.rules import Provision, Rulebook
from tickgate.rules.model.times import FIRST_DAY, LAST_DAY, spoken
from tickgate.rules.rulebook.terms import Term


@click.command()
@click.argument("product", required=False)
@click.option("--account", help="Show what is in force for this account or group, on a server or under --overlay.")
@at_option
@books_options
@format_option
@asynchronous
async def rules(product: str | None, account: str | None, at: datetime | None, origin: Origin, style: str) -> None:
    """Show a product's rules or an account's limits, or validate overlays.

    Each parameter is marked if it rests on our reading, on facts from outside the chapter, or on an operator's
    overlay. A bad overlay gives its file, key and cause, and exit status 2.

    \b
      tickgate rules
      tickgate rules OZB --edition current
      tickgate rules --overlay amendments.toml
      tickgate rules --account A1
    """
    if account is not None:
        if product is not None:
            raise click.UsageError("Give a product or --account, not both.")
        async with origin.client(at) as client:
            _provisions(await client.provisions(account), style)
        return
    if at is not None or was_typed("server") or was_typed("events"):
        raise click.UsageError("--at, --server and --events go with --account. A product's rules are read from files.")
    rulebook = origin.rulebook
    if product is None:
        _products(rulebook, style)
    else:
        _parameters(rulebook, product.upper(), style)
    note(f"{'The overlays are valid. ' if origin.overlays else ''}Rulebook version {rulebook.version}.")


def _provisions(provisions: Sequence[Provision], style: str) -> None:
    with Output(style, Provision.__struct_fields__, ("name", "value", "holder", "products", "origin")) as output:
        for each in provisions:
            row = structs.asdict(each)
            if output.is_table:
                remarks = [each.origin + (f", until {spoken(each.until)}" if each.until else ""), each.note]
                row |= {"holder": each.holder or "everyone", "origin": ": ".join(filter(None, remarks))}
            output.write(row)


def _products(rulebook: Rulebook, style: str) -> None:
    with Output(style, ("product", "future", "quoted_in", "multiplier", "name")) as output:
        for product in rulebook.products:
            output.write(structs.asdict(rulebook.terms(product, LAST_DAY).unit) | {"product": product})


def _parameters(rulebook: Rulebook, product: str, style: str) -> None:
    parameters = list(rulebook.parameters(product))
    fields = ("parameter", "from", "rule", "basis", "values", "note")
    with Output(style, fields, ("parameter", "from", "cites", "terms")) as output:
        for name, term in parameters:
            values = _values(term)
            terms = ", ".join(f"{key} = {text(value)}" for key, value in values.items())
            output.write(
                structs.asdict(term)
                | {"parameter": name, "from": None if term.since == FIRST_DAY else term.since, "values": values}
                | {
                    "cites": citation(term.rule or "-", term.basis),
                    "terms": ". ".join(filter(None, [terms, term.note])),
                }
            )


def _values(term: Term) -> dict[str, object]:
    if not term.enabled:
        return {"enabled": False}
    own = (field for field in structs.fields(term) if field.name not in Term.__struct_fields__)
    return {
        field.name: value
        for field in own
        if (value := getattr(term, field.name)) not in (None, ()) and value is not False
    }
