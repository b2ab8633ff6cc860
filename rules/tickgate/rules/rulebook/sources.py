"""Reads the chapters and an operator's overlays into the tables that they hold."""

from collections import defaultdict
from collections.abc import Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

from tickgate.rules.model.encoding import read_toml
from tickgate.rules.model.errors import InputError, RulebookError, quoted
from tickgate.rules.model.instruments import PRODUCT_CODE
from tickgate.rules.rulebook.amendments import Amendment
from tickgate.rules.rulebook.settings import Control, Exemption, Settings
from tickgate.rules.rulebook.spelling import respelt
from tickgate.rules.rulebook.tables import convert
from tickgate.rules.rulebook.terms import (
    Assignment,
    Band,
    Cabinet,
    Cycle,
    Day,
    Exercise,
    Expiry,
    Future,
    Futures,
    Halts,
    Hours,
    Index,
    Limit,
    Symbols,
    Table,
    Term,
    Tick,
    Unit,
)

# What may stand under [products.CODE]: single parameters, and tables of named ones.
SINGLE: dict[str, type[Term]] = {
    "unit": Unit,
    "tick": Tick,
    "cabinet": Cabinet,
    "volatility": Tick,
    "hours": Hours,
    "halts": Halts,
    "premium_limit": Term,
    "index": Index,
    "on_demand": Term,
    "corrections": Term,
    "assignment": Assignment,
    "payment": Term,
    "futures": Futures,
    "symbols": Symbols,
}
NAMED: dict[str, type[Term]] = {
    "cycles": Cycle,
    "expiry": Expiry,
    "strikes": Band,
    "exercise": Exercise,
    "days": Day,
}

DEFAULT_EDITION = "chapters"
EDITIONS = (DEFAULT_EDITION, "current")

Key = tuple[str, ...]


class _File(Table, frozen=True, kw_only=True):
    futures: dict[str, Any] = {}  # noqa: RUF012 (msgspec copies an empty default)
    products: dict[str, Any] = {}  # noqa: RUF012
    limits: dict[str, Any] = {}  # noqa: RUF012
    groups: dict[str, Any] = {}  # noqa: RUF012
    settings: dict[str, Any] = {}  # noqa: RUF012
    controls: tuple[Any, ...] = ()
    exemptions: tuple[Any, ...] = ()


class Sources:
    """Everything that the files say, in the order in which they were read."""

    def __init__(self) -> None:
        self.amendments: dict[Key, list[Amendment]] = defaultdict(list)
        self.kinds: dict[Key, type[Term]] = {}
        self.controls: list[tuple[str, Control]] = []
        self.exemptions: list[tuple[str, Exemption]] = []
        self.groups: dict[str, tuple[str, list[str]]] = {}
        self.edition = DEFAULT_EDITION
        self.settings = Settings()
        self.settings_place = ""
        self._settings: dict[str, Any] = {}

    def read_chapters(self) -> None:
        for chapter in sorted(files("tickgate.rules").joinpath("chapters").iterdir(), key=lambda file: file.name):
            if chapter.name.endswith(".toml"):
                self._read(chapter.name, chapter, by_operator=False)

    def read_edition(self, edition: str) -> None:
        if edition not in EDITIONS:
            raise RulebookError(f"edition: {quoted(edition)} is not one of {', '.join(EDITIONS)}")
        self.edition = edition
        if edition != DEFAULT_EDITION:
            name = f"{edition}.toml"
            self._read(name, files("tickgate.rules") / "chapters" / "editions" / name, by_operator=False)

    def read_overlay(self, path: Path) -> None:
        self._read(str(path), path, by_operator=True)

    def _read(self, name: str, source: Traversable, *, by_operator: bool) -> None:
        try:
            document = respelt(read_toml(source)) if by_operator else read_toml(source)
        except (InputError, RecursionError) as error:
            raise RulebookError(f"{name}: {error}") from None
        file = convert(document, _File, name)
        for key, kind, tables in _parameters(name, file):
            place = f"{name}: {'.'.join(key)}"
            self.kinds[key] = kind
            for number, table in enumerate(tables if isinstance(tables, list) else [tables], 1):
                here = f"{place} (table {number})" if isinstance(tables, list) else place
                self.amendments[key].append(Amendment(here, _table(table, here), by_operator))
        for number, table in enumerate(file.controls, 1):
            place = f"{name}: controls (table {number})"
            self.controls.append((place, convert(table, Control, place)))
        for number, table in enumerate(file.exemptions, 1):
            place = f"{name}: exemptions (table {number})"
            self.exemptions.append((place, convert(table, Exemption, place)))
        for group, accounts in file.groups.items():
            place = f"{name}: groups.{quoted(group)}"
            self.groups[group] = place, convert(accounts, list[str], place)
        if file.settings:
            self._settings |= file.settings
            self.settings_place = f"{name}: settings"
            self.settings = convert(self._settings, Settings, self.settings_place)


def _table(value: object, place: str) -> dict[str, Any]:
    return convert(value, dict[str, Any], place)


def _parameters(name: str, file: _File) -> Iterator[tuple[Key, type[Term], object]]:
    for code in (*file.futures, *file.products):
        if not PRODUCT_CODE.fullmatch(code):
            raise RulebookError(f"{name}: {quoted(code)} is not a product code: up to 8 letters and digits")
    for code, tables in file.futures.items():
        yield ("futures", code), Future, tables
    for limit, tables in file.limits.items():
        yield ("limits", limit), Limit, tables
    for code, product in file.products.items():
        for parameter, tables in _table(product, f"{name}: products.{code}").items():
            key = ("products", code, parameter)
            if parameter in SINGLE:
                yield key, SINGLE[parameter], tables
            elif parameter in NAMED:
                for label, named in _table(tables, f"{name}: {'.'.join(key)}").items():
                    yield (*key, label), NAMED[parameter], named
            else:
                known = ", ".join([*SINGLE, *NAMED])
                raise RulebookError(f"{name}: products.{code}: unknown parameter {quoted(parameter)}; use {known}")
