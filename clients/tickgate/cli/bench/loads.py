"""Ways of loading a server. Raw loads send bytes made beforehand, so that the server is what is measured."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager
from decimal import Decimal
from itertools import cycle, islice
from time import perf_counter
from typing import Any

import grpc

from tickgate.cli.bench.echo import ECHO
from tickgate.clients import Client
from tickgate.rules import Event, Order
from tickgate.rules.model.decimals import NANO
from tickgate.v1 import common_pb2, market_pb2, market_pb2_grpc, orders_pb2
from tickgate.wire.messages import to_message
from tickgate.wire.orders import write_order


def written(order: Order, *, in_nanos: bool = False) -> orders_pb2.Order:
    """As a gateway in any language would send it, even if it is invalid."""
    message = write_order(order._replace(quantity=1))
    message.quantity = order.quantity
    if in_nanos:
        message.premium_nanos = round(Decimal(order.premium) * NANO)
    return message


def messages(orders: Iterable[Order], size: int, count: int, *, in_nanos: bool = False) -> list[bytes]:
    remaining = (written(order, in_nanos=in_nanos) for order in orders)
    return [orders_pb2.CheckStreamRequest(orders=islice(remaining, size)).SerializeToString() for _ in range(count)]


class RawStream:
    def __init__(self, channel: grpc.aio.Channel, method: str = ECHO) -> None:
        self._call: Any = channel.stream_stream(method)()

    async def reasons(self, requests: Iterable[bytes]) -> Counter[str]:
        """Send each request once, and count the verdicts by reason."""
        counts: Counter[str] = Counter()
        for request in requests:
            await self._call.write(request)
            for verdict in orders_pb2.CheckStreamResponse.FromString(await self._read()).verdicts:
                counts["ACCEPTED" if verdict.accepted else orders_pb2.Reason.Name(verdict.reason)[7:]] += 1
        return counts

    async def throughput(self, requests: Iterator[bytes], seconds: float, depth: int = 4) -> float:
        """Messages a second, with `depth` of them in flight."""
        for request in islice(requests, depth):
            await self._call.write(request)
        started, answered = perf_counter(), 0
        while (elapsed := perf_counter() - started) < seconds:
            await self._read()
            await self._call.write(next(requests))
            answered += 1
        for _ in range(depth):
            await self._read()
        return answered / elapsed

    async def round_trips(self, requests: Iterator[bytes], seconds: float) -> list[float]:
        """The time of each, with one in flight."""
        times, end = [], perf_counter() + seconds
        while (started := perf_counter()) < end:
            await self._call.write(next(requests))
            await self._read()
            times.append(perf_counter() - started)
        return times

    async def _read(self) -> bytes:
        reply: bytes = await self._call.read()
        if b"decision log" in reply[:200]:  # a server that had stopped deciding would look very fast
            raise OSError("the server's decision log could not keep up with the benchmark")
        return reply


async def coalesced(client: Client, orders: Sequence[Order], seconds: float, tasks: int = 128) -> float:
    """Orders a second from many tasks that each await `client.check` in turn."""
    remaining, answered, started = cycle(orders), 0, perf_counter()

    async def gateway() -> None:
        nonlocal answered
        while perf_counter() - started < seconds:
            await client.check(next(remaining))
            answered += 1

    await asyncio.gather(*(gateway() for _ in range(tasks)))
    return answered / (perf_counter() - started)


@asynccontextmanager
async def feeding(
    channel: grpc.aio.Channel, events: Iterator[Event], seconds: float, rate: int = 1000
) -> AsyncIterator[None]:
    """Events arrive evenly, and those that came during the last acknowledgement go out together."""
    arrivals = [to_message(event, market_pb2.Event) for event in islice(events, int(seconds * rate))]
    call: Any = market_pb2_grpc.MarketServiceStub(channel).PublishStream()

    async def feed() -> None:
        started, sent = perf_counter(), 0
        while sent < len(arrivals):
            due = min(int((perf_counter() - started) * rate) + 1, len(arrivals), sent + 1024)
            if due > sent:
                await call.write(market_pb2.PublishStreamRequest(events=arrivals[sent:due]))
                for receipt in (await call.read()).receipts:
                    if receipt.status != common_pb2.RECEIPT_STATUS_APPLIED:
                        raise OSError(f"the benchmark's feed was refused: {receipt.detail}")
                sent = due
            else:
                await asyncio.sleep(1 / rate)

    feeder = asyncio.create_task(feed())
    try:
        yield
        await feeder
    finally:
        feeder.cancel()
        call.cancel()


async def acknowledgements(client: Client, seconds: float) -> list[float]:
    """The time that each takes, of halts that come every 40 ms on a contract that no order is for."""
    times, end = [], perf_counter() + seconds
    for state in cycle(["halted", "open"]):
        started = perf_counter()
        await client.submit(Event("state", "OEH 2040-01", state))
        if state == "halted":
            times.append(perf_counter() - started)
        elif perf_counter() > end:
            break
        await asyncio.sleep(0.02)
    return times
