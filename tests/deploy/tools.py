"""Finds and runs the outside programs that these tests need."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support import ROOT

DEPLOY = ROOT / "deploy"
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("TICKGATE_")} | {"PATH": PATH}


def tool(name):
    """Its path. Without it the test is skipped, except in CI, where that would hide the test for good."""
    path = shutil.which(name, path=PATH)
    if path is None:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"{name} is missing: `sudo .ci/install-tools` installs the Debian packages, and `make test` the rest")
    return path


def run(name, *arguments, **options):
    """What it printed. It must succeed."""
    command = [tool(name), *map(str, arguments)]
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    done = subprocess.run(command, env=ENVIRONMENT, timeout=120, **output, **options)
    assert done.returncode == 0, done.stdout
    return done.stdout


@contextmanager
def background(name, *arguments, variables=None, **options):
    """A process that gets SIGTERM at the end of the block."""
    command = [tool(name), *map(str, arguments)]
    with subprocess.Popen(command, env=ENVIRONMENT | (variables or {}), **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(timeout=30)
            finally:
                process.kill()


def eventually(check, seconds=90):
    """Calls `check` until its assertions hold, and returns what it returns."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return check()
        except AssertionError:
            if time.monotonic() > deadline:
                raise
        time.sleep(0.1)
