"""Writes the decision log behind the replies, through a bounded queue."""

import asyncio
import logging
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime

from tickgate.server.config import Config
from tickgate.server.counters import Counters
from tickgate.server.decisions.segments import DIRECTORY, Batch, SegmentWriter, files_of, segments

log = logging.getLogger(__name__)

FLUSH_EVERY = 0.05
MOST_QUEUED = 32 * 1024 * 1024
_LARGEST_SEGMENT = 64 * 1024 * 1024
_OLDEST_SEGMENT = 3600
_COST_OF_A_BATCH = 200


class DecisionLog:
    """While it cannot be written, or has fallen a full queue behind, `fault` says so and orders are rejected."""

    def __init__(self, config: Config, counters: Counters) -> None:
        self.directory = config.data / DIRECTORY
        self.queued = 0
        self.size = 0
        self._config = config
        self._counters = counters
        self._durable = config.decision_log == "durable"
        self._queue: list[Batch] = []
        self._waiting: list[asyncio.Future[str]] = []
        self._error = ""
        self._wanted = asyncio.Event()
        self._flushing = asyncio.Lock()
        self._thread = ThreadPoolExecutor(1, "decision-log")
        self._segment: SegmentWriter | None = None
        self._segment_started = 0.0
        self._most_bytes = config.decision_log_megabytes * 1_000_000

    def fault(self) -> str:
        if self.queued >= MOST_QUEUED and not self._error:
            return "the decision log has fallen behind"
        return self._error

    def record(self, at: datetime, caller: str, request: bytes, reply: bytes) -> "asyncio.Future[str] | None":
        """In durable mode, returns what to wait for before replying: nothing wrong, or what went wrong."""
        if self.fault():
            return None  # the reply says that there was no decision
        self._queue.append(Batch(at, caller, request, reply))
        self.queued += len(request) + len(reply) + _COST_OF_A_BATCH
        if not self._durable:
            return None
        self._wanted.set()
        self._waiting.append(written := asyncio.get_running_loop().create_future())
        return written

    async def run(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(FLUSH_EVERY):
                    await self._wanted.wait()
            self._wanted.clear()
            await asyncio.shield(self.flush())

    async def flush(self) -> None:
        async with self._flushing:
            batches, waiting, size = self._queue, self._waiting, self.queued
            self._queue, self._waiting = [], []
            error = await self._write(batches) if batches or self._needs_new_segment() else ""
            if error and not self._durable:
                self._queue[:0] = batches  # their replies have gone out, so they must still be written
            else:
                self.queued -= size
            for written in waiting:
                if not written.done():
                    written.set_result(error)

    async def close(self) -> None:
        await self.flush()
        if self._queue:
            log.error("decisions were lost, as the log cannot be written", extra={"batches": len(self._queue)})
        await asyncio.wrap_future(self._thread.submit(self._close_segment))
        self._thread.shutdown()

    async def _write(self, batches: list[Batch]) -> str:
        try:
            await asyncio.wrap_future(self._thread.submit(self._write_now, batches))
        except (sqlite3.Error, OSError) as error:
            if not self._error:
                log.error("the decision log cannot be written, so orders are rejected", extra={"cause": str(error)})
            self._counters.decision_log_failures += 1
            self._error = f"the decision log cannot be written: {error}"
        else:
            if self._error:
                log.info("the decision log is being written again")
            self._error = ""
        return self._error

    def _needs_new_segment(self) -> bool:
        if self._segment is None or self._error:
            return True
        is_full = self._segment.size >= min(_LARGEST_SEGMENT, self._most_bytes // 8)
        return is_full or time.monotonic() - self._segment_started > _OLDEST_SEGMENT

    def _write_now(self, batches: list[Batch]) -> None:
        if self._segment is None or (self._needs_new_segment() and not self._error):
            self._close_segment()
            self._prune()
            self._segment, self._segment_started = SegmentWriter(self.directory), time.monotonic()
        # After a failure, an empty batch finds out whether the disk takes writes again.
        if batches or self._error:
            before = self._segment.size
            self._segment.write(batches, self._config.feed_timeout)
            self.size += self._segment.size - before

    def _close_segment(self) -> None:
        if self._segment is not None:
            segment, self._segment = self._segment, None
            segment.close()
            if not segment.size:
                segment.path.unlink(missing_ok=True)

    def _prune(self) -> None:
        """Delete the oldest files, while they are too old or the log is too large."""
        files = [(path, path.stat()) for path in segments(self.directory)]
        self.size = sum(stat.st_size for _, stat in files)
        oldest = time.time() - self._config.decision_log_days * 86_400
        for path, stat in files:
            if stat.st_mtime >= oldest and self.size <= self._most_bytes * 7 // 8:
                break
            for file in files_of(path):
                file.unlink(missing_ok=True)
            self.size -= stat.st_size
