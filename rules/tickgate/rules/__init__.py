"""The rulebook chapters as a library: no network, no storage and no clock.

The names below are the public ones; the modules behind them may change. See docs/python.md.
"""

from tickgate.rules.assignment import assign
from tickgate.rules.commands import (
    Event,
    EventKind,
    Fill,
    Ground,
    KillSwitch,
    Notice,
    NoticeKind,
    Position,
    Receipt,
    Scope,
    Status,
    TradingState,
)
from tickgate.rules.engine import Engine
from tickgate.rules.errors import InputError, RulebookError
from tickgate.rules.expiry import ContractInfo
from tickgate.rules.explain import CheckResult, Explanation, Result
from tickgate.rules.orders import Caller, Order, Side
from tickgate.rules.outcomes import Outcome, OutcomeKind
from tickgate.rules.preview import PreviewRow
from tickgate.rules.processing import Hold
from tickgate.rules.records import Draw
from tickgate.rules.rulebook import Rulebook, load_rulebook
from tickgate.rules.strikes import StrikeList
from tickgate.rules.verdicts import Basis, Check, Finding, Level, LevelWarning, Reason, Verdict

__all__ = [
    "Basis",
    "Caller",
    "Check",
    "CheckResult",
    "ContractInfo",
    "Draw",
    "Engine",
    "Event",
    "EventKind",
    "Explanation",
    "Fill",
    "Finding",
    "Ground",
    "Hold",
    "InputError",
    "KillSwitch",
    "Level",
    "LevelWarning",
    "Notice",
    "NoticeKind",
    "Order",
    "Outcome",
    "OutcomeKind",
    "Position",
    "PreviewRow",
    "Reason",
    "Receipt",
    "Result",
    "Rulebook",
    "RulebookError",
    "Scope",
    "Side",
    "Status",
    "StrikeList",
    "TradingState",
    "Verdict",
    "assign",
    "load_rulebook",
]
