"""A stream that is not the right one, or is not whole, is never served from."""

import shutil
import sys

import pytest

from tests.server.journal.rig import administering, eventually, manage, reason, refusal, store
from tests.support import HALT, RESUME, YESTERDAY
from tickgate.clients import Client
from tickgate.rules import Event, Reason
from tickgate.server.journal.entries import JournalError
from tickgate.server.journal.nats.messages import Kind


@pytest.fixture
async def config(replica, cluster, stream):
    """Of a stream with two entries, the second a halt, which the stopped replica "a" wrote."""
    async with replica("a") as a:
        await a.ledger.submit(YESTERDAY, "")
        await a.ledger.submit([HALT], "")
    return (await manage(cluster, "INFO", stream))["config"]


@pytest.fixture
def restore(config, cluster, stream):
    """Make the stream anew with only some of its entries, as restoring a backup or losing a disk's last writes does."""

    async def restore(*kept):
        subject = next(each for each in config["subjects"] if each.endswith(Kind.ENTRIES))
        async with administering(cluster) as connection:
            jetstream, messages = connection.jetstream(timeout=30), []
            for _ in range(2):
                position = messages[-1].seq + 1 if messages else 1
                messages.append(await jetstream.get_msg(stream, position, subject, next=True))
            await jetstream.delete_stream(stream)
            assert "error" not in await manage(cluster, "CREATE", stream, **config)
            for message in (messages[number - 1] for number in kept):
                ours = {name: value for name, value in message.headers.items() if name.startswith("Tickgate")}
                await store(connection, subject, message.data, ours)

    return restore


async def test_no_message_can_be_deleted(config, cluster, stream):
    assert "not permitted" in (await manage(cluster, "MSG.DELETE", stream, seq=2))["error"]["description"]


async def test_a_stream_that_would_drop_entries_is_refused(config, replica, cluster, stream):
    await manage(cluster, "UPDATE", stream, **config | {"max_msgs": 1_000_000})
    assert "has max_msgs set, which would drop entries" in await refusal(replica("a"))


async def test_a_limit_that_is_set_under_a_running_replica_stops_it_until_it_is_unset(config, replica, cluster, stream):
    async with replica("a") as a:
        await manage(cluster, "UPDATE", stream, **config | {"max_age": 3600 * 10**9})
        await eventually(lambda: "has max_age set" in a.ledger.fault())
        await manage(cluster, "UPDATE", stream, **config)
        await eventually(lambda: not a.ledger.fault())


async def test_entries_that_a_limit_has_dropped_are_missed_though_it_is_gone_again(config, replica, cluster, stream):
    async with replica("a") as a:
        second = a.ledger.journal._follower.mark.position
        await manage(cluster, "PURGE", stream, seq=second)
        await eventually(lambda: "is damaged: entry 1 is missing" in a.ledger.fault())


async def test_a_conflict_that_does_not_clear_stops_every_replica(config, replica, cluster, stream, monkeypatch):
    monkeypatch.setattr("tickgate.server.journal.nats.follower._INSPECT_EVERY", 3600)
    subject = next(each for each in config["subjects"] if each.endswith(Kind.ENTRIES))
    async with replica("a") as a, replica("b") as b:
        await manage(cluster, "PURGE", stream, filter=subject)
        with pytest.raises(JournalError, match="refuses entry 3, and holds no other in its place"):
            await a.ledger.submit([Event("state", "YM", "halted")], "")
        assert a.ledger.fault()
        await eventually(lambda: "has lost entry 2" in b.ledger.journal.staleness())


async def test_a_stream_with_a_gap_is_refused(restore, replica):
    await restore(2)
    assert "is damaged: entry 1 is missing" in await refusal(replica("new"))


async def test_a_replica_notices_when_the_stream_loses_its_end(restore, replica):
    async with replica("a") as a:
        await restore(1)
        await eventually(lambda: "has lost entry 2, which this replica holds" in a.ledger.fault())
    assert "has lost entry 2, which this replica holds" in await refusal(replica("a"))


async def test_a_deleted_stream_is_not_begun_again_nor_its_successor_joined(config, replica, cluster, stream, tmp_path):
    shutil.copytree(tmp_path / "a", tmp_path / "stopped")
    async with replica("a") as a:
        await manage(cluster, "DELETE", stream)
        assert "or of one that was deleted" in await refusal(replica("stopped"))
        assert "error" in await manage(cluster, "INFO", stream)
        async with replica("new") as new:
            await eventually(lambda: "has been deleted or replaced" in a.ledger.fault())
            with pytest.raises(JournalError):
                await a.ledger.submit([RESUME], "")
            await new.ledger.confirm()
            assert new.ledger.sequence == 0
    assert "is a mirror of another stream" in await refusal(replica("a"))


async def test_a_stream_of_a_newer_format_is_refused(config, replica, cluster, stream):
    config["metadata"]["tickgate.format"] = "3"
    await manage(cluster, "UPDATE", stream, **config)
    assert "has format 3, and this release reads format 2: upgrade tickgate" in await refusal(replica("a"))


async def test_someone_elses_stream_is_refused(config, replica, cluster):
    await manage(cluster, "CREATE", "invoices", name="invoices")
    assert "is not a tickgate journal" in await refusal(replica("new", nats_stream="invoices"))


async def test_a_damaged_snapshot_is_passed_over(config, replica, cluster):
    subject = next(each for each in config["subjects"] if each.endswith(Kind.SNAPSHOT))
    async with administering(cluster) as connection:
        await store(connection, subject, b"rubbish", {"Tickgate-Covers": '[2,9,"x"]'})
    async with replica("new") as new, Client(new.address) as client:
        assert await reason(client) is Reason.HALTED


async def test_a_mirror_is_not_served_alone(config, start, tmp_path):
    assert "would split the journal in two: give --journal" in await refusal(start(data=tmp_path / "a"))


async def test_a_journal_of_its_own_is_not_taken_for_a_mirror(start, replica):
    async with start() as alone:
        await alone.ledger.submit([HALT], "")
    assert "move it to NATS with `tickgate migrate`" in await refusal(replica("data"))


async def test_the_extra_is_named_if_it_is_missing(replica, monkeypatch):
    monkeypatch.setitem(sys.modules, "nats", None)
    assert "pip install 'tickgate[nats]'" in await refusal(replica("a"))
