"""Admits snapshots of positions, and statements of an account's whole book."""

from datetime import datetime

from msgspec.structs import replace

from tickgate.rules.admission.events import admit_time
from tickgate.rules.admission.pending import PendingBooks
from tickgate.rules.exercise.doubts import joined
from tickgate.rules.model.commands import Position, Receipt, Status, WholeBook
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.instruments import contract_of
from tickgate.rules.model.orders import MAX_QUANTITY, require_label
from tickgate.rules.model.outcomes import Difference
from tickgate.rules.model.times import LONG_AGO, spoken
from tickgate.rules.state.positions import SNAPSHOT_AGE
from tickgate.rules.state.records import Holding, Snapshot, Statement

_SUPERSEDED = Receipt(Status.SUPERSEDED, "something newer stays in force")


class Snapshots:
    """`differences` are where they depart from the books as those stood at the snapshots' own times."""

    def __init__(self, books: PendingBooks) -> None:
        self.differences: list[Difference] = []
        self._books = books
        self._stated: dict[tuple[str, str, datetime], int] = {}

    def position(self, position: Position) -> Receipt:
        require_label("account", position.account)
        account, instrument, stated = position.account, self._books.instrument(position.instrument), position.quantity
        if type(stated) is not int or abs(stated) > MAX_QUANTITY:
            raise InputError(f"quantity: {quoted(stated)} is not a whole number within {MAX_QUANTITY:,}")
        known = self._books.holding(account, instrument)
        time = admit_time(position.time, self._books.at, max(known.changed, known.counted))
        if (first := self._stated.get((account, instrument, time), stated)) != stated:
            raise InputError(f"quantity: {stated:,} contradicts the {first:,} given for the same position and time")
        receipt = _SUPERSEDED if time < known.counted else self._count(known, stated, time)
        self._stated[account, instrument, time] = stated
        return receipt

    def whole_book(self, book: WholeBook) -> Receipt:
        require_label("account", book.account)
        books, account = self._books, book.account
        if not isinstance(book.instruments, tuple | list):
            raise InputError(f"instruments: {quoted(book.instruments)} is not a tuple of names")
        kept = frozenset(map(books.instrument, book.instruments))
        others = [books.holding(account, name) for name in sorted(books.instruments_of(account) - kept)]
        last = earlier.time if (earlier := books.whole_book(account)) else LONG_AGO
        time = admit_time(book.time, books.at, max([last, *(each.changed for each in others)]))
        if time < last:
            return _SUPERSEDED
        others = [each for each in others if each.counted <= time]
        closing = [each for each in others if self._held(each, time)]  # refuses before anything is drafted
        receipts = [self._count(each, 0, time) for each in closing]
        books.state_whole_book(Statement(account, tuple(sorted(kept)), time))
        closed = sum(each.status is Status.APPLIED for each in receipts)
        detail = f"it closes {closed:,} {'position' if closed == 1 else 'positions'}"
        return Receipt(Status.APPLIED, detail, warning=joined(*(each.warning for each in receipts)))

    def _held(self, known: Holding, time: datetime) -> int:
        """The position as it stood at a time since its last snapshot."""
        oldest = known.oldest or known.changed
        if time < oldest:
            raise InputError(
                f"time: {spoken(time)} is too old: a position's changes are kept for {SNAPSHOT_AGE.days} days, "
                f"and {known.instrument} needs a snapshot of {spoken(oldest)} or later"
            )
        return known.quantity - self._books.since(known.account, known.instrument, time)

    def _count(self, known: Holding, stated: int, time: datetime) -> Receipt:
        books, account, instrument = self._books, known.account, known.instrument
        held = self._held(known, time)
        books.require_meant(instrument, held, stated)
        since, cause = known.quantity - held, f"a snapshot of {stated:,} where the books had {held:,}"
        ended = books.ended(account, instrument, stated + since) if stated != held else None
        if ended and stated and time >= ended:
            raise InputError(f"instrument: {contract_of(instrument)} expired {spoken(ended)}")
        if stated != held:
            self.differences.append(Difference(account, instrument, held, stated))
        if ended:
            return books.too_late(account, instrument, ended, cause)
        receipt = books.count(Snapshot(account, instrument, stated, time, since), cause)
        if time == known.counted and stated != held and time < books.at:
            return replace(
                receipt, warning=joined(f"it replaces a snapshot of {held:,} for that time", receipt.warning)
            )
        return receipt
