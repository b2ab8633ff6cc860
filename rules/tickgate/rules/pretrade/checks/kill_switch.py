"""An operator's kill switch stops every order of an account, of a gateway or of everyone."""

from tickgate.rules.model.commands import KillSwitch, Scope
from tickgate.rules.model.errors import quoted
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bounds import Allowance, Batch
from tickgate.rules.pretrade.check import OrderCheck, Ticket


class GatewayKillSwitch(OrderCheck[Batch]):
    name = Check.KILL_SWITCH
    scope = Batch

    def applies(self, bounds: Batch) -> bool:
        return bool(self.facts.state.kills)

    def bound(self, bounds: Batch) -> None:
        for key in (Scope.EVERYTHING, ""), (Scope.GATEWAY, bounds.caller.name):
            if switch := self.facts.state.kills.get(key):
                bounds.refuse(_killed(switch))

    def passed(self, ticket: Ticket) -> CheckResult:
        return self.passing("off")


class AccountKillSwitch(OrderCheck[Allowance]):
    name = Check.KILL_SWITCH
    scope = Allowance

    def bound(self, bounds: Allowance) -> None:
        if switch := self.facts.state.kills.get((Scope.ACCOUNT, bounds.account)):
            bounds.refuse(_killed(switch))

    def passed(self, ticket: Ticket) -> CheckResult:
        return self.passing("off")


def _killed(switch: KillSwitch) -> Finding:
    whom = f"{switch.scope} {quoted(switch.name)}" if switch.name else "everything"
    note = f": {switch.note}" if switch.note else ""
    return Finding(Check.KILL_SWITCH, Reason.KILL_SWITCH, f"the kill switch is on for {whom}{note}")
