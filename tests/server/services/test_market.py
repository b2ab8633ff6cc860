"""Publishing, reading and watching market events."""

from datetime import timedelta

from google.protobuf.timestamp_pb2 import Timestamp

from tests.server.harness import ORDERS, dial, refusal, until
from tests.support import BOND, DOW, GOOD, HALT, NOW, RESUME, YESTERDAY
from tickgate.clients import Client
from tickgate.rules import Event, Position
from tickgate.v1 import common_pb2
from tickgate.v1 import market_pb2 as pb

SECOND = timedelta(seconds=1)
APPLIED, INVALID = common_pb2.RECEIPT_STATUS_APPLIED, common_pb2.RECEIPT_STATUS_INVALID


def halt(**fields):
    return pb.Event(**{"kind": pb.EVENT_KIND_STATE, "instrument": "ZB", "value": "halted"} | fields)


async def test_a_bad_event_is_refused_with_its_cause_and_changes_nothing(raw, client):
    bad = [
        ("event", halt(kind=0)),
        ("event", halt(kind=99)),
        ("instrument", halt(instrument="ZZ")),
        ("instrument", halt(instrument="Z" * 100_000)),
        ("value", halt(value="stopped")),
        ("value", halt(kind=pb.EVENT_KIND_SETTLE, instrument="ZB 2027-03", value="1e999999999")),
        ("time", halt(time=NOW + 6 * SECOND)),
        ("time", halt(time=Timestamp())),
        ("time", halt(time=Timestamp(seconds=2**63 - 1, nanos=2**31 - 1))),
        ("time", halt(time=Timestamp(seconds=-(2**63), nanos=-(2**31)))),
        ("until", halt(until=NOW)),
        ("until", halt(until=Timestamp(seconds=2**63 - 1))),
        ("underlying", halt(underlying="ZB 2027-06")),
    ]
    before = await client.market()
    reply = await raw.market.Publish(pb.PublishRequest(events=[event for _, event in bad]))
    assert [(each.status, each.detail.split(":")[0]) for each in reply.receipts] == [(INVALID, name) for name, _ in bad]
    assert reply.ByteSize() < 3000
    assert (reply.stamp.sequence, await client.market()) == (1, before)


async def test_a_stream_acknowledges_each_request_and_carries_on_past_a_bad_event(raw, client):
    call = raw.market.PublishStream()
    for sequence, value, reason in ((2, "halted", "HALTED"), (3, "open", None)):
        await call.write(pb.PublishStreamRequest(events=[halt(value="?"), halt(value=value)]))
        reply = await call.read()
        assert ([each.status for each in reply.receipts], reply.stamp.sequence) == ([INVALID, APPLIED], sequence)
        assert (await client.check(GOOD)).reason == reason


async def test_validating_changes_nothing(client):
    trial = await client.submit(HALT, Event("state", "ZZ", "halted"), validate_only=True)
    assert ([each.status for each in trial.receipts], trial.stamp.sequence) == (["applied", "invalid"], 1)
    assert await client.check(GOOD)


async def test_a_late_event_never_overwrites_a_newer_one(client):
    await client.submit(Event("state", "ZB", "halted", NOW - SECOND))
    late = await client.submit(Event("state", "ZB", "open", NOW - 2 * SECOND))
    assert late.receipts[0].status == "superseded"
    assert (await client.check(GOOD)).reason == "HALTED"


async def test_a_halt_may_end_by_itself(server, client):
    await client.submit(Event("state", "ZB", "halted", until=NOW + SECOND))
    assert (await client.check(GOOD)).reason == "HALTED"
    await server.ledger.advance(NOW + SECOND)
    assert await client.check(GOOD)
    assert (await client.status()).states == ()


async def test_a_lapsed_heartbeat_fails_closed_and_shows_in_health_and_status(start):
    async with (
        start(feed_timeout=5) as server,
        Client(server.address, timeout=30) as client,
        dial(server.address) as raw,
    ):

        async def expect(reason):
            assert (await client.check(GOOD)).reason == reason
            assert bool((await client.status()).faults) == bool(reason)
            await server.health.update()
            assert await raw.is_serving(ORDERS) == (reason is None)
            assert await raw.is_serving("tickgate.v1.MarketService")

        await client.submit(*YESTERDAY)
        await expect("NO_MARKET_DATA")
        await client.submit(Event("heartbeat"))
        await server.ledger.advance(NOW + 5 * SECOND)
        await expect(None)
        await server.ledger.advance(NOW + 6 * SECOND)
        await client.submit(RESUME, Event("heartbeat", time=NOW))  # neither is a fresh heartbeat
        await expect("STALE_MARKET_DATA")
        await client.submit(Event("heartbeat"))
        await expect(None)
        await server.ledger.advance(NOW + 12 * SECOND)

        async def has_noticed():
            return not await raw.is_serving(ORDERS)

        await until(has_noticed)


async def test_reading_gives_what_is_in_force_within_an_instrument(client):
    await client.submit(HALT, RESUME, Event("list", "OZB 2027-03 C 115.5"))

    async def read(instrument):
        return sorted((event.instrument, event.value) for event in await client.market(instrument))

    assert await read("ZB") == [("ZB", "open")]
    assert await read(BOND) == [(BOND, "1.546875")]
    assert await read("OZB") == await read("OZB 2027-03") == [(BOND, "1.546875"), ("OZB 2027-03 C 115.5", "")]
    assert len(await read("")) == 5


async def test_a_long_reading_comes_in_pages_of_one_state(raw, client):
    await client.submit(*(Event("list", f"OYM 2027-03 P {40_000 + 10 * step}") for step in range(600)))
    call = raw.market.ReadState(pb.ReadStateRequest(instrument="OYM"))
    replies = [await call.read()]
    await client.submit(Event("state", "OYM", "halted"))
    while reply := await call.read():
        replies.append(reply)
    assert len(replies) == 3 and {reply.stamp.sequence for reply in replies} == {2}
    assert len({event.instrument for reply in replies for event in reply.events}) == 601
    (empty,) = [reply async for reply in raw.market.ReadState(pb.ReadStateRequest(instrument="GF"))]
    assert (empty.events, empty.stamp.sequence) == ([], 3)


async def test_a_watch_starts_now_and_gives_only_the_events_asked_for(raw, client):
    call = raw.market.WatchState(pb.WatchStateRequest(instrument="ZB"))
    assert await call.read() == pb.WatchStateResponse(sequence=1)
    await client.submit(Event("state", "YM", "halted"), Position("A1", "ZB 2027-03", 1), HALT)
    assert await call.read() == pb.WatchStateResponse(events=[halt(time=NOW)], sequence=4)


async def test_a_watch_can_start_from_any_state_that_has_been_reached(raw, client):
    await client.submit(HALT)
    call = raw.market.WatchState(pb.WatchStateRequest(after_sequence=0))
    replies = [await call.read() for _ in range(3)]
    assert [[event.instrument for event in reply.events] for reply in replies] == [[], [BOND, DOW, "YM"], ["ZB"]]
    assert (await refusal(raw.market.WatchState(pb.WatchStateRequest(after_sequence=3)).read()))[0] == "OUT_OF_RANGE"


async def test_status(client):
    await client.submit(Event("state", BOND, "halted"), HALT, Event("heartbeat"))
    status = await client.status()
    assert [event.instrument for event in status.states] == ["ZB", BOND]
    assert (status.time, status.last_heartbeat, status.series, status.faults) == (NOW, NOW, 2, ())
