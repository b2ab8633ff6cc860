"""Compiles the order path with mypyc. Hatchling runs it for a wheel and for an editable install.

Where there is no C compiler it says so and goes on, and the package runs interpreted.
"""

import os
import runpy
import shutil
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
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
MODULES = {
    "rules/model": "fields rulings",
    "rules/rulebook": "prices",
    "rules/pretrade": "bands bounds checker checklist collars gates rates rejections tickets",
    "rules/pretrade/exposure": "backlog gauges holders lines weights",
    "rules/pretrade/valuation": "black model",
    "rules/tracking": "blotter blotters reservations",
    "wire": "joining scanning",
    "server/trading": "messages",
}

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
        command = [sys.executable, __file__, "--quiet", "build_ext", "--build-lib", "out", "--parallel", "2"]
        if subprocess.run(command, cwd=tree, check=False).returncode:
            return False
        BUILT.mkdir()
        for library in (tree / "out").rglob(f"*{LOADER['SUFFIX']}"):
            shutil.move(library, BUILT / ".".join(library.relative_to(tree / "out").parts))
    stamp.write_text(wanted)
    return True


def _run_setuptools() -> None:
    """In the folder where the sources have been put together."""
    from mypyc.build import mypycify
    from setuptools import setup
    from setuptools.command.build_ext import build_ext

    class OnEveryCore(build_ext):
        """By itself, setuptools compiles the files of one library in turn."""

        def build_extensions(self) -> None:
            compiler: Any = self.compiler
            in_turn = compiler.compile
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                compiler.compile = lambda files, **options: list(
                    pool.map(lambda file: in_turn([file], **options)[0], files)
                )
                super().build_extensions()

    files = [f"tickgate/{folder}/{name}.py" for folder, names in MODULES.items() for name in names.split()]
    modules: list[Any] = mypycify(
        files, opt_level="1", debug_level="0", multi_file=True, group_name="tickgate_order_path"
    )
    for module in modules:
        module.extra_compile_args = [*module.extra_compile_args, *_FLAGS]
    setup(name="tickgate", packages=[], ext_modules=modules, cmdclass={"build_ext": OnEveryCore})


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


if __name__ == "__main__" and sys.argv[1:]:
    _run_setuptools()
elif __name__ == "__main__":
    print("The order path is compiled." if compile_order_path() else "The order path could not be compiled.")
