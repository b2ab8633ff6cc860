"""Position limits, and the levels that bring duties with them (01.F of each chapter).

Each side has its own limit, and counts the working orders that would add to it. An order is rejected if it moves a side
that then stands beyond the limit, so a holder that is over may reduce, and may not sell through (reading).
"""

from collections.abc import Iterator
from typing import NamedTuple

from tickgate.rules.model.decimals import NANO
from tickgate.rules.model.errors import quoted
from tickgate.rules.model.instruments import product_of
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Level, LevelWarning, Reason
from tickgate.rules.pretrade.bounds import Allowance
from tickgate.rules.pretrade.check import OrderCheck
from tickgate.rules.pretrade.exposure.gauges import Gauge
from tickgate.rules.pretrade.exposure.limits import HolderLimit
from tickgate.rules.pretrade.exposure.moves import moves
from tickgate.rules.pretrade.tickets import Ticket


class _Standing(NamedTuple):
    """One side in one month or in all: with the order working, and with it filled."""

    month: str
    side: str
    is_moved: bool
    size: int
    if_filled: int


class PositionLimit(OrderCheck[Allowance]):
    name = Check.POSITION_LIMIT
    scope = Allowance

    def applies(self, bounds: Allowance) -> bool:
        return bool(self._limits(bounds))

    def bound(self, bounds: Allowance) -> None:
        for limit in self._limits(bounds):
            term = limit.term
            warned = [level * NANO - 1 for level in (term.accountability, term.reportable) if level is not None]
            ceiling = min([*warned, *(cap.most * NANO for cap in limit.caps if cap.name == "all_months")], default=None)
            monthly = min([*warned, *(cap.most * NANO for cap in limit.caps if cap.name != "all_months")], default=None)
            parts = [(bounds.holder.pooled().future(code), weight) for code, weight in term.weights.items()]
            bounds.position.append(Gauge(parts, term.weights[_code(bounds)], ceiling, monthly))

    def objections(self, ticket: Ticket) -> Iterator[Finding | LevelWarning]:
        gate, allowance = ticket.gate, ticket.allowance
        if all(gauge.admits(ticket.added * gate.gross, gate.months) for gauge in allowance.position):
            return
        for limit in self._limits(allowance):
            standings = list(self._standings(ticket, limit))
            for each in standings:
                for cap in limit.caps_in(each.month):
                    if each.is_moved and each.size > cap.most * NANO:
                        detail = f"{self._words(ticket, limit, each, each.size)}, above the limit of {cap.most:,}"
                        yield Finding(self.name, Reason.POSITION_LIMIT, detail, limit.term.rule, cap.basis)
            if standings:
                yield from self._warnings(ticket, limit, max(standings, key=lambda each: each.if_filled))

    def passed(self, ticket: Ticket) -> CheckResult:
        limits, details = self._limits(ticket.allowance), [each.detail for each in self.objections(ticket)]
        for limit in limits:
            for each in self._standings(ticket, limit):
                if each.is_moved and (caps := [cap.most for cap in limit.caps_in(each.month)]):
                    details.append(f"{self._words(ticket, limit, each, each.size)}, within the limit of {min(caps):,}")
        return self.passing("; ".join(details) or "within the limits", limits[-1].term)

    def _limits(self, allowance: Allowance) -> list[HolderLimit]:
        holder = allowance.holder.pooled().name
        return self.facts.limits.of(holder, _code(allowance), allowance.trade_date, allowance.since)

    def _standings(self, ticket: Ticket, limit: HolderLimit) -> Iterator[_Standing]:
        holder, weight = ticket.allowance.holder.pooled(), limit.term.weights[_code(ticket.allowance)]
        for move in moves(self.facts.exposures.instrument(ticket.gate.name), holder, ticket.sign * ticket.added):
            sides = limit.sides(holder, move.month)
            for side, before, added, filled in (
                ("long", sides.long, move.long, move.long_if_filled),
                ("short", sides.short, move.short, move.short_if_filled),
            ):
                yield _Standing(move.month, side, added > 0, before + weight * added, before + weight * filled)

    def _warnings(self, ticket: Ticket, limit: HolderLimit, worst: _Standing) -> Iterator[LevelWarning]:
        term, words = limit.term, self._words(ticket, limit, worst, worst.if_filled)
        if term.accountability is not None and worst.if_filled > term.accountability * NANO:
            detail = f"{words}, above the accountability level of {term.accountability:,}"
            yield LevelWarning(Level.ACCOUNTABILITY, term.rule, detail)
        if term.reportable is not None and worst.if_filled >= term.reportable * NANO:
            detail = f"{words}, at or above the reportable level of {term.reportable:,}"
            yield LevelWarning(Level.REPORTABLE, term.rule, detail)

    def _words(self, ticket: Ticket, limit: HolderLimit, standing: _Standing, size: int) -> str:
        holder, month = ticket.allowance.holder.pooled(), standing.month
        if not self.facts.may_see(ticket.batch.caller, holder):
            group = f"the group of {quoted(ticket.allowance.account)}"
            return f"{group} would be net {standing.side} in {month or 'all months'}"
        return limit.standing(holder.name, standing.side, size, month) + " with its working orders" * (
            holder.working > 0
        )


def _code(allowance: Allowance) -> str:
    return product_of(allowance.session.future)
