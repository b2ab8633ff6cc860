"""Old market events leave the journal, and everything else stays."""

import gzip
import shutil
from contextlib import closing
from datetime import timedelta

import pytest

from tests.server.harness import command
from tests.server.journal.rig import (
    book,
    contents,
    eventually,
    level,
    manage,
    outcomes,
    publishes,
    reason,
    refusal,
)
from tests.support import BOND, GOOD, HALT, NOW, YESTERDAY
from tickgate.clients import Client
from tickgate.rules import Bust, Event, Fill, InputError, KillSwitch, Scope
from tickgate.server.journal.entries import JournalError, decode_entry
from tickgate.server.journal.nats import migration, trimming
from tickgate.server.journal.sqlite import archive
from tickgate.server.journal.sqlite.database import Database
from tickgate.server.journal.sqlite.verification import verify
from tickgate.server.ledger.snapshots import Snapshots
from tickgate.server.runtime.config import Config

DAY, DAYS, KEPT = timedelta(days=1), 14, timedelta(days=2.5)
IN_THE_LOG = 1 + 1 + 3 * 5  # the base's entry, the expiry and three days
FIRST_FILL = Fill("f0", "A1", BOND, "buy", 1, "1'35", NOW)


@pytest.fixture(autouse=True)
def small_steps(monkeypatch):
    monkeypatch.setattr("tickgate.rules.state.fills.BOOKINGS_KEPT", 2)
    monkeypatch.setattr(archive, "_MOST_ENTRIES", 3)
    monkeypatch.setattr(trimming, "_ENTRIES_AT_A_TIME", 20)


async def live_through(server, days=range(DAYS), *, trim=True):
    """Each day has four entries of events, a fill and a checkpoint. A contract expires on the eleventh."""
    ledger, snapshots = server.ledger, Snapshots(server.ledger, KEPT)
    for day in days:
        await ledger.advance(NOW + day * DAY + timedelta(hours=5))
        if not day:
            await ledger.submit([*YESTERDAY, HALT, *book(2), KillSwitch(Scope.ACCOUNT, "A9")], "operator")
        await ledger.submit([Fill(f"f{day}", "A1", BOND, "buy", 1, "1'35", NOW + day * DAY)], "office")
        for event in (Event("settle", "ZB 2027-03", "130"), *[Event("delta", BOND, f"0.{day + 10}")] * 3):
            await ledger.submit([event], "feed")
        await snapshots.save()
        if trim:
            await snapshots.trim()


async def books(server):
    """All that a caller can learn of the past. The first fill, sent again, must count once."""
    async with Client(server.address) as client:
        assert (await client.submit(FIRST_FILL)).receipts[0].status == "repeated"
        found = await outcomes(client)
        draws = [await client.draw(each.number) for each in found if each.kind == "ASSIGNED"]
        assert draws and await reason(client) == "HALTED"
        return found, draws, contents(server.ledger.core.state)


def rows(data):
    with closing(Database(data / "journal.sqlite3", writable=False)) as file:
        return list(file.remaining(0, file.head().sequence))


async def test_old_events_go_to_files_and_nothing_is_lost(either, tmp_path):
    data = tmp_path / "data"
    async with either() as server:
        await live_through(server, trim=False)
        before, everything = await books(server), rows(data)
        await Snapshots(server.ledger, KEPT).trim()
        assert await books(server) == before
    async with either() as server:
        assert await books(server) == before

    moved = [decode_entry(line) for path in (data / "archive").iterdir() for line in gzip.open(path)]  # noqa: SIM115
    assert sorted([*moved, *rows(data)], key=lambda entry: entry.sequence) == everything
    assert {type(record) for entry in moved for record in entry.records} == {Event}
    assert max(entry.time for entry in moved) < everything[-1].time - KEPT
    report = verify(data)
    assert (report.entries, report.archived, report.absent) == (len(everything) - 43, 43, [])


async def test_memory_and_snapshots_do_not_grow_with_age(server, tmp_path):
    await live_through(server)
    assert [each.id for each in server.ledger.core.state.fills] == ["f12", "f13"]
    kept = await server.ledger.journal.read(lambda file: file.sql.execute("SELECT sequence FROM snapshots").fetchall())
    assert len(kept) <= 5
    (receipt,), _ = await server.ledger.submit([Bust("b0", "A1", "f0")], "")
    assert (receipt.status, server.ledger.core.state.positions.holders(BOND)) == ("applied", {"A1": DAYS - 1})


async def test_a_watch_and_whatif_say_what_is_archived(server, client, tmp_path):
    await client.check(GOOD)
    await live_through(server)
    await client.check(GOOD)
    await server.condition.decisions.flush()
    with pytest.raises(InputError, match="are archived"):
        await anext(client.watch(after=1))
    report = command("whatif", "--data", tmp_path / "data", "--since", "2027-01-12", "--edition", "current").stderr
    assert "0 of 1 verdicts would change" in report and "1 more were left out" in report


async def test_a_step_that_is_cut_short_is_done_again_and_counts_once(server, monkeypatch, tmp_path):
    await live_through(server, trim=False)
    let_go, steps = archive.let_go, iter(range(100))

    def fail_every_other(file, **arguments):
        if next(steps) % 2:
            raise JournalError("the power failed")
        let_go(file, **arguments)

    async def trimmed():
        try:
            await Snapshots(server.ledger, KEPT).trim()
        except JournalError:
            verify(tmp_path / "data")
            return False
        return True

    monkeypatch.setattr(archive, "let_go", fail_every_other)
    await eventually(trimmed)
    assert verify(tmp_path / "data").archived == 43


async def test_verify_follows_archive_files_that_are_moved_and_finds_damage_in_them(server, tmp_path):
    data, shelf = tmp_path / "data", tmp_path / "shelf"
    await live_through(server, range(8))
    shutil.move(data / "archive", shelf)
    await live_through(server, range(8, DAYS))
    absent = command("verify", "--data", data)
    assert absent.exit_code == 1 and "Absent: events-2027-01-12-" in absent.stderr
    assert command("verify", "--data", data, "--archive", shelf).exit_code == 0
    first = min(shelf.iterdir())
    whole = first.read_bytes()
    first.write_bytes(whole + whole[:15])  # as in the middle of a step
    assert command("verify", "--data", data, "--archive", shelf).exit_code == 0
    for harmed in (whole[:-9], whole[:20] + bytes([whole[20] ^ 1]) + whole[21:], gzip.compress(b"")):
        first.write_bytes(harmed)
        done = command("verify", "--data", data, "--archive", shelf)
        assert done.exit_code == 2 and f"{first} is damaged" in done.stderr


async def test_a_damaged_snapshot_falls_back_to_a_checkpoint_and_none_at_all_is_refused(start, tmp_path):
    async def harm(which):
        await server.ledger.journal.file.write(
            lambda file: file.sql.executescript(f"UPDATE snapshots SET crc = 0 {which}")
        )

    async with start() as server:
        await live_through(server)
        before = await books(server)
        await harm("WHERE sequence = (SELECT snapshot FROM head)")
    async with start() as server:
        assert await books(server) == before
        await harm("")
    assert "has no whole snapshot" in await refusal(start())


def test_events_are_kept_no_shorter_than_decisions():
    assert Config(decision_log_days=90).event_retention == 90 * DAY
    with pytest.raises(InputError, match="--event-days must be at least --decision-log-days, which is 30"):
        Config(event_days=29)


async def test_a_running_server_archives_by_itself(spawn, start, tmp_path):
    async with start() as server:
        await live_through(server, trim=False)
    with spawn("--event-days", "2.5", "--decision-log-days", "1"):
        await eventually(lambda: verify(tmp_path / "data").archived == 43)


# On NATS


async def entries_in(cluster, stream):
    subjects = (await manage(cluster, "INFO", stream, subjects_filter=">"))["state"]["subjects"]
    return next(count for subject, count in subjects.items() if subject.endswith("log.entries"))


async def test_a_trimmed_stream_serves_a_new_replica_and_one_that_was_away(replica, cluster, stream, start, tmp_path):
    async with replica("a") as a:
        async with replica("away") as away:
            await live_through(a, range(2))
            await level(a, away)
        await live_through(a, range(2, DAYS))
        assert await entries_in(cluster, stream) == IN_THE_LOG
        before = await books(a)
        for name in ("new", "away", "new"):
            async with replica(name) as other:
                assert await books(other) == before
            report = verify(tmp_path / name)
            assert report.entries + report.elsewhere == a.ledger.sequence and report.elsewhere > 20
        async with replica("new") as new, Client(new.address) as client:
            await client.backup(tmp_path / "backup")
            await live_through(new, range(DAYS, DAYS + 4))
            await level(a, new)
    async with start(data=tmp_path / "backup") as alone:
        assert await books(alone) == before


async def test_one_replica_finishes_the_trimming_that_another_began(replica, relay, cluster, stream):
    async with replica("a", journal=relay.url) as a, replica("b") as b:
        await live_through(a, trim=False)
        await level(a, b)
        copies = iter(range(100))
        relay.sending = lambda message: not publishes(message, "lasting") or next(copies) < 3
        with pytest.raises(JournalError):
            await Snapshots(a.ledger, KEPT).trim()
        relay.mend()
        await Snapshots(b.ledger, KEPT).trim()
        assert await entries_in(cluster, stream) == IN_THE_LOG
        async with replica("new") as new:
            assert await books(new) == await books(a)


async def test_a_journal_with_archived_events_migrates(start, replica, on_nats, tmp_path):
    async with start() as server:
        await live_through(server)
        before = await books(server)
    for _ in range(2):
        await migration.migrate(Config(data=tmp_path / "data", **on_nats))
    async with replica("new") as new, replica("data") as old:
        assert await books(new) == await books(old) == before
        await live_through(new, range(DAYS, DAYS + 4))
        await level(new, old)
        async with replica("newer") as newer:
            assert await books(newer) == await books(new)
