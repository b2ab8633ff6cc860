"""The controls that an operator sets for each account and product. Each is off until it is set."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from tickgate.rules.commands import KillSwitch
from tickgate.rules.decimals import NANO, nanos
from tickgate.rules.errors import quoted
from tickgate.rules.premium import Quote, usd
from tickgate.rules.terms import Control
from tickgate.rules.times import LONG_AGO
from tickgate.rules.verdicts import Check, Finding, Reason

SECOND = timedelta(seconds=1)


class Controls(Struct, frozen=True):
    """What applies to one account in one product. A rate that names no product spans them all."""

    merged: Control
    rate_product: str | None

    @property
    def needs_every_order(self) -> bool:
        """True if any control looks at more than the quantity."""
        merged = self.merged
        settings = merged.max_value_usd, merged.collar_ticks, merged.collar_percent, merged.orders_per_second
        return any(setting is not None for setting in settings)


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


def size_objections(quantity: int, quote: Quote, control: Control) -> Iterator[Finding]:
    if control.max_quantity is not None and quantity > control.max_quantity:
        detail = f"quantity {quantity:,} is above the largest order of {control.max_quantity:,}"
        yield Finding(Check.ORDER_SIZE, Reason.ORDER_SIZE, detail)
    if control.max_value_usd is not None:
        most = nanos(control.max_value_usd) * NANO
        if quote.amount is None:
            detail = f"a volatility has no value to hold to the largest of {usd(most)}"
            yield Finding(Check.ORDER_VALUE, Reason.ORDER_VALUE, detail)
        elif quote.amount * quantity > most:
            detail = f"the order's premium of {usd(quote.amount * quantity)} is above the largest of {usd(most)}"
            yield Finding(Check.ORDER_VALUE, Reason.ORDER_VALUE, detail)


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
        self._recent: dict[tuple[str, str | None], deque[datetime]] = {}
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
            self._recent = {key: each for key, each in self._recent.items() if each and _within_a_second(each[-1], at)}
            self._swept = at
        recent = self._recent.setdefault((account, controls.rate_product), deque())
        recent.append(at)
        while len(recent) > most:
            recent.popleft()
