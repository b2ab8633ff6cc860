"""Writes the decision log behind the replies, through a bounded queue."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime

from tickgate.server.decisions.segments import DIRECTORY, Batch, Kind
from tickgate.server.decisions.store import Store
from tickgate.server.runtime.config import Config
from tickgate.server.runtime.counters import Counters

log = logging.getLogger(__name__)

FLUSH_EVERY = 0.05
LONGEST_WRITE = 5.0
# Beyond the first, replies wait for the disk. That holds back a flood before it reaches the second and stops everyone.
MOST_UNWRITTEN = 16 * 1024 * 1024
MOST_QUEUED = 64 * 1024 * 1024
_COST_OF_A_BATCH = 200
_BEHIND = "the decision log has fallen behind"


class DecisionLog:
    """While it cannot be written, or has fallen behind, `fault` says so and orders are rejected."""

    def __init__(self, config: Config, counters: Counters, clock_fault: Callable[[], str]) -> None:
        self.directory = config.data / DIRECTORY
        self.queued = 0
        self._counters = counters
        self._clock_fault = clock_fault
        self._most_unwritten = 0 if config.decision_log == "durable" else MOST_UNWRITTEN
        self._queue: list[Batch] = []
        self._waiting: dict[int, asyncio.Future[str]] = {}  # by the id of a batch whose reply has not gone out
        self.fault = ""
        self._wanted = asyncio.Event()
        self._flushing = asyncio.Lock()
        self._thread = ThreadPoolExecutor(1, "decision-log")
        self._store = Store(self.directory, config)

    @property
    def size(self) -> int:
        return self._store.size

    def record(
        self, at: datetime, caller: str, request: bytes, reply: bytes, kind: Kind = Kind.CHECK, book: str = ""
    ) -> "asyncio.Future[str] | None":
        """What to wait for before replying, if anything. Its result is what went wrong, or empty."""
        if self.fault:
            return None  # the reply says that there was no decision
        self._queue.append(batch := Batch(at, caller, request, reply, kind, book))
        self.queued += len(request) + len(reply) + _COST_OF_A_BATCH
        if self.queued < self._most_unwritten:
            return None
        if self.queued >= MOST_QUEUED:
            self._fail(_BEHIND)
        self._wanted.set()
        written = self._waiting[id(batch)] = asyncio.get_running_loop().create_future()
        return written

    async def run(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(FLUSH_EVERY):
                    await self._wanted.wait()
            self._wanted.clear()
            await self.flush()

    async def flush(self) -> None:
        """A caller that is cancelled must not take the batches that it was writing with it."""
        await asyncio.shield(self._flush())

    async def close(self) -> None:
        await self.flush()
        if self._queue:
            log.error("decisions were lost, as the log cannot be written", extra={"batches": len(self._queue)})
        await asyncio.wrap_future(self._thread.submit(self._store.close))
        self._thread.shutdown()

    async def _flush(self) -> None:
        async with self._flushing:
            if not (self._queue or self._store.needs_new_segment()):
                return
            batches, waiting, size = self._queue, self._waiting, self.queued
            self._queue, self._waiting = [], {}
            if error := await self._write(batches):
                # Those whose replies have gone out must still be written. The others' verdicts are taken back.
                answered = [batch for batch in batches if id(batch) not in waiting]
                self._queue[:0] = answered
                size -= sum(len(batch.request) + len(batch.reply) + _COST_OF_A_BATCH for batch in answered)
                self._fail(error)
            self.queued -= size
            if self.fault and not error and self.queued < MOST_QUEUED:
                log.info("the decision log is being written again")
                self.fault = ""
            for written in waiting.values():
                if not written.done():
                    written.set_result(error)

    async def _write(self, batches: list[Batch]) -> str:
        """What went wrong, if anything. A disk that hangs gives no error, so it is timed."""
        # A clock that has run ahead would make every file seem old.
        now = time.time() if self._store.needs_new_segment() and not self._clock_fault() else 0
        alarm = asyncio.get_running_loop().call_later(LONGEST_WRITE, self._fail, _BEHIND)
        try:
            await asyncio.wrap_future(self._thread.submit(self._store.write, batches, now))
        except (sqlite3.Error, OSError) as error:
            self._counters.decision_log_failures += 1
            return f"the decision log cannot be written: {getattr(error, 'strerror', None) or error}"
        finally:
            alarm.cancel()
        return ""

    def _fail(self, fault: str) -> None:
        if not self.fault:
            log.error("the decision log has failed, so orders are rejected", extra={"cause": fault})
        self.fault = fault
