"""What a book's stream has to tell its gateway besides verdicts, and when that may be written."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from itertools import islice

from tickgate.rules import Receipt
from tickgate.rules.model.instruments import LONGEST_NAME
from tickgate.rules.model.verdicts import Finding
from tickgate.rules.tracking.blotter import Blotter
from tickgate.server.trading.messages import Report
from tickgate.v1 import trade_pb2 as pb
from tickgate.wire.receipts import write_receipt
from tickgate.wire.verdicts import WIRE_REASONS

_AT_A_TIME = 2048  # of each kind in a response, which keeps it within gRPC's usual 4 MB


class Outbox:
    """News rides on the next reply. While no request is in hand, `push` sends it by itself.

    News never overtakes a reply: an order's release must not reach the gateway before its accept.
    """

    def __init__(self, write: Callable[[bytes], Awaitable[None]], deadline: asyncio.Timeout) -> None:
        self.blotter: Blotter | None = None
        self.is_answering = False
        self.pushing: asyncio.Future[None] | None = None
        self.ending: Exception | None = None
        self.told: dict[Finding, set[str]] | None = None  # the stops sent so far; None until the book is looked at
        self._write = write
        self._deadline = deadline
        self._receipts: deque[pb.ReportReceipt] = deque()
        self._stops: deque[pb.StopNotice] = deque()

    def add_receipt(self, report: Report, receipt: Receipt) -> None:
        if self.ending is None:
            written = write_receipt(receipt)
            self._receipts.append(
                pb.ReportReceipt(id=report.id[:LONGEST_NAME], account=report.account[:LONGEST_NAME], receipt=written)
            )
            self.push()

    def add_stop(self, stop: Finding, order_ids: list[str]) -> None:
        for start in range(0, len(order_ids), _AT_A_TIME):
            some = order_ids[start : start + _AT_A_TIME]
            self._stops.append(
                pb.StopNotice(reason=WIRE_REASONS[stop.reason], detail=stop.detail, rule=stop.rule, order_ids=some)
            )
        self.push()

    def has_news(self) -> bool:
        return bool(self._receipts or self._stops or (self.blotter is not None and self.blotter.released))

    def news(self) -> bytes:
        """Every release is in it that a fill of the request in hand can have caused."""
        released = self.blotter.released if self.blotter else {}
        response = pb.TradeResponse(
            receipts=[self._receipts.popleft() for _ in range(min(len(self._receipts), _AT_A_TIME))],
            released=list(islice(released, 4 * _AT_A_TIME)),
            stops=[self._stops.popleft()] if self._stops else [],
        )
        for order_id in response.released:
            del released[order_id]
        return response.SerializeToString()

    def push(self) -> None:
        if self.pushing is None and not self.is_answering and self.ending is None and self.has_news():
            self.pushing = asyncio.create_task(self._push())

    def end(self, cause: Exception) -> None:
        """End the stream with this error, wherever it is waiting."""
        if self.ending is None:
            self.ending = cause
            self._deadline.reschedule(0)

    def close(self) -> None:
        self.ending = self.ending or EOFError()
        if self.pushing is not None:
            self.pushing.cancel()

    async def _push(self) -> None:
        try:
            while not self.is_answering and self.has_news():
                await self._write(self.news())
        except Exception as error:
            self.end(error)
        finally:
            self.pushing = None
