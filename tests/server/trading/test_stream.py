"""The Trade call on one server, through the Python book and through the generated stubs."""

import asyncio

import pytest
from msgspec.structs import replace

from tests.server.harness import dial, reasons, refusal, until
from tests.server.trading.rig import LIMITS, ZB, becomes, bought, buy, exchange, held, new, raw_book, room, states
from tests.support import HALT, NOW, RESUME, at
from tickgate.clients import BlockingClient, Client, ClientError
from tickgate.rules import Bust, Fill, FillCorrection, InputError, KillSwitch, Order, Reason, Status, WorkingOrder
from tickgate.v1 import clearing_pb2
from tickgate.v1 import trade_pb2 as pb
from tickgate.wire.messages import to_message, to_timestamp


async def entries_after(server, sequence):
    return await server.ledger.journal.read(lambda journal: list(journal.entries(sequence, server.ledger.sequence)))


async def test_working_orders_count_until_they_are_done(client, book):
    decisions = await asyncio.gather(*(book.new(buy(20, f"o{number}")) for number in range(20)))
    assert [each.reason for each in decisions] == [None, None, *[Reason.POSITION_LIMIT] * 18]
    assert (await book.new(buy(1, "o0"))).reason is Reason.DUPLICATE_ORDER
    book.cancel("o0")
    await book.flush()
    assert await room(client) == 10
    book.done("o0")
    assert await book.new(buy(30, "o0"))
    assert [(each.id, each.reserved) for each in await client.working_orders("desk")] == [("o1", 20), ("o0", 30)]


async def test_a_replace_holds_the_larger_quantity_until_its_answer(client, book):
    assert await book.new(buy(30, "o1"))
    assert (await book.replace("o9", buy(10, "o2"))).reason is Reason.UNKNOWN_ORDER
    assert (await book.replace("o1", buy(51, "o2"))).reason is Reason.POSITION_LIMIT
    assert await book.replace("o1", buy(10, "o2"))
    assert await room(client) == 20
    book.replaced("o2")
    assert await book.replace("o2", buy(45, "o3"))
    assert await room(client) == 5
    book.refused("o3")
    await book.flush()
    assert await room(client) == 40
    assert [each.order for each in book.working()] == [buy(10, "o2")]


async def test_a_fill_moves_to_the_position_and_counts_once_by_either_road(client, book):
    assert await book.new(buy(30, "o1"))
    assert (await book.fill("o1", bought(10, "f1"))).status is Status.APPLIED
    assert (await book.fill("o1", bought(10, "f1"))).status is Status.REPEATED
    assert (await client.submit(bought(10, "f1"))).receipts[0].status is Status.REPEATED
    assert (await held(client), await room(client)) == ({("A1", ZB): 10}, 20)
    assert (await book.fill("o1", bought(20, "f2"))).ok
    assert book.working() == []
    assert (await book.amend(Bust("b1", "A1", "f1"))).ok
    assert (await book.amend(FillCorrection("c1", "A1", "f2", 15))).ok
    assert (await held(client), await room(client)) == ({("A1", ZB): 15}, 35)


async def test_only_first_use_and_fills_are_journalled_and_fills_share_entries(server, client, book):
    other, before = await client.open_book("other"), server.ledger.sequence
    for number in range(10):
        assert await book.new(buy(1, f"o{number}"))
    assert server.ledger.sequence == before + 1
    await asyncio.gather(*(each.fill("", bought(1, f"{each.name}{n}")) for n in range(50) for each in (book, other)))
    assert await held(client) == {("A1", ZB): 100}
    assert server.ledger.sequence <= before + 3


async def test_a_fill_stays_held_while_the_journal_fails_and_is_written_after_its_stream_has_gone(
    server, client, raw, full_disk
):
    fill = pb.TradeMessage(fill=pb.OrderFill(ref="o1", fill=to_message(bought(30, "f1"), clearing_pb2.Fill)))
    async with raw_book(raw, "desk") as call:
        assert reasons(await exchange(call, new(buy(30, "o1")))) == ["ACCEPT"]
        mend = full_disk(server)
        reply = await exchange(call, fill, new(buy(21, "o2")), new(buy(5, "o3")))
        assert (reasons(reply), reply.released, reply.receipts) == (["POSITION_LIMIT", "ACCEPT"], ["o1"], [])
    assert await room(client) == 15
    mend()
    await becomes(lambda: held(client), {("A1", ZB): 30})
    assert await room(client) == 15


async def test_an_accept_is_taken_back_if_its_first_use_cannot_be_journalled(server, client, book, full_disk):
    assert await book.new(buy(10, "o1"))
    mend = full_disk(server)
    decisions = await asyncio.gather(book.replace("o1", buy(20, "o2")), book.new(buy(50, "o3", "A2")))
    assert [each.reason for each in decisions] == [Reason.UNAVAILABLE] * 2
    assert (await room(client), await room(client, "A2")) == (40, 50)
    mend()
    assert await book.new(buy(50, "o3", "A2"))
    assert (await client.books())[0].accounts == ("A1", "A2")


async def test_an_accept_is_taken_back_if_it_cannot_be_logged_and_reports_are_still_taken(start, monkeypatch):
    def refuse(*_):
        raise OSError("no space")

    async with start(decision_log="durable") as server, Client(server.address, timeout=30) as client:
        book = await client.open_book("desk")
        assert await book.new(buy(10, "o1"))
        monkeypatch.setattr(server.condition.decisions._store, "write", refuse)
        monkeypatch.setattr(server.condition.decisions._store, "needs_new_segment", lambda: True)
        for _ in range(2):
            assert (await book.new(buy(10, "o2"))).reason is Reason.UNAVAILABLE
        assert (await book.fill("o1", bought(4, "f1"))).ok
        assert [(each.id, each.reserved) for each in await client.working_orders("desk")] == [("o1", 6)]
        monkeypatch.undo()


async def test_an_unusable_fill_stays_reserved_until_it_is_mended(client, book, caplog):
    assert await book.new(buy(10, "o1"))
    receipt = await book.fill("o1", Fill("f1", "A1", ZB, "buy", 10, "soon"))
    assert (receipt.status, await room(client)) == (Status.INVALID, 40)
    assert "'f1' of account 'A1' is invalid" in caplog.text
    assert (await book.fill("o1", bought(10, "f1"))).ok
    assert await room(client) == 40


async def test_a_day_order_is_released_when_its_trade_date_ends(server, book):
    assert await book.new(buy(10, "day"))
    assert await book.new(buy(10, "gtc", time_in_force="gtc"))
    await server.ledger.advance(at("2027-01-13T10:00"))
    await until(lambda: [each.order.id for each in book.working()] == ["gtc"])


async def test_working_orders_outlast_a_reload(client, book, overlay):
    assert await book.new(buy(30, "o1"))
    overlay(LIMITS.replace("50", "60"))
    await client.reload()
    assert await room(client) == 30
    assert (await book.fill("o1", bought(30, "f1"))).ok
    assert await room(client) == 30


async def test_a_gateway_hears_once_of_each_stop_that_bears_on_its_orders(client, book):
    assert await book.new(buy(1, "o1"))
    assert await book.new(Order("OZB 2027-03 C 115", "buy", 1, "1'35", "A2", "o2"))
    assert await book.new(Order("OYM 2027-03 C 48000", "buy", 1, "500", "A2", "o3"))
    stops = book.stops()

    async def hears(count, *commands):
        await client.submit(*commands)
        heard = [await asyncio.wait_for(anext(stops), 30) for _ in range(count)]
        return {(each.reason, order_id) for each in heard for order_id in each.order_ids}

    assert await hears(1, KillSwitch("account", "A1")) == {(Reason.KILL_SWITCH, "o1")}
    assert await hears(1, HALT) == {(Reason.HALTED, "o2")}
    assert await hears(1, KillSwitch("account", "A2"), RESUME) == {(Reason.KILL_SWITCH, id) for id in ("o2", "o3")}
    again = await client.open_book("again", [WorkingOrder(buy(1, "o4"))])
    assert (await asyncio.wait_for(anext(again.stops()), 30)).order_ids == ("o4",)


async def test_a_second_opening_ends_the_first_and_is_counted_without_being_judged(client, book):
    assert await book.new(buy(10, "o1"))
    second = await client.open_book("desk", [WorkingOrder(buy(70, "big"), fills=(bought(25, "f1"),))])
    assert await room(client) == 5
    await until(lambda: book.is_closed)
    with pytest.raises(ClientError, match="opened again"):
        await book.new(buy(1, "o2"))
    assert await second.new(buy(5, "o2"))


async def test_a_large_opening_comes_in_parts_and_a_bad_one_changes_nothing(client):
    working = [WorkingOrder(buy(1, f"o{number}", f"A{number % 100}")) for number in range(3000)]
    book = await client.open_book("desk", working)
    assert await room(client) == 20
    with pytest.raises(InputError, match="working order 'bad'"):
        await client.open_book("desk", [*working, WorkingOrder(buy(1, "bad")._replace(series="XX 2027-03"))])
    assert await room(client) == 20
    assert await book.new(buy(1, "more"))


async def test_a_broken_stream_releases_nothing_and_an_operator_closes_the_book(server, client, raw):
    async with Client(server.address, gateway="olga") as operator:
        async with raw_book(raw, "desk") as call:
            await exchange(call, new(buy(30, "o1")))
            with pytest.raises(ClientError, match="is connected"):
                await operator.close_book("desk")
        await becomes(lambda: states(client), {"desk": "disconnected"})
        assert await room(client) == 20
        assert (await operator.close_book("desk", "it has gone")).working == 1
        with pytest.raises(ClientError, match="there is no book"):
            await operator.close_book("desk")
    assert await room(client) == 50
    (entry,) = await entries_after(server, server.ledger.sequence - 1)
    assert (entry.caller, entry.records[0].book, entry.records[0].note) == ("olga", "desk", "it has gone")


@pytest.mark.parametrize(
    ("name", "fields", "cause"),
    [
        ("", {}, "not open yet"),
        ("", {"opening": pb.Opening()}, "book: it is missing"),
        ("", {"opening": pb.Opening(book="b", working=[pb.WorkingOrder()] * 1025)}, "at most 1,024 working"),
        ("desk", {"opening": pb.Opening(book="other")}, "open already"),
        ("desk", {"messages": [pb.TradeMessage(done="x")] * 1025}, "at most 1,024 messages"),
        ("desk", {"messages": [new(buy(10, "o1")), pb.TradeMessage()]}, "no known kind"),
    ],
)
async def test_a_malformed_request_ends_the_stream_and_reserves_nothing(client, raw, name, fields, cause):
    async with raw_book(raw, name) as call:
        await call.write(pb.TradeRequest(**fields))
        code, detail = await refusal(call.read())
    assert (code, cause in detail, await room(client)) == ("INVALID_ARGUMENT", True, 50)


async def test_no_report_however_wrong_holds_up_those_behind_it(client, book):
    odd = {
        "id": ["", " ", "x" * 65, "\n"],
        "account": ["", "x" * 65],
        "instrument": ["", "ZB", "OZB 2027-03", "ZB 1900-03", "OZB 9999-03 C 1", f"1x {ZB} / -1x ZB 2027-06"],
        "quantity": [0, -1, 2**63 - 1],
        "price": ["-1", "1e999", "9" * 200],
        "time": [NOW.replace(year=1971), NOW.replace(year=2999)],
    }
    assert await book.new(buy(10, "o1", "A2"))
    wrong = [replace(bought(1, "f"), **{name: value}) for name, values in odd.items() for value in values]
    receipts = [*(book.fill("o1", fill) for fill in wrong), book.amend(Bust("", "", ""))]
    assert (await book.fill("o1", bought(10, "good", "A2"))).ok
    assert {receipt.result().status for receipt in receipts} == {Status.INVALID}
    assert await held(client) == {("A2", ZB): 10}


async def test_a_live_server_takes_no_time_from_its_caller(live, tmp_path):
    async with live(data=tmp_path / "live") as server, dial(server.address) as raw, raw_book(raw, "desk") as call:
        code, detail = await refusal(exchange(call, replay_time=to_timestamp(NOW)))
    assert (code, detail) == ("INVALID_ARGUMENT", "replay_time: a live server judges by its own clock")


async def test_a_replay_moves_the_clock_between_messages(book):
    assert await book.new(buy(50, "o1"))
    book.replay_at(at("2027-01-13T10:00"))
    assert await book.new(buy(50, "o2"))
    assert [(each.order.id, each.accepted) for each in book.working()] == [("o2", at("2027-01-13T10:00"))]


async def test_the_blocking_book(server, client):
    def trade():
        with BlockingClient(server.address, timeout=30) as blocking, blocking.open_book("desk") as book:
            assert book.new(buy(30, "o1"))
            assert book.replace("o1", buy(40, "o2"))
            book.replaced("o2")
            assert book.fill("o2", bought(15, "f1")).result().ok
            blocking.submit(HALT)
            assert next(book.stops()).order_ids == ("o2",)
            assert book.find("o2").fills == (bought(15, "f1"),)
            book.amend(Bust("b1", "A1", "f1"))
            book.cancel("o2")
            book.done("o2")

    await asyncio.to_thread(trade)
    assert (await held(client), await states(client)) == ({}, {})
