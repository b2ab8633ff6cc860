"""The controls that an operator sets for each account and product. Each is off until it is set."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple

from msgspec import Struct

from tickgate.rules.model.commands import LiveLimit
from tickgate.rules.model.decimals import nanos
from tickgate.rules.model.risk import CREDIT
from tickgate.rules.pretrade.exposure.holders import Holder
from tickgate.rules.rulebook.rulebook import Rulebook
from tickgate.rules.rulebook.settings import CONTROLS, Control, read_control
from tickgate.rules.state.limits import LiveLimits

LARGEST_ORDER = "max_quantity"


class Collar(Struct, frozen=True, cache_hash=True):
    """The wider of some ticks and a share of the centre. `percent` is in billionths of one percent."""

    ticks: int
    percent: int
    is_modelled: bool
    is_aggressive_only: bool
    max_age_seconds: int | None


class Controls(Struct, frozen=True):
    """What applies to one account in one product. Accounts with equal collars share one object, and so their gates.

    `group_credit` is the credit limit that the account shares with the rest of its group. `until` is when the first
    live limit of either ends.
    """

    merged: Control
    rate_product: str | None
    collar: Collar | None
    group_credit: Decimal | None
    until: datetime | None

    def centre(self) -> Collar:
        """Its collar, or with none set, one of no width."""
        merged = self.merged
        return self.collar or Collar(0, 0, merged.collar_centre == "model", False, merged.collar_max_age_seconds)

    def credit_limits(self, account: Holder) -> list[tuple[Holder, int]]:
        """The account's own and its group's, in billionths of a dollar."""
        limits = (account, self.merged.max_exposure_usd), (account.group, self.group_credit)
        return [(holder, nanos(most)) for holder, most in limits if holder is not None and most is not None]


class Setting(NamedTuple):
    """One control's value, whom and what it was set for, and the place in an overlay or the live limit that set it."""

    name: str
    value: Any
    holder: str
    product: str
    origin: str | LiveLimit


class ControlBook:
    """Finds the controls in force. Times are in microseconds.

    Key by key, a live limit wins over any overlay. Within each, the account's own wins, then its group's, then the
    product's.
    """

    def __init__(self, rulebook: Rulebook, live: LiveLimits) -> None:
        self._groups = {group: group for group in rulebook.members} | rulebook.groups
        self._live = live
        self._tables: dict[tuple[str, str], list[tuple[date, Setting]]] = defaultdict(list)
        for place, control in sorted(rulebook.sources.controls, key=lambda table: table[1].since):
            key = control.account or "", control.product or ""
            given = ((name, value) for name in CONTROLS if (value := getattr(control, name)) is not None)
            self._tables[key] += [(control.since, Setting(name, value, *key, place)) for name, value in given]
        self._named = {account for account, _ in self._tables}
        self._collars: dict[Collar, Collar] = {}
        self._found: dict[tuple[str, str, str], tuple[date, Controls]] = {}
        self.sized: set[str] = set()
        self.learn_sizes()

    def learn_sizes(self) -> bool:
        """Note the products that a largest order names, in `sized`. True if there is a new one."""
        written = (setting for settings in self._tables.values() for _, setting in settings)
        known = len(self.sized)
        self.sized.update(each.product for each in written if each.name == LARGEST_ORDER)
        self.sized.update(each.product for each in self._live.standing() if each.name == LARGEST_ORDER)
        return len(self.sized) > known

    def sets_credit(self) -> bool:
        written = (setting.name for settings in self._tables.values() for _, setting in settings)
        return CREDIT in written or any(each.name == CREDIT for each in self._live.standing())

    def of(self, account: str, product: str, trade_date: date, now: int) -> Controls:
        group = self._groups.get(account, "")
        if account in self._live.by_holder or group in self._live.by_holder:
            return self._merge(account, product, trade_date, now)
        key = account if account in self._named else "", group, product
        found = self._found.get(key)
        if found is None or found[0] != trade_date:
            found = self._found[key] = trade_date, self._merge(account, product, trade_date, now)
        return found[1]

    def settings(self, account: str, product: str, trade_date: date, now: int) -> dict[tuple[str, bool], Setting]:
        """Those that win, by name and by whether the account shares it with its group."""
        group = self._groups.get(account)
        ranked = self._ranked(self._holders(account), product, trade_date, now)
        return {(each.name, each.name == CREDIT and each.holder == group): each for each in ranked}

    def credit(self, holder: Holder, trade_date: date, now: int) -> Decimal | None:
        """An account's own limit, or a group's."""
        is_group = holder.group is None and holder.name in self._groups
        is_namesake = holder.group is not None and holder.group.name == holder.name
        holders, most = [holder.name] if is_group else [""] if is_namesake else ["", holder.name], None
        for each in self._ranked(holders, "", trade_date, now):
            if each.name == CREDIT:
                most = each.value
        return most

    def _holders(self, account: str) -> list[str]:
        return list(dict.fromkeys(["", self._groups.get(account, ""), account]))

    def _ranked(self, holders: list[str], product: str, trade_date: date, now: int) -> Iterator[Setting]:
        """Each overrides those before it."""
        products = ["", product] if product else [""]
        for holder in holders:
            for code in products:
                yield from (each for since, each in self._tables.get((holder, code), ()) if since <= trade_date)
        for holder in holders:
            if holder in self._live.by_holder:
                for each in sorted(self._live.in_force(holder, now), key=lambda each: each.product):
                    if each.name in CONTROLS and each.product in products:
                        value = getattr(read_control(each.name, each.value), each.name)
                        yield Setting(each.name, value, holder, each.product, each)

    def _merge(self, account: str, product: str, trade_date: date, now: int) -> Controls:
        settings = self.settings(account, product, trade_date, now)
        shared, rate = settings.pop((CREDIT, True), None), settings.get(("orders_per_second", False))
        merged = Control(**{each.name: each.value for each in settings.values()})
        ends = [each.until for holder in self._holders(account) for each in self._live.in_force(holder, now)]
        return Controls(
            merged,
            (rate.product or None) if rate else None,
            self._collar(merged),
            shared.value if shared else None,
            min(filter(None, ends), default=None),
        )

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
