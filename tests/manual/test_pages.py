"""Each page works when its blocks are pasted in order, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from tests.manual.pages import PAGES, steps
from tests.support import ROOT
from tickgate.cli.main import tickgate
from tickgate.cli.servers.spawning import Child
from tickgate.clients import BlockingClient

# Exit status 1 is right only where a page means to show a rejection, a difference or a hold.
MAY_OBJECT = re.compile(r"(check|explain|whatif|status)\b|.*--dry-run")
# A line that needs nothing of the shell runs in this process, which saves a second of imports.
PLAIN_LINE = re.compile(r"^tickgate ([^|<>$\\\n]*)\n", re.MULTILINE)
PRIVATE = "--listen=127.0.0.1:0", "--metrics=off", "--log-format=json", "--shutdown-grace=0"
QUICK_START = [
    ("sh", "tickgate serve --clock 2027-01-22T14:10\n", ""),
    ("sh", "tickgate publish clients/examples/events.csv\n", ""),
]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


class Terminals:
    """A reader's two terminals. The first runs one server at a time, here on a free port."""

    def __init__(self, server, monkeypatch):
        self._server = server
        self._setenv = monkeypatch.setenv
        for name in [name for name in os.environ if name.startswith("TICKGATE_") and name != "TICKGATE_COMPILED"]:
            monkeypatch.delenv(name)
        monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)

    def paste(self, language, code):
        if language == "python":
            return run([sys.executable, "-i", "-q"], f"{code}\n")
        parts = PLAIN_LINE.split(code.replace("make demo", "tickgate demo"))
        assert not re.search(r"^tickgate serve .*\n.", code, re.MULTILINE), "a server keeps its terminal"
        return "".join(
            self._tickgate(part) if number % 2 else run(["bash", "-eo", "pipefail"], part)
            for number, part in enumerate(parts)
            if part
        )

    def _tickgate(self, line):
        if line.startswith("serve "):
            self._server.close()
            child = self._server.enter_context(Child("tickgate.cli", *shlex.split(line), *PRIVATE))
            self._setenv("TICKGATE_SERVER", child.address)
            return ""
        done = CliRunner().invoke(tickgate, shlex.split(line), catch_exceptions=False)
        assert done.exit_code <= bool(MAY_OBJECT.match(line)), f"{line}\n{done.output}"
        if line.startswith("assign "):
            wait_for_the_draw()
        return done.stdout


def wait_for_the_draw():
    """It follows its notice's receipt, sooner than a reader can paste the next line."""
    deadline = time.monotonic() + 30
    with BlockingClient() as client:
        while client.notices():
            assert time.monotonic() < deadline
            time.sleep(0.02)


def run(command, typed):
    done = subprocess.run(command, input=typed, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 and not re.search(r"Traceback|\wError", done.stderr), f"{typed}\n{done.stderr}"
    return done.stdout


def is_among(shown, output):
    """Spacing does not count, and three dots stand for any text."""
    pattern = ".*".join(re.escape(" ".join(part.split())) for part in shown.split("..."))
    return any(re.fullmatch(pattern, " ".join(line.split())) for line in output.splitlines())


@pytest.mark.parametrize("page", [page for page in PAGES if steps(page.read_text())], ids=lambda page: page.name)
def test_the_blocks_work_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "clients/examples", "clients/examples", ignore=shutil.ignore_patterns("node_modules"))
    Path(".venv/bin").mkdir(parents=True)
    Path(".venv/bin/activate").touch()
    text = page.read_text()
    with ExitStack() as server:
        terminals = Terminals(server, monkeypatch)
        for language, code, shown in QUICK_START * ("quick start's server" in text) + steps(text):
            output = terminals.paste(language, code)
            print(code, output, sep="")  # for the report of a failure
            assert [line for line in shown.splitlines() if line and not is_among(line, output)] == []


@each_page
def test_the_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], anchor


@each_page
def test_every_command_line_has_real_flags(page):
    """This covers those in a sentence, and those that need a cluster."""
    for line in re.findall(r"(?:^|`)tickgate ([a-z][^`\n|]*)", quoted_code(page), re.MULTILINE):
        name, *words = line.split()
        command = tickgate.get_command(click.Context(tickgate), name)
        assert command, line
        flags = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
        assert {word for word in words if word.startswith("--")} <= {*flags, "--help"}, line


def quoted_code(page):
    return "\n".join(re.findall(r"```.*?```|`[^`]+`", page.read_text(), re.DOTALL)).replace("\\\n", "")


def test_the_readme_lists_every_page():
    assert set(re.findall(r"\(docs/([\w-]+\.md)", PAGES[0].read_text())) == {page.name for page in PAGES[1:]}
