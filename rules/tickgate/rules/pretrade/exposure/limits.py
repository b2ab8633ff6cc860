"""The position limits in force for a holder: the rulebook's levels, its exemption and its live limits."""

from datetime import date

from msgspec import Struct

from tickgate.rules.model.decimals import scaled
from tickgate.rules.model.errors import quoted
from tickgate.rules.model.instruments import month_of
from tickgate.rules.model.risk import CAPS
from tickgate.rules.model.times import microseconds
from tickgate.rules.model.verdicts import Basis
from tickgate.rules.pretrade.exposure.holders import Holder, Sides
from tickgate.rules.rulebook.contracts import monthlies_from
from tickgate.rules.rulebook.levels import Cap, Levels, has_levels
from tickgate.rules.rulebook.rulebook import Rulebook
from tickgate.rules.rulebook.terms import Limit
from tickgate.rules.state.state import State


class HolderLimit(Struct, frozen=True):
    """One limit as it stands for one holder on one trade date. `spot` is the spot month."""

    name: str
    term: Limit
    caps: tuple[Cap, ...]
    spot: str

    @property
    def unit(self) -> str:
        return next((code for code, weight in self.term.weights.items() if weight == 1), "unit")

    def caps_in(self, month: str) -> list[Cap]:
        """With no month, those on all months together."""
        names = CAPS[:1] if not month else CAPS[1:] if month == self.spot else CAPS[1:2]
        return [cap for cap in self.caps if cap.name in names]

    def sides(self, holder: Holder, month: str) -> Sides:
        """Its futures together, each by its weight."""
        total = Sides()
        for code, weight in self.term.weights.items():
            sides = holder.futures.get(code)
            if sides := (sides.months.get(month) if sides and month else sides):
                total.add_held(weight * sides.held_long, weight * sides.held_short)
                total.add(weight * (sides.long - sides.held_long), weight * (sides.short - sides.held_short))
        return total

    def standing(self, holder: str, side: str, size: int, month: str, verb: str = "would be") -> str:
        whole, _, places = scaled(abs(size)).partition(".")
        futures = f"{'-' * (size < 0)}{int(whole):,}" + (f".{places}" if places else "")
        words = [quoted(holder), verb, f"net {side} {futures} {self.unit} equivalents in {month or 'all months'}"]
        return " ".join(filter(None, words))


class PositionLimits:
    def __init__(self, rulebook: Rulebook, state: State) -> None:
        self.levels = Levels(rulebook)
        self._rulebook = rulebook
        self._state = state
        self._exempted = {each.holder for each in rulebook.exemptions}
        self._common: dict[str, tuple[date, list[HolderLimit]]] = {}  # those of every other holder
        self._days: dict[str, tuple[date, dict[str, Limit], str]] = {}

    def look_at_months(self) -> bool:
        limits = list(self._rulebook.every_limit())
        monthly = [getattr(each, cap) for each in (*limits, *self._rulebook.exemptions) for cap in CAPS[1:]]
        warned = [level for each in limits for level in (each.accountability, each.reportable)]
        is_live = any(each.name.endswith(CAPS[1:]) for each in self._state.limits.standing())
        return is_live or any(level is not None for level in (*monthly, *warned))

    def of(self, holder: str, future: str, trade_date: date, now: int | None = None) -> list[HolderLimit]:
        """Those with any level that count a future's product. `now` is in microseconds (default: the state's time)."""
        if holder in self._state.limits.by_holder or holder in self._exempted:
            now = microseconds(self._state.time) if now is None else now
            live = {each.name: each.value for each in self._state.limits.in_force(holder, now)}
            return self._limits(holder, future, trade_date, live)
        common = self._common.get(future)
        if common is None or common[0] != trade_date:
            common = self._common[future] = trade_date, self._limits(holder, future, trade_date, {})
        return common[1]

    def _limits(self, holder: str, future: str, trade_date: date, live: dict[str, str]) -> list[HolderLimit]:
        _, terms, spot = self._on(future, trade_date)
        limits = []
        for name, term in terms.items():
            caps = tuple(filter(None, [self._cap(name, term, cap, holder, trade_date, live) for cap in CAPS]))
            if caps or has_levels(term):
                limits.append(HolderLimit(name, term, caps, spot))
        return limits

    def _on(self, future: str, trade_date: date) -> tuple[date, dict[str, Limit], str]:
        known = self._days.get(future)
        if known is None or known[0] != trade_date:
            rulebook, options = self._rulebook, self._rulebook.options_on(future)
            terms = {name: term for name, term in rulebook.limits(trade_date).items() if future in term.weights}
            nearest = next(monthlies_from(rulebook, options, trade_date), None) if options else None
            known = self._days[future] = trade_date, terms, month_of(str(nearest.underlying)) if nearest else ""
        return known

    def _cap(self, name: str, term: Limit, cap: str, holder: str, day: date, live: dict[str, str]) -> Cap | None:
        """The ceiling is looked at again here, since the exemption under which a live limit was set may have ended."""
        most = live.get(f"{name}.{cap}")
        if most is None:
            return self.levels.written(name, term, cap, holder, day)
        ceiling = self.levels.ceiling(name, term, cap, holder, day)
        return ceiling if ceiling is not None and ceiling.most <= int(most) else Cap(cap, int(most), Basis.OPERATOR)
