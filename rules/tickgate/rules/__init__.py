"""The rulebook chapters as a library: no network, no storage and no clock.

The names below are the public ones; the modules behind them may change. See docs/python.md.
"""

from tickgate.rules.engine import Engine
from tickgate.rules.exercise.assignment import assign
from tickgate.rules.exercise.preview import PreviewRow
from tickgate.rules.exercise.processing import Hold
from tickgate.rules.model.commands import (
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
from tickgate.rules.model.errors import InputError, RulebookError
from tickgate.rules.model.orders import Caller, Order, Side
from tickgate.rules.model.outcomes import Outcome, OutcomeKind
from tickgate.rules.model.verdicts import (
    Basis,
    Check,
    CheckResult,
    Explanation,
    Finding,
    Level,
    LevelWarning,
    Reason,
    Result,
    Verdict,
)
from tickgate.rules.pretrade.strikes import StrikeList
from tickgate.rules.rulebook.contracts import ContractInfo
from tickgate.rules.rulebook.rulebook import Rulebook, load_rulebook
from tickgate.rules.state.records import Draw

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
