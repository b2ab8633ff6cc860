"""What a check is. Each module of `checks` holds one, and docs/architecture.md says how to add another."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from datetime import timedelta
from typing import ClassVar, Generic, TypeVar

from msgspec import Struct

from tickgate.rules.model.orders import OrderFields
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, LevelWarning, Result
from tickgate.rules.pretrade.bounds import Allowance, Batch, Bounds, Gate
from tickgate.rules.pretrade.limits import PositionLimits
from tickgate.rules.pretrade.rates import OrderRates
from tickgate.rules.pretrade.strikes import Strikes
from tickgate.rules.rulebook.premium import Premium
from tickgate.rules.rulebook.terms import Term
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.state import State

B = TypeVar("B", bound=Bounds)


class Facts(Struct):
    """All that a check may look at, beside the order."""

    catalogue: Catalogue
    state: State
    strikes: Strikes
    limits: PositionLimits
    rates: OrderRates
    feed_timeout: timedelta | None


class Ticket(Struct, gc=False):
    """An order that has been read, with the bounds that it falls under."""

    order: OrderFields
    premium: Premium
    batch: Batch
    gate: Gate
    allowance: Allowance

    @property
    def is_within_gate(self) -> bool:
        """If so, no check of the series objects to the premium."""
        return self.gate.low <= self.premium.steps <= self.gate.high


class OrderCheck(ABC, Generic[B]):
    """`scope` is the kind of bounds that the check narrows. They are worked out afresh when their facts change."""

    name: ClassVar[Check]
    scope: ClassVar[type[Bounds]]

    def __init__(self, facts: Facts) -> None:
        self.facts = facts
        self.market = facts.state.market

    def applies(self, bounds: B) -> bool:
        """False where neither the chapter nor the operator asks for this check."""
        return True

    def bound(self, bounds: B) -> None:
        """Refuse every order, or narrow the bounds to orders that `objections` would pass.

        A check that does not override this costs speed, and is never skipped.
        """
        bounds.close()

    def objections(self, ticket: Ticket) -> Iterable[Finding | LevelWarning]:
        """What is wrong with this one order. What `bound` has refused is not said again."""
        return ()

    @abstractmethod
    def passed(self, ticket: Ticket) -> CheckResult:
        """What `explain` says when there is no objection."""

    def passing(self, detail: str, term: Term | None = None) -> CheckResult:
        if term is None:
            return CheckResult(self.name, Result.PASSED, detail)
        return CheckResult(self.name, Result.PASSED, detail, term.rule, term.basis)
