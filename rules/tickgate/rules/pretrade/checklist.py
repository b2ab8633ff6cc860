"""Runs the checks: over bounds before an order comes, and over a ticket when the bounds cannot answer."""

from collections.abc import Sequence
from typing import Any

from tickgate.rules.model.verdicts import Check, Finding, LevelWarning, Reason
from tickgate.rules.pretrade.bounds import Allowance, Batch, Bounds, ContractGate, Gate
from tickgate.rules.pretrade.check import Facts, OrderCheck, Ticket

_MISSING_DATA = {Reason.NO_MARKET_DATA: 1, Reason.STALE_MARKET_DATA: 2}


class Checklist:
    def __init__(self, facts: Facts, kinds: Sequence[type[OrderCheck[Any]]]) -> None:
        checks = [kind(facts) for kind in kinds]
        scopes = Batch, ContractGate, Gate, Allowance
        self._by_scope: dict[type[Bounds], list[OrderCheck[Any]]] = {
            scope: [check for check in checks if check.scope is scope] for scope in scopes
        }
        self._places = {check.name: place for place, check in enumerate(checks)}
        self._sets: dict[tuple[OrderCheck[Any], ...], tuple[OrderCheck[Any], ...]] = {}

    def bound(self, bounds: Bounds) -> None:
        applying = tuple([check for check in self._by_scope[type(bounds)] if check.applies(bounds)])
        bounds.checks = self._sets.setdefault(applying, applying)  # most gates can share one
        for check in applying:
            check.bound(bounds)

    def review(self, ticket: Ticket) -> tuple[list[Finding], list[LevelWarning]]:
        """Every objection, in order of precedence, and every warning."""
        batch, gate, allowance = ticket.batch, ticket.gate, ticket.allowance
        findings, warnings = [*batch.refusals, *gate.refusals, *allowance.refusals], []
        for checks in (batch.checks, gate.contract.checks, gate.checks, allowance.checks):
            for check in checks:
                for each in check.objections(ticket):
                    if isinstance(each, LevelWarning):
                        warnings.append(each)
                    elif each.check is Check.PERMISSION:
                        return [each], []  # the rest would tell the caller about another's positions and controls
                    else:
                        findings.append(each)
        return sorted(findings, key=self._rank) if len(findings) > 1 else findings, warnings

    def first(self, findings: Sequence[Finding]) -> Finding:
        return min(findings, key=self._rank) if len(findings) > 1 else findings[0]

    def _rank(self, finding: Finding) -> tuple[int, int, int]:
        place, missing = self._places[finding.check], _MISSING_DATA.get(finding.reason, 0)
        return self._places[Check.STRIKE] if missing else place, missing, place
