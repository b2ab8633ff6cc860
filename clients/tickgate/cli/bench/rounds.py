"""Interleaved rounds. Each ratio is taken within a round, so a machine that drifts moves both sides alike."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack
from itertools import count, cycle, islice
from statistics import median, quantiles

from tickgate.cli.bench.echo import MIRROR
from tickgate.cli.bench.loads import RawStream, acknowledgements, coalesced, feeding, messages
from tickgate.cli.bench.server import LoadedServer, loaded_server, local_channel
from tickgate.cli.bench.tracked import RawBook, tracked_messages, with_fresh_fills
from tickgate.cli.bench.workload import Workload
from tickgate.cli.servers.spawning import Child
from tickgate.rules import Event, Order

BATCH = 128
_SPREADS = 0.2
_LAG = 20  # the requests for which a tracked order works
_TRIAL = 10_000  # fewer orders than this are a trial of the benchmark itself, on a tenth of the market
_PRODUCTS = ("OZB", "OYM", "OEH", "GF")

Figures = dict[str, float]


async def measure(rounds: int, seconds: float, pool: int, on_round: Callable[[int], None]) -> Figures:
    """The median of each figure. `pool` is how many different orders go round."""
    figures: dict[str, list[float]] = defaultdict(list)
    async with AsyncExitStack() as stack:
        bench = _Bench(seconds, pool)
        rejected = await bench.start(stack)
        for _ in range(rounds):
            for name, value in (await bench.tracked() | await bench.untracked() | await bench.latencies()).items():
                figures[name].append(value)
            on_round(1)
    return {name: median(values) for name, values in figures.items()} | {"rejected_share": rejected}


class _Bench:
    """One server has no controls, one has them all, and one has them all on ten times the market."""

    def __init__(self, seconds: float, pool: int) -> None:
        self._seconds = seconds
        self._pool = pool
        scale = 1 if pool >= _TRIAL else 0.1
        self._small, self._large = Workload(scale), Workload(10 * scale)
        self._orders = list(islice(self._small.orders(), pool))
        self._events = self._small.events()
        self._batches = messages(self._orders, BATCH, pool // BATCH)
        self._full = cycle(self._batches)
        self._in_nanos = cycle(messages(self._orders, BATCH, pool // BATCH, in_nanos=True))
        self._singles = cycle(messages(self._orders, 1, min(pool, 20_000)))

    async def start(self, stack: AsyncExitStack) -> float:
        """Send each load once, to warm the servers up. Returns the share of the plain orders that are rejected."""
        self._plain = await stack.enter_async_context(loaded_server(self._small))
        self._controlled = await stack.enter_async_context(loaded_server(self._small, controlled=True))
        large = await stack.enter_async_context(loaded_server(self._large, controlled=True))
        echo = await stack.enter_async_context(
            local_channel(stack.enter_context(Child("tickgate.cli.bench.echo")).address)
        )
        self._echo, self._mirror = RawStream(echo), RawStream(echo, MIRROR)
        self._gate, self._controlled_gate = RawStream(self._plain.channel), RawStream(self._controlled.channel)
        await self._echo.reasons(self._batches[:50])
        await self._gate.reasons(islice(self._in_nanos, len(self._batches)))
        await self._controlled_gate.reasons(self._batches)

        orders = list(islice(self._small.orders(_SPREADS), self._pool))
        self._book, self._tracked = await self._open("small", self._controlled, self._small, orders)
        large_orders = list(islice(self._large.orders(_SPREADS), self._pool))
        self._large_book, self._large_tracked = await self._open("large", large, self._large, large_orders)
        self._filling_book = await RawBook(self._controlled.channel).open("filling")
        self._filling = with_fresh_fills(tracked_messages(orders, BATCH, self._lag(), filling=True), count())
        self._single_book = await RawBook(self._controlled.channel).open("singles")
        self._tracked_singles = cycle(tracked_messages(orders[:20_000], 1, _LAG))
        await self._filling_book.reasons(islice(self._filling, 50))  # a book's first use of an account is journalled
        await self._single_book.reasons(islice(self._tracked_singles, min(self._pool, 10 * len(self._small.accounts))))
        reasons = await self._gate.reasons(self._batches)
        return 1 - reasons["ACCEPTED"] / reasons.total()

    async def tracked(self) -> Figures:
        large_rate = await self._rate(self._large_book, self._large_tracked)
        echo_rate = await self._rate(self._echo, self._full)
        rate = await self._rate(self._book, self._tracked)
        filling_rate = await self._rate(self._filling_book, self._filling)
        async with feeding(self._controlled.channel, self._events, 2 * self._seconds):
            await self._rate(self._book, self._tracked)  # until the feed has as much to work out anew as it ever will
            busy_rate = await self._rate(self._book, self._tracked)
        await self._book.reasons(islice(self._tracked, self._pool // BATCH // 4))
        idle = await acknowledgements(self._controlled.client, self._seconds)
        loaded, _ = await asyncio.gather(
            acknowledgements(self._controlled.client, self._seconds), self._rate(self._book, self._tracked)
        )
        return {
            "tracked_ratio": rate / echo_rate,
            "busy_feed_ratio": busy_rate / rate,
            "filling_ratio": filling_rate / rate,
            "tenfold_cost_ratio": rate / large_rate,
            "halt_acknowledgement_ratio": median(loaded) / median(idle),
            "tracked_orders_per_second": rate,
            "halt_acknowledgement_us": median(loaded) * 1e6,
        }

    async def untracked(self) -> Figures:
        mirror_rate = await self._rate(self._mirror, self._full)
        controls_rate = await self._rate(self._controlled_gate, self._full)
        rate = await self._rate(self._gate, self._full)
        echo_rate = await self._rate(self._echo, self._full)
        nanos_rate = await self._rate(self._gate, self._in_nanos)
        await self._set_state("halted")
        halted_rate = await self._rate(self._gate, self._full)
        await self._set_state("open")
        single_rate = await self._gate.throughput(self._singles, self._seconds, depth=BATCH)
        client_rate = await coalesced(self._plain.client, self._orders, self._seconds)
        return {
            "echo_ratio": rate / echo_rate,
            "controls_ratio": controls_rate / echo_rate,
            "nanos_ratio": nanos_rate / echo_rate,
            "halted_ratio": halted_rate / echo_rate,
            "mirror_ratio": rate / mirror_rate,
            "coalescing_gain": client_rate / single_rate,
            "orders_per_second": rate,
            "echo_orders_per_second": echo_rate,
            "client_orders_per_second": client_rate,
            "single_orders_per_second": single_rate,
        }

    async def latencies(self) -> Figures:
        loads = (self._gate, self._singles), (self._echo, self._singles), (self._single_book, self._tracked_singles)
        (our_median, our_p99), (echo_median, echo_p99), (tracked_median, tracked_p99) = [
            _middle_and_tail(await stream.round_trips(requests, self._seconds)) for stream, requests in loads
        ]
        return {
            "latency_ratio": our_median / echo_median,
            "latency_p99_ratio": our_p99 / echo_p99,
            "tracked_latency_ratio": tracked_median / echo_median,
            "tracked_latency_p99_ratio": tracked_p99 / echo_p99,
            "latency_us": our_median * 1e6,
            "latency_p99_us": our_p99 * 1e6,
            "echo_latency_us": echo_median * 1e6,
            "echo_latency_p99_us": echo_p99 * 1e6,
        }

    async def _open(
        self, name: str, server: LoadedServer, workload: Workload, orders: list[Order]
    ) -> tuple[RawBook, Iterator[bytes]]:
        """Beside the orders that come and go, five for each series rest in the book."""
        usable = (order for order in workload.orders(_SPREADS) if order.quantity)
        resting = [
            order._replace(id=f"r{order.id}") for order in islice(usable, min(5 * len(workload.series), self._pool))
        ]
        book, requests = await RawBook(server.channel).open(name, resting), tracked_messages(orders, BATCH, self._lag())
        reasons = await book.reasons(requests)
        if reasons["ACCEPTED"] < 0.8 * reasons.total():
            raise OSError(f"the benchmark's tracked orders were rejected: {dict(reasons)}")
        return book, cycle(requests)

    def _lag(self) -> int:
        return min(_LAG, self._pool // BATCH // 2)

    async def _rate(self, stream: RawStream, requests: Iterator[bytes]) -> float:
        return await stream.throughput(requests, self._seconds) * BATCH

    async def _set_state(self, state: str) -> None:
        """Some load follows unmeasured, since each series is worked out again on its first order."""
        await self._plain.client.submit(*(Event("state", product, state) for product in _PRODUCTS))
        await self._gate.reasons(self._batches[: len(self._batches) // 2])


def _middle_and_tail(times: list[float]) -> tuple[float, float]:
    return median(times), quantiles(times, n=100, method="inclusive")[98] if len(times) > 1 else times[0]
