"""What must hold between a rulebook's tables, so that no order or event can meet a gap in it."""

from collections.abc import Collection, Mapping
from datetime import date
from typing import NamedTuple, NoReturn, cast

from tickgate.rules.model.decimals import nanos
from tickgate.rules.model.errors import InputError, RulebookError, quoted
from tickgate.rules.model.instruments import PRODUCT_CODE
from tickgate.rules.model.orders import require_exact_name
from tickgate.rules.model.verdicts import NEVER_SHADOWED
from tickgate.rules.rulebook.amendments import History
from tickgate.rules.rulebook.settings import Control
from tickgate.rules.rulebook.sources import Key, Sources
from tickgate.rules.rulebook.terms import Band, Cycle, Future, Limit, Term, Terms, Unit

MOST_STRIKES_IN_A_TIER = 50_000

Histories = Mapping[Key, History[Term]]


def require_consistent(histories: Histories, day: date, products: Mapping[str, Terms]) -> None:
    futures = {key[1]: cast(Future, each.always(day)) for key, each in histories.items() if key[0] == "futures"}
    for code, terms in products.items():
        _Product(histories, day, code, terms).require_consistent(futures)
    for history in histories.values():
        if isinstance(limit := history.on(day), Limit) and (unknown := limit.weights.keys() - futures.keys()):
            raise RulebookError(f"{history.place(limit)}: `weights` names unknown future {quoted(min(unknown))}")


class _Product:
    """One product's tables on one day."""

    def __init__(self, histories: Histories, day: date, code: str, terms: Terms) -> None:
        self._histories = histories
        self._day = day
        self._code = code
        self._terms = terms

    def require_consistent(self, futures: Mapping[str, Future]) -> None:
        self._require_futures(futures)
        for name, band in self._terms.strikes.items():
            self._require_band(name, band, futures[self._terms.unit.future])
        taken: dict[object, str] = {}
        for name, cycle in self._terms.cycles.items():
            self._require_cycle(name, cycle)
            for slot in cycle.months or [cycle.weekday or "the month's end"]:
                if (other := taken.setdefault(slot, name)) != name:
                    cause = f"{slot} is in both cycle {quoted(other)} and cycle {quoted(name)}"
                    self._fail(cause, self._key("cycles", name), self._key("cycles", other))

    def _require_futures(self, futures: Mapping[str, Future]) -> None:
        terms, unit = self._terms, self._key("unit")
        for parameter, term in (("unit", terms.unit), ("index", terms.index)):
            if term is not None and term.future not in futures:
                self._fail(f"there is no [futures] table for `future` {quoted(term.future)}", self._key(parameter))
        if self._code in futures and self._code != terms.unit.future:
            self._fail(f"{self._code} names both an option and another product's future", unit, ("futures", self._code))
        # Positions and limits would otherwise count one contract under two futures.
        if terms.unit.future != cast(Unit, self._histories[unit].versions[0]).future:
            self._fail("`future` cannot change from a date; add a product", unit)

    def _require_band(self, name: str, band: Band, future: Future) -> None:
        key = self._key("strikes", name)
        if nanos(future.max_price) // nanos(band.step) > MOST_STRIKES_IN_A_TIER:
            cause = f"a `step` of {band.step} makes over {MOST_STRIKES_IN_A_TIER:,} strikes below `max_price`"
            self._fail(cause, key, ("futures", self._terms.unit.future), self._key("unit"))
        if band.width_in == "percent_of_index" and self._terms.index is None:
            self._fail('a `width_in` of "percent_of_index" needs an `index` table', key, self._key("index"))

    def _require_cycle(self, name: str, cycle: Cycle) -> None:
        key, bands = self._key("cycles", name), [("strikes", band) for band in cycle.strikes]
        for parameter, label in [("expiry", cycle.expiry), ("exercise", cycle.exercise), *bands]:
            if self._key(parameter, label) not in self._histories:
                self._fail(f"{self._code} has no `{parameter}` table named {quoted(label)}", key)
        if (self._terms.expiry[cycle.expiry].day == "named_day") == bool(cycle.months):
            cause = 'the `day` of a weekly, and only of a weekly, is "named_day"'
            self._fail(cause, key, self._key("expiry", cycle.expiry))
        for label, band in self._terms.strikes.items():
            if not cycle.months and label in cycle.strikes and band.nearest is not None:
                self._fail("`nearest` counts months, so a weekly cannot use it", key, self._key("strikes", label))

    def _key(self, *names: str) -> Key:
        return "products", self._code, *names

    def _fail(self, cause: str, *involved: Key) -> NoReturn:
        """The chapters agree with themselves, so of the tables that clash this names an operator's latest."""
        histories = [self._histories[key] for key in involved if key in self._histories]
        tables = [history.amendment(history.always(self._day)) for history in histories]
        blamed = max(tables, key=lambda table: (table.by_operator, table.since))
        raise RulebookError(f"{blamed.place}: {cause}")


class Codes(NamedTuple):
    """The rulebook's products and futures, and its weeklies' Globex codes."""

    products: Collection[str]
    globex: Collection[str]


def require_operator_settings(sources: Sources, codes: Codes) -> None:
    """A table that could match no order is a mistake, and would leave an account without its control."""
    others = sources.settings.other_products
    for code in sorted(others):
        if not PRODUCT_CODE.fullmatch(code) or code in codes.products or code in codes.globex:
            cause = "is the rulebook's own" if PRODUCT_CODE.fullmatch(code) else "is not a product code"
            raise RulebookError(f"{sources.settings_place}: {quoted(code)} in `other_products` {cause}")
    group_of: dict[str, str] = {}
    for group, (place, accounts) in sources.groups.items():
        _require_name(place, "group", group)
        for account in accounts:
            _require_name(place, "account", account)
            if group_of.setdefault(account, group) != group:
                raise RulebookError(f"{place}: {quoted(account)} is already in group {quoted(group_of[account])}")
    for place, control in sources.controls:
        if control.product is not None and control.product not in {*codes.products, *others}:
            cause = "is not an option product, a future or one of `other_products`"
            raise RulebookError(f"{place}: `product` {quoted(control.product)} {cause}")
        if control == Control(account=control.account, product=control.product, since=control.since):
            raise RulebookError(f"{place}: it sets no control")
        if control.account is not None:
            _require_name(place, "`account`", control.account)
    for place, exemption in sources.exemptions:
        _require_name(place, "`holder`", exemption.holder)
        if ("limits", exemption.limit) not in sources.amendments:
            raise RulebookError(f"{place}: there is no `limit` named {quoted(exemption.limit)}")
        if group_of.get(exemption.holder, exemption.holder) != exemption.holder:
            holder, group = quoted(exemption.holder), quoted(group_of[exemption.holder])
            raise RulebookError(f"{place}: `holder` {holder} counts with group {group}; exempt the group")
    if barred := sources.settings.shadow & NEVER_SHADOWED:
        raise RulebookError(f"{sources.settings_place}: the check `{min(barred)}` cannot run in `shadow` mode")


def _require_name(place: str, key: str, text: str) -> None:
    try:
        require_exact_name(key, text)
    except InputError as error:
        raise RulebookError(f"{place}: {error}") from None
