"""The compiled order path is used only while it is of exactly the sources beside it."""

import os
import shutil
import subprocess
import sys
from urllib.request import ProxyHandler, build_opener

import pytest

from tests.support import ROOT
from tickgate.cli.servers.spawning import spawn_server
from tickgate.rules import compiled

PROBE = """
from tickgate.rules.compiled import describe
from tickgate.rules.pretrade import checker
print(describe(), checker.__file__.endswith(".py"))
"""


def running(tree, **variables):
    environment = {name: value for name, value in os.environ.items() if name != compiled.SWITCH}
    environment |= {"PYTHONPATH": os.pathsep.join([str(tree / "rules"), str(tree / "proto")]), **variables}
    done = subprocess.run([sys.executable, "-c", PROBE], env=environment, capture_output=True, text=True, check=True)
    return done.stdout.strip()


@pytest.fixture
def tree(tmp_path):
    for folder in ("rules", "proto"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    return tmp_path


def test_an_edit_falls_back_to_the_interpreter_until_it_is_undone(tree):
    if running(tree) != "compiled False":
        assert not os.environ.get("CI"), "CI must test the compiled modules"
        pytest.skip("this checkout has not been compiled")
    assert running(tree, TICKGATE_COMPILED="0") == "interpreted, as TICKGATE_COMPILED is 0 True"
    for name in ("rules/tickgate/rules/model/decimals.py", "proto/tickgate/wire/joining.py"):
        before = (tree / name).read_text()
        (tree / name).write_text(before + "# an edit\n")
        assert running(tree) == "interpreted, as a source has changed since it was compiled True"
        (tree / name).write_text(before)
    assert running(tree) == "compiled False"


def test_a_server_that_the_command_starts_heeds_the_switch(tmp_path, monkeypatch):
    monkeypatch.setenv(compiled.SWITCH, "0")
    with spawn_server(tmp_path, "--clock", "2027-01-12T10:00", "--metrics", "127.0.0.1:0") as server:
        page = build_opener(ProxyHandler({})).open(f"http://{server.metrics}/metrics").read().decode()
    assert "\ntickgate_order_path_compiled 0.0\n" in page


def test_with_nothing_compiled_it_is_interpreted(tree):
    shutil.rmtree(tree / "rules/tickgate/rules/compiled/built", ignore_errors=True)
    assert running(tree) == "interpreted, as it was not compiled when it was installed, which needs a C compiler True"
