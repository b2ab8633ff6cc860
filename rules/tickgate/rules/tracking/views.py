"""What can be read off a book: its working orders, and those that a halt or a kill switch bears on."""

from collections.abc import Iterator
from functools import cache

from tickgate.rules.model.fields import OrderFields
from tickgate.rules.model.orders import Side
from tickgate.rules.model.verdicts import Finding, Reason
from tickgate.rules.model.working import OpenOrder
from tickgate.rules.pretrade.bounds import Batch
from tickgate.rules.pretrade.checker import Checker
from tickgate.rules.pretrade.tickets import Ticket
from tickgate.rules.tracking.blotter import Blotter
from tickgate.rules.tracking.blotters import distinct
from tickgate.rules.tracking.reservations import Reservation

_STOPS = (Reason.KILL_SWITCH, Reason.HALTED, Reason.UNDERLYING_AT_LIMIT)


def open_orders(blotter: Blotter) -> Iterator[OpenOrder]:
    for working in distinct(blotter):
        yield OpenOrder(
            book=blotter.name,
            id=working.id,
            account=working.holder.name,
            series=working.instrument,
            side=Side.BUY if working.is_buy else Side.SELL,
            quantity=working.quantity,
            filled=working.progress.filled if working.progress else 0,
            reserved=working.held,
            is_day_order=working.is_day_order,
        )


def stopped(checker: Checker, orders: list[Reservation], batch: Batch) -> dict[Finding, list[str]]:
    """The ids of those that a halt or a kill switch would now reject, by the finding. A caller may pass a slice.

    A reduce-only switch bears on all of a side's orders, if together they do more than close.
    """

    @cache
    def stop(instrument: str, account: str, is_buy: bool) -> Finding | None:
        ticket = checker.read(OrderFields(instrument, "buy" if is_buy else "sell", 1, "", account, "", "market"), batch)
        if not isinstance(ticket, Ticket):
            return None
        refusals = batch.refusals + ticket.gate.refusals + ticket.allowance.refusals
        if batch.is_closed or ticket.allowance.is_closed:
            ticket.added = 0  # it is among the working orders already
            refusals = tuple(checker.review(ticket)[0])
        stops = [each for each in refusals if each.reason in _STOPS and each.check not in checker.shadow]
        return checker.checklist.first(stops) if stops else None

    found: dict[Finding, list[str]] = {}
    is_by_account = bool(checker.facts.state.kills)  # or else any one account can speak for them all
    for working in orders:
        like = working if is_by_account else orders[0]
        if finding := stop(working.instrument, like.holder.name, like.is_buy):
            found.setdefault(finding, []).append(working.id)
    return found
