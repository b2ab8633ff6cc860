"""Replays logged orders under another rulebook, each on the state and at the time that it was judged."""

from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

from tickgate.rules import Caller, Rulebook, Verdict
from tickgate.rules.admission.events import CLOCK_SKEW
from tickgate.rules.core import Core
from tickgate.rules.state.state import State
from tickgate.server.decisions.segments import DIRECTORY, Batch, Kind, read, segments
from tickgate.server.decisions.tracked import SETTLED, LoggedBooks
from tickgate.server.journal.entries import Archived
from tickgate.server.journal.replay import rewound
from tickgate.server.journal.sqlite.database import FILE_NAME, Database
from tickgate.wire.messages import from_message
from tickgate.wire.orders import read_fields, read_order
from tickgate.wire.replies import LoggedDecision, Stamp
from tickgate.wire.verdicts import WIRE_REASONS, read_decision


class WhatIf:
    """It only reads the data directory. Positions and working orders are as they were: no others are imagined."""

    def __init__(self, data: Path, rulebook: Rulebook) -> None:
        self.orders = 0
        self.unknown = 0  # orders that were judged on a state that the journal lacks, as after a restore
        self._data = data
        self._rulebook = rulebook
        self._core = Core(rulebook, State())
        self._sequence = -1
        self._books = LoggedBooks()

    def changes(self, since: datetime | None, until: datetime | None) -> Iterator[tuple[LoggedDecision, Verdict]]:
        """Each decision whose acceptance or reason would change, with the verdict that it would get."""
        with closing(Database(self._data / FILE_NAME, writable=False)) as journal:
            for segment in segments(self._data / DIRECTORY):
                # What was working at `since` is known only from the books' earlier messages.
                for flush in read(segment, since, until, books_before=True):
                    timeout = None if flush.feed_timeout is None else timedelta(seconds=flush.feed_timeout)
                    for batch in flush.batches:
                        if since is None or batch.time >= since:
                            yield from self._compare(batch, self._judge(batch, timeout, journal))
                        else:
                            self._judge(batch, timeout, journal)

    def _judge(self, batch: Batch, feed_timeout: timedelta | None, journal: Database) -> list[Verdict | None] | None:
        """None for an order that no rulebook has a say in, and for the whole batch if its state is not known."""
        if batch.kind in (Kind.TAKEN_BACK, Kind.CLOSED):
            self._books.undo(self._core, batch)
            return []
        reply = batch.answer()
        is_known = self._recall(reply.stamp.sequence, batch.time, journal)
        core = self._core
        core.facts.feed_timeout = feed_timeout
        self._books.forget_booked(core)
        if batch.kind is Kind.TRADE:
            verdicts = self._books.follow(core, batch)
            return verdicts if is_known else None
        if not is_known:
            return None
        caller = Caller(batch.caller)
        return [
            None if logged.reason in SETTLED else core.check([read_fields(order)], batch.time, caller)[0].verdict
            for (order, _), logged in zip(batch.orders(), reply.verdicts, strict=True)
        ]

    def _compare(self, batch: Batch, verdicts: list[Verdict | None] | None) -> Iterator[tuple[LoggedDecision, Verdict]]:
        reply = batch.answer()
        if verdicts is None:
            self.unknown += len(reply.verdicts)
        if not verdicts:
            return
        self.orders += len(verdicts)
        for (order, replaces), logged, verdict in zip(batch.orders(), reply.verdicts, verdicts, strict=True):
            if verdict is not None and logged.reason != WIRE_REASONS[verdict.reason]:
                decision = read_decision(logged, from_message(reply.stamp, Stamp))
                yield (
                    LoggedDecision(batch.time, batch.caller, read_order(order), decision, batch.book, replaces),
                    verdict,
                )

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
            self._swap(Core(self._rulebook, journal.state_at(sequence)))
        elif sequence > self._sequence:
            for entry in journal.entries(self._sequence, sequence):
                if entry.rewinds:
                    self._swap(self._core.under(self._rulebook, rewound(self._core.state, entry.time)))
                self._core.apply(entry.change)
        self._sequence = sequence

    def _swap(self, core: Core) -> None:
        core.state.fills.recall = lambda account, id: None  # the journal's index knows of later states too
        core.take_over(self._core)
        self._core = core
