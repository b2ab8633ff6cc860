"""The rulebook chapters as a library: no network, no storage and no clock.

The names below are the public ones; the modules behind them may change. See docs/python.md.
"""

from tickgate.rules import compiled as _compiled  # noqa: F401 (first, as it decides how the rest is loaded)
from tickgate.rules.engine import Engine
from tickgate.rules.exercise.assignment import assign
from tickgate.rules.exercise.notices import StandingNotice
from tickgate.rules.exercise.preview import PreviewRow
from tickgate.rules.exercise.processing import Hold
from tickgate.rules.model.commands import (
    BooksComplete,
    Bust,
    ClearBreak,
    Event,
    EventKind,
    Fill,
    FillCorrection,
    Ground,
    KillSwitch,
    LiveLimit,
    Notice,
    NoticeKind,
    Position,
    Receipt,
    Scope,
    Status,
    TradingState,
    WholeBook,
)
from tickgate.rules.model.errors import InputError, RulebookError
from tickgate.rules.model.orders import Caller, Order, OrderType, Side, TimeInForce
from tickgate.rules.model.outcomes import Difference, Outcome, OutcomeKind
from tickgate.rules.model.risk import Provision, Usage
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
from tickgate.rules.model.working import OpenOrder, WorkingOrder
from tickgate.rules.pretrade.strikes import StrikeList
from tickgate.rules.rulebook.contracts import ContractInfo
from tickgate.rules.rulebook.rulebook import Rulebook, load_rulebook
from tickgate.rules.state.records import Break, Draw
from tickgate.rules.tracking.book import Book

__all__ = [
    "Basis",
    "Book",
    "BooksComplete",
    "Break",
    "Bust",
    "Caller",
    "Check",
    "CheckResult",
    "ClearBreak",
    "ContractInfo",
    "Difference",
    "Draw",
    "Engine",
    "Event",
    "EventKind",
    "Explanation",
    "Fill",
    "FillCorrection",
    "Finding",
    "Ground",
    "Hold",
    "InputError",
    "KillSwitch",
    "Level",
    "LevelWarning",
    "LiveLimit",
    "Notice",
    "NoticeKind",
    "OpenOrder",
    "Order",
    "OrderType",
    "Outcome",
    "OutcomeKind",
    "Position",
    "PreviewRow",
    "Provision",
    "Reason",
    "Receipt",
    "Result",
    "Rulebook",
    "RulebookError",
    "Scope",
    "Side",
    "StandingNotice",
    "Status",
    "StrikeList",
    "TimeInForce",
    "TradingState",
    "Usage",
    "Verdict",
    "WholeBook",
    "WorkingOrder",
    "assign",
    "load_rulebook",
]
