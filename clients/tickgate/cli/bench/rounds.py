"""Interleaved rounds. Each ratio is taken within a round, so a machine that drifts moves both sides alike."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import AsyncExitStack
from itertools import cycle, islice
from statistics import median, quantiles

import grpc

from tickgate.cli.bench.echo import MIRROR
from tickgate.cli.bench.loads import RawStream, coalesced, feeding, messages
from tickgate.cli.bench.server import loaded_server
from tickgate.cli.bench.workload import Workload
from tickgate.cli.servers.spawning import Child

BATCH = 128


async def measure(rounds: int, seconds: float, pool: int, on_round: Callable[[int], None]) -> dict[str, float]:
    """The median of each figure. `pool` is how many different orders go round."""
    small, large = Workload(1), Workload(10)
    orders = list(islice(small.orders(), pool))
    batches, large_batches = (messages(each, BATCH, pool // BATCH) for each in (orders, large.orders()))
    singles, events = cycle(messages(orders, 1, min(pool, 20_000))), small.events()
    figures: dict[str, list[float]] = defaultdict(list)
    async with AsyncExitStack() as stack:
        ours, ours_large = [await stack.enter_async_context(loaded_server(workload)) for workload in (small, large)]
        echo_process = stack.enter_context(Child("tickgate.cli.bench.echo"))
        echo_channel = await stack.enter_async_context(grpc.aio.insecure_channel(echo_process.address))
        gate, gate_large = RawStream(ours.channel), RawStream(ours_large.channel)
        echo, mirror = RawStream(echo_channel), RawStream(echo_channel, MIRROR)
        reasons = await gate.reasons(batches)  # which warms the servers up, too
        await gate_large.reasons(large_batches)
        await echo.reasons(batches[:50])
        full, full_large = cycle(batches), cycle(large_batches)
        for _ in range(rounds):
            mirror_rate = await mirror.throughput(full, seconds) * BATCH
            echo_rate = await echo.throughput(full, seconds) * BATCH
            rate = await gate.throughput(full, seconds) * BATCH
            large_rate = await gate_large.throughput(full_large, seconds) * BATCH
            async with feeding(ours.channel, events, seconds):
                busy_rate = await gate.throughput(full, seconds) * BATCH
            single_rate = await gate.throughput(singles, seconds, depth=BATCH)
            client_rate = await coalesced(ours.client, orders, seconds)
            (echo_median, echo_p99), (our_median, our_p99) = [
                _middle_and_tail(await stream.round_trips(singles, seconds)) for stream in (echo, gate)
            ]
            this_round = {
                "echo_ratio": rate / echo_rate,
                "latency_ratio": our_median / echo_median,
                "latency_p99_ratio": our_p99 / echo_p99,
                "coalescing_gain": client_rate / single_rate,
                "tenfold_cost_ratio": rate / large_rate,
                "busy_feed_ratio": busy_rate / rate,
                "mirror_ratio": rate / mirror_rate,
                "orders_per_second": rate,
                "echo_orders_per_second": echo_rate,
                "client_orders_per_second": client_rate,
                "single_orders_per_second": single_rate,
                "latency_us": our_median * 1e6,
                "latency_p99_us": our_p99 * 1e6,
                "echo_latency_us": echo_median * 1e6,
                "echo_latency_p99_us": echo_p99 * 1e6,
            }
            for name, value in this_round.items():
                figures[name].append(value)
            on_round(1)
    rejected = 1 - reasons["ACCEPTED"] / reasons.total()
    return {name: median(values) for name, values in figures.items()} | {"rejected_share": rejected}


def _middle_and_tail(times: list[float]) -> tuple[float, float]:
    return median(times), quantiles(times, n=100, method="inclusive")[98] if len(times) > 1 else times[0]
