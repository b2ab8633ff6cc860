"""One book's working orders, and what each message from its gateway or the exchange does to them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tickgate.rules.model.commands import Fill
from tickgate.rules.model.errors import quoted
from tickgate.rules.model.fields import OrderFields
from tickgate.rules.model.orders import MAX_QUANTITY, SIGN
from tickgate.rules.model.rulings import Ruling
from tickgate.rules.model.verdicts import Check, Finding, Reason
from tickgate.rules.model.working import MOST_IN_A_BOOK, MOST_IN_ALL_BOOKS, MOST_UNANSWERED_REPLACES
from tickgate.rules.pretrade.bounds import Batch, Gate
from tickgate.rules.pretrade.tickets import Ticket
from tickgate.rules.tracking.repeats import Repeats
from tickgate.rules.tracking.reservations import Replacement, Reservation

if TYPE_CHECKING:
    from tickgate.rules.tracking.blotters import Blotters

FillKey = tuple[str, str, str]  # account, id and side


class Blotter:
    """`orders` has each working order under its id, and under those of its unanswered replaces.

    `unbooked` holds fills that are on their way to the positions. `released` gathers the ids of orders that a fill or
    the clock has ended, and `new_accounts` those that the book has just begun to use, for its server to take.
    """

    def __init__(self, blotters: Blotters, name: str, owner: str, restates_open: bool) -> None:
        self.name = name
        self.owner = owner
        self.restates_open = restates_open
        self.orders: dict[str, Reservation] = {}
        self.working = 0
        self.unbooked: dict[FillKey, Reservation] = {}
        self.released: dict[str, None] = {}
        self.accounts: set[str] = set()
        self.new_accounts: list[str] = []
        self._all = blotters
        self._most: int = MOST_IN_A_BOOK
        self._most_in_all: int = MOST_IN_ALL_BOOKS
        self._repeats = Repeats()

    def new(self, order: OrderFields, batch: Batch) -> Ruling:
        checker = self._all.checker
        ticket = checker.read(order, batch)
        if not isinstance(ticket, Ticket):
            return checker.unreadable(ticket)
        if not order.id or order.id in self.orders:
            return self._refuse_id(ticket)
        if self.working >= self._most or self._all.working >= self._most_in_all:
            return self._refuse(ticket, Reason.BOOK_FULL, self.fullness())
        ruling = checker.judge(ticket)
        if ruling.accepted:
            self.reserve(ticket)
        return ruling

    def replace(self, ref: str, order: OrderFields, batch: Batch) -> Ruling:
        checker, working = self._all.checker, self.orders.get(ref)
        ticket = checker.read(order, batch)
        if not isinstance(ticket, Ticket):
            return checker.unreadable(ticket)
        if working is None and order.id:
            return self._refuse(ticket, Reason.UNKNOWN_ORDER, f"no order {quoted(ref)} is working in this book")
        if working is None or not order.id or self.orders.get(order.id, working) is not working:
            return self._refuse_id(ticket)
        if changed := self._changed(working, ticket):
            return self._refuse(ticket, Reason.INVALID_ORDER, f"{changed}: a replace cannot change it")
        if len(working.unanswered()) >= MOST_UNANSWERED_REPLACES:
            detail = f"order {quoted(ref)} has {MOST_UNANSWERED_REPLACES} replaces that the exchange has not answered"
            return self._refuse(ticket, Reason.BOOK_FULL, detail)
        ticket.added = working.needed([*working.unanswered(), order.quantity], self.restates_open) - working.held
        ruling = checker.judge(ticket)
        if ruling.accepted:
            self.await_answer(working, ticket)
        return ruling

    def replaced(self, ref: str) -> None:
        """The order goes by the replace's id from now on. The exchange answers in order, so earlier ones are past."""
        working = self.orders.get(ref)
        if working is None:
            return
        progress = working.started()
        for place, replacement in enumerate(progress.replacements):
            if replacement.id == ref:
                past = [working.id, *[each.id for each in progress.replacements[:place]]]
                del progress.replacements[: place + 1]
                working.id, working.ends, working.is_day_order = ref, replacement.ends, replacement.is_day_order
                working.quantity = replacement.quantity + (progress.filled if self.restates_open else 0)
                self._answered(working, past)
                return

    def refused(self, ref: str) -> None:
        """The order stays as it was. Of replaces that share an id, the exchange answers the oldest."""
        self._drop_replace(ref, 0)

    def withdraw(self, ref: str) -> None:
        """The newest replace with this id was never sent."""
        self._drop_replace(ref, -1)

    def done(self, ref: str) -> None:
        """For the id of an unanswered replace, only that replace is over, since the order may still rest."""
        working = self.orders.get(ref)
        if working is not None:
            if working.id == ref:
                self.remove(working)
            else:
                self.refused(ref)

    def fill(self, ref: str, fill: Fill) -> bool:
        """Move the fill from its order to `unbooked`. False if it is of another product, which keeps no position."""
        gate = self.outright(fill)
        if gate is None:
            return True  # its receipt will say what is wrong
        key = fill.account, fill.id, fill.side
        if gate.is_ours and key not in self.unbooked:
            checker = self._all.checker
            holder, ends = checker.facts.exposures.account(fill.account), gate.contract.day_ends
            self.unbooked[key] = Reservation(fill.id, holder, gate.name, fill.side == "buy", fill.quantity, ends, True)
            self.unbooked[key].put_on(checker.instrument(gate))
            self._all.watch(ends)
        working = self.orders.get(ref)
        if not self._repeats.is_repeat(ref, fill) and working is not None and working.holder.name == fill.account:
            self.count_fill(working, fill, gate)
        return gate.is_ours

    def booked(self, fill: Fill) -> None:
        """The position has it now."""
        unbooked = self.unbooked.pop((fill.account, fill.id, fill.side), None)
        if unbooked is not None:
            unbooked.release()

    def fullness(self) -> str:
        if self.working >= MOST_IN_A_BOOK:
            return f"a book holds at most {MOST_IN_A_BOOK:,} working orders"
        return f"a server holds at most {MOST_IN_ALL_BOOKS:,} working orders"

    # What an opening needs too

    def reserve(self, ticket: Ticket) -> Reservation:
        order, allowance = ticket.order, ticket.allowance
        is_day_order = _is_day_order(order)
        ends = _end(ticket.gate, is_day_order)
        working = self.orders[order.id] = Reservation(
            order.id, allowance.holder, ticket.gate.name, ticket.is_buy, order.quantity, ends, is_day_order
        )
        self._all.checker.reserve(working, ticket)
        self.working += 1
        self._all.working += 1
        self._all.watch(ends)
        if self.released:
            self.released.pop(order.id, None)
        if allowance.account not in self.accounts:
            self.accounts.add(allowance.account)
            self.new_accounts.append(allowance.account)
        return working

    def await_answer(self, working: Reservation, ticket: Ticket) -> None:
        order = ticket.order
        is_day_order = _is_day_order(order)
        replacement = Replacement(order.id, order.quantity, _end(ticket.gate, is_day_order), is_day_order)
        working.started().replacements.append(replacement)
        self.orders[order.id] = working
        self.released.pop(order.id, None)
        working.hold(working.needed(working.unanswered(), self.restates_open))

    def outright(self, fill: Fill) -> Gate | None:
        """The gate of what a fill is in, unless the fill cannot be used."""
        if fill.side not in SIGN or not 0 <= fill.quantity <= MAX_QUANTITY:
            return None
        gate = self._all.checker.find(fill.instrument)
        return gate if isinstance(gate, Gate) and not gate.legs else None

    def count_fill(self, working: Reservation, fill: Fill, gate: Gate) -> None:
        own = self._all.checker.backlog.line_of(working).instrument
        working.count_fill(own, fill.id, gate.name, fill.side == "buy", fill.quantity)
        self._answered(working, [])

    def remove(self, working: Reservation) -> None:
        del self.orders[working.id]
        if working.progress is not None:
            for replacement in working.progress.replacements:
                self.orders.pop(replacement.id, None)
        self._all.checker.backlog.release(working)
        self.working -= 1
        self._all.working -= 1

    def end(self, working: Reservation) -> None:
        """The gateway has not said that it is done, so it is told."""
        self.remove(working)
        self.released[working.id] = None

    def _drop_replace(self, ref: str, which: int) -> None:
        working = self.orders.get(ref)
        if working is not None:
            replacements = working.started().replacements
            if named := [each for each in replacements if each.id == ref]:
                replacements.remove(named[which])
                self._answered(working, [ref])

    def _answered(self, working: Reservation, past_ids: list[str]) -> None:
        current = [working.id, *[each.id for each in working.started().replacements]]
        for past in past_ids:
            if past not in current:
                self.orders.pop(past, None)
        working.hold(working.needed(working.unanswered(), self.restates_open))
        self._all.watch(working.ends)
        if working.is_finished():
            self.end(working)

    def _changed(self, working: Reservation, ticket: Ticket) -> str:
        if working.holder.name != ticket.allowance.account:
            return "account"
        if working.instrument != ticket.gate.name:
            return "series"
        return "" if working.is_buy == ticket.is_buy else "side"

    def _refuse_id(self, ticket: Ticket) -> Ruling:
        if not ticket.order.id:
            return self._refuse(ticket, Reason.INVALID_ORDER, "id: a tracked order needs one")
        return self._refuse(ticket, Reason.DUPLICATE_ORDER, f"order {quoted(ticket.order.id)} is still working")

    def _refuse(self, ticket: Ticket, reason: Reason, detail: str) -> Ruling:
        checker = self._all.checker
        if reason is not Reason.INVALID_ORDER and not ticket.batch.caller.may_use(ticket.order.account):
            return checker.judge(ticket)  # which says that, and no more
        return checker.ruling(ticket, [Finding(Check.ORDER, reason, detail)], [])


def _end(gate: Gate, is_day_order: bool) -> int:
    return min(gate.trading_ends, gate.contract.day_ends) if is_day_order else gate.trading_ends


def _is_day_order(order: OrderFields) -> bool:
    return order.time_in_force == "day" or order.time_in_force not in ("gtc", "gtd")
