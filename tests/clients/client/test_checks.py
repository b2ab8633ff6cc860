"""Orders through the asyncio client: batching, deadlines, breaks, cancellation and closing."""

import asyncio
from decimal import Decimal

import pytest

from tests.server.harness import until
from tests.support import GOOD, OFF_TICK
from tickgate.clients import Client, ClientError, Stamp, Unavailable
from tickgate.rules import InputError
from tickgate.v1 import orders_pb2


def begin(client, *ids, **options):
    return [asyncio.create_task(client.check(GOOD._replace(id=each), **options)) for each in ids]


async def failures(checks):
    """The kinds of exception that the checks raise. A verdict among them fails the test."""
    results = await asyncio.gather(*checks, return_exceptions=True)
    assert all(isinstance(each, ClientError) for each in results), results
    return {(type(each), each.code.name) for each in results}


@pytest.fixture
async def patient(puppet):
    """A client whose deadline never comes within a test, so that any failure is at once."""
    async with Client(puppet.address, timeout=3600) as client:
        yield client


async def test_each_of_many_tasks_gets_its_own_verdict(client):
    async def trade(task):
        for step in range(5):
            sent = (OFF_TICK if (task + step) % 3 else GOOD)._replace(id=f"{task}.{step}")
            verdict = await client.check(sent)
            yield verdict.order_id == sent.id and bool(verdict) == (sent.premium == GOOD.premium)

    async def rightly(task):
        return [each async for each in trade(task)]

    assert await asyncio.gather(*map(rightly, range(300))) == [[True] * 5] * 300


async def test_tasks_share_one_stream_and_batch_by_themselves(puppet, patient, monkeypatch):
    monkeypatch.setattr("tickgate.clients.batching._GATHERS_FOR", 60)
    ids = [str(each) for each in range(3000)]
    checks, batches = begin(patient, *ids), []
    while sum(map(len, batches)) < len(ids):
        await (arrival := await puppet.batch()).accept()
        batches.append(arrival.ids)
    assert all(await asyncio.gather(*checks))
    assert [each for batch in batches for each in batch] == ids
    assert (puppet.streams, len(batches), max(map(len, batches))) == (1, 4, 1024)


async def test_orders_that_need_another_state_go_in_another_batch(puppet, patient):
    checks = [*begin(patient, "a"), *begin(patient, "b", min_sequence=7)]
    for ids, sequence in ((["a"], 0), (["b"], 7)):
        await (arrival := await puppet.batch()).accept()
        assert (arrival.ids, arrival.request.min_sequence) == (ids, sequence)
    assert all(await asyncio.gather(*checks))
    with pytest.raises(InputError, match="min_sequence"):
        await patient.check(GOOD, min_sequence=-1)


async def test_no_orders_are_no_verdicts(patient):
    assert await patient.check_many([]) == []


async def test_an_order_that_cannot_be_sent_is_a_verdict_among_its_neighbours(client):
    unsendable = {
        "premium": [1.5, None, "9" * 10_000],
        "quantity": [1.0, True, "1", 0, 2**70, 10**5000],
        "side": ["hold", None],
        "account": [7, "\ud800", "A" * 5_000_000],
        "series": [b"OZB"],
        "id": [None, 7, "\udfff", "x" * 1000],
    }
    for field, values in unsendable.items():
        for value in values:
            bad = GOOD._replace(**{field: value})
            before, verdict, after = await client.check_many([GOOD, bad, GOOD])
            assert before and after
            assert (verdict.reason, verdict.stamp) == ("INVALID_ORDER", Stamp())
            assert verdict.detail.startswith(f"{field}: ") and len(verdict.detail) < 300
            assert (await client.explain(bad)).verdict == verdict


async def test_a_premium_may_be_a_decimal_or_a_whole_number(client):
    premiums = Decimal("1.546875"), Decimal("2E+1"), 2, Decimal("NaN"), Decimal("1E+999999999")
    verdicts = await client.check_many(GOOD._replace(premium=each) for each in premiums)
    assert [each.reason or each.premium_usd for each in verdicts] == [1546.875, 20_000, 2000, *["INVALID_ORDER"] * 2]


async def test_a_short_deadline_fails_its_own_check_and_no_other(puppet, patient):
    (first,) = begin(patient, "first")
    await (await puppet.batch()).accept()
    await first
    hasty, other = begin(patient, "hasty", timeout=0.05), begin(patient, "other")
    assert await failures(hasty) == {(Unavailable, "DEADLINE_EXCEEDED")}
    while (arrival := await puppet.batch()).ids != ["other"]:
        await arrival.accept()  # too late, and it must not be taken for the next
    await arrival.reply({"order_id": "other", "reason": orders_pb2.REASON_HALTED})
    assert ((await other[0]).reason, puppet.streams) == ("HALTED", 1)


@pytest.mark.parametrize("deadline", [None, 0.1])
async def test_a_server_that_stays_silent_for_the_clients_timeout_is_given_up(puppet, deadline):
    async with Client(puppet.address, timeout=0.3) as client:
        while puppet.arrivals.empty():  # on a busy machine, the time may run out before the order is sent
            assert await failures(begin(client, "lost", timeout=deadline)) == {(Unavailable, "DEADLINE_EXCEEDED")}
        await until((await puppet.batch()).context.done)


async def test_an_order_whose_deadline_has_passed_is_never_sent(puppet, patient):
    assert await failures(begin(patient, "stale", timeout=1e-9)) == {(Unavailable, "DEADLINE_EXCEEDED")}
    (fresh,) = begin(patient, "fresh")
    await (arrival := await puppet.batch()).accept()
    assert await fresh and arrival.ids == ["fresh"]


async def test_a_break_fails_every_pending_check_at_once_and_none_is_sent_again(puppet, relay):
    relay.cut(puppet.address)
    async with Client(relay.address, timeout=3600) as client:
        pending = begin(client, *map(str, range(2000)))
        received = 0
        while received < 2000:
            received += len((await puppet.batch()).ids)
        relay.cut(puppet.address)
        assert await failures(pending) == {(Unavailable, "UNAVAILABLE")}
        (again,) = begin(client, "again")
        await (arrival := await puppet.batch()).accept()
        assert await again and arrival.ids == ["again"]


async def test_a_break_in_the_middle_of_a_write_is_unavailable_too(relay, server):
    async with Client(relay.address, timeout=3600) as client:
        for _ in range(20):
            assert await client.check(GOOD)
            relay.cut(server.address)
            assert await failures(begin(client, *"abc")) == {(Unavailable, "UNAVAILABLE")}


async def test_the_first_check_after_an_outage_reconnects(relay, server):
    relay.cut(None)
    async with Client(relay.address, timeout=3600) as client:
        for _ in range(5):  # enough for gRPC's own backoff to have grown
            assert await failures(begin(client, "down")) == {(Unavailable, "UNAVAILABLE")}
        relay.target = server.address
        assert await client.check(GOOD)


ACCEPT = {"order_id": "a", "accepted": True}


@pytest.mark.parametrize(
    "verdicts",
    [
        [],
        [ACCEPT, ACCEPT],
        [ACCEPT | {"order_id": "another"}],
        [ACCEPT | {"order_id": ""}],
        [ACCEPT | {"premium_usd": "lots"}],
    ],
)
async def test_a_wrong_reply_accepts_nothing(puppet, patient, verdicts):
    checks = [*begin(patient, "a"), *begin(patient, "b", min_sequence=1)]
    await (await puppet.batch()).reply(*verdicts)
    assert await failures(checks) == {(ClientError, "INTERNAL")}


async def test_a_reply_that_comes_twice_does_not_accept_the_next_order(puppet, patient):
    (first,), second = begin(patient, "a"), begin(patient, "b", min_sequence=1)
    arrival = await puppet.batch()
    await arrival.accept()
    assert await first
    await arrival.accept()
    assert await failures(second) == {(ClientError, "INTERNAL")}


async def test_bytes_that_are_no_reply_accept_nothing(puppet, patient):
    checks = begin(patient, "a")
    await (await puppet.batch()).context.write(b"\xff\xff")
    assert len(await failures(checks)) == 1


async def test_a_server_that_answers_before_it_is_asked_accepts_nothing(puppet, patient):
    puppet.canned["CheckStream"] = orders_pb2.CheckStreamResponse(verdicts=[ACCEPT]).SerializeToString()
    assert await failures(begin(patient, "a")) == {(ClientError, "INTERNAL")}


@pytest.mark.parametrize("verdict", [{}, {"order_id": "a", "reason": 999, "basis": 99}])
async def test_an_empty_verdict_or_an_unknown_reason_is_a_rejection(puppet, patient, verdict):
    (check,) = begin(patient, "a")
    await (await puppet.batch()).reply(verdict)
    decision = await check
    assert not decision and (decision.reason, decision.fix_reason) == (None, 99)


async def test_a_cancelled_check_leaves_its_neighbours_their_own_verdicts(puppet, patient, monkeypatch):
    monkeypatch.setattr("tickgate.clients.batching._GATHERS_FOR", 60)
    first, cancelled, last = begin(patient, "a", "b", "c")
    arrival = await puppet.batch()
    cancelled.cancel()
    await arrival.reply(ACCEPT, ACCEPT | {"order_id": "b"}, {"order_id": "c", "reason": orders_pb2.REASON_HALTED})
    assert (bool(await first), (await last).reason, cancelled.cancelled()) == (True, "HALTED", True)


@pytest.mark.parametrize("is_sent", [False, True])
async def test_closing_fails_what_is_pending_and_all_that_follows(puppet, patient, is_sent):
    pending = [*begin(patient, "a"), asyncio.create_task(patient.check_many([GOOD] * 2000))]
    await (puppet.batch() if is_sent else asyncio.sleep(0))
    await patient.close()
    assert await failures([*pending, *begin(patient, "b"), patient.status()]) == {(ClientError, "CANCELLED")}
