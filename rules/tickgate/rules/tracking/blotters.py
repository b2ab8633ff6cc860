"""Every book's working orders. They live in memory, and outlast a change of rulebook."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime

from tickgate.rules.model.fields import OrderFields
from tickgate.rules.model.orders import Caller
from tickgate.rules.model.verdicts import Explanation
from tickgate.rules.pretrade.bounds import FOR_EVER, Batch
from tickgate.rules.pretrade.checker import Checker
from tickgate.rules.pretrade.explain import explain
from tickgate.rules.tracking.blotter import Blotter
from tickgate.rules.tracking.endings import redate
from tickgate.rules.tracking.reservations import Reservation


class Blotters:
    def __init__(self, checker: Checker) -> None:
        self.checker = checker
        self.by_name: dict[str, Blotter] = {}
        self.working = 0
        self._opening: list[Blotter] = []
        self._awaited: list[str] = []
        self._next_end = FOR_EVER

    def batch(self, at: datetime, caller: Caller) -> Batch:
        """Release what has ended by then, and give the bounds for a caller's messages."""
        batch = self.checker.batch(at, caller)
        if batch.now >= self._next_end:
            self._release_ended(batch.now)
        return batch

    def explain(self, order: OrderFields, at: datetime, caller: Caller) -> Explanation:
        """It changes nothing, so what has ended by then is only set aside while it is asked."""
        batch = self.checker.batch(at, caller)
        orders = [] if batch.now < self._next_end else list(self._reservations())
        ended = [each for order in orders if batch.now >= order.last_end() for each in [order, *order.legs()]]
        held = [each.held for each in ended]
        try:
            for each in ended:
                each.hold(0)
            return explain(self.checker, order, batch)
        finally:
            for each, quantity in zip(ended, held, strict=True):
                each.hold(quantity)

    def begin(self, name: str, owner: str, restates_open: bool) -> Blotter:
        """A book that is being opened. Its orders count beside those of the same name until it is committed."""
        blotter = Blotter(self, name, owner, restates_open)
        self._opening.append(blotter)
        return blotter

    def commit(self, blotter: Blotter) -> None:
        """It takes the place of what was held under its name. Fills on their way to the positions stay held."""
        self._opening.remove(blotter)
        before = self.by_name.get(blotter.name)
        self.by_name[blotter.name] = blotter
        if before is not None:
            for key in [key for key in before.unbooked if key not in blotter.unbooked]:
                blotter.unbooked[key] = before.unbooked.pop(key)
            _empty(before)

    def discard(self, blotter: Blotter) -> None:
        """Close a book, or give up an opening, and release all that it holds."""
        if self.by_name.get(blotter.name) is blotter:
            del self.by_name[blotter.name]
        elif blotter in self._opening:
            self._opening.remove(blotter)
        _empty(blotter)

    def await_accounts(self, accounts: list[str]) -> None:
        """Exactly these, and their groups, get NOT_RECONCILED from now on."""
        facts = self.checker.facts
        groups = facts.catalogue.rulebook.groups
        self._awaited = accounts
        facts.unreconciled = {*accounts, *[groups[account] for account in accounts if account in groups]}
        self.checker.allowances.forget()

    def move_to(self, checker: Checker) -> None:
        """Count every working order under another rulebook or state."""
        before, rulebook = self.checker.facts.catalogue.rulebook, checker.facts.catalogue.rulebook
        self.checker.backlog.weigh_all()  # for a reader of usage that is part way through
        self.checker, exposures = checker, checker.facts.exposures
        for order in self._reservations():
            for each in [order, *order.legs()]:
                each.holder = exposures.account(each.holder.name)
                each.put_on(exposures.instrument(each.instrument))
        if rulebook is not before:
            for blotter in [*self.by_name.values(), *self._opening]:
                redate(rulebook, distinct(blotter))
            self._next_end = 0
        self.await_accounts(self._awaited)

    def watch(self, ends: int) -> None:
        if ends < self._next_end:
            self._next_end = ends

    def _reservations(self) -> Iterator[Reservation]:
        for blotter in [*self.by_name.values(), *self._opening]:
            yield from blotter.unbooked.values()
            yield from distinct(blotter)

    def _release_ended(self, now: int) -> None:
        self._next_end = FOR_EVER
        for blotter in [*self.by_name.values(), *self._opening]:
            for working in distinct(blotter):
                if now >= working.last_end():
                    blotter.end(working)
                else:
                    self.watch(working.last_end())
            for key, unbooked in list(blotter.unbooked.items()):
                if now >= unbooked.ends:
                    blotter.unbooked.pop(key).release()
                else:
                    self.watch(unbooked.ends)


def distinct(blotter: Blotter) -> list[Reservation]:
    """Each working order once."""
    return [working for order_id, working in blotter.orders.items() if order_id == working.id]


def _empty(blotter: Blotter) -> None:
    for working in distinct(blotter):
        blotter.remove(working)
    while blotter.unbooked:
        blotter.unbooked.popitem()[1].release()
