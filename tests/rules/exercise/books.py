"""The rules with a clock and a journal in memory, driven as the server drives them, so that tests can be tables."""

from itertools import count

from tests.rules.desk import rulebook_with
from tests.support import at
from tickgate.rules import Event, Fill, Notice, Position
from tickgate.rules.core import Core
from tickgate.rules.exercise.doubts import doubts
from tickgate.rules.model.times import LONG_AGO
from tickgate.rules.state.records import Change
from tickgate.rules.state.state import State
from tickgate.server.journal.entries import Entry, decode_entry, decode_records, encode

MEMBER = '[settings]\nbook = "member"'
CORRECTION = {"ground": "clerical_error", "approver": "ops"}

ZB = "ZB 2027-03"
CALL = "OZB 2027-02 C 115"  # expires on Friday 2027-01-22
PUT = "OZB 2027-03 P 118"  # expires on Friday 2027-02-19


def when(text):
    """`01-22 17:30` is in 2027, Chicago time."""
    return at(text if text[:4].isdigit() else f"2027-{text}")


def fate(outcome):
    """`EXERCISED L 5`, and for a delivery also the futures and the variation: `EXERCISED L 5 +5 $1250.00`."""
    delivery = f" {outcome.future_quantity:+} ${outcome.variation_usd}" if outcome.future else ""
    return f"{outcome.kind} {outcome.account or '-'} {outcome.quantity}{delivery}"


class Books:
    def __init__(self, *overlays, now="01-11 09:00", rulebook=None):
        self.core = Core(rulebook or rulebook_with(*overlays), State())
        self.now = when(now)
        self.outcomes = []
        self.journal = []
        self._snapshot = 0, b"[]"
        self._reported = 0
        self._serials = count(1)

    # Time

    def at(self, time):
        """Let time pass, with each day's processing run as it falls due."""
        assert when(time) >= self.now
        while due := self.core.processing.first_due(when(time)):
            self.jump(max(due, self.now))
        return self.jump(when(time))

    def jump(self, now):
        """Let time pass with the server down, and catch up."""
        self.now = now
        while self.core.processing.is_due(now):
            step = self.core.processing.step(now, lambda: f"{next(self._serials):064x}")
            assert step, "work is due, and yet there is nothing to do"
            self._commit(step)
        return self

    # Commands

    def send(self, command):
        draft = self.core.draft([command], self.now)
        (receipt,) = draft.receipts(self._commit(draft.change))
        self.jump(self.now)
        return receipt

    def send_all(self, *commands):
        """As one batch."""
        draft = self.core.draft(commands, self.now)
        return draft.receipts(self._commit(draft.change))

    def hold(self, instrument, **accounts):
        for account, quantity in accounts.items():
            assert self.send(Position(account, instrument, quantity)).status == "applied"
        return self

    def settle(self, future, price, time=None, kind="settle"):
        assert self.send(Event(kind, future, price, time and when(time))).status == "applied"
        return self

    def fill(self, instrument, quantity, price="1", account="L", id=None, time=None):
        side = "buy" if quantity > 0 else "sell"
        return self.send(Fill(id or self._id(), account, instrument, side, abs(quantity), price, time and when(time)))

    def notice(self, kind, series, quantity, account="L", id=None, **more):
        return self.send(Notice(id or self._id(), kind, account, series, quantity, **more))

    def withdraw(self, target, account="L", id=None, **more):
        return self.send(Notice(id or self._id(), "withdraw", account, withdraws=target, **more))

    # Questions

    def fates(self):
        """The outcomes since the last call, apart from premiums."""
        news, self._reported = self.outcomes[self._reported :], len(self.outcomes)
        return [fate(outcome) for outcome in news if outcome.kind != "PREMIUM_DUE"]

    def positions(self):
        return {(each.account, each.instrument): each.quantity for each in self.core.state.positions if each.quantity}

    def breaks(self):
        return [(each.account, each.instrument, each.outcomes) for each in self.core.state.breaks.values()]

    def doubts(self):
        return list(doubts(self.core.facts.catalogue, self.core.state, self.now))

    def holds(self):
        return [(hold.contract, hold.needs, hold.overdue) for hold in self.core.processing.holds(self.now)]

    def contents(self):
        """The whole state, in a form that compares."""
        return sorted(map(encode, self.core.state.snapshot()))

    # Operations

    def reload(self, *overlays):
        self.core = self.core.under(rulebook_with(*overlays))
        return self

    def snapshot(self):
        self._snapshot = len(self.journal), encode(self.core.state.snapshot())
        return self

    def restart(self, *, from_snapshot=True):
        """Rebuild the state from stored bytes alone."""
        start, records = self._snapshot if from_snapshot else (0, b"[]")
        state = State()
        state.apply(Change(LONG_AGO, decode_records(records)))
        for entry in self.journal[start:]:
            state.apply(decode_entry(entry).change)
        self.core = Core(self.core.rulebook, state)
        return self

    def _commit(self, change):
        if not change:
            return []
        self.outcomes += change.outcomes
        entry = Entry(len(self.journal) + 1, change.time, len(self.outcomes), "", "", change.records, change.outcomes)
        self.journal.append(encode(entry))
        return self.core.apply(change)

    def _id(self):
        return f"id-{next(self._serials)}"
