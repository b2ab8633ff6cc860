"""What a check is. Each module of `checks` holds one, and docs/architecture.md says how to add another."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from datetime import timedelta
from typing import ClassVar, Generic, TypeVar

from msgspec import Struct

from tickgate.rules.model.orders import Caller
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, LevelWarning, Result
from tickgate.rules.pretrade.bounds import Bounds
from tickgate.rules.pretrade.controls import ControlBook
from tickgate.rules.pretrade.exposure.exposures import Exposures
from tickgate.rules.pretrade.exposure.holders import Holder
from tickgate.rules.pretrade.exposure.limits import PositionLimits
from tickgate.rules.pretrade.rates import OrderRates
from tickgate.rules.pretrade.strikes import Strikes
from tickgate.rules.pretrade.tickets import Ticket
from tickgate.rules.rulebook.terms import Term
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.state import State

B = TypeVar("B", bound=Bounds)


class Facts(Struct):
    """All that a check may look at, beside the order."""

    catalogue: Catalogue
    state: State
    strikes: Strikes
    exposures: Exposures
    limits: PositionLimits
    controls: ControlBook
    rates: OrderRates
    feed_timeout: timedelta | None
    unreconciled: set[str]  # the accounts and groups that wait for a book to open again

    def may_see(self, caller: Caller, holder: Holder) -> bool:
        """A group's total would tell a caller about the members that it may not use."""
        is_group = self.exposures.groups.get(holder.name) is holder
        return all(map(caller.may_use, self.catalogue.rulebook.members[holder.name] if is_group else [holder.name]))


class OrderCheck(ABC, Generic[B]):
    """`scope` is the kind of bounds that the check narrows. They are worked out afresh when their facts change."""

    name: ClassVar[Check]
    scope: ClassVar[type[Bounds]]
    judges_price: ClassVar[bool] = False  # so it passes over an order that has none
    covers_other_products: ClassVar[bool] = False
    # A gate's check must set this if its bounds rest on a reference, a daily limit or the state of a whole contract.
    follows_feed: ClassVar[bool] = False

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
        """What is wrong with this one order. What `bound` has refused is not said again.

        Unless it closes the gate, a gate's check may look only at the order's side and prices.
        """
        return ()

    @abstractmethod
    def passed(self, ticket: Ticket) -> CheckResult:
        """What `explain` says when there is no objection."""

    def passing(self, detail: str, term: Term | None = None) -> CheckResult:
        if term is None:
            return CheckResult(self.name, Result.PASSED, detail)
        return CheckResult(self.name, Result.PASSED, detail, term.rule, term.basis)
