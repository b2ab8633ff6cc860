"""What beats say: who else is there, under which rulebook, whose clock is wrong, and who waits for a turn to write.

A beat's age is measured between the stream's own timestamps, so no two machines' clocks are compared for it.
"""

import logging
import secrets
import socket
from datetime import datetime, timedelta
from time import monotonic
from typing import NamedTuple

from tickgate.server.journal.nats.messages import Beat
from tickgate.server.runtime.clock import Clock

log = logging.getLogger(__name__)

_GONE_AFTER = timedelta(seconds=5)
_WAITS_FOR = timedelta(seconds=2)
_LARGEST_SKEW = timedelta(seconds=2)


class _Heard(NamedTuple):
    beat: Beat
    stored: datetime

    @property
    def ahead(self) -> timedelta:
        """Of the clock of the stream's leader."""
        return self.beat.clock - self.stored


class Presence:
    def __init__(self, clock: Clock) -> None:
        self.name = f"{socket.gethostname()}-{secrets.token_hex(4)}"
        self.rulebook = ""
        self.waiting: int | None = None
        self._clock = clock
        self._own: _Heard | None = None
        self._others: dict[str, _Heard] = {}
        self._queue: dict[str, int] = {}

    def beat(self, sequence: int, *, leaving: bool = False) -> Beat:
        return Beat(self.name, monotonic(), self._clock.now(), sequence, self.rulebook, self.waiting, leaving)

    def hear(self, beat: Beat, stored: datetime) -> None:
        agreed = not self.rulebook_conflict()
        self._queue.pop(beat.replica, None)
        if beat.replica == self.name:
            self._own = _Heard(beat, stored)
        elif beat.leaving:
            self._others.pop(beat.replica, None)
        else:
            self._others[beat.replica] = _Heard(beat, stored)
            if beat.waiting is not None:
                self._queue[beat.replica] = beat.waiting
        for name, heard in list(self._others.items()):
            if stored - heard.stored > _WAITS_FOR:
                self._queue.pop(name, None)
            if stored - heard.stored > _GONE_AFTER:
                del self._others[name]
        if agreed and (conflict := self.rulebook_conflict()):
            log.warning("exercise and expiry wait for the rulebooks to agree", extra={"cause": conflict})

    def hears(self, replica: str) -> bool:
        return replica in self._others

    def wrote(self, replica: str) -> None:
        self._queue.pop(replica, None)

    def must_give_way(self) -> bool:
        """To a replica that has waited longer. It is only a courtesy: the stream decides who writes."""
        return any(
            self.waiting is None or (since, name) < (self.waiting, self.name) for name, since in self._queue.items()
        )

    def rulebook_conflict(self) -> str:
        for name, heard in self._others.items():
            if heard.beat.rulebook != self.rulebook:
                return f"the replica {name} has rulebook {heard.beat.rulebook}, and this one has {self.rulebook}"
        return ""

    def clock_fault(self) -> str:
        """A fast clock would run an expiry early, and drag the journal's time past the deadline for notices.

        One witness is enough, NATS or another replica, so that a wrong clock on a NATS node does not stop everyone.
        """
        if self._own is None or self._clock.simulated:
            return ""
        beat = self._own.beat
        jump = self._clock.now() - beat.clock - timedelta(seconds=monotonic() - beat.sent)
        ahead = self._own.ahead + jump
        witnesses = [timedelta(0), *(heard.ahead for heard in self._others.values())]
        if any(abs(ahead - witness) <= _LARGEST_SKEW for witness in witnesses):
            return ""
        side = "ahead of" if ahead > timedelta(0) else "behind"
        return f"its clock is {abs(ahead).total_seconds():,.0f} s {side} that of NATS"
