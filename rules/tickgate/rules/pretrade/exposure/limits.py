"""The position limits in force for a holder: the rulebook's levels, with its exemption (Rule 559)."""

from collections.abc import Iterator
from datetime import date

from msgspec import Struct

from tickgate.rules.model.decimals import scaled
from tickgate.rules.model.errors import quoted
from tickgate.rules.model.instruments import month_of
from tickgate.rules.model.verdicts import Basis
from tickgate.rules.pretrade.exposure.holders import Holder, Sides
from tickgate.rules.rulebook.contracts import monthlies_from
from tickgate.rules.rulebook.rulebook import Rulebook
from tickgate.rules.rulebook.settings import Exemption
from tickgate.rules.rulebook.terms import Limit

CAPS = ("all_months", "single_month", "spot_month")


class Cap(Struct, frozen=True):
    name: str
    most: int
    basis: Basis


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
    def __init__(self, rulebook: Rulebook) -> None:
        self._rulebook = rulebook
        self._exemptions: dict[tuple[str, str], list[Exemption]] = {}
        for exemption in rulebook.exemptions:
            self._exemptions.setdefault((exemption.limit, exemption.holder), []).append(exemption)
        self._days: dict[str, tuple[date, dict[str, Limit], str]] = {}

    def look_at_months(self) -> bool:
        limits = list(self._rulebook.every_limit())
        monthly = [getattr(each, cap) for each in (*limits, *self._rulebook.exemptions) for cap in CAPS[1:]]
        warned = [level for each in limits for level in (each.accountability, each.reportable)]
        return any(level is not None for level in (*monthly, *warned))

    def of(self, holder: str, future: str, trade_date: date) -> list[HolderLimit]:
        """Those with any level that count a future's product."""
        _, terms, spot = self._on(future, trade_date)
        limits = []
        for name, term in terms.items():
            caps = tuple(self._caps(name, term, holder, trade_date))
            if caps or _has_levels(term):
                limits.append(HolderLimit(name, term, caps, spot))
        return limits

    def exemption(self, limit: str, holder: str, day: date) -> Exemption | None:
        granted = self._exemptions.get((limit, holder), [])
        return next((each for each in reversed(granted) if each.since <= day <= (each.until or day)), None)

    def _on(self, future: str, trade_date: date) -> tuple[date, dict[str, Limit], str]:
        known = self._days.get(future)
        if known is None or known[0] != trade_date:
            rulebook, options = self._rulebook, self._rulebook.options_on(future)
            terms = {name: term for name, term in rulebook.limits(trade_date).items() if future in term.weights}
            nearest = next(monthlies_from(rulebook, options, trade_date), None) if options else None
            known = self._days[future] = trade_date, terms, month_of(str(nearest.underlying)) if nearest else ""
        return known

    def _caps(self, name: str, term: Limit, holder: str, day: date) -> Iterator[Cap]:
        exemption = self.exemption(name, holder, day) if _has_levels(term) else None
        is_free = exemption is not None and all(getattr(exemption, cap) is None for cap in CAPS)
        for cap in () if is_free else CAPS:
            if (most := getattr(exemption, cap, None)) is not None:
                yield Cap(cap, most, Basis.OPERATOR)
            elif (most := getattr(term, cap)) is not None:
                yield Cap(cap, most, term.basis)


def _has_levels(term: Limit) -> bool:
    return any(getattr(term, name) is not None for name in (*CAPS, "accountability", "reportable"))
