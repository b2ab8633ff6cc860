"""Replays logged orders under another rulebook, each on the state and at the time that it was judged."""

from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

from tickgate.rules import Caller, Rulebook, Verdict
from tickgate.rules.admission.events import CLOCK_SKEW
from tickgate.rules.core import Core
from tickgate.rules.state.state import State
from tickgate.server.decisions.segments import DIRECTORY, Batch, read, segments
from tickgate.server.journal.entries import Archived
from tickgate.server.journal.replay import rewound
from tickgate.server.journal.sqlite.database import FILE_NAME, Database
from tickgate.v1 import orders_pb2
from tickgate.wire.messages import from_message
from tickgate.wire.orders import read_order, read_orders
from tickgate.wire.replies import LoggedDecision, Stamp
from tickgate.wire.verdicts import WIRE_REASONS, read_decision

# No rulebook has a say in these two.
_SETTLED = (orders_pb2.REASON_UNAVAILABLE, orders_pb2.REASON_NOT_PERMITTED)


class WhatIf:
    """It only reads the data directory. Positions are as they were: no other fills or outcomes are imagined."""

    def __init__(self, data: Path, rulebook: Rulebook) -> None:
        self.orders = 0
        self.unknown = 0  # orders that were judged on a state that the journal lacks, as after a restore
        self._data = data
        self._rulebook = rulebook
        self._core = Core(rulebook, State())
        self._sequence = -1

    def changes(self, since: datetime | None, until: datetime | None) -> Iterator[tuple[LoggedDecision, Verdict]]:
        """Each decision whose acceptance or reason would change, with the verdict that it would get."""
        with closing(Database(self._data / FILE_NAME, writable=False)) as journal:
            for segment in segments(self._data / DIRECTORY):
                for flush in read(segment, since, until):
                    for batch in flush.batches:
                        yield from self._replay(batch, flush.feed_timeout, journal)

    def _replay(
        self, batch: Batch, feed_timeout: float | None, journal: Database
    ) -> Iterator[tuple[LoggedDecision, Verdict]]:
        request, reply = batch.messages()
        stamp = from_message(reply.stamp, Stamp)
        if not self._recall(stamp.sequence, batch.time, journal):
            self.unknown += len(request.orders)
            return
        self._core.facts.feed_timeout = None if feed_timeout is None else timedelta(seconds=feed_timeout)
        pairs = [pair for pair in zip(request.orders, reply.verdicts, strict=True) if pair[1].reason not in _SETTLED]
        orders = read_orders([order for order, _ in pairs])
        verdicts = self._core.check(orders, batch.time, Caller(batch.caller))
        self.orders += len(request.orders)
        for (order, logged), verdict in zip(pairs, verdicts, strict=True):
            if logged.reason != WIRE_REASONS[verdict.reason]:
                yield LoggedDecision(batch.time, batch.caller, read_order(order), read_decision(logged, stamp)), verdict

    def _recall(self, sequence: int, at: datetime, journal: Database) -> bool:
        """A restored journal lacks some state numbers, and then gives them again to later entries."""
        if sequence > self._sequence and sequence > journal.head().sequence:
            return False
        try:
            self._move_to(sequence, journal)
        except Archived:
            return False
        return self._core.state.time <= at + CLOCK_SKEW

    def _move_to(self, sequence: int, journal: Database) -> None:
        """History before the first order needs no rules, so it may hold products that this rulebook lacks."""
        # The first order, or the journal was restored from a backup, or the way there is archived.
        if not 0 <= self._sequence <= sequence or self._sequence < min(sequence, journal.archived()):
            self._core = Core(self._rulebook, journal.state_at(sequence))
        elif sequence > self._sequence:
            for entry in journal.entries(self._sequence, sequence):
                if entry.rewinds:
                    self._core = self._core.under(self._rulebook, rewound(self._core.state, entry.time))
                self._core.apply(entry.change)
        self._sequence = sequence
