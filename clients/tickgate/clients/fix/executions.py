"""The exchange's reports as calls on a book. It remembers, and does nothing else."""

from contextlib import suppress
from typing import NamedTuple

from tickgate.clients.fix.calls import Amendment, Answered, Filled, Report, leg_amendments, leg_fills, no_price
from tickgate.clients.fix.following import Recent, Sent, SentOrders
from tickgate.clients.fix.instruments import Instrument, Instruments
from tickgate.clients.fix.messages import Fields, Tag
from tickgate.clients.fix.orders import SIDES, read_instrument
from tickgate.rules.model.claims import CLAIM
from tickgate.rules.model.commands import Bust, Fill, FillCorrection
from tickgate.rules.model.errors import InputError
from tickgate.rules.model.orders import Side
from tickgate.rules.model.spreads import Leg, is_spread, split_legs

# ExecType (150) and OrdStatus (39) share these values.
_FILLED, _DONE_FOR_DAY, _CANCELLED, _REPLACED, _REJECTED, _EXPIRED = "2", "3", "4", "5", "8", "C"
_WORKING = ("0", "1", "9", "A")
_TRADES, _TRADE_CORRECTED, _TRADE_CANCELLED = ("F", "1", "2"), "G", "H"
_BY_TRANSACTION = {"1": _TRADE_CANCELLED, "2": _TRADE_CORRECTED, "3": "I"}  # ExecTransType (20), in FIX 4.2
_A_LEG, _THE_SPREAD = "2", "3"
_DUPLICATE = "6"


class _Booked(NamedTuple):
    """What a later bust or correction needs to know of a fill. One that was not counted has no id."""

    id: str
    account: str
    instrument: Instrument | None
    legs: list[Leg]


class Executions:
    def __init__(self, orders: SentOrders, instruments: Instruments, *, by_legs: bool) -> None:
        self._orders = orders
        self._instruments = instruments
        self._by_legs = by_legs
        self._seen: Recent[tuple[str, ...], None] = Recent()
        self._booked: Recent[str, _Booked] = Recent()

    def reports(self, fields: Fields) -> list[Report]:
        """Raises InputError for a trade that cannot be read. Its order then stays reserved."""
        match fields.need(Tag.MsgType):
            case "8":
                key = tuple(map(fields.shown, (Tag.ExecID, Tag.ExecType, Tag.OrdStatus, Tag.ClOrdID, Tag.OrderID)))
                read = self._execution
            case "9" if fields.shown(Tag.CxlRejResponseTo) != "1":
                key = tuple(map(fields.shown, (Tag.MsgSeqNum, Tag.ClOrdID, Tag.TransactTime)))
                read = self._replace_refused
            case "j":
                key = tuple(map(fields.shown, (Tag.MsgSeqNum, Tag.BusinessRejectRefID)))
                read = self._business_reject
            case _:
                return []
        # Only an ExecutionReport has an id of its own, so the others are repeats only if they say so.
        if key in self._seen and (fields.is_resent or (read == self._execution and key[0] not in ("", "0"))):
            return []
        reports = read(fields)
        self._seen[key] = None
        return reports

    def _execution(self, fields: Fields) -> list[Report]:
        sent, status = self._orders.find(fields), fields.shown(Tag.OrdStatus)
        kind = _BY_TRANSACTION.get(fields.get(Tag.ExecTransType)) or fields.get(Tag.ExecType) or status
        if kind in (_TRADE_CANCELLED, _TRADE_CORRECTED):
            return [*self._amendments(fields, sent, is_bust=kind == _TRADE_CANCELLED)]
        reports: list[Report] = [*self._fills(fields, sent)] if kind in _TRADES else []
        if sent is None:
            return reports + _of_a_stranger(fields, kind, status)
        if sent.is_over:
            return reports
        if kind == _REJECTED:
            return self._rejected(fields, sent)
        if kind == _REPLACED:
            reports += self._replaced(fields.need(Tag.ClOrdID), sent)
        if status in (*_WORKING, _FILLED) and not (kind in _TRADES and self._level(fields, sent) == _A_LEG):
            sent.status = status
        lasts = sent.order.time_in_force in ("gtc", "gtd")
        if {kind, status} & {_CANCELLED, _EXPIRED, *(() if lasts else (_DONE_FOR_DAY,))}:
            return reports + self._end(sent)
        return reports + self._end_if_filled(sent)

    def _rejected(self, fields: Fields, sent: Sent) -> list[Report]:
        """It may be a replace, a cancel or a repeat that is rejected, and then the order still rests."""
        own, was_taken = fields.shown(Tag.ClOrdID), bool(sent.exchange_id)
        if sent.pending(own) and (was_taken or own != sent.order.id):
            return self._refused(own, sent)
        is_repeat = fields.shown(Tag.OrdRejReason) == _DUPLICATE and (was_taken or sent.was_resent)
        is_elsewhere = own not in sent.ids or self._orders.is_cancel(own, sent)
        return [] if is_repeat or is_elsewhere or fields.shown(Tag.OrdStatus) in _WORKING else self._end(sent)

    def _replace_refused(self, fields: Fields) -> list[Report]:
        own = fields.need(Tag.ClOrdID)
        sent = self._orders.working(own)
        return self._refused(own, sent) if sent else [Answered("refused", own)]

    def _business_reject(self, fields: Fields) -> list[Report]:
        own, message_type = fields.shown(Tag.BusinessRejectRefID), fields.shown(Tag.RefMsgType)
        sent = self._orders.working(own)
        if sent and message_type in ("G", "AC"):
            return self._refused(own, sent)
        is_new = sent and message_type in ("D", "AB") and not (sent.exchange_id or sent.was_resent)
        return self._end(sent) if sent and is_new else []

    def _replaced(self, own: str, sent: Sent) -> list[Report]:
        replacement = sent.pending(own)
        if replacement is None:  # it was not accepted here, and later messages will still use its id
            self._orders.name(sent, own)
            return []
        del sent.unanswered[: sent.unanswered.index(replacement) + 1]
        sent.order = replacement
        self._orders.keep_only_current_ids(sent)
        return [Answered("replaced", own)]

    def _refused(self, own: str, sent: Sent) -> list[Report]:
        if (replacement := sent.pending(own)) is None:
            return []
        sent.unanswered.remove(replacement)
        self._orders.keep_only_current_ids(sent)
        return [Answered("refused", own), *self._end_if_filled(sent)]

    def _end_if_filled(self, sent: Sent) -> list[Report]:
        """A replace can still raise the quantity. A spread's legs may follow, and the book ends it at the last."""
        if sent.status != _FILLED or sent.unanswered:
            return []
        reports = self._end(sent)
        return [] if self._by_legs and (sent.has_spread_fill or sent.has_leg_fill) else reports

    def _end(self, sent: Sent) -> list[Report]:
        """A spread that has traded, with no word of its legs, is in no position yet, and so stays reserved."""
        self._orders.end(sent)
        awaits_legs = self._by_legs and sent.has_spread_fill and not sent.has_leg_fill
        return [] if awaits_legs else [Answered("done", sent.order.id)]

    def _fills(self, fields: Fields, sent: Sent | None) -> list[Filled]:
        quantity, own = fields.whole(Tag.LastQty), fields.need(Tag.ExecID)
        level = self._level(fields, sent)
        if sent:
            sent.has_spread_fill |= level == _THE_SPREAD
            sent.has_leg_fill |= level == _A_LEG
        if not quantity or not self._counts(level):
            self._booked[own] = _Booked("", "", None, [])
            return []
        order = sent.order if sent and level != _A_LEG else None
        instrument = sent.instrument if sent and order else read_instrument(fields, self._instruments)
        side = Side(order.side) if order else fields.choice(Tag.Side, SIDES, "1 (buy) or 2 (sell)")
        account = sent.order.account if sent else fields.need(Tag.Account)
        legs = _legs(instrument.name, fields) if level == _THE_SPREAD else []
        price = _price(fields, instrument) or no_price(instrument.name)
        fill = Fill(own, account, instrument.name, side, quantity, price, fields.time())
        self._booked[own] = _Booked(own, account, instrument, legs)
        ref = sent.order.id if sent else fields.shown(Tag.ClOrdID)
        if sent and sent.is_over and self._orders.working(ref):  # the id is another order's by now
            ref = ""
        return [Filled(ref, each) for each in (leg_fills(fill, legs) if legs else [fill])]

    def _amendments(self, fields: Fields, sent: Sent | None, *, is_bust: bool) -> list[Amendment]:
        own, original = fields.need(Tag.ExecID), fields.need(Tag.ExecRefID)
        booked = self._booked.get(original) or self._unremembered(fields, sent)
        self._booked[own] = booked  # the next correction refers to this one
        if not booked.id:
            return []
        amendment: Amendment = Bust(own, booked.account, booked.id, fields.time())
        if not is_bust and (quantity := fields.whole(Tag.LastQty)):
            price = _price(fields, booked.instrument)
            amendment = FillCorrection(own, booked.account, booked.id, quantity, price, fields.time())
        return leg_amendments(amendment, booked.legs) if booked.legs else [amendment]

    def _unremembered(self, fields: Fields, sent: Sent | None) -> _Booked:
        """A fill from before this object was made."""
        level, instrument = self._level(fields, sent), None
        if not self._counts(level):
            return _Booked("", "", None, [])
        with suppress(InputError):
            instrument = sent.instrument if sent and level != _A_LEG else read_instrument(fields, self._instruments)
        legs = _legs(instrument.name if instrument else "", fields) if level == _THE_SPREAD else []
        account = sent.order.account if sent else fields.need(Tag.Account)
        return _Booked(fields.need(Tag.ExecRefID), account, instrument, legs)

    def _counts(self, level: str) -> bool:
        return level != (_THE_SPREAD if self._by_legs else _A_LEG)

    def _level(self, fields: Fields, sent: Sent | None) -> str:
        """Whether a trade is reported for a spread, for one of its legs, or for neither."""
        if (level := fields.get(Tag.MultiLegReportingType)) in (_A_LEG, _THE_SPREAD):
            return level
        if fields.get(Tag.SecurityType) == "MLEG" or fields.get(Tag.NoLegs) not in ("", "0"):
            return _THE_SPREAD
        if sent is None or not sent.instrument.is_spread:
            return ""
        with suppress(InputError):
            alias = read_instrument(fields, self._instruments).name.partition(CLAIM)[0]
            return _THE_SPREAD if alias == sent.instrument.name.partition(CLAIM)[0] else _A_LEG
        return _THE_SPREAD


def _of_a_stranger(fields: Fields, kind: str, status: str) -> list[Report]:
    """The book may have been opened with the order, before this object saw any message."""
    own, original = fields.shown(Tag.ClOrdID), fields.shown(Tag.OrigClOrdID)
    if kind == _REPLACED:
        return [Answered("replaced", own)]
    if kind == _REJECTED:
        return [] if fields.shown(Tag.OrdRejReason) == _DUPLICATE else [Answered("done", own)]
    is_over = {kind, status} & {_CANCELLED, _EXPIRED}
    return [Answered("done", each) for each in dict.fromkeys((own, original)) if each and is_over]


def _legs(name: str, fields: Fields) -> list[Leg]:
    alias, _, claim = name.partition(CLAIM)
    if not is_spread(spread := name if is_spread(alias) else claim):
        raise fields.fault(Tag.NoLegs, "the spread's legs are not known, so only their own reports can be counted")
    return split_legs(spread)


def _price(fields: Fields, instrument: Instrument | None) -> str:
    """A position does not need the price, so a fill is not lost for the want of one."""
    with suppress(InputError):
        price = fields.scaled(Tag.LastPx, instrument.price_scale) if instrument else ""
        return "" if price == "0" or price.startswith("-") else price
    return ""
