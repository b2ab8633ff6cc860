"""Every check's result for one order, in words."""

from collections.abc import Iterator
from enum import StrEnum

from msgspec import Struct

from tickgate.rules.checks import Checker, Examination
from tickgate.rules.controls import Controls
from tickgate.rules.gates import Gate
from tickgate.rules.premium import usd
from tickgate.rules.strikes import Strikes
from tickgate.rules.terms import Term
from tickgate.rules.times import spoken
from tickgate.rules.verdicts import Basis, Check, Verdict


class Result(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    SHADOWED = "shadowed"  # it objects, in shadow mode
    NOT_SET = "not_set"  # neither the chapter nor the operator asks for it
    NOT_REACHED = "not_reached"  # the order could not be read


class CheckResult(Struct, frozen=True):
    check: Check
    result: Result
    detail: str = ""
    rule: str = ""
    basis: Basis | None = None


class Explanation(Struct, frozen=True):
    verdict: Verdict
    checks: tuple[CheckResult, ...]


def explain(found: Examination, checker: Checker, strikes: Strikes) -> Explanation:
    passes = {Check.ORDER: CheckResult(Check.ORDER, Result.PASSED, "well formed")}
    otherwise = Result.NOT_REACHED
    if found.gate is not None and found.controls is not None:
        otherwise = Result.NOT_SET
        for check, detail, term in _rule_passes(found, found.gate, checker, strikes):
            passes[check] = CheckResult(check, Result.PASSED, detail, term.rule, term.basis)
        for check, detail in _operator_passes(found.controls, checker):
            passes[check] = CheckResult(check, Result.PASSED, detail)
    results = []
    for check in Check:
        failure = Result.SHADOWED if check in checker.shadow else Result.FAILED
        objections = [each for each in found.findings if each.check is check]
        results += [CheckResult(check, failure, each.detail, each.rule, each.basis) for each in objections]
        if not objections:
            results.append(passes.get(check, CheckResult(check, otherwise)))
    return Explanation(checker.verdict(found), tuple(results))


def _rule_passes(
    found: Examination, gate: Gate, checker: Checker, strikes: Strikes
) -> Iterator[tuple[Check, str, Term]]:
    """What each rule that applies would say if it had no objection."""
    contract, terms = gate.contract, gate.contract.terms
    yield Check.SERIES, f"{gate.name}, on {contract.future}", contract.contract.cycle
    yield Check.EXPIRY, f"trades until {spoken(contract.contract.last_trade)}", contract.contract.expiry
    yield Check.HOURS, f"open, for trade date {contract.trade_date}", terms.hours
    yield Check.HALT, "not halted", terms.halts or terms.hours
    if terms.halts and terms.halts.at_limit:
        detail = "does not apply in regular hours" if contract.phase.is_regular else "the future is not at a limit"
        yield Check.UNDERLYING_LIMIT, detail, terms.halts
    if found.quote and found.quote.amount is not None:
        yield Check.TICK, f"{usd(found.quote.amount)} is {contract.grid.description}", terms.tick
    elif terms.volatility:
        yield Check.TICK, f"a multiple of {terms.volatility.size}%", terms.volatility
    yield Check.STRIKE, "listed", strikes.rule(contract.contract, contract.trade_date)
    if terms.premium_limit:
        detail = f"within {gate.limit.describe()}" if gate.limit else "the limit is lifted"
        yield Check.PREMIUM_LIMIT, detail, terms.premium_limit
    for limit in checker.allowances.limits(contract).limits.values():
        yield Check.POSITION_LIMIT, "; ".join(each.detail for each in found.warnings) or "within the limits", limit


def _operator_passes(controls: Controls, checker: Checker) -> Iterator[tuple[Check, str]]:
    control = controls.merged
    yield Check.PERMISSION, "the caller may use the account"
    yield Check.KILL_SWITCH, "off"
    if checker.feed_timeout is not None:
        yield Check.FEED, "the heartbeat is fresh"
    if controls.collar is not None:
        yield Check.PRICE_COLLAR, "within the collar"
    if control.max_quantity is not None:
        yield Check.ORDER_SIZE, f"at most {control.max_quantity:,} contracts"
    if control.max_value_usd is not None:
        yield Check.ORDER_VALUE, f"at most ${control.max_value_usd:,f}"
    if control.orders_per_second is not None:
        yield Check.RATE_LIMIT, f"under {control.orders_per_second:,} orders a second"
