"""`rules`."""

from collections.abc import Sequence
from pathlib import Path

import click
from msgspec import structs

from tickgate.cli.options.common import edition_option, format_option, overlay_option
from tickgate.cli.output.reports import citation
from tickgate.cli.output.tables import Output, note, text
from tickgate.rules import Rulebook, load_rulebook
from tickgate.rules.model.times import FIRST_DAY, LAST_DAY
from tickgate.rules.rulebook.terms import Term


@click.command()
@click.argument("product", required=False)
@overlay_option
@edition_option
@format_option
def rules(product: str | None, overlay: Sequence[Path], edition: str, style: str) -> None:
    """Show a product's rules, or validate overlays.

    Each parameter is marked if it rests on our reading, on facts from outside the chapter, or on an operator's
    overlay. A bad overlay gives its file, key and cause, and exit status 2.

    \b
      tickgate rules
      tickgate rules OZB --edition current
      tickgate rules --overlay amendments.toml
    """
    rulebook = load_rulebook(*overlay, edition=edition)
    if product is None:
        _products(rulebook, style)
    else:
        _parameters(rulebook, product.upper(), style)
    note(f"{'The overlays are valid. ' if overlay else ''}Rulebook version {rulebook.version}.")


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
