"""A book of tracked orders, in-process."""

from collections.abc import Callable
from datetime import datetime

from tickgate.rules.admission.fills import require_typed
from tickgate.rules.model.commands import Bust, Command, Fill, FillCorrection, Receipt, Status
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.orders import Caller, Order, typed_fields
from tickgate.rules.model.times import instant
from tickgate.rules.model.verdicts import Verdict, invalid
from tickgate.rules.model.working import OpenOrder
from tickgate.rules.tracking.blotter import Blotter
from tickgate.rules.tracking.blotters import Blotters
from tickgate.rules.tracking.views import open_orders

NOT_KEPT = Receipt(Status.APPLIED, "it is of another product, so no position is kept")


class Book:
    """One gateway's working orders. `Engine.open_book` makes one. `ref` is the id of an order or of its replace."""

    def __init__(
        self, blotters: Blotters, blotter: Blotter, caller: Caller, submit: Callable[[Command, datetime], Receipt]
    ) -> None:
        self._blotters = blotters
        self._blotter = blotter
        self._caller = caller
        self._submit = submit

    def new(self, order: Order, at: datetime) -> Verdict:
        """An accept reserves the order's quantity until it fills or is done."""
        blotter = self._open()
        try:
            fields = typed_fields(order)
        except InputError as error:
            return invalid(str(error))
        return blotter.new(fields, self._blotters.batch(instant(at), self._caller)).verdict

    def replace(self, ref: str, order: Order, at: datetime) -> Verdict:
        """`order` has the replace's own id, and the new total quantity with fills included."""
        blotter = self._open()
        try:
            ref, fields = _text(ref), typed_fields(order)
        except InputError as error:
            return invalid(str(error))
        return blotter.replace(ref, fields, self._blotters.batch(instant(at), self._caller)).verdict

    def cancel(self, ref: str) -> None:
        """A cancel may always be sent. It releases nothing, since the order can fill until it is done."""
        self._open()

    def replaced(self, ref: str) -> None:
        self._open().replaced(_text(ref))

    def refused(self, ref: str) -> None:
        self._open().refused(_text(ref))

    def done(self, ref: str) -> None:
        """The order was cancelled, rejected or has expired, or it was accepted here and never sent."""
        self._open().done(_text(ref))

    def fill(self, ref: str, fill: Fill, at: datetime) -> Receipt:
        """Raises InputError if it is unusable. Its quantity then stays reserved until it is sent again, mended."""
        blotter = self._open()
        require_typed(fill)
        self._require_account(fill.account)
        self._blotters.batch(instant(at), self._caller)
        if not blotter.fill(_text(ref), fill):
            return NOT_KEPT
        receipt = self._submit(fill, at)
        blotter.booked(fill)
        return receipt

    def amend(self, amendment: Bust | FillCorrection, at: datetime) -> Receipt:
        """Bust or correct a fill. That reopens no order."""
        self._open()
        self._require_account(amendment.account)
        return self._submit(amendment, at)

    def working(self, at: datetime) -> list[OpenOrder]:
        blotter = self._open()
        self._blotters.batch(instant(at), self._caller)
        return list(open_orders(blotter))

    def close(self) -> None:
        """Release every working order."""
        self._blotters.discard(self._blotter)

    def _open(self) -> Blotter:
        blotter = self._blotter
        if self._blotters.by_name.get(blotter.name) is not blotter:
            raise InputError(f"the book {quoted(blotter.name)} has been closed, or opened again")
        if blotter.released:  # a caller in the same process has no list of its own to keep short
            blotter.released.clear()
        return blotter

    def _require_account(self, account: str) -> None:
        if not self._caller.may_use(account):
            raise InputError(f"account: caller {quoted(self._caller.name)} may not use {quoted(account)}")


def _text(ref: object) -> str:
    """Python does not hold callers to the annotations."""
    if not isinstance(ref, str):
        raise InputError(f"ref: {quoted(ref)} is not text")
    return ref
