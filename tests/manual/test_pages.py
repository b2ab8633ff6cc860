"""The manual's commands and code run, its links lead somewhere, and it lists all that is public."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib import import_module
from inspect import signature
from pathlib import Path

import click
import pytest

from tests.support import ROOT
from tickgate.cli.main import tickgate
from tickgate.clients import BlockingClient, Client
from tickgate.rules import Engine

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A rejection is exit status 1. Anything higher, from any command of a block, is a fault of the page.
STRICT = "set -o pipefail; trap 'status=$?; [ $status -le 1 ] || exit $status' ERR\n"
PUBLIC = ["tickgate.rules", "tickgate.clients", "tickgate.clients.fix"]
FENCED = re.compile(r"^```\w+\n(.*?)^```", re.MULTILINE | re.DOTALL)
SETUP = re.compile(r"(make|pip) ")  # .ci/run runs these


def blocks(page):
    found = re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in found if not SETUP.match(code)]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_samples_run(page, sample_server, tmp_path):
    work = tmp_path / "work"
    for directory in ("clients/examples", "deploy"):
        shutil.copytree(ROOT / directory, work / directory, ignore=shutil.ignore_patterns("node_modules"))
    environment = {name: value for name, value in os.environ.items() if not name.startswith("TICKGATE_")} | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "TICKGATE_SERVER": sample_server.address,
        "TICKGATE_DATA": str(tmp_path / "data"),
    }
    for language, code in blocks(page):
        command = ["bash", "-c", f"{STRICT}{code}\ntrue"] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(command, cwd=work, env=environment, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, f"{code}\n{done.stderr}"
        assert not re.search("Traceback|Failure:", done.stderr), f"{code}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_line_has_real_flags(page):
    """Those that a test cannot run as they stand, since they never end or need a cluster."""
    for line in re.findall(r"^tickgate (\w.*)", "".join(FENCED.findall(page.read_text())).replace("\\\n", ""), re.M):
        name, *words = shlex.split(line, comments=True)
        command = tickgate.get_command(click.Context(tickgate), name)
        flags = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
        assert {word for word in words if word.startswith("--")} <= flags, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_samples_import_only_what_is_public(page):
    for package, names in re.findall(r"^from (tickgate\S*) import (.*)", page.read_text(), re.MULTILINE):
        assert package in PUBLIC and set(names.split(", ")) <= set(import_module(package).__all__)


def test_the_fields_are_listed_in_their_order():
    section = (ROOT / "docs/python.md").read_text().split("\n## ")[1]
    listed = {name: re.findall(r"`(\w+)`", cell) for name, cell in re.findall(r"^\| `(\w+)` \|(.*)", section, re.M)}
    kinds = {name: getattr(import_module("tickgate.rules"), name) for name in listed}
    assert "Order" in listed and listed == {name: list(signature(kind).parameters) for name, kind in kinds.items()}


def test_the_readme_lists_every_page():
    assert set(re.findall(r"\(docs/([\w-]+\.md)", PAGES[0].read_text())) == {page.name for page in PAGES[1:]}


def test_every_command_is_listed():
    listed = re.findall(r"^\| `tickgate ([\w-]+)", (ROOT / "docs/commands.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(tickgate.list_commands(click.Context(tickgate)))


@pytest.mark.parametrize("package", PUBLIC)
def test_the_public_python_names_are_exactly_those_listed(package):
    (row,) = re.findall(rf"^\| `{package}` \|(.*)", (ROOT / "docs/python.md").read_text(), re.MULTILINE)
    assert sorted(re.findall(r"`(\w+)`", row)) == sorted(import_module(package).__all__)


@pytest.mark.parametrize("kind", [Client, BlockingClient, Engine])
def test_every_public_method_is_described(kind):
    page = (ROOT / "docs/python.md").read_text()
    assert [name for name in vars(kind) if not name.startswith("_") and f"`{name}(" not in page] == []
