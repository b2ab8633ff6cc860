"""Every check's result for one order, in words."""

from collections.abc import Iterator

from tickgate.rules.model.fields import OrderFields
from tickgate.rules.model.verdicts import Check, CheckResult, Explanation, Finding, Result
from tickgate.rules.pretrade.bounds import Batch
from tickgate.rules.pretrade.checker import Checker
from tickgate.rules.pretrade.tickets import Ticket


def explain(checker: Checker, order: OrderFields, batch: Batch) -> Explanation:
    """It runs every check in full, and counts nothing."""
    ticket = checker.read(order, batch)
    if isinstance(ticket, Finding):
        findings, verdict = [ticket], checker.unreadable(ticket).verdict
    else:
        findings, warnings = checker.review(ticket)
        verdict = checker.ruling(ticket, findings, warnings).verdict
    passes, otherwise = {Check.ORDER: CheckResult(Check.ORDER, Result.PASSED, "well formed")}, Result.NOT_REACHED
    if isinstance(ticket, Ticket) and batch.caller.may_use(order.account):
        passes, otherwise = passes | {each.check: each for each in _passes(checker, ticket)}, Result.NOT_SET
    results = []
    for check in Check:
        failure = Result.SHADOWED if check in checker.shadow else Result.FAILED
        objections = [each for each in findings if each.check is check]
        results += [CheckResult(check, failure, each.detail, each.rule, each.basis) for each in objections]
        if not objections:
            results.append(passes.get(check, CheckResult(check, otherwise)))
    return Explanation(verdict, tuple(results))


def _passes(checker: Checker, ticket: Ticket) -> Iterator[CheckResult]:
    """What each check that applies would say if it had no objection."""
    gate, session = ticket.gate, ticket.gate.contract.session
    if not gate.is_ours:
        yield CheckResult(Check.SERIES, Result.PASSED, f"{session.product} is one of the products that are let through")
    elif session.option is None or gate.legs:
        yield CheckResult(Check.SERIES, Result.PASSED, gate.name)
    else:
        cycle = session.option.cycle
        yield CheckResult(Check.SERIES, Result.PASSED, f"{gate.name}, on {session.future}", cycle.rule, cycle.basis)
    yield from (check.passed(ticket) for check in checker.checklist.checks_for(ticket))
