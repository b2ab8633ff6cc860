"""The tables that only an operator's overlay holds: controls, exemptions and settings."""

import re
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Annotated, Literal

from msgspec import Meta, field

from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.times import FIRST_DAY
from tickgate.rules.model.verdicts import Check
from tickgate.rules.rulebook.tables import convert
from tickgate.rules.rulebook.terms import Count, Table, require_positive

_NUMBER = re.compile(r"[0-9]{1,20}(_[0-9]{3}){0,6}(\.[0-9]{1,20})?")


class Control(Table, frozen=True, kw_only=True):
    """A gateway control. With no `account` or no `product` it applies to each one.

    `account` may name a group. Its members then share the credit limit, and each has the other controls.
    """

    account: str | None = None
    product: str | None = None
    since: date = field(name="from", default=FIRST_DAY)
    max_quantity: Count | None = None
    max_value_usd: Decimal | None = None
    collar_ticks: Count | None = None
    collar_percent: Decimal | None = None
    orders_per_second: Annotated[int, Meta(ge=0, le=1_000_000)] | None = None
    collar_centre: Literal["settlement", "model"] | None = None
    collar_sides: Literal["both", "aggressive"] | None = None
    collar_max_age_seconds: Annotated[int, Meta(ge=1, le=10**8)] | None = None
    max_exposure_usd: Decimal | None = None

    def __post_init__(self) -> None:
        require_positive(max_value_usd=self.max_value_usd, collar_percent=self.collar_percent)
        if self.max_exposure_usd is not None and not self.max_exposure_usd.is_zero():
            require_positive(max_exposure_usd=self.max_exposure_usd)
        if self.max_exposure_usd is not None and self.product is not None:
            raise ValueError("`max_exposure_usd` spans every product, so its table takes no `product`")


CONTROLS = tuple(name for name in Control.__struct_fields__ if name not in ("account", "product", "since"))
_WORDS = ("collar_centre", "collar_sides")


@lru_cache(maxsize=4096)
def read_control(name: str, text: str) -> Control:
    """One control from text, held to the same bounds as in an overlay."""
    return convert({name: text.strip().lower() if name in _WORDS else _number(name, text)}, Control, name)


def read_count(name: str, text: str) -> int:
    count: int = convert(_number(name, text), Count, name)
    return count


def _number(name: str, text: str) -> int | Decimal:
    if not _NUMBER.fullmatch(text.strip()):
        raise InputError(f"{name}: {quoted(text)} is not a plain number of zero or more, like 25000")
    number = Decimal(text)
    return int(number) if number == int(number) else number


class Exemption(Table, frozen=True, kw_only=True):
    """Rule 559: other levels for one group or account. With no level given, it has no limit at all."""

    holder: str
    limit: str
    since: date = field(name="from", default=FIRST_DAY)
    until: date | None = None
    note: str = ""
    all_months: Count | None = None
    single_month: Count | None = None
    spot_month: Count | None = None

    def __post_init__(self) -> None:
        if self.until is not None and self.until < self.since:
            raise ValueError("`until` must not come before `from`")


class Settings(Table, frozen=True, kw_only=True):
    shadow: frozenset[Check] = frozenset()
    accept_in_pre_open: bool = False
    book: Literal["clearing_house", "member"] = "clearing_house"
    named_contracts_only: bool = False
    other_products: frozenset[str] = frozenset()
    model_deltas: bool = False
