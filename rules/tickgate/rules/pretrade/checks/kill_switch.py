"""An operator's switch stops the orders of an account, a group, a gateway or everyone.

One that is reduce-only lets through the orders that only close.
"""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from tickgate.rules.model.commands import KillSwitch, Scope
from tickgate.rules.model.errors import quoted
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bounds import Allowance, Batch
from tickgate.rules.pretrade.check import OrderCheck
from tickgate.rules.pretrade.closing import only_closes
from tickgate.rules.pretrade.tickets import Ticket
from tickgate.rules.state.state import State

B = TypeVar("B", Batch, Allowance)


class _KillSwitch(OrderCheck[B]):
    name = Check.KILL_SWITCH
    covers_other_products = True

    def passed(self, ticket: Ticket) -> CheckResult:
        is_on = any(_of_gateway(self.facts.state, ticket.batch)) or any(_of_account(self.facts.state, ticket.allowance))
        return self.passing("reduce-only, and this order only closes" if is_on else "off")

    def _bound(self, bounds: B, switches: Iterable[KillSwitch]) -> None:
        for switch in switches:
            if switch.reduce_only:
                bounds.close()
            else:
                bounds.refuse(_finding(switch, "the kill switch is on for"))

    def _objections(self, ticket: Ticket, switches: Iterable[KillSwitch]) -> Iterator[Finding]:
        gate, exposures = ticket.gate, self.facts.exposures
        for switch in switches:
            legs = gate.outrights() if switch.reduce_only else []
            if opening := [leg for ratio, leg in legs if not only_closes(exposures, ticket, ratio, leg)]:
                yield _finding(switch, f"{gate.place(opening[0])}it does more than close, and reduce-only is on for")


class GatewayKillSwitch(_KillSwitch[Batch]):
    scope = Batch

    def applies(self, bounds: Batch) -> bool:
        return bool(self.facts.state.kills)

    def bound(self, bounds: Batch) -> None:
        self._bound(bounds, _of_gateway(self.facts.state, bounds))

    def objections(self, ticket: Ticket) -> Iterable[Finding]:
        return self._objections(ticket, _of_gateway(self.facts.state, ticket.batch)) if ticket.batch.is_closed else ()


class AccountKillSwitch(_KillSwitch[Allowance]):
    scope = Allowance

    def bound(self, bounds: Allowance) -> None:
        self._bound(bounds, _of_account(self.facts.state, bounds))

    def objections(self, ticket: Ticket) -> Iterable[Finding]:
        allowance = ticket.allowance
        return self._objections(ticket, _of_account(self.facts.state, allowance)) if allowance.is_closed else ()


def _of_gateway(state: State, batch: Batch) -> Iterator[KillSwitch]:
    return filter(None, map(state.kills.get, [(Scope.EVERYTHING, ""), (Scope.GATEWAY, batch.caller.name)]))


def _of_account(state: State, allowance: Allowance) -> Iterator[KillSwitch]:
    return filter(None, (state.kills.get((Scope.ACCOUNT, name)) for name in allowance.holder.names()))


def _finding(switch: KillSwitch, opening: str) -> Finding:
    whom = f"{switch.scope} {quoted(switch.name)}" if switch.name else "everything"
    note = f": {switch.note}" if switch.note else ""
    return Finding(Check.KILL_SWITCH, Reason.KILL_SWITCH, f"{opening} {whom}{note}")
