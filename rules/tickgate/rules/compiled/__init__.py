"""Loads the order path's modules as mypyc compiled them at install time, if they are of exactly these sources.

Otherwise the interpreter runs the same files, with the same verdicts. The build puts its output in `built/`, where the
usual import never looks, so an edit to a source cannot leave a stale module in use. It uses no other package.
"""

import hashlib
import os
import sys
from collections.abc import Iterable
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, ModuleSpec
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path

BUILT = Path(__file__).parent / "built"
SUFFIX = EXTENSION_SUFFIXES[0]  # it names the interpreter and the platform
STAMP = BUILT / f"sources{SUFFIX}.sha256"
FOLDERS = ("rules", "wire", "server/trading")  # of `tickgate`: all that the compiled code holds or relies on
SWITCH = "TICKGATE_COMPILED"


def digest(folders: Iterable[Path]) -> str:
    found = hashlib.sha256()
    for folder in folders:
        for path in sorted(folder.rglob("*.py")):
            found.update(b"%s\0%s\0" % (path.relative_to(folder).as_posix().encode(), path.read_bytes()))
    return found.hexdigest()


class _Finder:
    def __init__(self) -> None:
        self._files = {path.name.removesuffix(SUFFIX): str(path) for path in BUILT.glob(f"*{SUFFIX}")}

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        file = self._files.get(name)
        return None if file is None else spec_from_file_location(name, file, loader=ExtensionFileLoader(name, file))


def _why_interpreted() -> str:
    if os.environ.get(SWITCH) == "0":
        return f"{SWITCH} is 0"
    if not STAMP.exists():
        return "it was not compiled when it was installed, which needs a C compiler"
    if STAMP.read_text() != digest(map(_find, FOLDERS)):
        return "a source has changed since it was compiled"
    return ""


def _find(folder: str) -> Path:
    package, _, rest = folder.partition("/")
    spec = find_spec(f"tickgate.{package}")
    return Path(spec.origin).parent / rest if spec and spec.origin else BUILT


def describe() -> str:
    return "compiled" if IS_COMPILED else f"interpreted, as {_WHY_INTERPRETED}"


_WHY_INTERPRETED = _why_interpreted() if __name__.startswith("tickgate.") else "this is the build"
IS_COMPILED = not _WHY_INTERPRETED
if IS_COMPILED:
    sys.meta_path.insert(0, _Finder())
