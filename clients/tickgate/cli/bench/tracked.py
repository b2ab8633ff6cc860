"""A gateway whose orders are tracked. Each request has its new orders, and releases those of an earlier one."""

from collections.abc import Iterator, Sequence
from itertools import cycle, islice
from typing import Self

import grpc

from tickgate.cli.bench.loads import RawStream, written
from tickgate.rules import Order
from tickgate.rules.model.spreads import is_spread
from tickgate.v1 import clearing_pb2
from tickgate.v1 import trade_pb2 as pb
from tickgate.wire.bounds import LARGEST_BATCH

_ROUND = b"@round@"  # in a fill's id, where each trip round the pool puts its own number
_FILLING = 20
_STAMP = b"\x12"  # how our server starts a reply. The echo's are not parsed, so these must not be.


class RawBook(RawStream):
    def __init__(self, channel: grpc.aio.Channel) -> None:
        super().__init__(channel, "/tickgate.v1.TradeService/Trade")

    async def open(self, name: str, resting: Sequence[Order] = ()) -> Self:
        for start in range(0, len(resting) or 1, LARGEST_BATCH):
            some = [pb.WorkingOrder(order=written(order)) for order in resting[start : start + LARGEST_BATCH]]
            opening = pb.Opening(book="" if start else name, working=some, more=start + LARGEST_BATCH < len(resting))
            await self.reasons([pb.TradeRequest(opening=opening, batch_id=1).SerializeToString()])
        return self

    async def _read(self) -> bytes:
        """Passes over the responses that only bring receipts."""
        while not (reply := await super()._read()).startswith(_STAMP):
            pass
        return reply


def tracked_messages(orders: Sequence[Order], size: int, lag: int, *, filling: bool = False) -> list[bytes]:
    """An order works for `lag` requests. With `filling`, one in twenty fills instead of being cancelled."""
    batches = [orders[start : start + size] for start in range(0, len(orders) - size + 1, size)]
    requests = []
    for number, batch in enumerate(batches):
        ended = [pb.TradeMessage(done=order.id) for order in batches[number - lag]]
        if filling:
            fills = (order for order in batches[number - lag] if not is_spread(order.series) and order.quantity)
            ended[:0] = [_fill(order) for order in islice(fills, (size + number % _FILLING) // _FILLING)]
        news = [pb.TradeMessage(new=written(order)) for order in batch]
        requests.append(pb.TradeRequest(messages=ended + news, batch_id=number + 1).SerializeToString())
    return requests


def with_fresh_fills(requests: Sequence[bytes], rounds: Iterator[int]) -> Iterator[bytes]:
    for request in cycle(requests):
        yield request.replace(_ROUND, b"%07d" % next(rounds))


def _fill(order: Order) -> pb.TradeMessage:
    message = written(order)
    fill = clearing_pb2.Fill(
        id=f"{order.id}-{_ROUND.decode()}",
        account=order.account,
        instrument=order.series,
        side=message.side,
        quantity=order.quantity,
        price=message.premium,
    )
    return pb.TradeMessage(fill=pb.OrderFill(ref=order.id, fill=fill))
