"""Measures the bounds of tracked orders on a real server: a million that work, and ten million that end."""

from collections import Counter
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import grpc

from tickgate.cli.bench.server import local_channel
from tickgate.cli.servers.spawning import Child, spawn_server
from tickgate.clients import Client
from tickgate.clients.files import parse_time
from tickgate.rules import Event, Order, WorkingOrder
from tickgate.rules.model.working import MOST_IN_A_BOOK, MOST_IN_ALL_BOOKS
from tickgate.v1 import common_pb2, orders_pb2, trade_pb2, trade_pb2_grpc

SERIES = [f"OZB 2027-03 {right} {strike}" for right in "CP" for strike in range(106, 126)]
ACCOUNTS = [f"A{number}" for number in range(199)]
AT_A_TIME = 500


class Gateway:
    """The generated stubs alone, so that the client's cost stays out of the figures."""

    def __init__(self, channel: grpc.aio.Channel, name: str) -> None:
        self.verdicts = Counter[str]()
        self._call = trade_pb2_grpc.TradeServiceStub(channel).Trade()
        self._opening: trade_pb2.Opening | None = trade_pb2.Opening(book=name)
        self._sent = 0

    async def send(self, orders: int, *, end_them: bool) -> float:
        """The median seconds of an order."""
        seconds = []
        for left in range(orders, 0, -AT_A_TIME):
            request = trade_pb2.TradeRequest(batch_id=1, opening=self._opening)
            numbers = range(self._sent, self._sent + min(left, AT_A_TIME))
            self._opening, self._sent = None, numbers.stop
            for number in numbers:
                order = request.messages.add().new
                order.id, order.side, order.quantity, order.premium = f"{number:020}", common_pb2.SIDE_BUY, 1, "1'35"
                order.account, order.series = ACCOUNTS[number % len(ACCOUNTS)], SERIES[number % len(SERIES)]
            for number in numbers if end_them else ():
                request.messages.add(done=f"{number:020}")
            started = perf_counter()
            await self._call.write(request)
            reply: Any = await self._call.read()
            seconds.append((perf_counter() - started) / len(numbers))
            self.verdicts.update(orders_pb2.Reason.Name(verdict.reason) for verdict in reply.verdicts)
        return median(seconds)


async def delta_seconds(client: Client) -> float:
    seconds = []
    for number in range(200):
        started = perf_counter()
        assert await client.submit(Event("delta", SERIES[0], f"0.{400 + number}"))
        seconds.append(perf_counter() - started)
    return median(seconds)


async def load(server: Child, ending: int) -> dict[str, float]:
    async with Client(server.address, timeout=30) as client, local_channel(server.address) as channel:
        assert await client.submit(Event("settle", "ZB 2027-03", "116", parse_time("2027-01-11T15:30")))
        probe = Gateway(channel, "probe")
        await probe.send(ending // 10, end_them=True)
        figures: dict[str, float] = {"orders_that_end": ending, "megabytes_after_a_tenth": server.megabytes()}
        await probe.send(ending - ending // 10, end_them=True)
        figures["megabytes_after_all"] = empty = server.megabytes()

        books = [Gateway(channel, f"book-{number}") for number in range(MOST_IN_ALL_BOOKS // MOST_IN_A_BOOK)]
        await books[-1].send(10_000, end_them=False)  # so that each account holds each series
        before = await probe.send(50_000, end_them=True), await delta_seconds(client)
        for book in books[:-1]:
            await book.send(MOST_IN_A_BOOK + 1, end_them=False)
        await books[-1].send(MOST_IN_A_BOOK - 10_000 - AT_A_TIME, end_them=False)
        after = await probe.send(50_000, end_them=True), await delta_seconds(client)
        await probe.send(AT_A_TIME + 1, end_them=False)
        verdicts = sum((each.verdicts for each in books), probe.verdicts)
        assert (len(verdicts), verdicts["REASON_BOOK_FULL"]) == (2, len(books)), verdicts
        figures["working"] = sum(book.working for book in await client.books())
        figures["megabytes_for_them"] = server.megabytes() - empty
        figures["order_cost_full_to_empty"] = round(after[0] / before[0], 2)
        figures["delta_cost_full_to_empty"] = round(after[1] / before[1], 2)

        orders = (Order(SERIES[n % 40], "buy", 1, "1'35", ACCOUNTS[n % 199], f"{n:020}") for n in range(100_000))
        working, started = list(map(WorkingOrder, orders)), perf_counter()
        await client.open_book("book-0", working)
        return figures | {"seconds_to_open_100000": round(perf_counter() - started, 1)}


async def measure(ending: int) -> dict[str, float]:
    with TemporaryDirectory() as name:
        (overlay := Path(name, "limits.toml")).write_text("[limits.bond]\nall_months = 1_000_000\n")
        flags = "--clock", "2027-01-12T10:00", "--overlay", str(overlay), "--decision-log-megabytes", "200"
        with spawn_server(Path(name, "data"), *flags) as server:
            return await load(server, ending)
