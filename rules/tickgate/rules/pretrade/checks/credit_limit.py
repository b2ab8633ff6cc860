"""The operator's credit limit, after CME's Globex Credit Controls (outside).

Each side uses the margin of its working orders, and of the trade date's net fills in each product. That futures and
options share one limit is our reading.
"""

from collections.abc import Iterator

from tickgate.rules.model.decimals import NANO
from tickgate.rules.model.errors import quoted
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bounds import Allowance
from tickgate.rules.pretrade.check import OrderCheck
from tickgate.rules.pretrade.exposure.gauges import Gauge
from tickgate.rules.pretrade.exposure.holders import Holder
from tickgate.rules.pretrade.exposure.lines import NO_MARGIN
from tickgate.rules.pretrade.tickets import Ticket
from tickgate.rules.rulebook.premium import usd


class CreditLimit(OrderCheck[Allowance]):
    name = Check.CREDIT_LIMIT
    scope = Allowance

    def applies(self, bounds: Allowance) -> bool:
        return bool(bounds.controls.credit_limits(bounds.holder))

    def bound(self, bounds: Allowance) -> None:
        bounds.most_credit = self.facts.exposures.weigher.most_credit
        for holder, most in bounds.controls.credit_limits(bounds.holder):
            bounds.credit.append(Gauge([(holder.credit, 1)], 1, most, None))

    def objections(self, ticket: Ticket) -> Iterator[Finding]:
        gate, weigher = ticket.gate, self.facts.exposures.weigher
        for _, leg in gate.outrights():
            if weigher.margin(future := leg.contract.session.future) is None:
                detail = f"{gate.place(leg)}no margin has been published for {future}"
                yield Finding(self.name, Reason.NO_MARKET_DATA, detail)
                return
        for holder, side, used, most in self._usage(ticket):
            if used >= NO_MARGIN // NANO:
                detail = "there are fills or working orders in a future for which no margin has been published"
                yield Finding(self.name, Reason.NO_MARKET_DATA, detail)
            elif used > most:
                yield Finding(self.name, Reason.CREDIT_LIMIT, self._words(ticket, holder, side, used, most))

    def passed(self, ticket: Ticket) -> CheckResult:
        details = [self._words(ticket, *each) for each in self._usage(ticket)]
        return self.passing("; ".join(details) or "the order uses no more credit")

    def _usage(self, ticket: Ticket) -> Iterator[tuple[Holder, str, int, int]]:
        """Each side that the order adds to: its holder and name, its use with the order, and the limit."""
        weight, allowance = self.facts.exposures.instrument(ticket.gate.name).weight, ticket.allowance
        long, short = (weight.credit_long, weight.credit_short)[:: ticket.sign]
        for holder, most in allowance.controls.credit_limits(allowance.holder):
            for side, used, each in ("long", holder.credit.long, long), ("short", holder.credit.short, short):
                if each and ticket.added:
                    yield holder, side, used + each * ticket.added, most

    def _words(self, ticket: Ticket, holder: Holder, side: str, used: int, most: int) -> str:
        limit = f"{'above' if used > most else 'within'} its limit of {usd(most * NANO)}"
        if not self.facts.may_see(ticket.batch.caller, holder):
            return f"the {side} credit of the group of {quoted(ticket.allowance.account)} would be {limit}"
        return f"{quoted(holder.name)} would use {usd(used * NANO)} of credit on the {side} side, {limit}"
