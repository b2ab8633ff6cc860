"""What holds for both journals."""

import asyncio
import secrets
import threading
from contextlib import closing

import pytest

from tests.server.harness import until
from tests.server.journal.rig import CALL, EVENING, FRIDAY, SETTLEMENT, book, contents, eventually, outcomes, reason
from tests.support import GOOD, HALT, NOW, RESUME, YESTERDAY, at
from tickgate.clients import Client, ClientError
from tickgate.rules import Event, Fill, KillSwitch, Notice, OutcomeKind, Position, Reason, Scope, Status
from tickgate.rules.state.state import State
from tickgate.server.journal.entries import JournalError
from tickgate.server.journal.sqlite.database import Database

KILL = KillSwitch(Scope.ACCOUNT, "A2", note="runaway")
KILLED = GOOD._replace(account="A2")


async def test_a_halt_and_a_kill_switch_outlast_kill_9_and_a_restart(spawn_either, either):
    with spawn_either() as server:
        async with Client(server.address) as client:
            await eventually(lambda: client.submit(*YESTERDAY))
            assert await reason(client) is None
            acknowledgement = await eventually(lambda: client.submit(HALT, KILL))
            server.process.kill()
    for _ in ("after the kill", "after a clean stop"):
        async with either() as server, Client(server.address) as client:
            assert (await reason(client), await reason(client, KILLED)) == (Reason.HALTED, Reason.KILL_SWITCH)
            assert (await client.status()).stamp == acknowledgement.stamp


async def test_a_late_event_does_not_overwrite_a_newer_one_across_a_restart(either):
    async with either() as server, Client(server.address) as client:
        assert await client.submit(*YESTERDAY, HALT)
    async with either() as server, Client(server.address) as client:
        (receipt,) = (await client.submit(Event("state", "ZB", "open", at("2027-01-12T09:59")))).receipts
        assert (receipt.status, await reason(client)) == (Status.SUPERSEDED, Reason.HALTED)
    async with either() as server, Client(server.address) as client:
        assert await reason(client) is Reason.HALTED
        assert await client.submit(RESUME)
        assert await reason(client) is None


async def test_a_snapshot_and_the_entries_after_it_equal_a_full_replay(either, eager_snapshots, monkeypatch):
    async with either(FRIDAY) as server, Client(server.address) as client:
        fill = Fill("f1", "L0", CALL, "buy", 1, "1'35")
        assert await client.submit(*YESTERDAY, HALT, KILL, *book(5), fill, Notice("n1", "abandon", "L1", CALL, 2))
    monkeypatch.undo()
    async with either(FRIDAY) as server, Client(server.address) as client:
        await server.ledger.advance(EVENING)
        assert await client.submit(SETTLEMENT, RESUME)
        await server.ledger.catch_up()
        before = contents(server.ledger.core.state)
    async with either(FRIDAY) as server:
        ledger, replayed = server.ledger, State()
        assert 0 < ledger.journal.snapshot_sequence < ledger.sequence
        for entry in await ledger.journal.read(lambda file: list(file.entries(0, ledger.sequence))):
            replayed.apply(entry.change)
        assert contents(ledger.core.state) == contents(replayed) == before
        assert replayed.outcomes > 10


async def test_a_running_server_saves_a_snapshot_once_enough_has_happened(either, monkeypatch):
    monkeypatch.setattr("tickgate.server.ledger.snapshots._LEAST_BETWEEN", 10)
    async with either(FRIDAY) as server, Client(server.address) as client:
        acknowledgement = await client.submit(*book(5))
        await until(lambda: server.ledger.journal.snapshot_sequence == acknowledgement.stamp.sequence)


async def test_outcomes_are_numbered_without_gaps_and_resume_from_any_number(either):
    async with either(FRIDAY) as server, Client(server.address) as client:
        assert await client.submit(*book(200))
        await server.ledger.advance(EVENING)
        following = client.outcomes()
        first = asyncio.create_task(anext(following))
        assert await client.submit(SETTLEMENT)
        await server.ledger.catch_up()
        everything = await outcomes(client)
        assert [await first, *[await anext(following) for _ in everything[1:]]] == everything
        await following.aclose()
    assert [outcome.number for outcome in everything] == list(range(1, len(everything) + 1))
    assert len(everything) > 400
    async with either(EVENING) as server, Client(server.address) as client:
        await server.ledger.catch_up()
        for after in (0, 1, 256, len(everything)):
            assert await outcomes(client, after) == everything[after:]
        with pytest.raises(ClientError, match="last outcome"):
            await outcomes(client, len(everything) + 1)


async def test_a_caller_that_hangs_up_mid_commit_leaves_the_command_journalled_and_applied(either):
    async with either() as server, Client(server.address) as client:
        assert await client.submit(*YESTERDAY)
        ledger, disk = server.ledger, threading.Event()
        stalled = asyncio.create_task(ledger.journal.file.write(lambda _: disk.wait(60)))
        call = asyncio.create_task(ledger.submit([HALT], "feed"))
        while not ledger.still().locked():
            await asyncio.sleep(0)
        call.cancel()
        await asyncio.wait([call])
        disk.set()
        await stalled
        await ledger.settle()
        assert await reason(client) is Reason.HALTED
        assert (await client.submit(KILL)).stamp.sequence == 3
    async with either() as server, Client(server.address) as client:
        assert await reason(client) is Reason.HALTED


async def test_an_entry_of_many_megabytes_is_kept_whole(either, settings, tmp_path):
    """Random names do not compress, so on NATS it is also larger than the largest message."""
    positions = [Position(secrets.token_hex(32), CALL, 1) for _ in range(30_000)]
    async with either() as server:
        receipts, stamp = await server.ledger.submit(positions, "back-office")
        assert ({receipt.status for receipt in receipts}, stamp.sequence) == ({Status.APPLIED}, 1)
    async with either(data=tmp_path / ("new" if settings else "data")) as server:
        assert server.ledger.core.state.positions.holders(CALL) == {each.account: 1 for each in positions}


async def test_a_position_that_is_queued_behind_a_settlement_comes_after_the_expiry(either):
    async with either(FRIDAY) as server, Client(server.address) as client:
        assert await client.submit(*book(1))
        ledger = server.ledger
        await ledger.advance(EVENING)
        await asyncio.gather(ledger.submit([SETTLEMENT], "feed"), ledger.submit([Position("L0", CALL, 0)], "office"))
        await ledger.catch_up()
        exercised = [each for each in await outcomes(client) if each.kind is OutcomeKind.EXERCISED]
        assert [(each.account, each.quantity) for each in exercised] == [("L0", 2)]


async def test_a_backup_can_be_served_alone(either, start, tmp_path):
    async with either() as server, Client(server.address) as client:
        assert await client.submit(*YESTERDAY, HALT)
        with closing(Database(await client.backup(tmp_path / "backup"), writable=False)) as copy:
            assert contents(copy.recover()[0]) == contents(server.ledger.core.state)
    async with start(data=tmp_path / "backup") as server, Client(server.address) as client:
        assert await reason(client) is Reason.HALTED


async def test_the_journal_of_a_simulated_clock_is_refused_to_the_real_one(either, settings, live, tmp_path):
    async with either(NOW):
        pass
    with pytest.raises(JournalError, match="simulated clock"):
        async with live(**settings, data=tmp_path / ("new" if settings else "data")):
            pass
