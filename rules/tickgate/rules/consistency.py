"""What must hold between a rulebook's tables, so that no order or event can meet a gap in it."""

from collections.abc import Collection, Mapping
from datetime import date
from typing import NoReturn, cast

from tickgate.rules.amendments import History
from tickgate.rules.decimals import nanos
from tickgate.rules.errors import RulebookError, quoted
from tickgate.rules.sources import Key, Sources
from tickgate.rules.terms import Cycle, Future, Limit, Term, Terms
from tickgate.rules.verdicts import NEVER_SHADOWED

MOST_STRIKES_IN_A_TIER = 50_000

Histories = Mapping[Key, History[Term]]


def require_consistent(histories: Histories, day: date, products: Mapping[str, Terms]) -> None:
    futures = {key[1]: cast(Future, each.always(day)) for key, each in histories.items() if key[0] == "futures"}
    for code, terms in products.items():
        _Product(histories, code, terms).require_consistent(futures)
    for key, history in histories.items():
        if isinstance(limit := history.on(day), Limit) and (unknown := limit.weights.keys() - futures.keys()):
            raise RulebookError(f"{history.place(limit)}: {key[1]} weighs unknown future {quoted(min(unknown))}")


class _Product:
    def __init__(self, histories: Histories, code: str, terms: Terms) -> None:
        self._histories = histories
        self._code = code
        self._terms = terms

    def require_consistent(self, futures: Mapping[str, Future]) -> None:
        terms = self._terms
        for parameter, term in (("unit", terms.unit), ("index", terms.index)):
            if term is not None and term.future not in futures:
                self._fail(term, [parameter], f"there is no [futures] table for {quoted(term.future)}")
        if self._code in futures and self._code != terms.unit.future:
            self._fail(terms.unit, ["unit"], f"{self._code} is already the code of another product's future")
        future = futures[terms.unit.future]
        for name, band in terms.strikes.items():
            if nanos(future.max_price) // nanos(band.step) > MOST_STRIKES_IN_A_TIER:
                cause = f"`step` makes over {MOST_STRIKES_IN_A_TIER:,} strikes below the future's `max_price`"
                self._fail(band, ["strikes", name], cause)
            if band.width_in == "percent_of_index" and terms.index is None:
                self._fail(band, ["strikes", name], "percent_of_index needs an `index` table")
        taken: dict[object, str] = {}
        for name, cycle in terms.cycles.items():
            for slot in cycle.months or [cycle.weekday]:
                if taken.setdefault(slot, name) != name:
                    self._fail(cycle, ["cycles", name], f"{slot} is already in cycle {quoted(taken[slot])}")
            if fault := self._fault_in(cycle):
                self._fail(cycle, ["cycles", name], fault)

    def _fault_in(self, cycle: Cycle) -> str | None:
        named = [
            ("expiry", cycle.expiry),
            ("exercise", cycle.exercise),
            *(("strikes", band) for band in cycle.strikes),
        ]
        for parameter, name in named:
            if ("products", self._code, parameter, name) not in self._histories:
                return f"{self._code} has no `{parameter}` table named {quoted(name)}"
        if (self._terms.expiry[cycle.expiry].day == "named_day") != bool(cycle.weekday):
            return 'a weekly, and only a weekly, expires on its "named_day"'
        return None

    def _fail(self, term: Term, key: list[str], cause: str) -> NoReturn:
        raise RulebookError(f"{self._histories['products', self._code, *key].place(term)}: {cause}")


def require_operator_settings(sources: Sources, products: Collection[str]) -> None:
    for place, control in sources.controls:
        if control.product is not None and control.product not in products:
            raise RulebookError(f"{place}: {quoted(control.product)} is not an option product")
    group_of: dict[str, str] = {}
    for group, (place, accounts) in sources.groups.items():
        for account in accounts:
            if group_of.setdefault(account, group) != group:
                raise RulebookError(f"{place}: {quoted(account)} is already in group {quoted(group_of[account])}")
    for place, exemption in sources.exemptions:
        if ("limits", exemption.limit) not in sources.amendments:
            raise RulebookError(f"{place}: there is no limit named {quoted(exemption.limit)}")
        if group_of.get(exemption.holder, exemption.holder) != exemption.holder:
            group = quoted(group_of[exemption.holder])
            raise RulebookError(f"{place}: {quoted(exemption.holder)} counts with group {group}; exempt the group")
    if barred := sources.settings.shadow & NEVER_SHADOWED:
        raise RulebookError(f"{sources.settings_place}: the check `{min(barred)}` cannot run in shadow mode")
