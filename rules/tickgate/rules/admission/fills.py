"""Admits fills, busts and corrections. Each counts once, and the books come out the same in any order of arrival.

All three change the booking under the fill's id. What they do to the position and to the premium is the difference
between that booking before and after.
"""

from collections import defaultdict
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from hashlib import blake2b

from msgspec.structs import replace

from tickgate.rules.admission.events import admit_time
from tickgate.rules.admission.pending import APPLIED, PendingBooks
from tickgate.rules.exercise.doubts import joined
from tickgate.rules.exercise.prices import multiplier
from tickgate.rules.model.commands import Amendment, Bust, Fill, FillCorrection, Receipt, Status
from tickgate.rules.model.decimals import cents, dollars
from tickgate.rules.model.errors import InputError, field, quoted
from tickgate.rules.model.instruments import is_series, month_of, product_of
from tickgate.rules.model.orders import SIGN, Side, require_label, require_quantity, require_side
from tickgate.rules.model.outcomes import Outcome, OutcomeKind
from tickgate.rules.model.times import LONG_AGO, chicago_date, spoken
from tickgate.rules.rulebook.premium import Grid
from tickgate.rules.rulebook.rulebook import Rulebook
from tickgate.rules.state.positions import INSTANT
from tickgate.rules.state.records import BookedSide, Booking, FillSeen, Move
from tickgate.rules.state.state import horizon

_MOST_AMENDMENTS = 32
_PRICES_KEPT = 16_384
_SIDES = {side.value: side for side in Side}
_NO_DOLLARS = Decimal("0.00")


class Bookkeeper:
    def __init__(self, books: PendingBooks) -> None:
        self._books = books
        self._catalogue = books.catalogue
        self._oldest = horizon(max(books.at, books.state.time))
        self._bookings: dict[tuple[str, str], Booking] = {}

    def fill(self, fill: Fill) -> Receipt:
        books = self._books
        _require_whole(fill)
        account, instrument = fill.account, books.instrument(fill.instrument)
        held = books.holding(account, instrument)
        # One with no time is news, so it comes after a snapshot of the same instant.
        time = admit_time(fill.time, books.at, max(held.changed, held.counted + INSTANT))
        price = self._price(instrument, fill.price, time)
        known = self._known(account, fill.id)
        if known and known.instrument not in ("", instrument) and month_of(known.instrument) < self._oldest:
            known = None  # the id of a fill in a contract that is long gone may be used again
        if known and (repeat := _repeat(known, replace(fill, instrument=instrument, price=price))):
            return repeat
        before = known if isinstance(known, Booking) else Booking(account, fill.id)
        if month_of(instrument) < self._oldest:
            raise InputError(f"instrument: {instrument} ended too long ago for a fill to be told from a retry")
        books.require_meant(instrument, held.quantity, held.quantity + SIGN[fill.side] * fill.quantity)
        sides = (*before.sides, BookedSide(_SIDES[fill.side], time, self._trade_date(instrument, time)))
        amendments, dropped = self._priced(before.amendments, instrument, time)
        after = Booking(account, fill.id, instrument, fill.quantity, price, sides, amendments, before.is_late)
        receipt = self._rebook(before, after, f"fill {quoted(fill.id)}")
        if not after.terms()[0]:
            return replace(receipt, status=Status.SUPERSEDED, detail="it has been busted")
        too_late = self._after_trading(instrument, time)
        return replace(receipt, warning=joined(receipt.warning, dropped, too_late)) if dropped or too_late else receipt

    def amend(self, amendment: Amendment) -> Receipt:
        _require_readable(amendment)
        account, is_bust = amendment.account, isinstance(amendment, Bust)
        before = self._known(account, amendment.fill) or Booking(account, amendment.fill)
        if isinstance(before, FillSeen):
            raise InputError("fill: an earlier release booked it and kept only its id; send a fill of the other side")
        if before.sides and isinstance(amendment, FillCorrection) and amendment.price:
            amendment = replace(amendment, price=self._price(before.instrument, amendment.price, before.sides[0].time))
        counted = self._books.holding(account, before.instrument).counted
        latest = max([counted + INSTANT, *map(_time, before.amendments)])
        amendment = replace(amendment, time=admit_time(amendment.time, self._books.at, latest))
        if first := next((each for each in before.amendments if each.id == amendment.id), None):
            if replace(first, time=None) != replace(amendment, time=None):
                raise InputError(f"id: {quoted(amendment.id)} was used for another change to that fill")
            return Receipt(Status.REPEATED)
        if len(before.amendments) >= _MOST_AMENDMENTS + is_bust:
            raise InputError(f"fill: it has been corrected {_MOST_AMENDMENTS} times; bust it, and send a new one")
        after = replace(before, amendments=tuple(sorted((*before.amendments, amendment), key=_time)))
        cause = f"the {'bust' if is_bust else 'correction'} of fill {quoted(before.id)}"
        receipt = self._rebook(before, after, cause)
        if not before.sides:
            return Receipt(Status.APPLIED, warning=f"there is no fill {quoted(before.id)} yet: this waits for it")
        is_newest = after.amendments[-1] is amendment and before.terms()[0]
        if receipt.ok and after.terms() == before.terms() and not is_newest:
            return replace(receipt, status=Status.SUPERSEDED, detail="a bust or a later correction stays in force")
        return receipt

    def _known(self, account: str, id: str) -> Booking | FillSeen | None:
        return self._bookings.get((account, id)) or self._books.state.fills.get(account, id)

    def _price(self, instrument: str, text: str, time: datetime) -> str:
        code = product_of(instrument)
        with field("price"):
            if not is_series(instrument):
                return text and self._catalogue.future_price(code, text, chicago_date(time))
            if not text:
                raise InputError("an option's fill needs its premium")
            return _canonical(self._catalogue.grid(code, self._trade_date(instrument, time)), text)

    def _trade_date(self, instrument: str, time: datetime) -> date:
        return _trade_date(self._catalogue.rulebook, product_of(instrument), is_series(instrument), time)

    def _priced(
        self, early: tuple[Amendment, ...], instrument: str, time: datetime
    ) -> tuple[tuple[Amendment, ...], str]:
        """The price of a correction that came before its fill can only be read now."""
        kept, dropped = [], ""
        for each in early:
            try:
                if isinstance(each, FillCorrection) and each.price:
                    each = replace(each, price=self._price(instrument, each.price, time))
                kept.append(each)
            except InputError as error:
                dropped = joined(dropped, f"its correction {quoted(each.id)} is dropped: {error}")
        return tuple(kept), dropped

    def _after_trading(self, instrument: str, time: datetime) -> str:
        ended = self._books.dates(instrument).contract.last_trade if is_series(instrument) else time
        return f"it is timed after trading ended, {spoken(ended)}" if time > ended else ""

    def _rebook(self, before: Booking, after: Booking, cause: str) -> Receipt:
        changes = _steps(after)
        for times, change in _steps(before).items():
            changes[times] -= change
        account, instrument = after.account, after.instrument
        moves = [Move(account, instrument, change, *times) for times, change in changes.items() if change]
        receipt = APPLIED
        if before.is_late:
            receipt = Receipt(Status.LATE, "the fill came too late for its expiry, so the position stays as it is")
        elif moves:
            receipt = self._books.trade(moves, cause)
        if receipt.status is Status.LATE and not before.sides:
            after = replace(after, is_late=True)
        if after.sides and is_series(instrument):
            first = len(self._books.outcomes)
            after = replace(after, sides=tuple([self._premium(before, after, side, cause) for side in after.sides]))
            if due := self._books.outcomes[first:]:
                total = sum([each.premium_usd or 0 for each in due], _NO_DOLLARS)
                receipt = replace(receipt, rule=due[0].rule, premium_usd=total)
        self._bookings[account, after.id] = after
        self._books.records.append(after)
        return receipt

    def _premium(self, before: Booking, after: Booking, side: BookedSide, cause: str) -> BookedSide:
        """An option's premium is due in full when it is bought (27A05, 18A05). A change first reverses it."""
        quantity, price = after.terms()
        if side.premium_usd is not None:
            if before.terms() == (quantity, price):
                return side
            self._due(after, side, before.terms()[0], 0 - side.premium_usd, f"reversed by {cause}")
        if not quantity:
            return replace(side, premium_usd=None)
        contract = self._books.dates(after.instrument).contract.contract
        grid, size = self._catalogue.grid(contract.product, side.day), multiplier(self._catalogue, contract, side.day)
        cents_each, spelt = _premium_of_one(grid, price, size)
        due = dollars(cents_each * -SIGN[side.side] * quantity)
        self._due(after, side, quantity, due, f"{side.side} at {spelt}")
        return replace(side, premium_usd=due)

    def _due(self, booking: Booking, side: BookedSide, quantity: int, usd: Decimal, detail: str) -> None:
        payment = self._catalogue.rulebook.terms(product_of(booking.instrument), side.day).payment
        outcome = Outcome(
            kind=OutcomeKind.PREMIUM_DUE,
            time=self._books.at,
            day=side.day,
            account=booking.account,
            series=booking.instrument,
            quantity=quantity,
            rule=payment.rule if payment else "",
            detail=detail,
            reference=booking.id,
            premium_usd=usd,
        )
        self._books.outcomes.append(outcome)


_canonical = lru_cache(maxsize=_PRICES_KEPT)(Grid.canonical)


@lru_cache(maxsize=_PRICES_KEPT)
def _premium_of_one(grid: Grid, price: str, size: Decimal) -> tuple[int, str]:
    """In cents, and as it is quoted. CME's convention (outside) rounds this before it multiplies."""
    usd = Fraction(price[3:]) if price.startswith("CAB") else Fraction(price) * Fraction(size)
    return cents(usd), grid.spell(grid.amount(price))


@lru_cache(maxsize=256)  # the fills of a batch often share their time
def _trade_date(rulebook: Rulebook, code: str, is_option: bool, time: datetime) -> date:
    """A future keeps its option's hours."""
    product = code if is_option else rulebook.options_on(code)
    return rulebook.calendar(product).trade_date(time) if product else chicago_date(time)


def _time(amendment: Amendment) -> datetime:
    return amendment.time or LONG_AGO


def require_typed(report: Fill | Amendment) -> None:
    """Python does not hold callers to the annotations."""
    for name in report.__struct_fields__:
        value = getattr(report, name)
        if name == "quantity" and type(value) is not int:
            raise InputError(f"quantity: {quoted(value)} is not a whole number")
        if name not in ("quantity", "time") and not isinstance(value, str) and (name, value) != ("price", None):
            raise InputError(f"{name}: {quoted(value)} is not text")


def _require_whole(fill: Fill) -> None:
    require_typed(fill)
    require_label("id", fill.id)
    require_label("account", fill.account)
    require_side(fill.side)
    require_quantity(fill.quantity)


def _require_readable(amendment: Amendment) -> None:
    require_typed(amendment)
    for name in ("id", "account", "fill"):
        require_label(name, getattr(amendment, name))
    if isinstance(amendment, FillCorrection):
        if amendment.quantity or not amendment.price:
            require_quantity(amendment.quantity)
        if amendment.price:
            require_label("price", amendment.price)


def _repeat(known: Booking | FillSeen, fill: Fill) -> Receipt | None:
    """Raises InputError if the id is another fill's, unless that is the other side of a self-trade."""
    if isinstance(known, FillSeen):
        content = f"{fill.instrument}|{fill.side}|{fill.quantity}|{fill.price}"
        if known.digest == int.from_bytes(blake2b(content.encode(), digest_size=7).digest()):
            return Receipt(Status.REPEATED, premium_usd=known.premium_usd)
    elif not known.sides:
        return None
    elif (known.instrument, known.quantity, known.price) == (fill.instrument, fill.quantity, fill.price):
        same = (
            Receipt(Status.REPEATED, premium_usd=each.premium_usd) for each in known.sides if each.side == fill.side
        )
        return next(same, None)
    raise InputError(f"id: {quoted(fill.id)} was used for another fill")


def _steps(booking: Booking) -> dict[tuple[datetime, datetime, date], int]:
    """What it adds to the position: by the time that takes effect, then the fill's time and trade date."""
    steps: dict[tuple[datetime, datetime, date], int] = defaultdict(int)
    for side in booking.sides:
        sign, quantity = SIGN[side.side], booking.quantity
        steps[side.time, side.time, side.day] += sign * quantity
        for each in booking.amendments:
            amended = quantity and (0 if isinstance(each, Bust) else each.quantity or quantity)
            steps[max(_time(each), side.time), side.time, side.day] += sign * (amended - quantity)
            quantity = amended
    return steps
