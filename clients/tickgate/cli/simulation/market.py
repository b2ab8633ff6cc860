"""The invented contracts and their prices.

A price depends only on the seed and the time. So it never drifts away, and a simulator that starts again agrees
with what it published before.
"""

import math
from datetime import date, datetime, timedelta
from decimal import Decimal
from random import Random
from statistics import NormalDist

from msgspec import Struct

from tickgate.rules import InputError, Rulebook
from tickgate.rules.model.instruments import Contract, Right, Series
from tickgate.rules.rulebook.contracts import ContractTerms, find_contract, monthlies_from
from tickgate.rules.rulebook.futures import future_terms

ACCOUNTS = tuple(f"SIM-{number}" for number in range(1, 9))

_SWING = 0.01  # of the level, for each wave
_WAVE_HOURS = (7, 53, 700)
_DAILY_VOLATILITY = 0.01
_STRIKES_EACH_SIDE = 2


class Profile(Struct, frozen=True):
    """An option product, the level that its future moves around, the gap between strikes, and the daily limit."""

    product: str
    level: float
    strike_step: Decimal
    daily_limit: str = "none"


PROFILES = (
    Profile("OZB", 116, Decimal(1)),
    Profile("OYM", 48_000, Decimal(500), daily_limit="3000"),
    Profile("OEH", 1.9, Decimal("0.05")),
    Profile("GF", 350, Decimal(2)),
)


def _round_to(step: Decimal, value: float) -> Decimal:
    return max(round(value / float(step)), 1) * step


class Market:
    """One product. Only its next contract to expire trades."""

    def __init__(self, profile: Profile, rulebook: Rulebook, seed: int) -> None:
        self.profile = profile
        self.product = profile.product
        self.rulebook = rulebook
        self.calendar = rulebook.calendar(self.product)
        chance = Random(f"{seed} {self.product}")
        self._waves = [(hours * 3600, chance.random()) for hours in _WAVE_HOURS]

    def front(self, day: date) -> ContractTerms:
        """The first contract whose last trading day is `day` or later. For bonds it is mostly a weekly."""
        monthly = next(monthlies_from(self.rulebook, self.product, day), None)
        if monthly is None:
            raise InputError(f"the calendar has no {self.product} contract after {day}: start from an earlier --clock")
        week = (day + timedelta(days) for days in range(7))
        weeklies = (find_contract(self.rulebook, Contract(self.product, on.year, on.month, on.day)) for on in week)
        live = (terms for terms in (monthly, *weeklies) if terms and terms.last_day >= day)
        return min(live, key=lambda terms: terms.last_trade)

    def chain(self, terms: ContractTerms) -> list[Series]:
        """Calls and then puts, around where the future will end, so that an expiry both exercises and abandons."""
        step = self.profile.strike_step
        centre = _round_to(step, self._level(terms.last_trade))
        strikes = [centre + steps * step for steps in range(-_STRIKES_EACH_SIDE, _STRIKES_EACH_SIDE + 1)]
        return [Series(terms.contract, right, strike) for right in Right for strike in strikes]

    def tick(self, terms: ContractTerms) -> Decimal:
        return self.rulebook.terms(self.product, terms.last_day).tick.size

    def future_tick(self, terms: ContractTerms) -> Decimal:
        return future_terms(self.rulebook, terms.underlying).trading.tick

    def future_price(self, terms: ContractTerms, at: datetime) -> Decimal:
        return _round_to(self.future_tick(terms), self._level(at))

    def quote(self, terms: ContractTerms, series: Series, at: datetime) -> tuple[Decimal, float]:
        """The premium and the delta, by Bachelier's formula."""
        days = max((terms.last_trade - at) / timedelta(days=1), 0.01)
        deviation = self.profile.level * _DAILY_VOLATILITY * math.sqrt(days)
        sign = 1 if series.right is Right.CALL else -1
        moneyness = sign * (self._level(at) - float(series.strike)) / deviation
        chance, density = NormalDist().cdf(moneyness), NormalDist().pdf(moneyness)
        return _round_to(self.tick(terms), deviation * (moneyness * chance + density)), sign * chance

    def _level(self, at: datetime) -> float:
        waves = (math.sin(math.tau * (at.timestamp() / period + phase)) for period, phase in self._waves)
        return self.profile.level * (1 + _SWING * sum(waves))
