"""The controls that an operator sets for each account and product. Each is off until it is set."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from tickgate.rules.model.decimals import nanos
from tickgate.rules.pretrade.exposure.holders import Holder
from tickgate.rules.rulebook.rulebook import Rulebook
from tickgate.rules.rulebook.settings import Control


class Collar(Struct, frozen=True, cache_hash=True):
    """The wider of some ticks and a share of the centre. `percent` is in billionths of one percent."""

    ticks: int
    percent: int
    is_modelled: bool
    is_aggressive_only: bool
    max_age_seconds: int | None


class Controls(Struct, frozen=True):
    """What applies to one account in one product. Accounts with equal collars share one object, and so their gates.

    `group_credit` is the credit limit that the account shares with the rest of its group.
    """

    merged: Control
    rate_product: str | None
    collar: Collar | None
    group_credit: Decimal | None

    def credit_limits(self, account: Holder) -> list[tuple[Holder, int]]:
        """The account's own and its group's, in billionths of a dollar."""
        limits = (account, self.merged.max_exposure_usd), (account.group, self.group_credit)
        return [(holder, nanos(most)) for holder, most in limits if holder is not None and most is not None]


class ControlBook:
    """Finds the controls in force. Field by field, the account's own win, then its group's, then the product's."""

    def __init__(self, rulebook: Rulebook) -> None:
        self._groups = rulebook.groups
        self._tables: dict[tuple[str | None, str | None], list[Control]] = defaultdict(list)
        for control in sorted(rulebook.controls, key=lambda control: control.since):
            self._tables[control.account, control.product].append(control)
        self._named = {account for account, _ in self._tables} | set(rulebook.groups)
        self._collars: dict[Collar, Collar] = {}
        self._found: dict[tuple[str | None, str], tuple[date, Controls]] = {}

    def sets_credit(self) -> bool:
        return any(each.max_exposure_usd is not None for tables in self._tables.values() for each in tables)

    def of(self, account: str, product: str, trade_date: date) -> Controls:
        key = account if account in self._named else None, product
        found = self._found.get(key)
        if found is None or found[0] != trade_date:
            found = self._found[key] = trade_date, self._merge(*key, trade_date)
        return found[1]

    def _merge(self, account: str | None, product: str, trade_date: date) -> Controls:
        fields: dict[str, Any] = {}
        rate_product = group_credit = None
        group = self._groups.get(account or "")
        for holder in dict.fromkeys([None, group, account]):
            for control in (*self._tables.get((holder, None), ()), *self._tables.get((holder, product), ())):
                if control.since <= trade_date:
                    given = {name: value for name, value in asdict(control).items() if value is not None}
                    if holder is not None and holder == group:
                        group_credit = given.pop("max_exposure_usd", group_credit)
                    fields |= given
                    if control.orders_per_second is not None:
                        rate_product = control.product
        merged = Control(**fields | {"product": None})
        return Controls(merged, rate_product, self._collar(merged), group_credit)

    def _collar(self, control: Control) -> Collar | None:
        if control.collar_ticks is None and control.collar_percent is None:
            return None
        collar = Collar(
            control.collar_ticks or 0,
            nanos(control.collar_percent or "0"),
            control.collar_centre == "model",
            control.collar_sides == "aggressive",
            control.collar_max_age_seconds,
        )
        return self._collars.setdefault(collar, collar)
