"""Journals fills, busts and corrections behind the verdicts. Those that arrive together share one entry."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterable
from itertools import islice
from typing import NamedTuple

from tickgate.rules import Fill, Receipt, Status
from tickgate.rules.tracking.blotter import Blotter
from tickgate.server.journal.entries import JournalError
from tickgate.server.ledger.ledger import Ledger
from tickgate.server.runtime.signals import Signal
from tickgate.server.trading.messages import Report
from tickgate.wire.bounds import LARGEST_BATCH

MOST_UNWRITTEN = 100_000  # beyond it, a stream that brings more is not read
_IN_AN_ENTRY = LARGEST_BATCH // 4  # drafting them holds up the orders
_RETRY = 0.2
_GATHERING = 0.025  # the rest after an entry, since one costs as much as ten fills do

OnReceipt = Callable[[Report, Receipt], None]


class _Waiting(NamedTuple):
    report: Report
    receipt: Receipt | None
    blotter: Blotter
    on_receipt: OnReceipt


class ReportWriter:
    """A report stays here until it is journalled, whatever becomes of its stream. Receipts keep the reports' order."""

    def __init__(self, ledger: Ledger) -> None:
        self.waiting: deque[_Waiting] = deque()
        self._ledger = ledger
        self._answered = self._awaited = 0
        self._changed = Signal()

    def add(self, reports: Iterable[tuple[Report, Receipt | None]], blotter: Blotter, on_receipt: OnReceipt) -> None:
        self.waiting.extend(_Waiting(report, receipt, blotter, on_receipt) for report, receipt in reports)
        self._changed.fire()

    async def room(self) -> None:
        if len(self.waiting) >= MOST_UNWRITTEN:
            await self._changed.until(lambda: len(self.waiting) < MOST_UNWRITTEN)

    async def written(self, timeout: float | None = None) -> bool:
        """Wait until all those added so far have their receipts."""
        goal = self._awaited = self._answered + len(self.waiting)
        self._changed.fire()
        return await self._changed.until(lambda: self._answered >= goal, timeout)

    async def run(self) -> None:
        while True:
            await self._changed.until(lambda: bool(self.waiting))
            try:
                await self._write(list(islice(self.waiting, _IN_AN_ENTRY)))
            except JournalError:  # which the ledger has logged and counted
                await asyncio.sleep(_RETRY)
            await self._changed.until(self._is_pressed, _GATHERING)

    def _is_pressed(self) -> bool:
        return self._awaited > self._answered or len(self.waiting) >= _IN_AN_ENTRY

    async def _write(self, some: list[_Waiting]) -> None:
        unjudged = [each for each in some if each.receipt is None]
        callers = ", ".join(sorted({each.blotter.owner for each in unjudged}))
        receipts = iter((await self._ledger.submit([each.report for each in unjudged], callers))[0] if unjudged else ())
        books = self._ledger.core.blotters.by_name
        for report, known, blotter, on_receipt in some:
            receipt = known or next(receipts)
            if isinstance(report, Fill) and receipt.status is not Status.INVALID:
                blotter.booked(report)
                books.get(blotter.name, blotter).booked(report)  # a later opening takes over what is unbooked
            self.waiting.popleft()
            on_receipt(report, receipt)
        self._answered += len(some)
        self._changed.fire()
