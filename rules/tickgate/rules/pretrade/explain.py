"""Every check's result for one order, in words."""

from collections.abc import Iterator
from datetime import datetime

from tickgate.rules.model.orders import Caller, OrderFields
from tickgate.rules.model.verdicts import Check, CheckResult, Explanation, Finding, Result
from tickgate.rules.pretrade.check import Ticket
from tickgate.rules.pretrade.checker import Checker


def explain(checker: Checker, order: OrderFields, at: datetime, caller: Caller) -> Explanation:
    """It runs every check in full, and counts nothing."""
    ticket = checker.read(order, checker.batch(at, caller))
    if isinstance(ticket, Finding):
        findings, verdict = [ticket], checker.unreadable(ticket)
    else:
        findings, warnings = checker.checklist.review(ticket)
        verdict = checker.verdict(ticket, findings, warnings)
    passes, otherwise = {Check.ORDER: CheckResult(Check.ORDER, Result.PASSED, "well formed")}, Result.NOT_REACHED
    if isinstance(ticket, Ticket) and caller.may_use(order.account):
        passes, otherwise = passes | {each.check: each for each in _passes(ticket)}, Result.NOT_SET
    results = []
    for check in Check:
        failure = Result.SHADOWED if check in checker.shadow else Result.FAILED
        objections = [each for each in findings if each.check is check]
        results += [CheckResult(check, failure, each.detail, each.rule, each.basis) for each in objections]
        if not objections:
            results.append(passes.get(check, CheckResult(check, otherwise)))
    return Explanation(verdict, tuple(results))


def _passes(ticket: Ticket) -> Iterator[CheckResult]:
    """What each check that applies would say if it had no objection."""
    gate, contract = ticket.gate, ticket.gate.contract
    cycle = contract.contract.cycle
    yield CheckResult(Check.SERIES, Result.PASSED, f"{gate.name}, on {contract.future}", cycle.rule, cycle.basis)
    for bounds in (ticket.batch, contract, gate, ticket.allowance):
        yield from (check.passed(ticket) for check in bounds.checks)
