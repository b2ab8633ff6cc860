"""The order path: the short cut that most orders take, and the checks in full for the rest."""

from collections.abc import Iterable
from datetime import datetime

from tickgate.rules.model.errors import InputError
from tickgate.rules.model.instruments import LONGEST_NAME
from tickgate.rules.model.orders import ANYONE, MAX_QUANTITY, SIGN, Caller, OrderFields, require_well_formed
from tickgate.rules.model.verdicts import Check, Finding, LevelWarning, Reason, Verdict, decide
from tickgate.rules.pretrade.allowances import Allowances
from tickgate.rules.pretrade.bounds import Batch, Gate
from tickgate.rules.pretrade.check import Facts, Ticket
from tickgate.rules.pretrade.checklist import Checklist
from tickgate.rules.pretrade.checks import CHECKS
from tickgate.rules.pretrade.gates import Gates
from tickgate.rules.rulebook.premium import Premium, require_readable

_MOST_REJECTIONS = 16_384


class Checker:
    def __init__(self, facts: Facts) -> None:
        self.facts = facts
        self.shadow = facts.catalogue.rulebook.settings.shadow
        self.checklist = Checklist(facts, CHECKS)
        self.gates = Gates(facts, self.checklist)
        self.allowances = Allowances(facts, self.checklist)
        self._batch: Batch | None = None
        self._rejections: dict[tuple[Finding, Premium], Verdict] = {}

    def check_all(self, orders: Iterable[OrderFields], at: datetime, caller: Caller) -> list[Verdict]:
        """An order within the bounds of its batch, series and account gets the accept that is kept with its premium."""
        batch = self.batch(at, caller)
        gates, allowances, accounts = self.gates.by_text, self.allowances.known, batch.accounts
        is_clear = not (batch.refusals or batch.is_closed)
        verdicts = []
        for order in orders:
            gate = gates.get(order.series)
            if gate is not None and (allowance := allowances[gate.product].get(order.account)) is not None:
                if gate.collar is not allowance.collar:
                    gate = self.gates.under(gate, allowance.collar)
                premium, quantity = gate.premiums.get(order.premium), order.quantity
                if (
                    premium is not None
                    and quantity > 0
                    and order.side in SIGN
                    and len(order.id) <= LONGEST_NAME
                    and (accounts is None or order.account in accounts)
                ):
                    if (
                        is_clear
                        and gate.low <= premium.steps <= gate.high
                        and quantity <= allowance.quantity
                        and (allowance.value is None or quantity * premium.steps <= allowance.value)
                        and (allowance.rate is None or allowance.rate.admit(at))
                    ):
                        verdicts.append(premium.verdict)
                        continue
                    if quantity <= MAX_QUANTITY:
                        verdicts.append(self._judge(Ticket(order, premium, batch, gate, allowance)))
                        continue
            ticket = self.read(order, batch)
            verdicts.append(self.unreadable(ticket) if isinstance(ticket, Finding) else self._judge(ticket))
        return verdicts

    def batch(self, at: datetime, caller: Caller) -> Batch:
        """Move to the time of a batch, and give its bounds."""
        batch = self._batch
        if self.gates.move_to(at):
            self.allowances.forget(at)
        elif batch is not None and batch.caller is caller and at < batch.until:
            batch.at = at
            return batch
        batch = self._batch = Batch(caller, at)
        self.checklist.bound(batch)
        return batch

    def facts_changed(self) -> None:
        self._batch = None

    def stoppage(self, at: datetime) -> str:
        """Why every order is being rejected, other than by a kill switch."""
        self.checklist.bound(batch := Batch(ANYONE, at))
        stops = (each for each in batch.refusals if each.check is not Check.KILL_SWITCH)
        return next((each.detail for each in stops if each.check not in self.shadow), "")

    def read(self, order: OrderFields, batch: Batch) -> Ticket | Finding:
        """The order's ticket, or why it cannot be read."""
        try:
            require_well_formed(order)
        except InputError as error:
            return Finding(Check.ORDER, Reason.INVALID_ORDER, str(error))
        gate = self._find(order.series)
        try:
            if isinstance(gate, Finding):
                require_readable(order.premium)  # an invalid order takes precedence over an unknown series
                return gate
            premium = gate.contract.grid.read(order.premium)
        except InputError as error:
            return Finding(Check.ORDER, Reason.INVALID_ORDER, f"premium: {error}")
        allowance = self.allowances.of(order.account, gate.contract, batch.at)
        return Ticket(order, premium, batch, self.gates.under(gate, allowance.collar), allowance)

    def verdict(self, ticket: Ticket, findings: list[Finding], warnings: list[LevelWarning]) -> Verdict:
        alone = ticket.premium.verdict
        if not (findings or warnings):
            return alone
        return decide(findings, warnings, self.shadow, alone.premium_usd, alone.product)

    def unreadable(self, finding: Finding) -> Verdict:
        return decide([finding], (), self.shadow, None, "")

    def _judge(self, ticket: Ticket) -> Verdict:
        if (rejection := self._refusal(ticket)) is not None:
            return rejection
        verdict = self.verdict(ticket, *self.checklist.review(ticket))
        if verdict.accepted and ticket.allowance.rate is not None:
            ticket.allowance.rate.count(ticket.batch.at)
        return verdict

    def _refusal(self, ticket: Ticket) -> Verdict | None:
        """What the bounds refuse, or the tick, outranks any limit that the order may also breach."""
        batch, gate, allowance, premium = ticket.batch, ticket.gate, ticket.allowance, ticket.premium
        if self.shadow or batch.is_closed or gate.is_closed or allowance.is_closed:
            return None
        if batch.accounts is not None and allowance.account not in batch.accounts:
            return None
        refusals = batch.refusals + gate.refusals + allowance.refusals
        if not refusals:
            return premium.verdict if premium.off_tick else None
        first = self.checklist.first((*refusals, premium.off_tick) if premium.off_tick else refusals)
        if (rejection := self._rejections.get((first, premium))) is None:
            if len(self._rejections) >= _MOST_REJECTIONS:
                self._rejections.clear()
            rejection = self._rejections[first, premium] = self.verdict(ticket, [first], [])
        return rejection

    def _find(self, series: str) -> Gate | Finding:
        try:
            return self.gates.find(series)
        except InputError as error:  # the time itself is off the calendar
            return Finding(Check.SERIES, Reason.MARKET_CLOSED, str(error))
