"""Confined callers, the operator's commands, the metrics and the decision log."""

import asyncio

import pytest

from tests.server.harness import command
from tests.server.trading.rig import LIMITS, becomes, bought, buy, exchange, held, new, raw_book, states
from tests.support import NOW, at
from tickgate.clients import Client, ClientError, Credentials
from tickgate.rules import Bust, InputError, Reason, Status, WorkingOrder
from tickgate.server.monitoring.books import book_metrics
from tickgate.server.transport.access import hash_token


async def test_a_confined_caller_neither_touches_nor_learns_of_anothers_book(start, tmp_path):
    tables = (
        f'[callers.{name}]\nroles = ["trade", "admin", "clearing"]\ntoken_sha256 = "{hash_token(name)}"\n{more}\n'
        for name, more in (("all", ""), ("few", 'accounts = ["G1"]'))
    )
    (tmp_path / "access.toml").write_text("".join(tables))
    async with (
        start(access=tmp_path / "access.toml") as server,
        Client(server.address, credentials=Credentials(token="all"), timeout=30) as everyone,
        Client(server.address, credentials=Credentials(token="few"), timeout=30) as confined,
    ):
        theirs, own = await everyone.open_book("theirs"), await confined.open_book("own")
        assert await theirs.new(buy(44, "o1", "G2"))
        assert (await theirs.fill("o1", bought(7, "f1", "G2"))).ok
        assert await own.new(buy(1, "o1", "G1"))
        own.done("o1")
        assert (await own.new(buy(1, "o1", "G2"))).reason is Reason.NOT_PERMITTED
        over = await own.new(buy(9, "o2", "G1"))
        assert over.reason is Reason.POSITION_LIMIT and not {"44", "37", "53"} & set(over.detail.split())
        receipts = own.fill("o1", bought(7, "f1", "G2")), own.fill("", bought(1, "f2", "G2"))
        receipts = await asyncio.gather(*receipts, own.amend(Bust("b1", "G2", "f1")))
        assert {(each.status, each.detail) for each in receipts} == {
            (Status.INVALID, "account: caller 'few' may not use 'G2'")
        }
        assert list(await states(confined)) == ["own"]
        for name in ("theirs", "nobodys"):
            for call in (confined.working_orders, confined.close_book):
                with pytest.raises(ClientError, match=f"^there is no book '{name}'$"):
                    await call(name)
        with pytest.raises(ClientError, match="may not use the name"):
            await confined.open_book("theirs")
        with pytest.raises(InputError, match="may not use 'G2'"):
            await confined.open_book("more", [WorkingOrder(buy(1, "o1", "G2"))])
        assert [each.reserved for each in await everyone.working_orders("theirs")] == [37]
        assert list((await held(everyone)).values()) == [7]


async def test_a_revoked_gateway_loses_its_stream_and_its_orders_stay_reserved(start, tmp_path):
    def allow(*names):
        table = '[callers.{0}]\nroles = ["trade", "admin"]\ntoken_sha256 = "{1}"\n'
        (tmp_path / "access.toml").write_text("".join(table.format(name, hash_token(name)) for name in names))

    allow("operator", "gateway")
    async with (
        start(access=tmp_path / "access.toml") as server,
        Client(server.address, credentials=Credentials(token="operator"), timeout=30) as operator,
        Client(server.address, credentials=Credentials(token="gateway"), timeout=30) as gateway,
    ):
        book = await gateway.open_book("desk")
        assert await book.new(buy(10, "o1"))
        allow("operator")
        await operator.reload()
        await becomes(lambda: states(operator), {"desk": "disconnected"})
        receipt = book.fill("o1", bought(4, "f1"))
        assert [each.reserved for each in await operator.working_orders("desk")] == [10]
        allow("operator", "gateway")
        await operator.reload()
        assert (await receipt).ok
        assert [each.reserved for each in await operator.working_orders("desk")] == [6]


async def test_the_commands_and_the_metrics_show_each_book(server, client, raw, book):
    async def run(*arguments):
        return await asyncio.to_thread(command, *arguments, "--server", server.address)

    assert await book.new(buy(5, "o1"))
    async with raw_book(raw, "dead", "gw2") as call:
        await exchange(call, new(buy(10, "d1", "A2")), new(buy(20, "d2", "A3")))
    await becomes(lambda: states(client), {"dead": "disconnected", "desk": "connected"})
    samples = {(each.name, *each.labels.values()): each.value for m in book_metrics(server.books) for each in m.samples}
    assert {key: value for key, value in samples.items() if value} == {
        ("tickgate_books", "connected"): 1,
        ("tickgate_books", "disconnected"): 1,
        ("tickgate_working_orders", "connected"): 1,
        ("tickgate_working_orders", "disconnected"): 2,
        ("tickgate_holds_books",): 1,
    }
    dead, _ = (await run("books", "--format", "jsonl")).rows
    assert (dead["owner"], dead["state"], dead["working"], dead["accounts"]) == ("gw2", "disconnected", 2, ["A2", "A3"])
    assert "A2, A3" in (await run("books")).stdout
    orders = (await run("books", "dead", "--format", "jsonl")).rows
    assert [(each["id"], each["reserved"]) for each in orders] == [("d1", 10), ("d2", 20)]
    assert [(await run("close-book", name)).exit_code for name in ("desk", "dead", "dead")] == [2, 0, 2]
    assert await states(client) == {"desk": "connected"}


async def test_the_log_has_tracked_orders_and_whatif_counts_what_was_working(
    server, client, raw, book, overlay, tmp_path, full_disk
):
    async def changes(limit, *flags):
        await server.condition.decisions.flush()
        trial = overlay(LIMITS.replace("50", str(limit)), "trial.toml")
        done = command("whatif", "--data", tmp_path / "data", "--overlay", trial, "--format", "jsonl", *flags)
        assert "left out" not in done.stderr
        return " ".join(row["id"] for row in done.rows)

    async with raw_book(raw, "dead") as call:
        await exchange(call, new(buy(15, "d1")))
    assert await book.new(buy(10, "o1"))
    assert (await book.fill("o1", bought(4, "f1"))).ok
    assert await book.replace("o1", buy(20, "o2"))  # 35 in all
    book.replaced("o2")
    mend = full_disk(server)
    assert not any(await asyncio.gather(book.new(buy(15, "lost")), book.new(buy(1, "first", "A2"))))
    mend()
    await server.ledger.advance(at("2027-01-12T11:00"))
    assert not await book.new(buy(20, "o3"))
    assert await book.new(buy(10, "o4"))  # 45
    assert not await client.check(buy(6, "plain"))
    assert not await book.new(buy(1, "o4"))
    await client.close_book("dead")
    assert await book.new(buy(20, "o5"))  # 50
    book = await client.open_book("desk", [WorkingOrder(buy(1, "kept"))])
    assert await book.new(buy(45, "o6"))  # 50

    assert await changes(50) == ""
    assert await changes(55) == "o3 plain"
    assert await changes(44, "--since", "2027-01-12T10:30") == "o4 o5 o6"
    (logged,) = [each async for each in client.decisions(order_id="o2")]
    assert (logged.book, logged.replaces, logged.time, logged.decision.accepted) == ("desk", "o1", NOW, True)
    assert [each.decision.reason async for each in client.decisions(order_id="lost")] == [None, Reason.UNAVAILABLE]
