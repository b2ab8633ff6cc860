"""How a counterparty names products and scales prices. FIX leaves that to each, so nothing is guessed."""

from decimal import Decimal
from fnmatch import fnmatchcase
from os import PathLike
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct

from tickgate.rules.model.encoding import read_toml
from tickgate.rules.model.errors import InputError, field, quoted
from tickgate.rules.model.instruments import PRODUCT_CODE
from tickgate.rules.rulebook.tables import convert

_MOST_DIGITS = 18


class FixProduct(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A wire price or strike, times its scale, is in the quote unit. A symbol may hold `*` and `?`."""

    symbols: tuple[str, ...]
    price_scale: Decimal
    strike_scale: Decimal
    weekly_symbols: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, scale in (("price_scale", self.price_scale), ("strike_scale", self.strike_scale)):
            if not isinstance(scale, Decimal):
                raise InputError(f"`{name}` must be a Decimal, not {quoted(scale)}")
            if not (scale.is_finite() and scale > 0):
                raise InputError(f"`{name}` must be above zero")
            if max(abs(scale.adjusted()), len(scale.as_tuple().digits)) > _MOST_DIGITS:
                raise InputError(f"`{name}` has more than {_MOST_DIGITS} digits")

    def names(self, symbol: str) -> bool:
        return any(fnmatchcase(symbol, pattern) for pattern in self.symbols) or self.names_weekly(symbol)

    def names_weekly(self, symbol: str) -> bool:
        return any(fnmatchcase(symbol, pattern) for pattern in self.weekly_symbols)


class FixSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """`products` is keyed by tickgate's codes. The first of `alias_tags` in a message holds its alias."""

    products: Annotated[dict[str, FixProduct], Meta(min_length=1)]
    alias_tags: tuple[int, ...] = (48, 107, 55)

    def __post_init__(self) -> None:
        for code in self.products:
            if not PRODUCT_CODE.fullmatch(code):
                raise InputError(f"{quoted(code)} is not a product code like OZB")

    def product(self, symbol: str) -> tuple[str, FixProduct]:
        found = [(code, product) for code, product in self.products.items() if product.names(symbol)]
        if len(found) != 1:
            fault = f"both {found[0][0]} and {found[1][0]}" if found else "no product"
            raise InputError(f"{quoted(symbol)} is a symbol of {fault} in the FIX settings")
        return found[0]


def load_fix_settings(path: str | PathLike[str]) -> FixSettings:
    with field(str(path)):
        tables = read_toml(Path(path))
        # One by one, since msgspec's messages leave out the key of a table.
        if isinstance(products := tables.get("products"), dict):
            for code, table in products.items():
                convert(table, FixProduct, f"product {quoted(code)}")
        return convert(tables, FixSettings, "settings")
