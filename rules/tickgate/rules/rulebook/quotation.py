"""How each kind of instrument is quoted: an option, a future, or a spread of either."""

from decimal import Decimal
from enum import StrEnum, auto
from typing import Self

from msgspec import Struct

from tickgate.rules.model.verdicts import Basis
from tickgate.rules.rulebook.terms import Cabinet, Future, Terms, Tick


class Quoted(StrEnum):
    OPTION = auto()
    OPTION_SPREAD = auto()
    FUTURE = auto()
    FUTURE_SPREAD = auto()


class Quotation(Struct, frozen=True, kw_only=True):
    """Only an option's price is a premium, with a value in dollars. A spread's net price `is_signed`."""

    product: str
    multiplier: Decimal
    fraction: int | None
    tick: Tick
    cabinet: Cabinet | None = None
    volatility: Tick | None = None
    is_premium: bool
    is_signed: bool

    @classmethod
    def of(cls, product: str, terms: Terms, future: Future, kind: Quoted) -> Self:
        is_spread = kind in (Quoted.OPTION_SPREAD, Quoted.FUTURE_SPREAD)
        is_premium = kind in (Quoted.OPTION, Quoted.OPTION_SPREAD)
        tick, trading = terms.tick, terms.futures
        if kind is Quoted.OPTION_SPREAD and tick.basis is Basis.CHAPTER:
            tick = Tick(size=tick.size, rule=tick.rule, basis=Basis.READING)
        elif trading is not None and not is_premium:
            size = (is_spread and trading.spread_tick) or trading.tick
            tick = Tick(size=size, rule=trading.rule, basis=trading.basis)
        return cls(
            product=product if is_premium else terms.unit.future,
            multiplier=terms.unit.multiplier,
            fraction=terms.unit.fraction if is_premium else future.fraction,
            tick=tick,
            cabinet=terms.cabinet if is_premium else None,
            volatility=terms.volatility if kind is Quoted.OPTION else None,
            is_premium=is_premium,
            is_signed=is_spread,
        )
