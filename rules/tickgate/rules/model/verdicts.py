"""The answer to an order."""

from collections.abc import Container, Sequence
from decimal import Decimal
from enum import StrEnum

from msgspec import Struct


class Basis(StrEnum):
    """What a parameter, and so a rejection, rests on."""

    CHAPTER = "chapter"  # the rule's own text
    READING = "reading"  # our interpretation, where the text is silent or garbled
    OUTSIDE = "outside"  # CME's pages or third parties, not the chapter
    OPERATOR = "operator"  # an overlay, a setting, or a limit of this service


class Reason(StrEnum):
    """Why an order is rejected, in order of precedence."""

    UNAVAILABLE = "UNAVAILABLE"
    INVALID_ORDER = "INVALID_ORDER"
    UNKNOWN_SERIES = "UNKNOWN_SERIES"
    NOT_PERMITTED = "NOT_PERMITTED"
    DUPLICATE_ORDER = "DUPLICATE_ORDER"
    UNKNOWN_ORDER = "UNKNOWN_ORDER"
    BOOK_FULL = "BOOK_FULL"
    KILL_SWITCH = "KILL_SWITCH"
    NOT_RECONCILED = "NOT_RECONCILED"
    EXPIRED = "EXPIRED"
    MARKET_CLOSED = "MARKET_CLOSED"
    HALTED = "HALTED"
    UNDERLYING_AT_LIMIT = "UNDERLYING_AT_LIMIT"
    OFF_TICK = "OFF_TICK"
    STRIKE_NOT_LISTED = "STRIKE_NOT_LISTED"
    NO_MARKET_DATA = "NO_MARKET_DATA"
    STALE_MARKET_DATA = "STALE_MARKET_DATA"
    PREMIUM_LIMIT = "PREMIUM_LIMIT"
    PRICE_COLLAR = "PRICE_COLLAR"
    ORDER_SIZE = "ORDER_SIZE"
    ORDER_VALUE = "ORDER_VALUE"
    POSITION_LIMIT = "POSITION_LIMIT"
    CREDIT_LIMIT = "CREDIT_LIMIT"
    RATE_LIMIT = "RATE_LIMIT"


# OrdRejReason (tag 103) as FIX 5.0 SP2 defines it. Every other reason is 99, Other.
_FIX_REASONS = {
    Reason.UNKNOWN_SERIES: 1,  # Unknown symbol
    Reason.STRIKE_NOT_LISTED: 1,
    Reason.MARKET_CLOSED: 2,  # Exchange closed
    Reason.ORDER_SIZE: 3,  # Order exceeds limit
    Reason.ORDER_VALUE: 3,
    Reason.POSITION_LIMIT: 3,
    Reason.CREDIT_LIMIT: 3,
    Reason.EXPIRED: 4,  # Too late to enter
    Reason.UNKNOWN_ORDER: 5,  # Unknown order
    Reason.DUPLICATE_ORDER: 6,  # Duplicate order
    Reason.NOT_PERMITTED: 15,  # Unknown account(s)
    Reason.PREMIUM_LIMIT: 16,  # Price exceeds current price band
    Reason.PRICE_COLLAR: 16,
    Reason.OFF_TICK: 18,  # Invalid price increment
}


class Check(StrEnum):
    """The named checks. One check can give several reasons: a band may be breached, or its data missing."""

    ORDER = "order"
    SERIES = "series"
    PERMISSION = "permission"
    KILL_SWITCH = "kill_switch"
    RECONCILIATION = "reconciliation"
    EXPIRY = "expiry"
    HOURS = "hours"
    HALT = "halt"
    UNDERLYING_LIMIT = "underlying_limit"
    TICK = "tick"
    STRIKE = "strike"
    FEED = "feed"
    PREMIUM_LIMIT = "premium_limit"
    IMPOSSIBLE_PREMIUM = "impossible_premium"
    PRICE_COLLAR = "price_collar"
    ORDER_SIZE = "order_size"
    ORDER_VALUE = "order_value"
    POSITION_LIMIT = "position_limit"
    CREDIT_LIMIT = "credit_limit"
    RATE_LIMIT = "rate_limit"


NEVER_SHADOWED = frozenset({Check.ORDER, Check.SERIES, Check.PERMISSION, Check.KILL_SWITCH})
MISSING_DATA = (Reason.NO_MARKET_DATA, Reason.STALE_MARKET_DATA)


class Finding(Struct, frozen=True, cache_hash=True):
    """One check's objection to an order. `nearest` holds valid premiums or listed strikes close by."""

    check: Check
    reason: Reason
    detail: str
    rule: str = ""
    basis: Basis = Basis.OPERATOR
    nearest: tuple[str, ...] = ()


class Level(StrEnum):
    ACCOUNTABILITY = "ACCOUNTABILITY"
    REPORTABLE = "REPORTABLE"


class LevelWarning(Struct, frozen=True):
    """An accepted order would take a position to a level that brings duties with it."""

    level: Level
    rule: str
    detail: str


class Verdict(Struct, frozen=True, cache_hash=True):
    """Accept or reject. It is true only if accepted, so `if verdict:` cannot let a rejection through.

    `premium_usd` is the exact value of one option or spread. `shadowed` holds what checks in shadow mode found.
    """

    accepted: bool
    reason: Reason | None = None
    rule: str = ""
    basis: Basis | None = None
    detail: str = ""
    nearest: tuple[str, ...] = ()
    premium_usd: Decimal | None = None
    warnings: tuple[LevelWarning, ...] = ()
    shadowed: tuple[Finding, ...] = ()
    product: str = ""  # empty if the order could not be read

    def __bool__(self) -> bool:
        return self.accepted

    @property
    def fix_reason(self) -> int | None:
        """OrdRejReason (tag 103) in FIX 5.0 SP2, or None if accepted."""
        if self.reason is None:  # a rejection has none if it is from a newer server
            return None if self.accepted else 99
        return _FIX_REASONS.get(self.reason, 99)


def decide(
    findings: Sequence[Finding],
    warnings: Sequence[LevelWarning],
    shadow: Container[Check],
    premium_usd: Decimal | None,
    product: str,
) -> Verdict:
    """The findings are in order of precedence. The first decides, unless its check is in shadow mode."""
    shadowed = tuple(finding for finding in findings if finding.check in shadow) if shadow else ()
    for each in findings:
        if each.check not in shadow:
            return Verdict(
                False, each.reason, each.rule, each.basis, each.detail, each.nearest, premium_usd, (), shadowed, product
            )
    return Verdict(True, premium_usd=premium_usd, warnings=tuple(warnings), shadowed=shadowed, product=product)


def invalid(detail: str) -> Verdict:
    """The verdict on a malformed order. `detail` starts with the name of the field."""
    return Verdict(False, Reason.INVALID_ORDER, basis=Basis.OPERATOR, detail=detail)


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
