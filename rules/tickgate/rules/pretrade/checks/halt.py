"""A halt on an instrument stops it. One on its future stops an option where the chapter says so (27A04, 18A01.H)."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import TypeVar

from tickgate.rules.model.commands import TradingState
from tickgate.rules.model.instruments import product_of
from tickgate.rules.model.verdicts import Basis, Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bounds import ContractGate, Gate
from tickgate.rules.pretrade.check import OrderCheck
from tickgate.rules.pretrade.halts import describe, in_force
from tickgate.rules.pretrade.tickets import Ticket
from tickgate.rules.rulebook.terms import Term

B = TypeVar("B", ContractGate, Gate)


class _Halt(OrderCheck[B]):
    name = Check.HALT

    def passed(self, ticket: Ticket) -> CheckResult:
        session = ticket.gate.contract.session
        return self.passing("not halted", (session.option and session.terms.halts) or session.hours)

    def _halts(self, bounds: B, names: Iterable[str], at: datetime) -> Iterator[str]:
        pause_stops = not self.facts.catalogue.rulebook.settings.accept_in_pre_open
        for state in in_force(self.market, names, at):
            bounds.lapse_at(state.until)
            if state.value == TradingState.HALTED or (state.value == TradingState.PRE_OPEN and pause_stops):
                yield describe(state)

    def _refuse_own(self, bounds: B, names: Iterable[str], hours: Term, at: datetime) -> None:
        """The exchange sets an option's hours, so it can stop them."""
        for halt in self._halts(bounds, names, at):
            bounds.refuse(Finding(self.name, Reason.HALTED, halt, hours.rule, Basis.READING))


class ContractHalt(_Halt[ContractGate]):
    scope = ContractGate

    def bound(self, bounds: ContractGate) -> None:
        session = bounds.session
        self._refuse_own(bounds, (session.name, session.product), session.hours, bounds.at)
        if session.option and (term := session.terms.halts) and term.with_future:
            for halt in self._halts(bounds, (session.future, product_of(session.future)), bounds.at):
                bounds.refuse(Finding(self.name, Reason.HALTED, f"the future {halt}", term.rule, term.basis))


class SeriesHalt(_Halt[Gate]):
    scope = Gate

    def applies(self, bounds: Gate) -> bool:
        return bounds.has_value and not bounds.legs

    def bound(self, bounds: Gate) -> None:
        self._refuse_own(bounds, [bounds.name], bounds.contract.session.hours, bounds.at)
