"""Every stated limit, malformed bytes, pacing and fairness."""

import asyncio
import gc
import tracemalloc
from functools import partial
from itertools import count

import grpc
import pytest
from grpc_health.v1.health_pb2 import HealthCheckRequest

from tests.server.harness import GUARDED, HEALTH, ask, batch, dial, named, order, reasons, refusal, until
from tests.support import BOND, GOOD, HALT, YESTERDAY
from tickgate.clients import Client
from tickgate.rules import Event
from tickgate.server.monitoring.probes import MOST_WATCHERS
from tickgate.server.transport import pacing
from tickgate.v1 import clearing_pb2, market_pb2, orders_pb2
from tickgate.wire.bounds import LARGEST_BATCH, LARGEST_MESSAGE

METHODS = {method.descriptor.name: method for method in GUARDED}
INVALID, EXHAUSTED, OK = grpc.StatusCode.INVALID_ARGUMENT, grpc.StatusCode.RESOURCE_EXHAUSTED, grpc.StatusCode.OK


@pytest.fixture
def pace(monkeypatch):
    """Stops the clock that pacing goes by. `pace.now += 1` lets a second's messages through."""

    class Clock:
        now = 0.0

        def monotonic(self):
            return self.now

    monkeypatch.setattr("asyncio_throttle.throttler.time", clock := Clock())
    return clock


def counters(server):
    return server.ledger._counters


def judged(server):
    return sum(tally.count for tally in counters(server).verdicts.values())


@pytest.mark.parametrize("data", [b"\xff\xff\xff", b"\x0a\x05ab", b"\x00\x00"])
async def test_malformed_bytes_are_an_invalid_argument_on_every_method(raw, client, data, caplog):
    for method in [*GUARDED, *HEALTH]:
        assert await raw.status_of(method, data) is INVALID, method.path
    assert await client.check(GOOD)
    assert not caplog.records


async def test_text_that_is_not_utf8_is_malformed_too(raw):
    data = batch(order(account="ZZZ")).SerializeToString().replace(b"ZZZ", b"\xed\xa0\x80")
    assert {await raw.status_of(METHODS[name], data) for name in ("Check", "CheckStream", "Explain")} == {INVALID}


@pytest.mark.parametrize("name", ["CheckStream", "Publish", "PublishStream", "SetPositions", "RecordFills"])
async def test_a_batch_holds_from_one_item_to_the_limit(raw, name):
    empty_item = b"\x0a\x00"
    sizes = {0: INVALID, 1: OK, LARGEST_BATCH: OK, LARGEST_BATCH + 1: INVALID}
    assert {size: await raw.status_of(METHODS[name], empty_item * size) for size in sizes} == sizes


async def test_a_message_has_a_largest_size(raw):
    overhead = batch(order(premium="9" * 1_000_000)).ByteSize() - 1_000_000
    for excess, status in ((0, OK), (1, EXHAUSTED)):
        data = batch(order(premium="9" * (LARGEST_MESSAGE - overhead + excess))).SerializeToString()
        assert [await raw.status_of(METHODS[name], data) for name in ("Check", "CheckStream")] == [status] * 2


async def test_the_largest_batch_that_the_client_sends_fits(client):
    longest = GOOD._replace(**dict.fromkeys(("id", "account", "series", "premium"), "𝄞" * 64), quantity=10**9)
    assert {(each.reason, each.stamp.sequence) for each in await client.check_many([longest] * 1200)} == {
        ("INVALID_ORDER", 1)
    }


async def test_a_caller_has_a_limit_of_streams_that_spares_others_and_frees_up(raw, server):
    held = [await raw.stream("greedy") for _ in range(pacing.STREAMS_PER_CALLER)]
    assert await refusal(raw.stream("greedy")) == (
        "RESOURCE_EXHAUSTED",
        "a caller may have 32 streams open on a service",
    )
    assert (await raw.orders.Check(orders_pb2.CheckRequest(order=order()), metadata=named("greedy"))).verdict.accepted
    assert reasons(await ask(await raw.stream("modest"), order())) == ["ACCEPT"]
    for call in held:
        call.cancel()
    await until(lambda: counters(server).streams["orders"] <= 1)
    assert reasons(await ask(await raw.stream("greedy"), order())) == ["ACCEPT"]


async def test_a_service_has_a_limit_of_subscribers_that_spares_the_other_services(raw, client):
    path = METHODS["SubscribeOutcomes"].path
    subscribe = raw.channel.unary_stream(path, clearing_pb2.SubscribeOutcomesRequest.SerializeToString)
    request = clearing_pb2.SubscribeOutcomesRequest()
    held = [subscribe(request, metadata=named(f"office{each}")) for each in range(pacing.STREAMS_PER_SERVICE)]
    await asyncio.gather(*(call.read() for call in held))
    assert await refusal(subscribe(request).read()) == ("RESOURCE_EXHAUSTED", "a service takes 256 streams at once")
    assert await client.check(GOOD)


async def test_health_has_a_limit_of_watchers(raw):
    held = [raw.health.Watch(HealthCheckRequest(service=str(each))) for each in range(MOST_WATCHERS)]
    await asyncio.gather(*(call.read() for call in held))
    assert await raw.status_of(HEALTH[1]) is EXHAUSTED
    assert await raw.is_serving()
    held[0].cancel()

    async def has_room():
        return await raw.status_of(HEALTH[1]) is OK

    await until(has_room)


async def test_a_caller_has_a_limit_of_single_calls(start, pace):
    async with start(messages_per_second=1) as server, dial(server.address) as raw:
        request = orders_pb2.CheckRequest(order=order())
        await raw.orders.Check(request)
        calls = [asyncio.ensure_future(raw.orders.Check(request).code()) for _ in range(pacing.CALLS_PER_CALLER + 1)]
        done, _ = await asyncio.wait(calls, return_when=asyncio.FIRST_COMPLETED)
        assert [each.result() for each in done] == [EXHAUSTED]


async def test_a_gateways_name_is_bounded(raw):
    code, detail = await refusal(raw.stream("g" * 65))
    assert code == "INVALID_ARGUMENT" and detail.startswith("tickgate-gateway")


async def test_a_paced_order_is_judged_on_the_state_at_its_verdict_and_delays_nobody_else(start, pace):
    async with (
        start(messages_per_second=30) as server,
        dial(server.address) as raw,
        Client(server.address, gateway="flood") as same_caller,
    ):
        await same_caller.submit(*YESTERDAY)
        flood = await raw.stream("flood")
        for _ in range(5):
            await flood.write(batch(order()))
        assert [reasons(await flood.read()) for _ in range(3)] == [["ACCEPT"]] * 3  # a tenth of a second's worth
        assert reasons(await ask(await raw.stream("other"), order())) == ["ACCEPT"]
        halt = await same_caller.submit(HALT)
        assert judged(server) == 4
        pace.now += 1
        for _ in range(2):
            reply = await flood.read()
            assert (reasons(reply), reply.stamp.sequence) == (["HALTED"], halt.stamp.sequence)


async def test_a_flood_on_many_streams_gets_no_more_turns_than_one(start):
    """Counted in turns of the event loop, of which any other call needs only a few."""
    async with start(decision_log="off") as server, dial(server.address) as raw, Client(server.address) as feed:
        await feed.submit(*YESTERDAY)
        modest = await raw.stream("modest")
        floods = [await raw.stream("flood") for _ in range(pacing.STREAMS_PER_CALLER)]

        async def flood(call):
            while True:
                await ask(call, *[order()] * 64)

        flooding = [asyncio.create_task(flood(call)) for call in floods]
        in_one_turn = set()
        while (before := judged(server)) < 64 * 300:
            await asyncio.sleep(0)
            in_one_turn.add(judged(server) - before)
        assert reasons(await ask(modest, order())) == ["ACCEPT"]
        await feed.submit(HALT)
        assert reasons(await ask(modest, order())) == ["HALTED"]
        for task in flooding:
            task.cancel()
        await asyncio.wait(flooding)
    assert max(in_one_turn) == 64


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("CheckStream", batch(order()).SerializeToString()),
        ("CheckStream", b"\xff"),
        ("ListStrikes", orders_pb2.ListStrikesRequest(contract="OZB 2027-03").SerializeToString()),
    ],
    ids=["a batch", "a refused batch", "a question"],
)
async def test_a_caller_rests_after_holding_the_server_for_long(raw, client, monkeypatch, name, data):
    with monkeypatch.context() as patch:
        for module in ("transport.calls", "services.orders"):
            patch.setattr(f"tickgate.server.{module}.perf_counter", partial(next, count(step=3600)))
        await raw.status_of(METHODS[name], data, named("heavy"))
    resting = raw.orders.Check(orders_pb2.CheckRequest(order=order()), metadata=named("heavy"))
    for _ in range(20):
        assert await client.check(GOOD)
    assert not resting.done()


async def test_a_client_that_never_reads_is_held_back_and_loses_nothing(start):
    small_window = [("grpc.http2.bdp_probe", 0)]  # or the client's own buffer would hold the replies
    async with start(decision_log="off") as server, dial(server.address, options=small_window) as raw:
        deaf, other = await raw.stream("deaf"), await raw.stream("other")
        request, sent = batch(*[order(series="?" * 64)] * LARGEST_BATCH), 0

        async def write():
            nonlocal sent
            while sent < 40:
                await deaf.write(request)
                sent += 1

        writing = asyncio.create_task(write())
        await until(lambda: sent > 3)
        for _ in range(100):  # time enough for a server that reads on regardless to read it all
            assert reasons(await ask(other, order(series="?"))) == ["UNKNOWN_SERIES"]
        assert judged(server) < 10 * LARGEST_BATCH and sent < 30
        assert [len((await deaf.read()).verdicts) for _ in range(40)] == [LARGEST_BATCH] * 40
        await writing


async def test_a_watcher_that_never_reads_holds_up_no_event(start):
    async with start() as server, dial(server.address, options=[("grpc.http2.bdp_probe", 0)]) as raw:
        deaf = raw.market.WatchState(market_pb2.WatchStateRequest())
        await deaf.read()
        async with Client(server.address) as feed:
            for _ in range(4):
                assert await feed.submit(*[Event("list", BOND, "a" * 64)] * 512)
        assert [len((await deaf.read()).events) for _ in range(4)] == [512] * 4


async def test_oversized_fields_bloat_neither_replies_nor_memory(start):
    async with start(decision_log="off") as server, dial(server.address) as raw:
        call = await raw.stream()
        await ask(call, order())
        tracemalloc.start()
        try:
            for number in range(10):
                junk = " " * (100_000 + number)
                padded = {"id": "o", "account": "A1", "series": BOND, "premium": "1'35"}
                reply = await ask(call, *(order(**{name: text + junk}) for name, text in padded.items()))
                assert reasons(reply) == ["INVALID_ORDER"] * 4 and reply.ByteSize() < 1000
            await ask(call, order())
            gc.collect()
            kept, _ = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
    assert kept < 900_000  # less than one field's junk


async def test_a_recurring_verdict_is_sent_with_each_order_s_own_id(raw):
    reply = await ask(
        await raw.stream(), *(order(id="x" * (each % 5), premium=str(each % 11 + 1)) for each in range(200))
    )
    expected = [("x" * (each % 5), f"{each % 11 + 1}000") for each in range(200)]
    assert [(verdict.order_id, verdict.premium_usd) for verdict in reply.verdicts] == expected
