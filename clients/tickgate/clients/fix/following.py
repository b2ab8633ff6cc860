"""What is remembered of the orders that went out, so that the exchange's reports can be tied to them."""

from collections import OrderedDict
from dataclasses import dataclass, field
from typing import TypeVar

from tickgate.clients.fix.instruments import Instrument
from tickgate.clients.fix.messages import Fields, Tag
from tickgate.rules.model.orders import Order
from tickgate.rules.model.working import MOST_IN_A_BOOK

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")
_NO_ID = ("", "0", "NONE")


class Recent(OrderedDict[_Key, _Value]):
    """It forgets the oldest entries, so memory stays flat."""

    def __init__(self, most: int = 100_000) -> None:
        super().__init__()
        self._most = most

    def __setitem__(self, key: _Key, value: _Value) -> None:
        self.pop(key, None)
        super().__setitem__(key, value)
        if len(self) > self._most:
            self.popitem(last=False)


@dataclass(slots=True, eq=False)
class Sent:
    """An accepted order. `order` is as the exchange last confirmed it, and its id is the one that the book knows."""

    order: Order
    instrument: Instrument
    unanswered: list[Order] = field(default_factory=list)
    ids: set[str] = field(default_factory=set)
    exchange_id: str = ""
    status: str = "A"  # pending new
    was_resent: bool = False
    is_over: bool = False
    has_spread_fill: bool = False
    has_leg_fill: bool = False

    def pending(self, replace_id: str) -> Order | None:
        return next((each for each in self.unanswered if each.id == replace_id), None)


class SentOrders:
    """A ClOrdID may be used again once its order is over, so the exchange's OrderID has the first word."""

    def __init__(self) -> None:
        # An order may lapse with no report, so even the working ones have a bound.
        self._working: Recent[str, Sent] = Recent(2 * MOST_IN_A_BOOK)
        self._at_exchange: Recent[str, Sent] = Recent(2 * MOST_IN_A_BOOK)
        self._over: Recent[tuple[Tag, str], Sent] = Recent()
        self._cancels: Recent[str, Sent] = Recent()

    def working(self, order_id: str) -> Sent | None:
        return self._working.get(order_id)

    def name(self, sent: Sent, order_id: str) -> None:
        sent.ids.add(order_id)
        self._working[order_id] = sent
        self._cancels.pop(order_id, None)

    def keep_only_current_ids(self, sent: Sent, *others: str) -> None:
        current = {sent.order.id, *(each.id for each in sent.unanswered), *others}
        for past in sent.ids - current:
            if self._working.get(past) is sent:
                del self._working[past]
        sent.ids &= current

    def cancelling(self, cancel_id: str, order_id: str) -> None:
        if sent := self.working(order_id):
            self._cancels[cancel_id] = sent

    def is_cancel(self, order_id: str, sent: Sent) -> bool:
        return self._cancels.get(order_id) is sent and order_id not in sent.ids

    def find(self, report: Fields) -> Sent | None:
        exchange_id, own, original = map(report.shown, (Tag.OrderID, Tag.ClOrdID, Tag.OrigClOrdID))
        if known := self._at_exchange.get(exchange_id) or self._over.get((Tag.OrderID, exchange_id)):
            return known
        cancelled = self._cancels.get(own) if original not in _NO_ID or own not in self._working else None
        sent = cancelled or self.working(own) or self.working(original) or self._over.get((Tag.ClOrdID, own))
        if sent and not sent.is_over and exchange_id not in _NO_ID and report.shown(Tag.ExecType) != "8":
            self._at_exchange.pop(sent.exchange_id, None)  # some exchanges number each replacement anew
            self._at_exchange[exchange_id], sent.exchange_id = sent, exchange_id
        return sent

    def end(self, sent: Sent) -> None:
        """A fill or a bust may still come."""
        sent.is_over = True
        for order_id in sent.ids:
            if self._working.get(order_id) is sent:
                del self._working[order_id]
            self._over[Tag.ClOrdID, order_id] = sent
        if self._at_exchange.pop(sent.exchange_id, None):
            self._over[Tag.OrderID, sent.exchange_id] = sent
