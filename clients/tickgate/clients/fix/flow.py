"""A FIX session's order flow as calls on a book. The gateways and the replay of a log all run on it."""

from typing import NamedTuple

from tickgate.clients.fix.calls import Report
from tickgate.clients.fix.executions import Executions
from tickgate.clients.fix.following import Recent, Sent, SentOrders
from tickgate.clients.fix.instruments import Instrument, Instruments
from tickgate.clients.fix.kinds import Kind, kind_of, why_unsupported
from tickgate.clients.fix.messages import Fields, Tag
from tickgate.clients.fix.orders import read_instrument, read_order
from tickgate.rules.model.errors import InputError
from tickgate.rules.model.orders import Order
from tickgate.rules.model.verdicts import Basis, Reason, Verdict, invalid

_TRADE_REPORT = "AE"
_ANSWERED = Verdict(False, Reason.DUPLICATE_ORDER, basis=Basis.OPERATOR, detail="the exchange has already answered it")


class Request(NamedTuple):
    """An order for the book to judge. With a `ref` it replaces that order."""

    order: Order
    instrument: Instrument
    ref: str


class Repeat(NamedTuple):
    """A message that is sent again, and the verdict that stands."""

    verdict: Verdict


class Flow:
    def __init__(self, instruments: Instruments, *, by_legs: bool) -> None:
        self._instruments = instruments
        self._orders = SentOrders()
        self._executions = Executions(self._orders, instruments, by_legs=by_legs)
        self._judged: Recent[tuple[Order, bool], tuple[Verdict, Sent | None]] = Recent()

    def request(self, fields: Fields) -> Request | Repeat | Verdict | None:
        """For a message to the exchange. A verdict is a rejection that needs no book, and None needs no verdict."""
        try:
            kind = kind_of(fields)
            if kind is Kind.UNSUPPORTED or fields.get(Tag.MsgType) == _TRADE_REPORT:
                return invalid(why_unsupported(fields))
            if kind is Kind.CANCEL:
                self._orders.cancelling(fields.shown(Tag.ClOrdID), fields.shown(Tag.OrigClOrdID))
            if kind not in (Kind.NEW, Kind.REPLACE):
                return None
            fields.need(Tag.ClOrdID)
            instrument = read_instrument(fields, self._instruments)
            order = read_order(fields, self._instruments, instrument)
            ref = fields.need(Tag.OrigClOrdID) if kind is Kind.REPLACE else ""
        except InputError as error:
            return invalid(str(error))
        if fields.is_resent and (known := self._judged.get((order, bool(ref)))):
            return Repeat(_repeated(order, *known, is_replace=bool(ref)))
        working = self._orders.working(ref)
        return Request(order, instrument, working.order.id if working else ref)

    def judged(self, request: Request, verdict: Verdict) -> None:
        order, instrument, ref = request
        sent = None
        if verdict.accepted:
            # The book may have been opened with the order that is replaced.
            sent = self._orders.working(ref) or Sent(
                order._replace(id=ref or order.id), instrument, status="0" if ref else "A"
            )
            sent.unanswered += [order] if ref else []
            for each in (sent.order.id, order.id):
                self._orders.name(sent, each)
        if verdict.reason is not Reason.DUPLICATE_ORDER or (order, bool(ref)) not in self._judged:
            self._judged[order, bool(ref)] = verdict, sent

    def reports(self, fields: Fields) -> list[Report]:
        """For a message from the exchange."""
        return self._executions.reports(fields)

    def working(self, order_id: str) -> Sent | None:
        return self._orders.working(order_id)


def _repeated(order: Order, verdict: Verdict, sent: Sent | None, *, is_replace: bool) -> Verdict:
    """It may go again only while its quantity is still reserved."""
    if sent is None:
        return verdict
    sent.was_resent = True
    is_reserved = order in sent.unanswered if is_replace else sent.order == order
    return verdict if is_reserved and not sent.is_over else _ANSWERED
