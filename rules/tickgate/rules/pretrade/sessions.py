"""What the rulebook says of one contract at one time, whether it is an option, a future or another product's."""

from datetime import date, datetime
from enum import Enum, auto
from typing import NamedTuple, Self

from msgspec import Struct

from tickgate.rules.model.instruments import Contract
from tickgate.rules.model.times import NEVER
from tickgate.rules.rulebook.calendar import Calendar, Phase
from tickgate.rules.rulebook.contracts import ContractTerms, contract_terms
from tickgate.rules.rulebook.futures import future_terms
from tickgate.rules.rulebook.premium import Grid
from tickgate.rules.rulebook.quotation import Quotation, Quoted
from tickgate.rules.rulebook.terms import Term, Terms
from tickgate.rules.state.catalogue import Catalogue


class Kind(Enum):
    OPTION = auto()
    FUTURE = auto()
    OTHER = auto()  # one of the operator's `other_products`


class Day(NamedTuple):
    """An option product's day, which its future shares."""

    calendar: Calendar
    phase: Phase
    terms: Terms

    @classmethod
    def of(cls, catalogue: Catalogue, product: str, at: datetime) -> Self:
        calendar = catalogue.rulebook.calendar(product)
        phase = calendar.phase(at)
        return cls(calendar, phase, catalogue.rulebook.terms(product, phase.trade_date))


class Session(Struct, frozen=True):
    """`terms` are the option product's. `ending` is the term that sets `last_trade`."""

    calendar: Calendar
    phase: Phase
    terms: Terms
    kind: Kind
    name: str
    product: str
    grid: Grid
    spread_grid: Grid
    future: str = ""
    last_trade: datetime = NEVER
    ending: Term = Term()
    option: ContractTerms | None = None
    day_before: date = date.min  # the business day whose settlement sets a premium limit

    @property
    def trade_date(self) -> date:
        return self.phase.trade_date

    @property
    def hours(self) -> Term:
        """What its hours rest on. No chapter that we hold speaks for a future."""
        return self.terms.hours if self.option else self.ending

    @classmethod
    def of_option(cls, catalogue: Catalogue, contract: Contract, at: datetime) -> Self:
        option, product = contract_terms(catalogue.rulebook, contract), contract.product
        day = Day.of(catalogue, product, at)
        today = day.phase.trade_date
        return cls(
            *day,
            kind=Kind.OPTION,
            name=str(contract),
            product=product,
            grid=catalogue.grid(product, today),
            spread_grid=catalogue.grid(product, today, Quoted.OPTION_SPREAD),
            future=catalogue.underlying(option),
            last_trade=option.last_trade,
            ending=option.expiry,
            option=option,
            day_before=day.calendar.business_day_before(today) if day.terms.premium_limit else date.min,
        )

    @classmethod
    def of_future(cls, catalogue: Catalogue, contract: Contract, at: datetime) -> Self:
        future = future_terms(catalogue.rulebook, contract)
        day = Day.of(catalogue, future.options, at)
        return cls(
            *day,
            kind=Kind.FUTURE,
            name=str(contract),
            product=contract.product,
            grid=catalogue.grid(future.options, day.phase.trade_date, Quoted.FUTURE),
            spread_grid=catalogue.grid(future.options, day.phase.trade_date, Quoted.FUTURE_SPREAD),
            future=str(contract),
            last_trade=future.last_trade,
            ending=future.trading,
        )

    @classmethod
    def of_other(cls, catalogue: Catalogue, product: str, at: datetime) -> Self:
        """It borrows the first product's day, for its trade date alone. Its prices are never read."""
        day = Day.of(catalogue, catalogue.rulebook.products[0], at)
        tick, multiplier = day.terms.tick, day.terms.unit.multiplier
        quoted = Quotation(
            product=product, multiplier=multiplier, fraction=None, tick=tick, is_premium=False, is_signed=True
        )
        grid = Grid(quoted, ())
        return cls(*day, kind=Kind.OTHER, name=product, product=product, grid=grid, spread_grid=grid)
