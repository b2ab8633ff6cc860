"""The controls that an operator sets for each account and product. Each is off until it is set."""

from collections import defaultdict, deque
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from tickgate.rules.bands import Collar
from tickgate.rules.commands import KillSwitch
from tickgate.rules.decimals import NANO, nanos
from tickgate.rules.errors import quoted
from tickgate.rules.premium import Quote, usd
from tickgate.rules.terms import Control
from tickgate.rules.times import LONG_AGO
from tickgate.rules.verdicts import Check, Finding, Reason

SECOND = timedelta(seconds=1)


class Controls(Struct, frozen=True, dict=True):
    """What applies to one account in one product. A rate that names no product spans them all."""

    merged: Control
    rate_product: str | None

    @cached_property
    def needs_every_order(self) -> bool:
        """True if any control looks at more than the quantity."""
        merged = self.merged
        return any(each is not None for each in (self.collar, merged.max_value_usd, merged.orders_per_second))

    @cached_property
    def collar(self) -> Collar | None:
        ticks, percent = self.merged.collar_ticks, self.merged.collar_percent
        return None if ticks is None and percent is None else Collar(ticks or 0, nanos(percent or "0"))

    @cached_property
    def max_amount(self) -> int | None:
        return None if self.merged.max_value_usd is None else nanos(self.merged.max_value_usd) * NANO


class ControlBook:
    """Finds the controls in force. Field by field, the account's own win, and then the product's."""

    def __init__(self, controls: Iterable[Control]) -> None:
        self._tables: dict[tuple[str | None, str | None], list[Control]] = defaultdict(list)
        for control in sorted(controls, key=lambda control: control.since):
            self._tables[control.account, control.product].append(control)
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
        return Controls(Control(**fields), rate_product)


def size_objection(quantity: int, most: int) -> Finding | None:
    if quantity <= most:
        return None
    return Finding(Check.ORDER_SIZE, Reason.ORDER_SIZE, f"quantity {quantity:,} is above the largest order of {most:,}")


def value_objection(quantity: int, quote: Quote, most: int) -> Finding | None:
    if quote.amount is None:
        detail = f"a volatility has no value to hold to the largest of {usd(most)}"
    elif quote.amount * quantity > most:
        detail = f"the order's premium of {usd(quote.amount * quantity)} is above the largest of {usd(most)}"
    else:
        return None
    return Finding(Check.ORDER_VALUE, Reason.ORDER_VALUE, detail)


def killed(switch: KillSwitch) -> Finding:
    whom = f"{switch.scope} {quoted(switch.name)}" if switch.name else "everything"
    note = f": {switch.note}" if switch.note else ""
    return Finding(Check.KILL_SWITCH, Reason.KILL_SWITCH, f"the kill switch is on for {whom}{note}")


def _within_a_second(then: datetime, at: datetime) -> bool:
    """Either way, so that a clock that steps back neither frees an account nor locks it out for long."""
    return abs(at - then) < SECOND


class OrderRates:
    """The orders accepted in the last second. Rejections do not count, so an account recovers at once."""

    def __init__(self) -> None:
        self._recent: dict[tuple[str, str | None], deque[datetime]] = defaultdict(deque)
        self._swept = LONG_AGO

    def objection(self, account: str, controls: Controls, at: datetime) -> Finding | None:
        most = controls.merged.orders_per_second
        if most is None:
            return None
        recent = self._recent.get((account, controls.rate_product), ())
        if len(recent) < most or (most and not _within_a_second(recent[-most], at)):
            return None
        detail = f"account {quoted(account)} has reached its limit of {most:,} orders a second"
        return Finding(Check.RATE_LIMIT, Reason.RATE_LIMIT, detail)

    def count(self, account: str, controls: Controls, at: datetime) -> None:
        most = controls.merged.orders_per_second
        if most is None:
            return
        if not _within_a_second(self._swept, at):
            self._sweep(at)
        recent = self._recent[account, controls.rate_product]
        recent.append(at)
        while len(recent) > most:
            recent.popleft()

    def _sweep(self, at: datetime) -> None:
        self._swept = at
        for key in [key for key, recent in self._recent.items() if not (recent and _within_a_second(recent[-1], at))]:
            del self._recent[key]
