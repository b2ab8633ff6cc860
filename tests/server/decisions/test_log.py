"""Writing the decision log: both modes, failing closed, and retention."""

import asyncio
import os
import resource
import shutil
import threading
import time
from contextlib import asynccontextmanager

import pytest

from tests.server.harness import ask, dial, order, reasons, until
from tests.support import GOOD, NOW, OFF_TICK, YESTERDAY
from tickgate.clients import Client, ClientError, LoggedDecision
from tickgate.rules import InputError
from tickgate.server.decisions import log
from tickgate.server.decisions.search import search
from tickgate.server.decisions.segments import segments
from tickgate.server.decisions.store import Store
from tickgate.server.transport.pacing import STREAMS_PER_CALLER
from tickgate.v1 import admin_pb2, orders_pb2
from tickgate.wire.bounds import LARGEST_BATCH, LARGEST_MESSAGE


@pytest.fixture
def directory(tmp_path):
    return tmp_path / "data" / "decisions"


@pytest.fixture
def serving(start):
    @asynccontextmanager
    async def serving(**settings):
        async with start(**settings) as server, Client(server.address, gateway="gw1", timeout=30) as client:
            await client.submit(*YESTERDAY)
            yield server, client

    return serving


@pytest.fixture
def disk(monkeypatch):
    """`with disk:` makes the log's writes hang. `disk.is_writing` says that one has begun."""
    write = Store.write

    class Disk:
        is_writing = False
        _free = threading.Event()

        def __enter__(self):
            self._free.clear()

        def __exit__(self, *_):
            self._free.set()

        def write(self, store, batches, now):
            if batches:
                self.is_writing = True
                self._free.wait()
            write(store, batches, now)

    disk = Disk()
    disk.__exit__()
    monkeypatch.setattr(Store, "write", lambda store, batches, now: disk.write(store, batches, now))
    return disk


def on_disk(directory):
    return [each.order.id for page in search(directory, admin_pb2.SearchDecisionsRequest()) for each in page]


def numbered(name):
    return GOOD._replace(id=str(name))


@pytest.mark.parametrize("mode", ["buffered", "durable"])
async def test_every_verdict_is_kept_with_its_order_caller_time_and_stamp(serving, mode):
    orders = [GOOD, OFF_TICK, GOOD._replace(account="")]
    async with serving(decision_log=mode) as (server, client):
        verdicts = await client.check_many(orders)
        async with dial(server.address) as raw:
            await raw.orders.Check(orders_pb2.CheckRequest(order=order(id="single", cabinet_usd=7)))
    async with serving() as (_, client):
        *logged, single = [each async for each in client.decisions()]
    assert logged == [LoggedDecision(NOW, "gw1", *pair) for pair in zip(orders, verdicts, strict=True)]
    assert (single.caller, single.order.premium, single.decision.order_id) == ("", "CAB7", "single")


async def test_with_the_log_off_nothing_is_written(serving, directory):
    async with serving(decision_log="off") as (_, client):
        assert await client.check(GOOD)
        with pytest.raises(ClientError, match="decision log is off"):
            await anext(client.decisions())
    assert not directory.exists()


async def test_a_buffered_reply_goes_first_and_the_log_follows_by_itself(serving, disk, directory):
    async with serving() as (_, client):
        with disk:
            assert await client.check(GOOD)
            assert on_disk(directory) == []
        await until(lambda: on_disk(directory) == ["good"])


async def test_a_durable_reply_waits_for_the_disk(serving, disk, directory):
    async with serving(decision_log="durable") as (_, client):
        with disk:
            check = asyncio.create_task(client.check(GOOD))
            await until(lambda: disk.is_writing)
            await client.status()
            assert not check.done()
        assert await check
        assert on_disk(directory) == ["good"]


async def test_a_disk_that_hangs_fails_closed(serving, disk, directory, monkeypatch):
    async with serving() as (server, client):
        with disk, monkeypatch.context() as patch:
            patch.setattr(log, "LONGEST_WRITE", 0.01)
            assert await client.check(numbered(1))
            await until(server.condition.faults)
            refused = await client.check(numbered(2))
            assert (refused.reason, refused.detail) == ("UNAVAILABLE", "the decision log has fallen behind")
        await until(lambda: not server.condition.faults())
        assert await client.check(numbered(3))
    assert on_disk(directory) == ["1", "3"]


async def test_a_long_queue_holds_replies_back_and_a_full_one_fails_closed(serving, disk, directory, monkeypatch):
    monkeypatch.setattr(log, "MOST_UNWRITTEN", 50_000)
    monkeypatch.setattr(log, "MOST_QUEUED", 150_000)
    monkeypatch.setattr(log, "LONGEST_WRITE", 60)
    async with serving() as (server, client), dial(server.address) as raw:

        async def bulky(name):
            queued = server.condition.decisions.queued
            call = asyncio.create_task(ask(await raw.stream(), order(id=name, premium="9" * 100_000)))
            await until(lambda: server.condition.decisions.queued > queued)
            return call

        with disk:
            assert await client.check(numbered(1))
            held = [await bulky("2")]
            assert not (await client.status()).faults
            held.append(await bulky("3"))
            assert (await client.check(numbered(4))).reason == "UNAVAILABLE"
            assert not any(call.done() for call in held)
        assert [reasons(await call) for call in held] == [["INVALID_ORDER"]] * 2
        assert await client.check(numbered(5))
    assert on_disk(directory) == ["1", "2", "3", "5"]


def test_one_gateways_streams_cannot_fill_the_queue():
    """Once replies wait for the disk, each stream adds at most one batch and its reply."""
    assert log.MOST_UNWRITTEN + STREAMS_PER_CALLER * (LARGEST_MESSAGE + 400 * LARGEST_BATCH) < log.MOST_QUEUED


async def test_a_search_that_is_given_up_loses_nothing(serving, disk, directory, monkeypatch):
    monkeypatch.setattr(log, "FLUSH_EVERY", 60)
    async with serving() as (server, client):
        await client.check(GOOD)
        with disk:
            searching = asyncio.create_task(anext(client.decisions()))
            await until(lambda: disk.is_writing)
            searching.cancel()
            await until(lambda: not server.ledger._counters.streams["admin"])
        await until(lambda: server.condition.decisions.queued == 0)
    assert on_disk(directory) == ["good"]


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to limit another process's files")
@pytest.mark.parametrize(("mode", "first", "kept"), [("buffered", None, "013"), ("durable", "UNAVAILABLE", "03")])
async def test_a_full_disk_fails_closed_and_the_log_holds_just_the_verdicts_sent(spawn, mode, first, kept):
    with spawn("--decision-log", mode) as server:
        async with Client(server.address, timeout=30) as client, dial(server.address) as raw:

            async def health_is(serving):
                return await raw.is_serving() == serving

            await client.submit(*YESTERDAY)
            assert await client.check(numbered(0))
            await anext(client.decisions())
            usual = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
            resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (1024, usual[1]))
            assert (await client.check(numbered(1))).reason == first
            await until(lambda: health_is(False))
            refused = await client.check(numbered(2))
            assert refused.reason == "UNAVAILABLE" and "decision log cannot be written" in refused.detail
            assert (await client.explain(GOOD)).verdict.reason == "UNAVAILABLE"
            resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, usual)
            await until(lambda: health_is(True))
            assert await client.check(numbered(3))
            assert [each.order.id async for each in client.decisions()] == list(kept)


async def test_verdicts_never_go_into_a_file_that_has_been_deleted(serving, directory):
    async with serving() as (_, client):
        shutil.rmtree(directory)
        assert await client.check(GOOD)
        await until(lambda: on_disk(directory) == ["good"])


async def test_a_server_that_cannot_keep_its_log_does_not_start(start, directory):
    directory.parent.mkdir()
    directory.touch()
    with pytest.raises(InputError, match="decision log cannot be written"):
        async with start():
            pass


async def test_a_finished_file_is_complete_on_its_own_even_after_a_crash(serving, directory, tmp_path):
    crashed = tmp_path / "crashed"
    async with serving(decision_log="durable") as (_, client):
        await client.check(GOOD)
        shutil.copytree(directory, crashed / "decisions")
    async with serving(data=crashed):
        pass
    for each in (directory, crashed / "decisions"):
        assert on_disk(each) == ["good"]
        assert os.listdir(each) == ["00000001.sqlite3"]  # noqa: PTH208


async def test_files_are_deleted_by_age_while_the_server_runs(serving, directory, monkeypatch):
    monkeypatch.setattr("tickgate.server.decisions.store.OLDEST_SEGMENT", 0)
    async with serving(decision_log="durable", decision_log_days=2) as (server, client):
        for name in ("old", "recent", "new"):
            await client.check(numbered(name))
        monkeypatch.undo()
        await server.condition.decisions.flush()
        for path, days in zip(segments(directory), (2.1, 1.9), strict=False):
            os.utime(path, (time.time() - days * 86_400,) * 2)
        monkeypatch.setattr("tickgate.server.decisions.store.OLDEST_SEGMENT", 0)
        await until(lambda: on_disk(directory) == ["recent", "new"])


async def test_the_oldest_files_are_deleted_by_size(serving, directory):
    async with serving(decision_log="durable", decision_log_megabytes=2) as (server, _), dial(server.address) as raw:
        call = await raw.stream()
        for number in range(40):
            await ask(call, order(id=str(number), premium="9" * 100_000))
    assert 1_000_000 < sum(path.stat().st_size for path in directory.iterdir()) <= 2_200_000
    kept = on_disk(directory)
    assert kept == [str(number) for number in range(40 - len(kept), 40)]
