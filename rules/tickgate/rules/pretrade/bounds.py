"""What the checks work out before any order comes: the orders to which none of them will object.

There are four scopes: a batch, a contract, a series and an account. A check narrows the bounds of its own scope, and
the short cut accepts an order that lies within all four. Nothing can widen a bound.
"""

from __future__ import annotations

from datetime import date, datetime
from typing import TYPE_CHECKING, Any

from tickgate.rules.model.instruments import product_of
from tickgate.rules.model.orders import MAX_QUANTITY, Caller
from tickgate.rules.model.times import NEVER
from tickgate.rules.model.verdicts import Finding
from tickgate.rules.pretrade.controls import Collar, Controls
from tickgate.rules.pretrade.rates import RateWindow
from tickgate.rules.rulebook.contracts import ContractTerms
from tickgate.rules.rulebook.premium import NO_STEPS, Grid, Premium
from tickgate.rules.state.catalogue import Catalogue

if TYPE_CHECKING:
    from tickgate.rules.pretrade.check import OrderCheck

_NONE_READ: dict[str, Premium] = {}
_LOWEST, _HIGHEST = -NO_STEPS, NO_STEPS - 1


class Bounds:
    """`checks` are those that apply, and `refusals` what they hold against every order. It all lapses at `until`."""

    __slots__ = ("checks", "is_closed", "refusals", "until")

    def __init__(self) -> None:
        self.checks: tuple[OrderCheck[Any], ...] = ()
        self.refusals: tuple[Finding, ...] = ()
        self.is_closed = False
        self.until = NEVER

    def refuse(self, finding: Finding) -> None:
        self.refusals += (finding,)
        self._admit_nothing()

    def close(self) -> None:
        """No bound can speak for the check, so every order goes through the checks in full."""
        self.is_closed = True
        self._admit_nothing()

    def lapse_at(self, time: datetime | None) -> None:
        self.until = min(self.until, time or NEVER)

    def _admit_nothing(self) -> None:
        """Lets the short cut get by with the comparisons that it makes anyway."""


class Batch(Bounds):
    """Orders that one caller sends at one time. `accounts` are those that it may use (None: any)."""

    __slots__ = ("accounts", "at", "caller")

    def __init__(self, caller: Caller, at: datetime) -> None:
        super().__init__()
        self.caller = caller
        self.at = at
        self.accounts: frozenset[str] | None = None

    def limit_accounts(self, accounts: frozenset[str]) -> None:
        self.accounts = accounts if self.accounts is None else self.accounts & accounts


class ContractGate(Bounds):
    """What every series of one contract shares, from the time `at`."""

    def __init__(self, catalogue: Catalogue, contract: ContractTerms, at: datetime) -> None:
        super().__init__()
        self.at = at
        self.contract = contract
        self.name = str(contract.contract)
        self.product = contract.contract.product
        self.future = catalogue.underlying(contract)
        self.calendar = catalogue.rulebook.calendar(self.product)
        self.phase = self.calendar.phase(at)
        self.trade_date: date = self.phase.trade_date
        self.terms = catalogue.terms(contract.contract, self.trade_date)
        self.grid = catalogue.grid(self.product, self.trade_date)
        self.day_before = self.calendar.business_day_before(self.trade_date) if self.terms.premium_limit else date.min
        self.follows = (self.product, self.name, product_of(self.future), self.future)
        self.series: dict[str, Gate] = {}

    def reopen(self, at: datetime) -> None:
        Bounds.__init__(self)
        self.at, self.until = at, self.phase.until


class Gate(Bounds):
    """One series, for the accounts that have one collar. `variants` holds its gates for other collars.

    It admits those of `premiums` that are from `low` to `high` steps of the grid.
    """

    __slots__ = ("at", "collar", "contract", "high", "is_current", "low", "name", "premiums", "product", "variants")

    def __init__(self, name: str, contract: ContractGate) -> None:
        super().__init__()
        self.at = contract.at
        self.name = name
        self.contract = contract
        self.product = contract.product
        self.collar: Collar | None = None
        self.variants: dict[Collar | None, Gate] | None = None
        self.is_current = False
        self.premiums = _NONE_READ
        self.low = self.high = 0

    def expire(self) -> None:
        self.is_current, self.premiums, self.variants = False, _NONE_READ, None

    def reopen(self, collar: Collar | None, at: datetime) -> None:
        Bounds.__init__(self)
        self.is_current, self.collar, self.at = True, collar, at
        self.low, self.high = _LOWEST, _HIGHEST
        for finding in self.contract.refusals:
            self.refuse(finding)
        if self.contract.is_closed:
            self.close()

    def limit_premium(self, low: int, high: int) -> None:
        """To these amounts, ends included."""
        step = self.contract.grid.step
        self.low, self.high = max(self.low, -(-low // step)), min(self.high, high // step)

    def _admit_nothing(self) -> None:
        self.high = _LOWEST - 1


class Allowance(Bounds):
    """One account in one product, on one trade date.

    It admits an order of up to `quantity` contracts and `value` steps of the grid, while `rate` has room.
    """

    __slots__ = ("account", "collar", "controls", "grid", "product", "quantity", "rate", "trade_date", "value")

    def __init__(self, account: str, contract: ContractGate, controls: Controls) -> None:
        super().__init__()
        self.account = account
        self.product = contract.product
        self.trade_date = contract.trade_date
        self.grid: Grid = contract.grid
        self.controls = controls
        self.collar = controls.collar
        self.quantity = MAX_QUANTITY
        self.value: int | None = None
        self.rate: RateWindow | None = None

    def limit_quantity(self, most: int) -> None:
        self.quantity = min(self.quantity, most)

    def limit_value(self, amount: int) -> None:
        steps = amount // self.grid.step
        self.value = steps if self.value is None else min(self.value, steps)

    def _admit_nothing(self) -> None:
        self.quantity = 0
