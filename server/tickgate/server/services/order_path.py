"""What plain checks and tracked orders share around their verdicts: the wait, the faults, the reply and the log."""

from datetime import datetime

from tickgate.server.decisions.log import DecisionLog
from tickgate.server.ledger.ledger import Ledger
from tickgate.server.runtime.counters import Counters
from tickgate.wire.joining import ReplyWriter

_PATIENCE = 0.25  # how long an order that names a state number waits for this server to reach it


class OrderPath:
    def __init__(self, ledger: Ledger, decisions: DecisionLog | None, counters: Counters) -> None:
        self.ledger = ledger
        self.decisions = decisions
        self.writer = ReplyWriter(counters.tally_for)
        self.seconds = counters.check_seconds

    async def reach(self, min_sequence: int) -> None:
        await self.ledger.advanced.until(lambda: self.ledger.sequence >= min_sequence, _PATIENCE)

    def fault(self, min_sequence: int, at: datetime) -> str:
        """Why no order can be judged, if none can."""
        ledger = self.ledger
        if min_sequence > ledger.sequence:
            return f"this server is at state {ledger.sequence}, and the order needs {min_sequence}"
        return ledger.fault(at) or (self.decisions.fault if self.decisions else "")
