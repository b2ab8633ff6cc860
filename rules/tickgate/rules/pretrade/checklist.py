"""Runs the checks: over bounds before an order comes, and over a ticket when the bounds cannot answer."""

from collections.abc import Sequence
from typing import Any

from tickgate.rules.model.verdicts import MISSING_DATA, Check, Finding, LevelWarning
from tickgate.rules.pretrade.bounds import Allowance, Batch, Bounds, ContractGate, Gate
from tickgate.rules.pretrade.check import Facts, OrderCheck
from tickgate.rules.pretrade.tickets import Ticket

_MOST_REMEMBERED = 4096


class Checklist:
    def __init__(self, facts: Facts, kinds: Sequence[type[OrderCheck[Any]]]) -> None:
        checks = [kind(facts) for kind in kinds]
        scopes: list[type[Bounds]] = [Batch, ContractGate, Gate, Allowance]
        self._by_scope = {scope: [check for check in checks if check.scope is scope] for scope in scopes}
        self._places = {check.name: place for place, check in enumerate(checks)}
        self.of_price = frozenset(check.name for check in checks if check.judges_price)
        self._of_others = frozenset(check.name for check in checks if check.covers_other_products)
        self._following = {check for check in checks if check.follows_feed and check.scope is Gate}
        self._firsts: dict[tuple[Finding, ...], Finding] = {}
        self._sets: dict[tuple[OrderCheck[Any], ...], tuple[OrderCheck[Any], ...]] = {}

    def bound(self, bounds: Bounds) -> None:
        """Narrow bounds that have just been reopened, by all the checks but those that follow the feed."""
        checks = self._by_scope[type(bounds)]
        applying = tuple(
            [each for each in checks if (bounds.is_ours or each.covers_other_products) and each.applies(bounds)]
        )
        bounds.checks = self._sets.setdefault(applying, applying)  # most gates can share one
        for check in applying:
            if check not in self._following:
                check.bound(bounds)

    def follow_feed(self, gate: Gate) -> None:
        for check in gate.checks:
            if check in self._following:
                check.bound(gate)

    def checks_for(self, ticket: Ticket) -> list[OrderCheck[Any]]:
        gate = ticket.gate
        checks = [*ticket.batch.checks, *gate.contract.checks, *gate.checks, *ticket.allowance.checks]
        if gate.is_ours and ticket.has_price:
            return checks
        return [check for check in checks if self._bears_on(check.name, ticket)]

    def review(self, ticket: Ticket) -> tuple[list[Finding], list[LevelWarning]]:
        """Every objection, in order of precedence, and every warning."""
        refusals = ticket.batch.refusals + ticket.gate.refusals + ticket.allowance.refusals
        findings, warnings = [each for each in refusals if self._bears_on(each.check, ticket)], []
        for check in self.checks_for(ticket):
            for each in check.objections(ticket):
                if isinstance(each, LevelWarning):
                    warnings.append(each)
                elif each.check is Check.PERMISSION:
                    return [each], []  # the rest would tell the caller about another's positions and controls
                else:
                    findings.append(each)
        return sorted(findings, key=self._rank) if len(findings) > 1 else findings, warnings

    def first_of_gate(self, ticket: Ticket) -> Finding | None:
        """The first objection to a price. One within the gate's standing bounds has passed the checks that set them."""
        checks, standing = ticket.gate.checks, ticket.gate.standing
        if standing is not None and standing.low <= ticket.premium.steps <= standing.high:
            checks = tuple([check for check in checks if check in self._following])
        return self.first_objection(checks, ticket)

    def first_objection(self, checks: tuple[OrderCheck[Any], ...], ticket: Ticket) -> Finding | None:
        for check in checks:
            for each in check.objections(ticket):
                if isinstance(each, Finding):
                    return each
        return None

    def first(self, findings: Sequence[Finding]) -> Finding:
        key = tuple(findings)
        first = self._firsts.get(key)
        if first is None:
            if len(self._firsts) >= _MOST_REMEMBERED:
                self._firsts.clear()
            first = self._firsts[key] = min(findings, key=self._rank)
        return first

    def _bears_on(self, check: Check, ticket: Ticket) -> bool:
        if not ticket.gate.is_ours:
            return check in self._of_others
        return ticket.has_price or check not in self.of_price

    def _rank(self, finding: Finding) -> tuple[int, int, int]:
        place = self._places[finding.check]
        if finding.reason in MISSING_DATA:
            return self._places[Check.STRIKE], 1 + MISSING_DATA.index(finding.reason), place
        return place, 0, place
