"""What holds exercise and expiry back, other than a missing price."""

from datetime import datetime

from msgspec import Struct

from tickgate.rules.model.times import NEVER
from tickgate.rules.state.state import State


class Brake(Struct, frozen=True):
    """The operator's settings: a fixed time, and whether each day waits for the back office."""

    hold_from: datetime = NEVER
    wait_for_books: bool = False

    def holds_from(self, state: State) -> datetime:
        """Processing that falls due after this waits."""
        return min(self.hold_from, state.complete_until) if self.wait_for_books else self.hold_from

    def obstacle(self, state: State, now: datetime) -> str:
        if (since := self.holds_from(state)) >= now:
            return ""
        if since == self.hold_from:
            return "a later --hold-exercise, or none"
        return "the day's books to be complete (`tickgate complete DAY`)"
