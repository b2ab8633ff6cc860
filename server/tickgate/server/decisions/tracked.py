"""Follows the books in the log, so that each order is judged again against what was really working."""

from contextlib import suppress

from tickgate.rules import Caller, InputError, Verdict
from tickgate.rules.core import Core
from tickgate.rules.pretrade.bounds import Batch as Bounds
from tickgate.rules.pretrade.tickets import Ticket
from tickgate.rules.tracking.blotter import Blotter
from tickgate.rules.tracking.opening import restore
from tickgate.server.decisions.segments import Batch, Kind
from tickgate.server.trading.messages import take, take_back
from tickgate.v1 import orders_pb2
from tickgate.v1.trade_pb2 import TradeMessage, TradeRequest
from tickgate.wire.books import restore_all
from tickgate.wire.messages import parse
from tickgate.wire.orders import read_fields

# No rulebook has a say in these.
SETTLED = (
    orders_pb2.REASON_UNAVAILABLE,
    orders_pb2.REASON_NOT_PERMITTED,
    orders_pb2.REASON_DUPLICATE_ORDER,
    orders_pb2.REASON_UNKNOWN_ORDER,
    orders_pb2.REASON_BOOK_FULL,
    orders_pb2.REASON_NOT_RECONCILED,
)


class LoggedBooks:
    def __init__(self) -> None:
        self._opening: dict[str, Blotter] = {}
        self._last_accepted: dict[str, list[bool]] = {}

    def follow(self, core: Core, batch: Batch) -> list[Verdict | None] | None:
        """The verdicts that its orders would get. None if the book's opening is no longer in the log."""
        request, logged = parse(TradeRequest, batch.request), batch.answer().verdicts
        bounds = core.blotters.batch(batch.time, Caller(batch.caller))
        blotter = self._blotter(core, batch, request, bounds)
        if blotter is None:
            return None
        self._last_accepted[batch.book] = [verdict.accepted for verdict in logged]
        verdicts: list[Verdict | None] = []
        for message in request.messages:
            if message.WhichOneof("message") not in ("new", "replace"):
                take([message], blotter, bounds.caller, bounds)
            elif (was := logged[len(verdicts)]).reason in SETTLED:
                verdicts.append(None)
            else:
                verdict = take([message], blotter, bounds.caller, bounds).rulings[0].verdict
                take_back([message], [verdict.accepted and not was.accepted], blotter)
                if was.accepted and not verdict.accepted:
                    _reserve(core, blotter, bounds, message)
                verdicts.append(verdict)
        blotter.released.clear()
        return verdicts

    def undo(self, core: Core, batch: Batch) -> None:
        blotter, accepted = core.blotters.by_name.get(batch.book), self._last_accepted.pop(batch.book, [])
        if blotter is not None and batch.kind is Kind.CLOSED:
            core.blotters.discard(blotter)
        elif blotter is not None and len(accepted) == len(batch.orders()):
            take_back(parse(TradeRequest, batch.request).messages, accepted, blotter)

    def forget_booked(self, core: Core) -> None:
        """Release the fills that the state has come to hold."""
        for blotter in core.blotters.by_name.values():
            for key in [key for key in blotter.unbooked if core.state.fills.get(key[0], key[1])]:
                blotter.unbooked.pop(key).release()

    def _blotter(self, core: Core, batch: Batch, request: TradeRequest, bounds: Bounds) -> Blotter | None:
        blotters, opening = core.blotters, request.opening
        if not request.HasField("opening"):
            return blotters.by_name.get(batch.book)
        if opening.book:  # the first part
            if abandoned := self._opening.get(batch.book):
                blotters.discard(abandoned)
            self._opening[batch.book] = blotters.begin(batch.book, batch.caller, opening.replace_restates_open)
        if (blotter := self._opening.get(batch.book)) is not None:
            for working in opening.working:
                with suppress(InputError):  # this rulebook lacks its product
                    restore_all(blotters, blotter, bounds, [working])
            if not opening.more:
                blotters.commit(self._opening.pop(batch.book))
        return blotter


def _reserve(core: Core, blotter: Blotter, bounds: Bounds, message: TradeMessage) -> None:
    """It went to the exchange, whatever this rulebook makes of it."""
    if message.HasField("new"):
        with suppress(InputError):
            restore(core.blotters, blotter, bounds, read_fields(message.new))
    elif working := blotter.orders.get(message.replace.ref):
        ticket = core.checker.read(read_fields(message.replace.order), bounds)
        if isinstance(ticket, Ticket):
            blotter.await_answer(working, ticket)
