"""How a counterparty names products and scales prices. FIX leaves that to each, so nothing is guessed."""

from collections.abc import Mapping
from decimal import Decimal
from fnmatch import fnmatchcase
from os import PathLike
from pathlib import Path
from typing import Literal, TypeVar

from msgspec import Struct

from tickgate.rules.model.encoding import read_toml
from tickgate.rules.model.errors import InputError, field, quoted
from tickgate.rules.model.instruments import PRODUCT_CODE
from tickgate.rules.rulebook.tables import convert

_MOST_DIGITS = 18


class FixFuture(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A wire price, times its scale, is in the quote unit. A symbol may hold `*` and `?`."""

    symbols: tuple[str, ...]
    price_scale: Decimal

    def __post_init__(self) -> None:
        _require_scale("price_scale", self.price_scale)

    def names(self, symbol: str) -> bool:
        return _matches(symbol, self.symbols)


class FixProduct(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """An option product: as a future, with a scale for its strikes and the symbols of its weeklies."""

    symbols: tuple[str, ...]
    price_scale: Decimal
    strike_scale: Decimal
    weekly_symbols: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _require_scale("price_scale", self.price_scale)
        _require_scale("strike_scale", self.strike_scale)

    def names(self, symbol: str) -> bool:
        return _matches(symbol, self.symbols) or self.names_weekly(symbol)

    def names_weekly(self, symbol: str) -> bool:
        return _matches(symbol, self.weekly_symbols)


_Table = TypeVar("_Table", bound=FixProduct | FixFuture)


class FixSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """The tables are keyed by tickgate's codes. The first of `alias_tags` in a message holds its alias.

    Globex reports a spread's fill for the spread and for each leg. `spread_fills` says which of the two is counted.
    """

    products: dict[str, FixProduct] = {}
    alias_tags: tuple[int, ...] = (48, 107, 55)
    futures: dict[str, FixFuture] = {}
    spread_fills: Literal["legs", "spread"] | None = None

    def __post_init__(self) -> None:
        if not (self.products or self.futures):
            raise InputError("there must be a table like [products.OZB] or [futures.ZB]")
        for code in (*self.products, *self.futures):
            if not PRODUCT_CODE.fullmatch(code):
                raise InputError(f"{quoted(code)} is not a product code like OZB")

    def product(self, symbol: str) -> tuple[str, FixProduct]:
        if found := _only(symbol, self.products):
            return found
        raise InputError(f"{quoted(symbol)} is a symbol of no product in the FIX settings")

    def find(self, symbol: str, *, is_option: bool | None) -> tuple[str, FixProduct | FixFuture] | None:
        """A symbol that both have, as GF may be, is the future's unless the message shows an option."""
        future = None if is_option else _only(symbol, self.futures)
        return future or (None if is_option is False else _only(symbol, self.products))

    def has(self, symbol: str) -> bool:
        return bool(_only(symbol, self.products) or _only(symbol, self.futures))


def load_fix_settings(path: str | PathLike[str]) -> FixSettings:
    with field(str(path)):
        tables = read_toml(Path(path))
        # One by one, since msgspec's messages leave out the key of a table.
        for name, kind in (("product", FixProduct), ("future", FixFuture)):
            if isinstance(each := tables.get(f"{name}s"), dict):
                for code, table in each.items():
                    convert(table, kind, f"{name} {quoted(code)}")
        return convert(tables, FixSettings, "settings")


def _require_scale(name: str, scale: Decimal) -> None:
    if not isinstance(scale, Decimal):
        raise InputError(f"`{name}` must be a Decimal, not {quoted(scale)}")
    if not (scale.is_finite() and scale > 0):
        raise InputError(f"`{name}` must be above zero")
    if max(abs(scale.adjusted()), len(scale.as_tuple().digits)) > _MOST_DIGITS:
        raise InputError(f"`{name}` has more than {_MOST_DIGITS} digits")


def _matches(symbol: str, patterns: tuple[str, ...]) -> bool:
    return any(fnmatchcase(symbol, pattern) for pattern in patterns)


def _only(symbol: str, tables: Mapping[str, _Table]) -> tuple[str, _Table] | None:
    found = [(code, table) for code, table in tables.items() if table.names(symbol)]
    if len(found) > 1:
        raise InputError(f"{quoted(symbol)} is a symbol of both {found[0][0]} and {found[1][0]} in the FIX settings")
    return found[0] if found else None
