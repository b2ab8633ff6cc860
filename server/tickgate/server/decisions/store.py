"""The log's directory: which file is being written, and which are kept. Every method blocks."""

import time
from collections.abc import Sequence
from pathlib import Path

from tickgate.server.decisions.segments import Batch, SegmentWriter, delete, seal, segments
from tickgate.server.runtime.config import Config

LARGEST_SEGMENT = 64 * 1024 * 1024
OLDEST_SEGMENT = 3600


class Store:
    def __init__(self, directory: Path, config: Config) -> None:
        self.size = 0
        self._directory = directory
        self._feed_timeout = config.feed_timeout
        self._longest_kept = config.decision_log_days * 86_400
        most_bytes = config.decision_log_megabytes * 1_000_000
        self._segment_bytes = min(LARGEST_SEGMENT, most_bytes // 8)
        self._finished_bytes = most_bytes - self._segment_bytes
        self._segment: SegmentWriter | None = None

    def needs_new_segment(self) -> bool:
        segment = self._segment
        if segment is None:
            return True
        return segment.size >= self._segment_bytes or time.monotonic() - segment.started > OLDEST_SEGMENT

    def write(self, batches: Sequence[Batch], now: float) -> None:
        """A file that has failed is not trusted again. Making the next one shows whether the disk has recovered."""
        if self._segment is None or self.needs_new_segment():
            self.close()
            self._segment = self._new_segment(now)
        if batches:
            before = self._segment.size
            try:
                self._segment.write(batches, self._feed_timeout)
            except Exception:
                self.close()
                raise
            self.size += self._segment.size - before

    def close(self) -> None:
        segment, self._segment = self._segment, None
        if segment is not None:
            segment.close()

    def _new_segment(self, now: float) -> SegmentWriter:
        self._directory.mkdir(exist_ok=True)
        finished = segments(self._directory)
        for path in finished:
            seal(path)  # a crash leaves one open
        self._prune(finished, now)
        return SegmentWriter(self._directory, int(finished[-1].stem) + 1 if finished else 1)

    def _prune(self, finished: Sequence[Path], now: float) -> None:
        """Delete the oldest files, while they are too old or leave no room for the next."""
        files = [(path, path.stat()) for path in finished]
        self.size = sum(stat.st_size for _, stat in files)
        oldest = now - self._longest_kept
        for path, stat in files:
            if stat.st_mtime >= oldest and self.size <= self._finished_bytes:
                break
            delete(path)
            self.size -= stat.st_size
