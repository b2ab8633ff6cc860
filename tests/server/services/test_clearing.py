"""The Clearing service, through real gRPC and the Python client."""

import asyncio
import socket
from contextlib import aclosing
from datetime import date

import grpc
import pytest
from msgspec.structs import replace

from tests.rules.exercise.books import CALL, CORRECTION, PUT, fate, when
from tests.server.clearing import everything, holdings, metric, positions, settlement, take
from tickgate.clients import Client, ClientError, Credentials
from tickgate.rules import (
    BooksComplete,
    Bust,
    ClearBreak,
    Event,
    Fill,
    FillCorrection,
    InputError,
    Notice,
    WholeBook,
    assign,
)
from tickgate.server.app import running
from tickgate.server.runtime.clock import Clock, ReplayClock
from tickgate.server.runtime.config import Config
from tickgate.server.transport.access import hash_token
from tickgate.v1 import clearing_pb2, clearing_pb2_grpc

ETHANOL, CATTLE = "OEH 2027-03 C 2", "GF 2027-01 C 350"


def fills(count, first=0):
    """Each has one outcome. Accounts take turns in twos, and products in threes."""
    return [
        Fill(f"f{number}", "AB"[number % 2], PUT if number % 3 else ETHANOL, "buy", 1, "1")
        for number in range(first, first + count)
    ]


async def expire(server, client):
    assert await client.submit(*holdings(CALL, L=700, S=-400, T=-600))
    await server.ledger.advance(when("01-22 15:00"))
    assert await client.submit(settlement("01-22"))
    await server.ledger.advance(when("01-22 19:00"))
    return await everything(client)


async def test_an_outcome_crosses_the_wire_whole(server, client):
    assert await client.submit(*holdings(CATTLE, L=2, S=-2), Notice("n", "exercise", "L", CATTLE, 2), *fills(1))
    await server.ledger.advance(when("01-13 08:00"))
    assert await client.submit(Event("settle", "GF 2027-01", "349.975", when("01-12 13:00")))
    await server.ledger.catch_up()
    outcomes = await everything(client)
    assert outcomes == await server.ledger.journal.read(lambda journal: journal.outcomes(0, 3))
    assert list(map(fate, outcomes)) == ["PREMIUM_DUE A 1", "EXERCISED L 2 +2 $-25.00", "ASSIGNED S 2 -2 $25.00"]
    assert (outcomes[2].late, outcomes[2].day, outcomes[1].reference) == (True, date(2027, 1, 12), "n")


async def test_a_subscriber_starts_after_any_number(client):
    assert await client.submit(*fills(600))
    for after in (0, 1, 255, 256, 257, 599, 600):
        assert [each.number for each in await everything(client, after)] == list(range(after + 1, 601))
    with pytest.raises(ClientError, match="last outcome is 600") as refusal:
        await everything(client, 601)
    assert refusal.value.code is grpc.StatusCode.OUT_OF_RANGE


async def test_filters_keep_the_numbers(client):
    assert await client.submit(*fills(600))

    async def numbers(**filters):
        return [each.number for each in await everything(client, **filters)]

    assert await numbers(accounts=["B"]) == list(range(2, 601, 2))
    assert await numbers(products=["OEH"]) == list(range(1, 601, 3))
    assert await numbers(accounts=["A", "nobody"], products=["OEH", "GF"]) == list(range(1, 601, 6))
    assert await positions(client, accounts=["A"], products=["OEH"]) == {("A", ETHANOL): 100}
    with pytest.raises(InputError, match="products: 'ZB' is not one of"):
        await numbers(products=["ZB"])


async def test_a_subscriber_that_never_reads_holds_nobody_up(start):
    async with start(metrics="127.0.0.1:0") as server, Client(server.address) as client:
        small_window = [("grpc.http2.bdp_probe", 0), ("grpc.http2.lookahead_bytes", 1024)]
        async with grpc.aio.insecure_channel(server.address, small_window) as channel:
            stuck = clearing_pb2_grpc.ClearingServiceStub(channel).SubscribeOutcomes(
                clearing_pb2.SubscribeOutcomesRequest()
            )
            await stuck.read()
            async with aclosing(client.outcomes()) as outcomes:
                assert await client.submit(*fills(4000))
                assert [each.number for each in await take(outcomes, 4000)] == list(range(1, 4001))
            assert await metric(server, "subscriber_lag_outcomes") > 2000
            numbers = []
            while len(numbers) < 4000:
                numbers += [each.number for each in (await stuck.read()).outcomes]
            assert numbers == list(range(1, 4001))


async def test_the_client_resumes_across_a_restart_and_misses_nothing(start):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    async with Client(address) as reader, aclosing(reader.outcomes(accounts=["B"])) as outcomes:
        async with start(listen=address), Client(address) as client:
            assert await client.submit(*fills(5))
            seen = await take(outcomes, 2)
        waiting = asyncio.create_task(take(outcomes, 3))
        async with start() as elsewhere, Client(elsewhere.address) as client:
            assert await client.submit(*fills(3, first=5))
        async with start(listen=address), Client(address) as client:
            assert await client.submit(*fills(2, first=8))
            seen += await waiting
    assert [each.number for each in seen] == [2, 4, 6, 8, 10]


async def test_an_auditor_repeats_a_draw_and_each_draw_has_a_new_seed(start, tmp_path):
    seeds = set()
    for name in ("one", "another"):
        async with start(data=tmp_path / name) as server, Client(server.address) as client:
            assigned = [each for each in await expire(server, client) if each.kind == "ASSIGNED"]
            draw, shares = await client.draw(assigned[-1].number)
            assert (draw.series, draw.contracts, draw.shorts) == (CALL, 700, {"S": 400, "T": 600})
            assert assign(draw.seed, 700, draw.shorts) == shares == {each.account: each.quantity for each in assigned}
            seeds.add(draw.seed)
            for number, cause in ((1, "is EXERCISED, not an assignment"), (0, "no outcome"), (99, "no outcome")):
                with pytest.raises(InputError, match=cause):
                    await client.draw(number)
    assert [len(seed) for seed in seeds] == [64, 64]


async def test_previews_and_trials_change_nothing(client):
    stamp = (await client.submit(*holdings(CALL, L=3, S=-3))).stamp
    notices = [Notice("n", "exercise", "L", CALL, quantity) for quantity in (3, 4)]
    trial = await client.submit(*notices, *fills(1), *holdings(CALL, L=9), validate_only=True)
    assert [each.status for each in trial.receipts] == ["applied", "refused", "applied", "applied"]
    (row,) = await client.preview("OZB 2027-02", "115'02", accounts=["S"])
    assert (row.assigned, row.future_quantity, str(row.variation_usd), row.near_strike) == (3, -3, "-187.50", True)
    assert ((await client.status()).stamp, await everything(client)) == (stamp, [])


async def test_a_hold_shows_in_status_and_metrics_until_it_is_released(start):
    async with start(metrics="127.0.0.1:0") as server, Client(server.address) as client:

        async def flags():
            names = ("exercise_holds", "exercise_holds_overdue", "late_assignments_total")
            holds = [(hold.contract, hold.overdue) for hold in (await client.status()).holds]
            return holds, [await metric(server, f'{name}{{product="GF"}}') for name in names]

        assert await client.submit(*holdings(CATTLE, L=1, S=-1))
        await server.ledger.advance(when("02-01 07:45"))
        assert await flags() == ([("GF 2027-01", False)], [1, 0, 0])
        await server.ledger.advance(when("02-01 07:46"))
        assert await flags() == ([("GF 2027-01", True)], [1, 1, 0])
        assert await client.submit(Event("final", "GF 2027-01", "351"))
        await server.ledger.catch_up()
        assert await flags() == ([], [0, 0, 1])


class HandClock(Clock):
    """Unlike a replay's clock, it leaves the processing to the server's own scheduler."""

    simulated = True

    def __init__(self, time):
        self.time = when(time)

    def now(self):
        return self.time


async def test_the_scheduler_runs_by_itself_and_catches_up_in_order_after_downtime(tmp_path):
    config = Config(listen="127.0.0.1:0", metrics=None, data=tmp_path / "data", shutdown_grace=0)
    series = ["OZB 2027-01-13 C 115", "OZB 2027-01-15 C 115", CALL, "OZB 2027-01-25 C 115"]
    clock = HandClock("01-13 15:00")
    async with running(config, clock) as server, Client(server.address) as client:
        assert await client.submit(*(each for name in reversed(series) for each in holdings(name, L=1)))
        assert await client.submit(settlement("01-13", "114"))
        async with aclosing(client.outcomes()) as outcomes:
            clock.time = when("01-13 19:00")
            assert list(map(fate, await take(outcomes, 1))) == ["EXPIRED L 1"]
    # A replay's clock runs no processing unless asked, so this leaves a backlog with every price in hand.
    async with running(config, ReplayClock(when("01-26 09:00"))) as server, Client(server.address) as client:
        assert await client.submit(*(settlement(day, "114") for day in ("01-25", "01-22", "01-15")))
        assert (await client.status()).outcomes == 1
    async with (
        running(config, HandClock("01-26 10:00")) as server,
        Client(server.address) as client,
        aclosing(client.outcomes()) as outcomes,
    ):
        assert [each.series for each in await take(outcomes, 4)] == series


async def test_a_command_comes_after_the_processing_that_was_due_before_it(server, client):
    assert await client.submit(*holdings(PUT, L=1, S=-1), Notice("n", "exercise", "L", PUT, 1))
    await server.ledger.advance(when("01-13 09:00"))
    assert await client.submit(settlement("01-12"), Fill("f", "S", PUT, "buy", 1, "2"))
    assert [each.kind for each in await everything(client)] == ["EXERCISED", "ASSIGNED", "PREMIUM_DUE"]


async def test_a_notice_that_came_by_its_deadline_is_in_time_however_long_it_waits(server, client):
    assert await client.submit(*holdings(CALL, L=5))
    await server.ledger.advance(when("01-22 17:29"))
    async with server.ledger.still():
        waiting = asyncio.create_task(server.ledger.submit([Notice("n", "abandon", "L", CALL, 2)], "office"))
        await asyncio.sleep(0)
        server.ledger.clock.move_to(when("01-22 17:31"))
    (receipt,), _ = await waiting
    assert receipt.status == "applied"
    assert not await client.submit(Notice("late", "abandon", "L", CALL, 2))


async def test_a_backup_serves_the_same_outcomes_draws_and_answers(start, server, client, tmp_path):
    outcomes, notice = await expire(server, client), Notice("n", "abandon", "L", PUT, 1)
    await server.ledger.advance(when("01-25 09:00"))
    assert await client.submit(*holdings(PUT, L=1))
    answer, held, draw = await client.submit(notice), await positions(client), await client.draw(2)
    await client.backup(tmp_path / "copy")
    assert await client.submit(*fills(1))
    async with start(data=tmp_path / "copy") as restored, Client(restored.address) as client:
        assert (await everything(client), await positions(client), await client.draw(2)) == (outcomes, held, draw)
        assert await client.submit(notice) == answer
        assert not await client.submit(replace(notice, id="second"))


@pytest.fixture
async def caller(start, tmp_path):
    """Clients of a server with access control, by name."""
    roles = {"clerk": '["clearing"]', "chief": '["clearing", "admin"]', "customer": '["clearing"]\naccounts = ["A"]'}
    tables = (f'[callers.{name}]\ntoken_sha256 = "{hash_token(name)}"\nroles = {roles[name]}\n' for name in roles)
    (tmp_path / "access.toml").write_text("".join(tables))
    async with start(when("01-12 18:00"), access=tmp_path / "access.toml") as server:
        clients = {name: Client(server.address, credentials=Credentials(token=name)) for name in roles}
        yield clients
        for client in clients.values():
            await client.close()


async def test_a_correction_is_sent_by_its_approver_who_is_an_admin(caller):
    correction = Notice("n", "exercise", "L", ETHANOL, 1, **CORRECTION)
    assert await caller["clerk"].submit(*holdings(ETHANOL, L=1))
    for name, approver, cause in (("clerk", "clerk", "lacks the role"), ("chief", "clerk", "sent by its approver")):
        with pytest.raises(ClientError, match=cause):
            await caller[name].submit(replace(correction, approver=approver))
    (receipt,) = (await caller["chief"].submit(replace(correction, approver=""))).receipts
    assert (receipt.status, receipt.rule) == ("applied", "16A04")


async def test_a_confined_caller_sees_and_changes_only_its_own_accounts(caller):
    customer = caller["customer"]
    assert await caller["clerk"].submit(*fills(6))
    rows = [*await everything(customer), *await customer.positions(), *await customer.preview("OZB 2027-03", "116")]
    assert [each.account for each in rows] == ["A"] * 6
    others = [Notice("n", "abandon", "B", PUT, 1), *fills(1, first=7), *holdings(PUT, B=1)]
    for command in [*others, Notice("n", "assign", "A", PUT, 1), Notice("n", "withdraw", withdraws="ch-1")]:
        with pytest.raises(ClientError, match="caller 'customer'"):
            await customer.submit(command)
    with pytest.raises(ClientError, match="is confined"):
        await customer.draw(1)


async def test_a_restored_book_catches_up_a_day_at_a_time(start):
    weekly, today = "OZB 2027-01-27 C 115", when("01-28 10:00")
    async with start(when("01-20 15:00")) as server, Client(server.address) as client:
        assert await client.submit(*holdings(PUT, L=10, S=-10), Notice("n", "exercise", "L", PUT, 10))
    for day, commands, so_far in [
        ("01-20", [settlement("01-20")], []),
        ("01-25", [Fill("f1", "L", PUT, "sell", 10, "1"), *holdings(weekly, L=3, S=-3)], [PUT]),
        ("01-27", [settlement("01-27")], [PUT]),
    ]:
        async with start(today, hold_exercise=when(f"{day} 18:00")) as server, Client(server.address) as client:
            assert await client.submit(*commands)
            await server.ledger.advance(today)
            assert [each.series for each in await everything(client) if each.kind == "EXERCISED"] == so_far
            holds = (await client.status()).holds
    assert [(each.contract, each.needs) for each in holds] == [("OZB 2027-01-27", "a later --hold-exercise, or none")]
    async with start(today) as server, Client(server.address) as client:
        await server.ledger.catch_up()
        exercised = [(each.series, each.quantity) for each in await everything(client) if each.kind == "EXERCISED"]
        assert exercised == [(PUT, 10), (weekly, 3)]


async def test_busts_and_corrections_cross_the_wire(client):
    changes = Bust("b", "A", "f0"), FillCorrection("c", "B", "f1", 3, "2")
    receipts = (await client.submit(*fills(2), *changes, *changes)).receipts[2:]
    assert [each.premium_usd or each.status for each in receipts] == [29000, -5000, "repeated", "repeated"]
    assert await positions(client) == {("B", PUT): 3}


async def test_a_confined_caller_cannot_reach_the_others_books(caller):
    customer, clerk = caller["customer"], caller["clerk"]
    assert await clerk.submit(*holdings(PUT, A=1, B=1), *(Notice("n", "abandon", name, PUT, 1) for name in "AB"))
    await clerk.submit(*(Fill("f", name, "OZB 2027-01 C 115", "buy", 1, "1") for name in "AB"))
    others = Bust("b", "B", "f"), FillCorrection("c", "B", "f", 1), WholeBook("B")
    for command in [*others, BooksComplete(date(2027, 1, 11)), ClearBreak(1)]:
        with pytest.raises(ClientError, match="caller 'customer'"):
            await customer.submit(command)
    with pytest.raises(ClientError, match="caller 'customer'"):
        await customer.reconcile(WholeBook("B"))
    own, whole = await customer.status(), await clerk.status()
    assert [each.account for each in (*own.breaks, *await customer.notices())] == ["A", "A"]
    assert (own.warnings, len(whole.warnings), len(whole.breaks)) == ((), 1, 2)


async def test_a_day_or_a_snapshot_that_cannot_be_used_is_named(client):
    with pytest.raises(InputError, match="item 2: instrument"):
        await client.reconcile(*holdings(PUT, A=1), *holdings("OZB", A=1))
    with pytest.raises(InputError, match="no contract and no price"):
        await client.preview("OZB 2027-02", day=date(2027, 1, 22))
    for day in (None, "Friday"):
        try:
            detail = (await client.submit(BooksComplete(day))).receipts[0].detail
        except InputError as error:
            detail = str(error)
        assert detail.startswith("day: ")
