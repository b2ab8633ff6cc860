"""The controls that an operator sets for each account and product. Each is off until it is set."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from tickgate.rules.model.decimals import nanos
from tickgate.rules.rulebook.settings import Control


class Collar(Struct, frozen=True, cache_hash=True):
    """The wider of some ticks and a share of the centre. `percent` is in billionths of one percent."""

    ticks: int
    percent: int


class Controls(Struct, frozen=True):
    """What applies to one account in one product. Accounts with equal collars share one object, and so their gates."""

    merged: Control
    rate_product: str | None
    collar: Collar | None


class ControlBook:
    """Finds the controls in force. Field by field, the account's own win, and then the product's."""

    def __init__(self, controls: Iterable[Control]) -> None:
        self._tables: dict[tuple[str | None, str | None], list[Control]] = defaultdict(list)
        for control in sorted(controls, key=lambda control: control.since):
            self._tables[control.account, control.product].append(control)
        self._collars: dict[Collar, Collar] = {}
        self._named = {account for account, _ in self._tables}
        self._found: dict[tuple[str | None, str], tuple[date, Controls]] = {}

    def of(self, account: str, product: str, trade_date: date) -> Controls:
        key = account if account in self._named else None, product
        found = self._found.get(key)
        if found is None or found[0] != trade_date:
            found = self._found[key] = trade_date, self._merge(*key, trade_date)
        return found[1]

    def _merge(self, account: str | None, product: str, trade_date: date) -> Controls:
        fields: dict[str, Any] = {}
        rate_product = None
        for scope in dict.fromkeys([(None, None), (None, product), (account, None), (account, product)]):
            for control in self._tables.get(scope, ()):
                if control.since <= trade_date:
                    fields |= {name: value for name, value in asdict(control).items() if value is not None}
                    if control.orders_per_second is not None:
                        rate_product = control.product
        merged = Control(**fields)
        return Controls(merged, rate_product, self._collar(merged))

    def _collar(self, control: Control) -> Collar | None:
        if control.collar_ticks is None and control.collar_percent is None:
            return None
        collar = Collar(control.collar_ticks or 0, nanos(control.collar_percent or "0"))
        return self._collars.setdefault(collar, collar)
