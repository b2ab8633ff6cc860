"""Restarts, broken streams, callers that give up, and the lease among replicas."""

import asyncio
from contextlib import AsyncExitStack
from datetime import timedelta

import pytest

from tests.server.harness import dial, refusal, until
from tests.server.journal.rig import eventually
from tests.server.ledger.test_clock import Settable
from tests.server.trading.rig import LIMITS, ZB, Wire, becomes, bought, buy, exchange, held, raw_book, room, states
from tests.support import NOW, at
from tickgate.clients import Client, Unavailable
from tickgate.clients.books import working
from tickgate.rules import Bust, InputError, Reason, WorkingOrder
from tickgate.server.trading.stops import Lookout
from tickgate.v1 import trade_pb2


@pytest.fixture
async def wire(server):
    async with Wire(server.address) as wire:
        yield wire


@pytest.fixture
async def gateway(client, wire):
    async with Client(wire.address, timeout=30) as gateway:
        yield gateway


async def reasons_for(client, *accounts):
    return [each.reason for each in await client.check_many(buy(1, "probe", account) for account in accounts)]


async def break_off(wire, book):
    """Gives what mends it."""
    address, wire.to = wire.to, ""
    wire.cut()
    await until(lambda: not book.is_open)
    return lambda: setattr(wire, "to", address)


@pytest.mark.parametrize("snapshot", [False, True])
async def test_after_a_restart_a_books_holders_wait_until_it_opens_or_is_closed(either, request, snapshot):
    if snapshot:
        request.getfixturevalue("eager_snapshots")
    async with either() as server, Client(server.address, timeout=30) as client:
        for name, account in (("back", "A1"), ("gone", "G1"), ("tidy", "A2")):
            book = await client.open_book(name)
            assert await book.new(buy(10, "o1", account))
        book.done("o1")
    async with either() as server, Client(server.address, timeout=30) as client:
        await becomes(lambda: states(client), {"back": "not_reconciled", "gone": "not_reconciled"})
        waits = Reason.NOT_RECONCILED
        assert await reasons_for(client, "A1", "G1", "G2", "A2") == [waits, waits, waits, None]
        book = await client.open_book("back", [WorkingOrder(buy(10, "o1"))])
        assert (await room(client), (await book.new(buy(1, "o2", "G2"))).reason) == (40, waits)
        await client.close_book("gone")
        assert await book.new(buy(50, "o2", "G2"))


@pytest.mark.parametrize("restart", [False, True])
async def test_a_gateway_that_was_cut_off_cannot_take_the_book_back_from_its_successor(start, restart):
    async with AsyncExitStack() as serving, Wire() as old_wire, Wire() as new_wire:
        old_wire.to = new_wire.to = (await serving.enter_async_context(start())).address
        async with Client(old_wire.address, timeout=30) as first, Client(new_wire.address, timeout=30) as second:
            old = await first.open_book("desk")
            await break_off(old_wire, old)
            new = await second.open_book("desk", [WorkingOrder(buy(30, "o1"))])
            address = new_wire.to
            if restart:
                await break_off(new_wire, new)
                await serving.aclose()
                address = (await serving.enter_async_context(start())).address
            old_wire.to = address
            await until(lambda: old.is_closed)
            new_wire.to = address
            await new.flush()
            assert await room(second) == 20


async def test_reports_of_an_outage_are_delivered_and_orders_are_not(client, wire, gateway):
    book = await gateway.open_book("desk")
    assert all([await book.new(buy(20, "o1")), await book.new(buy(20, "o2")), await book.replace("o1", buy(25, "o3"))])
    mend = await break_off(wire, book)
    with pytest.raises(Unavailable, match="not open"):
        await book.new(buy(1, "o4"))
    receipts = [book.fill("o1", bought(5, "f1")), book.fill("o1", bought(3, "f2")), book.amend(Bust("b", "A1", "f2"))]
    book.replaced("o3")
    book.done("o2")
    assert await room(client) == 5
    mend()
    await book.flush()
    assert all(receipt.result().ok for receipt in receipts)
    assert [(each.id, each.reserved) for each in await client.working_orders("desk")] == [("o3", 17)]
    assert await held(client) == {("A1", ZB): 5}


async def test_a_fill_that_is_sent_again_is_not_counted_against_a_later_order_of_the_same_id(
    server, client, wire, gateway, full_disk
):
    book = await gateway.open_book("desk")
    assert await book.new(buy(10, "o1"))
    mend_disk = full_disk(server)
    book.fill("o1", bought(10, "f1"))
    assert await book.new(buy(30, "o1"))
    (await break_off(wire, book))()
    await until(lambda: book.is_open)
    assert await room(client) == 10
    mend_disk()
    await book.flush()
    assert await room(client) == 10


async def test_an_accept_that_comes_after_its_caller_has_given_up_is_released(client, wire, gateway):
    book = await gateway.open_book("desk")
    assert await book.new(buy(10, "o1"))
    wire.replies.clear()
    asking = asyncio.gather(book.new(buy(20, "o2")), book.replace("o1", buy(15, "o3")), book.new(buy(5, "again")))
    await becomes(lambda: room(client), 10)
    asking.cancel()
    await asyncio.wait([asking])
    book.done("again")
    retry = asyncio.create_task(book.new(buy(7, "again")))
    wire.replies.set()
    assert await retry
    await book.flush()
    assert [(each.id, each.reserved) for each in await client.working_orders("desk")] == [("o1", 10), ("again", 7)]


async def test_a_replace_that_is_given_up_leaves_an_earlier_one_of_the_same_id_standing(client, wire, gateway):
    book = await gateway.open_book("desk")
    assert await book.new(buy(10, "o1"))
    assert await book.replace("o1", buy(18, "o1"))
    wire.replies.clear()
    asking = asyncio.create_task(book.replace("o1", buy(25, "o1")))
    await becomes(lambda: room(client), 25)
    asking.cancel()
    wire.replies.set()
    await becomes(lambda: room(client), 32)
    book.replaced("o1")
    await book.flush()
    assert [(each.quantity, each.reserved) for each in await client.working_orders("desk")] == [(18, 18)]


async def test_a_fill_that_the_exchange_repeats_frees_nothing_of_a_later_order_of_the_same_id(client, wire, gateway):
    book = await gateway.open_book("desk")
    for _ in range(2):
        assert await book.new(buy(10, "o1"))
        assert (await book.fill("o1", bought(10, "f1"))).ok
    assert await room(client) == 30
    (await break_off(wire, book))()
    await book.flush()
    assert await room(client) == 30


async def test_a_silent_server_fails_the_order_and_the_book_opens_again_without_it(client, wire):
    async with Client(wire.address, timeout=0.3) as gateway:
        book = await eventually(lambda: gateway.open_book("desk"))
        wire.replies.clear()
        with pytest.raises(Unavailable, match="no verdict came"):
            await book.new(buy(20, "o1"))
        await until(lambda: not book.is_open)
        wire.replies.set()
        await book.flush()
        assert await room(client) == 50


async def test_a_day_order_does_not_come_back_on_the_next_trade_date(server, client, wire, gateway):
    book = await gateway.open_book("desk", [WorkingOrder(buy(5, "brought"))])
    assert await book.new(buy(10, "day"))
    assert await book.new(buy(20, "gtc", time_in_force="gtc"))
    mend = await break_off(wire, book)
    await server.ledger.advance(at("2027-01-13T10:00"))
    mend()
    await until(lambda: [each.order.id for each in book.working()] == ["gtc"])
    assert await room(client) == 30


async def test_a_clock_that_steps_ahead_ends_no_order_and_loses_no_fill(live, overlay, tmp_path):
    clock, week = Settable(NOW), timedelta(days=7)
    async with (
        live(clock, data=tmp_path / "live", overlay=(overlay(LIMITS),)) as server,
        Client(server.address, timeout=30) as client,
    ):
        book = await client.open_book("desk")
        assert await book.new(buy(30, "o1"))
        clock.offset += week
        receipt = book.fill("o1", bought(10, "f1"))
        assert (await book.new(buy(1, "o2"))).reason is Reason.UNAVAILABLE
        await client.explain(buy(1, "o2"))
        await Lookout(server.ledger, server.books).look()
        clock.offset -= week
        assert (await receipt).ok
        assert (await room(client), await held(client)) == (20, {("A1", ZB): 10})


async def test_an_order_with_very_many_fills_opens_with_their_total(client, wire, gateway, monkeypatch):
    monkeypatch.setattr(working, "_MOST_FILLS", 4)
    book = await gateway.open_book("desk")
    assert await book.new(buy(50, "o1"))
    await asyncio.gather(*(book.fill("o1", bought(2, f"f{number}")) for number in range(20)))
    (await break_off(wire, book))()
    await book.flush()
    assert len(book.find("o1").fills) <= 4
    assert [(each.filled, each.reserved) for each in await client.working_orders("desk")] == [(40, 10)]


async def test_closing_says_so_if_a_fill_cannot_be_delivered(wire):
    async with Client(wire.address, timeout=30) as gateway:
        book = await gateway.open_book("desk")
        book._stream.command_timeout = 0.1
        await break_off(wire, book)
        receipt = book.fill("o1", bought(1, "f1"))
        with pytest.raises(Unavailable, match="no receipt: 1"):
            await book.close()
        assert isinstance(receipt.exception(), Unavailable)


async def test_a_report_that_cannot_be_sent_is_refused_at_once(book):
    for report in (lambda: book.done(7), lambda: book.done("\ud800"), lambda: book.fill("o1", bought(1, "f" * 9000))):
        with pytest.raises(InputError):
            report()
    assert (await book.new(buy(1.5, "o1"))).reason is Reason.INVALID_ORDER
    assert await book.new(buy(1, "o1"))


async def test_one_replica_holds_the_books_and_the_other_names_it(replica):
    async with replica("a") as a, replica("b") as b, dial(b.address) as raw, Wire(b.address) as balancer:
        await eventually(lambda: not (a.ledger.fault() or b.ledger.fault()))
        async with Client(a.address, timeout=30) as first, Client(balancer.address, timeout=30) as either:
            assert await (await eventually(lambda: first.open_book("one"))).new(buy(30, "o1"))
            async with raw_book(raw, "") as call:
                code, detail = await refusal(exchange(call, opening=trade_pb2.Opening(book="two")))
            assert (code, a.address in detail) == ("UNAVAILABLE", True)
            async with Client(b.address, timeout=30) as other:
                assert (await room(other), await room(first)) == (50, 20)
            asyncio.get_running_loop().call_later(0.1, setattr, balancer, "to", a.address)
            assert (await (await either.open_book("two")).new(buy(21, "o1"))).reason is Reason.POSITION_LIMIT
            assert await states(either) == {"one": "connected", "two": "connected"}


async def test_a_holder_that_is_cut_off_fails_closed_before_another_takes_over(replica, relay):
    async with replica("a", journal=relay.url) as a, replica("b") as b, Client(a.address, timeout=30) as first:
        await (await eventually(lambda: first.open_book("first"))).close()
        async with Client([a.address, b.address], timeout=30) as gateway:
            book = await gateway.open_book("desk")
            assert await book.new(buy(30, "o1"))
            relay.cut()
            receipt = book.fill("o1", bought(10, "f1"))
            await until(b.books.tenure.holds)
            assert (await first.check(buy(1, "probe"))).reason is Reason.UNAVAILABLE
            assert (await receipt).ok
            assert (await book.new(buy(21, "o2"))).reason is Reason.POSITION_LIMIT
            relay.mend()
            await until(lambda: not a.ledger.core.blotters.by_name)
            assert await held(gateway) == {("A1", ZB): 10}
