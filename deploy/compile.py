"""Compiles the order path with mypyc. Hatchling runs it for a wheel and for an editable install.

Where there is no C compiler it says so and goes on, and the package runs interpreted.
"""

import os
import runpy
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).resolve().parent.parent
SOURCES = {
    "rules": ROOT / "rules/tickgate/rules",
    "wire": ROOT / "proto/tickgate/wire",
    "server/trading": ROOT / "server/tickgate/server/trading",
}
LOADER = runpy.run_path(str(SOURCES["rules"] / "compiled/__init__.py"))
BUILT: Path = LOADER["BUILT"]

# What runs for every order. None of these may define a msgspec Struct or an enum.
MODULES = """
    rules/model/fields rules/model/rulings rules/rulebook/prices
    rules/pretrade/bounds rules/pretrade/tickets rules/pretrade/rates rules/pretrade/gates rules/pretrade/checker
    rules/pretrade/checklist rules/pretrade/rejections rules/pretrade/bands rules/pretrade/collars
    rules/pretrade/valuation/black rules/pretrade/valuation/model
    rules/pretrade/exposure/holders rules/pretrade/exposure/lines rules/pretrade/exposure/gauges
    rules/pretrade/exposure/backlog rules/pretrade/exposure/weights
    rules/tracking/reservations rules/tracking/blotter rules/tracking/blotters
    wire/scanning wire/joining server/trading/messages
""".split()  # noqa: SIM905

# Checking the libraries' own types would take most of the time, and the compiled code treats them as objects anyway.
_MYPY_INI = """
[mypy]
explicit_package_bases = True
ignore_missing_imports = True
follow_imports = silent
[mypy-holidays.*,google.*,grpc.*,tickgate.v1.*]
follow_imports = skip
follow_imports_for_stubs = True
"""
# The first level of optimisation takes half as long as the second. These let it inline calls, as the second would.
_FLAGS = ["-fvisibility=hidden", "-fno-plt", "-finline-functions"]
_SETUP = """
from mypyc.build import mypycify
from setuptools import setup
modules = mypycify({files}, opt_level="1", debug_level="0", group_name="tickgate_order_path")
for module in modules:
    module.extra_compile_args += {flags}
setup(name="tickgate", packages=[], ext_modules=modules)
"""


def compile_order_path() -> bool:
    """False if there is no compiler, or it fails. Output that is already of these sources is kept."""
    stamp: Path = LOADER["STAMP"]
    wanted: str = LOADER["digest"](SOURCES[folder] for folder in LOADER["FOLDERS"])
    if stamp.exists() and stamp.read_text() == wanted:
        return True
    shutil.rmtree(BUILT, ignore_errors=True)
    with TemporaryDirectory(prefix="tickgate-compile-") as folder:
        tree = Path(folder)
        if not _has_compiler(tree):
            return False
        for package, source in SOURCES.items():
            shutil.copytree(source, tree / "tickgate" / package, ignore=shutil.ignore_patterns("__pycache__"))
        (tree / "mypy.ini").write_text(_MYPY_INI)
        (tree / "setup.py").write_text(
            _SETUP.format(files=[f"tickgate/{module}.py" for module in MODULES], flags=_FLAGS)
        )
        command = [sys.executable, "setup.py", "--quiet", "build_ext", "--build-lib", "out", "--parallel", "2"]
        if subprocess.run(command, cwd=tree, check=False).returncode:
            return False
        BUILT.mkdir()
        for library in (tree / "out").rglob(f"*{LOADER['SUFFIX']}"):
            shutil.move(library, BUILT / ".".join(library.relative_to(tree / "out").parts))
    stamp.write_text(wanted)
    return True


def _has_compiler(folder: Path) -> bool:
    """With Python's headers, which some systems package apart."""
    (folder / "trial.c").write_text("#include <Python.h>\n")
    compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()
    command = [*compiler, "-I", sysconfig.get_path("include"), "-c", "trial.c"]
    try:
        return subprocess.run(command, cwd=folder, capture_output=True, check=False).returncode == 0
    except OSError:
        return False


class Hook(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if os.environ.get(LOADER["SWITCH"]) == "0" or not compile_order_path():
            self.app.display_warning("tickgate's order path was not compiled, and will run interpreted")
        elif version != "editable":
            build_data.update(pure_python=False, infer_tag=True)
            build_data["force_include"][str(BUILT)] = "tickgate/rules/compiled/built"


if __name__ == "__main__":
    print("The order path is compiled." if compile_order_path() else "The order path could not be compiled.")
