"""The manual lists all that is public, and its samples use nothing else."""

import re
from importlib import import_module
from inspect import signature

import pytest
from click.testing import CliRunner

from tests.manual.pages import PAGES, in_backticks, page, table
from tests.support import EXAMPLES
from tickgate import clients, rules
from tickgate.cli.main import tickgate

PUBLIC = ["tickgate.rules", "tickgate.clients", "tickgate.clients.fix"]
CLASSES = {
    "`Client`, `BlockingClient`": (clients.Client, clients.BlockingClient),
    "`Book`, `BlockingBook`": (clients.Book, clients.BlockingBook),
    "`Engine`": (rules.Engine,),
    "An engine's `Book`": (rules.Book,),
}
FOR_REPLAYS = {"replay_at"}


def listed(first_column):
    return {name: in_backticks(cell) for name, cell in table(page("python.md"), first_column)}


def test_the_public_python_names_are_exactly_those_listed():
    assert listed("Package") == {f"`{package}`": import_module(package).__all__ for package in PUBLIC}


@pytest.mark.parametrize(("row", "kinds"), CLASSES.items())
def test_the_public_members_are_exactly_those_listed(row, kinds):
    for kind in kinds:
        assert set(listed("Class")[row]) == {name for name in vars(kind) if not name.startswith("_")} - FOR_REPLAYS


def test_the_fields_are_listed_in_their_order():
    fields = listed("Type")
    assert "`Order`" in fields
    assert fields == {name: list(signature(getattr(rules, name.strip("`"))).parameters) for name in fields}


def test_the_samples_import_only_what_is_public():
    text = "".join(each.read_text() for each in PAGES)
    for package, names in re.findall(r"^from (tickgate\S*) import (.*)", text, re.MULTILINE):
        assert package in PUBLIC and set(names.split(", ")) <= set(import_module(package).__all__)


@pytest.mark.parametrize(
    ("row", "arguments"),
    [
        ("`check`", ["check", str(EXAMPLES / "orders.csv")]),
        ("`contract`", ["contract", "OZB 2027-03"]),
        ("`strikes`", ["strikes", "OZB 2027-03"]),
        ("`rules PRODUCT`", ["rules", "OZB"]),
    ],
)
def test_the_output_fields_are_those_listed(row, arguments):
    done = CliRunner().invoke(tickgate, [*arguments, "--format", "csv"], env={"TICKGATE_SERVER": None})
    assert done.stdout.splitlines()[0].split(",") == in_backticks(dict(table(page("commands.md"), "Command"))[row])
