"""The order path: the checks in full, and the short cut that most orders take."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from msgspec import Struct

from tickgate.rules.allowances import Allowance, Allowances, Kills
from tickgate.rules.catalogue import Catalogue
from tickgate.rules.commands import Scope
from tickgate.rules.controls import Controls, OrderRates, killed, size_objection, value_objection
from tickgate.rules.errors import InputError, quoted
from tickgate.rules.gates import Gate, Gates
from tickgate.rules.instruments import LONGEST_NAME
from tickgate.rules.market import when
from tickgate.rules.orders import SIGN, Caller, OrderFields, require_well_formed
from tickgate.rules.premium import Quote, require_readable
from tickgate.rules.times import spoken
from tickgate.rules.verdicts import Check, Finding, Judgement, LevelWarning, Reason, Verdict, decide


class Examination(Struct):
    """All that the checks found in one order. An order that cannot be read has no gate or quote."""

    findings: list[Finding]
    warnings: list[LevelWarning]
    gate: Gate | None = None
    quote: Quote | None = None
    controls: Controls | None = None


def _malformed(detail: str) -> Examination:
    return Examination([Finding(Check.ORDER, Reason.INVALID_ORDER, detail)], [])


class Checker:
    def __init__(
        self,
        catalogue: Catalogue,
        gates: Gates,
        allowances: Allowances,
        kills: Kills,
        rates: OrderRates,
        feed_timeout: timedelta | None,
    ) -> None:
        self._market = catalogue.market
        self._gates = gates
        self.allowances = allowances
        self._kills = kills
        self._rates = rates
        self.feed_timeout = feed_timeout
        self.shadow = catalogue.rulebook.settings.shadow

    def check_all(self, orders: Iterable[OrderFields], at: datetime, caller: Caller) -> list[Judgement]:
        """Where only its premium's tick could object to an order, the quote has the verdict. All else is examined."""
        general = self._prepare(at, caller)
        gates = {} if general else self._gates.by_text
        allowances, permitted = self.allowances.known, caller.accounts
        judgements: list[Judgement] = []
        for order in orders:
            series, side, quantity, premium, account, order_id = order
            gate = gates.get(series)
            if gate is not None and gate.clear:
                contract, limit = gate.contract, gate.limit
                quote = contract.grid.quotes.get(premium)
                allowance = allowances[contract.product].get(account)
                if (
                    quote is not None
                    and allowance is not None
                    and not contract.stops
                    and (limit is None or (quote.amount is not None and limit.low <= quote.amount <= limit.high))
                    and 0 < quantity <= allowance.room
                    and side in SIGN
                    and len(order_id) <= LONGEST_NAME
                    and (permitted is None or account in permitted)
                    and (not allowance.watched or self._admit(order, gate, quote, allowance.controls, at))
                ):
                    judgements.append(quote)
                    continue
            judgements.append(self._check_in_full(order, at, caller, general))
        return judgements

    def examine(self, order: OrderFields, at: datetime, caller: Caller) -> Examination:
        """Run every check, and count nothing."""
        return self._examine(order, at, caller, self._prepare(at, caller))

    def verdict(self, found: Examination) -> Verdict:
        if found.quote is None:
            return decide(found.findings, (), self.shadow, None, "")
        alone = found.quote.verdict
        return decide(found.findings, found.warnings, self.shadow, alone.premium_usd, alone.product)

    def feed_objection(self, at: datetime) -> Finding | None:
        if self.feed_timeout is None:
            return None
        heartbeat = self._market.heartbeats.get("")
        if heartbeat is None:
            return Finding(Check.FEED, Reason.NO_MARKET_DATA, "a feed heartbeat is required, and none has come")
        if at - when(heartbeat) <= self.feed_timeout:
            return None
        seconds = self.feed_timeout.total_seconds()
        detail = f"the feed's last heartbeat was {spoken(when(heartbeat))}, more than {seconds:g} s ago"
        return Finding(Check.FEED, Reason.STALE_MARKET_DATA, detail)

    def _prepare(self, at: datetime, caller: Caller) -> list[Finding]:
        """Move to the time of a batch, and find what stands against all of its orders."""
        if self._gates.move_to(at):
            self.allowances.forget()
        general = []
        if self._kills:
            switches = ((Scope.EVERYTHING, ""), (Scope.GATEWAY, caller.name))
            general = [killed(self._kills[switch]) for switch in switches if switch in self._kills]
        if lapse := self.feed_objection(at):
            general.append(lapse)
        return general

    def _admit(self, order: OrderFields, gate: Gate, quote: Quote, controls: Controls, at: datetime) -> bool:
        """If no control objects, the order is counted toward its rate."""
        if self._control_objections(order, gate, quote, controls, at):
            return False
        if quote.verdict.accepted:
            self._rates.count(order[4], controls, at)
        return True

    def _check_in_full(self, order: OrderFields, at: datetime, caller: Caller, general: list[Finding]) -> Judgement:
        found = self._examine(order, at, caller, general)
        if found.findings or found.warnings or found.quote is None:
            judgement = Judgement(self.verdict(found))
        else:
            judgement = found.quote
        if judgement.verdict.accepted and found.controls is not None:
            self._rates.count(order[4], found.controls, at)
        return judgement

    def _examine(self, order: OrderFields, at: datetime, caller: Caller, general: list[Finding]) -> Examination:
        series, _, quantity, premium, account, _ = order
        try:
            require_well_formed(order)
        except InputError as error:
            return _malformed(str(error))
        gate = self._find(series)
        try:
            if isinstance(gate, Finding):
                require_readable(premium)  # an invalid order takes precedence over an unknown series
                return Examination([gate], [])
            quote = gate.contract.grid.read(premium)
        except InputError as error:
            return _malformed(f"premium: {error}")
        contract = gate.contract
        allowance = self.allowances.of(account, contract)
        found = Examination([*contract.stops, *gate.findings, *general], [], gate, quote, allowance.controls)
        if quote.off_tick is not None:
            found.findings.append(quote.off_tick)
        if caller.accounts is not None and account not in caller.accounts:
            detail = f"caller {quoted(caller.name)} may not use account {quoted(account)}"
            # The other checks would tell the caller about that account's positions and controls.
            return Examination([Finding(Check.PERMISSION, Reason.NOT_PERMITTED, detail)], [], gate, quote)
        if gate.limit is not None and (breach := gate.limit.objection(premium, quote)):
            found.findings.append(breach)
        if quantity > allowance.room or allowance.watched:
            self._examine_account(order, gate, quote, allowance, at, found)
        return found

    def _find(self, series: str) -> Gate | Finding:
        try:
            return self._gates.find(series)
        except InputError as error:  # the time itself is off the calendar
            return Finding(Check.SERIES, Reason.MARKET_CLOSED, str(error))

    def _examine_account(
        self, order: OrderFields, gate: Gate, quote: Quote, allowance: Allowance, at: datetime, found: Examination
    ) -> None:
        _, side, quantity, _, account, _ = order
        if self._kills and (switch := self._kills.get((Scope.ACCOUNT, account))):
            found.findings.append(killed(switch))
        largest = allowance.controls.merged.max_quantity
        if largest is not None and (excess := size_objection(quantity, largest)):
            found.findings.append(excess)
        found.findings += self._control_objections(order, gate, quote, allowance.controls, at)
        if quantity > allowance.headroom:
            limits = self.allowances.limits(gate.contract)
            for result in limits.judge(account, gate.name, gate.contract.future, SIGN[side] * quantity):
                if isinstance(result, Finding):
                    found.findings.append(result)
                else:
                    found.warnings.append(result)

    def _control_objections(
        self, order: OrderFields, gate: Gate, quote: Quote, controls: Controls, at: datetime
    ) -> list[Finding]:
        """Those of the controls that look at more than the quantity."""
        _, _, quantity, premium, account, _ = order
        collar, most, findings = controls.collar, controls.max_amount, []
        if collar and (breach := collar.objection(self._market, gate.name, premium, quote, gate.contract.grid)):
            findings.append(breach)
        if most is not None and (breach := value_objection(quantity, quote, most)):
            findings.append(breach)
        if breach := self._rates.objection(account, controls, at):
            findings.append(breach)
        return findings
