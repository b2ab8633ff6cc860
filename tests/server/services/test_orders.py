"""The Orders service, through the generated stubs."""

import asyncio
from datetime import timedelta

import grpc
import pytest

from tests.server.harness import ask, batch, order, reasons, refusal, until
from tests.support import BOND, GOOD, HALT, NOW, RESUME, YESTERDAY, at
from tickgate.clients import Client
from tickgate.rules import Event
from tickgate.v1 import common_pb2
from tickgate.v1 import orders_pb2 as pb
from tickgate.wire.messages import to_timestamp


async def test_a_stream_answers_each_batch_in_order_and_ends_with_its_caller(raw, server):
    call = await raw.stream()
    assert dict(iter(await call.initial_metadata()))["tickgate-admitted"] == "true"
    for number in range(1, 6):
        await call.write(batch(*(order(id=f"{number}.{each}") for each in range(number)), batch_id=number))
    await call.done_writing()
    for number in range(1, 6):
        reply = await call.read()
        assert reply.batch_id == number
        assert [verdict.order_id for verdict in reply.verdicts] == [f"{number}.{each}" for each in range(number)]
        version = server.ledger.core.rulebook.version
        assert reply.stamp == common_pb2.Stamp(sequence=1, rulebook_version=version, simulated=True)
    assert await call.read() is grpc.aio.EOF
    assert await call.code() is grpc.StatusCode.OK


async def test_a_rejection_carries_all_that_a_gateway_needs(raw):
    (verdict,) = (await ask(await raw.stream(), order(premium="1.55"))).verdicts
    assert "1.55" in verdict.detail
    assert verdict == pb.Verdict(
        order_id="o",
        reason=pb.REASON_OFF_TICK,
        rule="18A01.C",
        basis=common_pb2.BASIS_CHAPTER,
        detail=verdict.detail,
        nearest=["1'35", "1'36"],
        premium_usd="1550",
        fix_reason=18,
        product="OZB",
    )


async def test_the_four_forms_of_a_premium(raw):
    forms = [
        (order(premium="1-35"), "ACCEPT", "1546.875"),
        (order(premium_nanos=1_546_875_000), "ACCEPT", "1546.875"),
        (order(premium_nanos=1_546_875_001), "OFF_TICK", "1546.875001"),
        (order(cabinet_usd=7), "ACCEPT", "7"),
        (order(cabinet_usd=16), "OFF_TICK", "16"),
        (order(volatility_nanos=9_900_000_000), "ACCEPT", ""),
        (order(volatility_nanos=9_900_000_001), "OFF_TICK", ""),
    ]
    reply = await ask(await raw.stream(), *(sent for sent, _, _ in forms))
    found = zip(reasons(reply), (verdict.premium_usd for verdict in reply.verdicts), strict=True)
    assert list(found) == [(reason, value) for _, reason, value in forms]


async def test_a_malformed_order_names_its_field_and_spares_its_neighbours_and_the_stream(raw):
    malformed = {
        "id": [order(id="x" * 65)],
        "account": [order(account=text) for text in ("", " A1", "A\x001", "A" * 65)],
        "series": [order(series=""), order(series="O" * 65)],
        "side": [order(side=0), order(side=7)],
        "quantity": [order(quantity=number) for number in (0, -1, 10**9 + 1, 2**63 - 1)],
        "premium": [
            *(order(premium=text) for text in (None, "", "-1", "NaN", "1e999999999", "9" * 10_000)),
            *(order(premium_nanos=number) for number in (0, -15_625_000, -(2**63))),
            *(order(cabinet_usd=number) for number in (0, -7)),
            *(order(volatility_nanos=number) for number in (0, -1)),
        ],
    }
    call = await raw.stream()
    for field, orders in malformed.items():
        for bad in orders:
            reply = await ask(call, order(), bad, order())
            assert reasons(reply) == ["ACCEPT", "INVALID_ORDER", "ACCEPT"], bad
            assert reply.verdicts[1].detail.startswith(f"{field}: "), bad


async def test_every_length_of_id_comes_back_as_it_was_sent(raw):
    ids = [letter * length for length in range(65) for letter in "aé€𝄞"]
    call = await raw.stream()
    for premium in ("1'35", "1.55", "1'35"):
        reply = await ask(call, *(order(id=each, premium=premium) for each in [*ids, "x" * 65]))
        assert [verdict.order_id for verdict in reply.verdicts] == [*ids, ""]


@pytest.mark.parametrize("sent", [order(), order(premium="1.55"), order(id="x" * 65), pb.Order()])
async def test_a_single_check_and_an_explanation_agree_with_the_stream(raw, sent):
    streamed = await ask(await raw.stream(), sent)
    single = await raw.orders.Check(pb.CheckRequest(order=sent))
    explained = await raw.orders.Explain(pb.ExplainRequest(order=sent))
    assert single.verdict == explained.verdict == streamed.verdicts[0]
    assert single.stamp == explained.stamp == streamed.stamp
    assert [each.check for each in explained.checks] == pb.Check.values()[1:]


async def test_a_check_with_no_order_is_a_rejection(raw):
    assert (await raw.orders.Check(pb.CheckRequest())).verdict.reason == pb.REASON_INVALID_ORDER


async def test_an_explanation_is_no_decision(start, overlay):
    async with (
        start(overlay=(overlay("[[controls]]\norders_per_second = 1"),)) as server,
        Client(server.address, timeout=30) as c,
    ):
        await c.submit(*YESTERDAY)
        assert [(await c.explain(GOOD)).verdict.accepted for _ in range(2)] == [True, True]
        assert [each async for each in c.decisions()] == []
        assert [each.reason for each in await c.check_many([GOOD, GOOD])] == [None, "RATE_LIMIT"]


async def test_contracts_and_strikes(raw):
    contract = await raw.orders.GetContract(pb.GetContractRequest(contract="ozb 2027-03"))
    assert (contract.contract, contract.underlying) == ("OZB 2027-03", "ZB 2027-03")
    assert contract.last_trade == to_timestamp(at("2027-02-19T16:00"))
    strikes = await raw.orders.ListStrikes(pb.ListStrikesRequest(contract="OZB 2027-03"))
    assert (strikes.calls, strikes.puts) == (["115"], [])
    assert "ZB 2027-03" in strikes.note
    for call in (
        raw.orders.GetContract(pb.GetContractRequest(contract="OZZ 2027-03")),
        raw.orders.ListStrikes(pb.ListStrikesRequest(contract="OZZ 2027-03")),
    ):
        code, detail = await refusal(call)
        assert code == "INVALID_ARGUMENT" and "OZZ" in detail


async def test_an_order_waits_for_the_state_that_it_names(raw, client, monkeypatch):
    call = await raw.stream()
    assert reasons(await ask(call, order(), min_sequence=2)) == ["UNAVAILABLE"]
    monkeypatch.setattr("tickgate.server.services.order_path._PATIENCE", 30)
    await call.write(batch(order(), min_sequence=2))
    await client.submit(HALT)
    assert reasons(await call.read()) == ["HALTED"]


async def test_no_order_is_accepted_after_a_halt_is_acknowledged(server, client):
    answered = []  # the halt that stood when each order was sent, and its verdict
    halt = None

    async def trade(gateway):
        while True:
            stood = halt
            verdict = await gateway.check(GOOD)
            answered.append((stood, verdict))

    async def many_more():
        enough = len(answered) + 200
        await until(lambda: len(answered) > enough)

    async with Client(server.address, timeout=30) as other:
        traders = [asyncio.create_task(trade(gateway)) for gateway in (client, other) for _ in range(16)]
        halts = []
        for _ in range(5):
            await many_more()
            halts.append(halt := (await client.submit(HALT)).stamp.sequence)
            await until(lambda: sum(stood == halts[-1] for stood, _ in answered) > 200)
            halt = None
            await until(lambda: all(stood is None for stood, _ in answered[-64:]))
            await client.submit(RESUME)
        for trader in traders:
            trader.cancel()
        await asyncio.wait(traders)
    assert {verdict.reason for stood, verdict in answered if stood} == {"HALTED"}
    assert {(verdict.stamp.sequence in halts, verdict.accepted) for _, verdict in answered} == {
        (True, False),
        (False, True),
    }


async def test_the_servers_clock_decides(server, client):
    await server.ledger.advance(at("2027-02-19T16:00") - timedelta(microseconds=1))
    assert await client.check(GOOD)
    await server.ledger.advance(at("2027-02-19T16:00"))
    assert (await client.check(GOOD)).reason == "EXPIRED"


async def test_a_replay_needs_a_time_for_each_order(raw):
    code, detail = await refusal(ask(await raw.stream(), order(), order(), replay_times=[to_timestamp(NOW)]))
    assert code == "INVALID_ARGUMENT" and detail.startswith("replay_times")


async def test_an_alias_names_a_series(raw, client):
    assert await client.submit(Event("list", BOND, "4711"))
    assert reasons(await ask(await raw.stream(), order(series="4711"), order(series="4712"))) == [
        "ACCEPT",
        "UNKNOWN_SERIES",
    ]


async def test_batches_that_are_sent_without_waiting_are_all_answered_in_order(raw):
    sizes = [200, 1, 1024, 1024, 3, 200]  # the server reads ahead after a large one
    sent = [batch(*[order()] * size, batch_id=number) for number, size in enumerate(sizes, 1)]
    replies = [reply async for reply in raw.orders.CheckStream(iter(sent))]
    assert [(reply.batch_id, len(reply.verdicts)) for reply in replies] == list(enumerate(sizes, 1))
