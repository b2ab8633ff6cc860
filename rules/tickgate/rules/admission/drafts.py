"""Turns commands into one change, and into a receipt each, without touching the state."""

from collections.abc import Sequence
from datetime import datetime
from fractions import Fraction
from hashlib import blake2b

from msgspec.structs import replace

from tickgate.rules.admission import events
from tickgate.rules.exercise.notices import review_notice
from tickgate.rules.exercise.processing import numbered
from tickgate.rules.model.commands import Command, Event, Fill, KillSwitch, Notice, Position, Receipt, Scope, Status
from tickgate.rules.model.decimals import cash
from tickgate.rules.model.errors import InputError, field, quoted
from tickgate.rules.model.instruments import Series, contract_of, is_series, month_of, product_of
from tickgate.rules.model.orders import MAX_QUANTITY, SIGN, Side, require_label, require_quantity, require_side
from tickgate.rules.model.outcomes import Outcome, OutcomeKind
from tickgate.rules.model.times import LONG_AGO, chicago_date, spoken
from tickgate.rules.rulebook.deadlines import deadlines
from tickgate.rules.rulebook.premium import DOLLAR
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.records import Change, FillSeen, Record
from tickgate.rules.state.state import State, horizon

LONGEST_NOTE = 200
_APPLIED = Receipt(Status.APPLIED)


class Draft:
    """A bad command gets an INVALID receipt and leaves no trace; its neighbours go ahead.

    A notice is judged on the state alone, so it must be the only command in its draft.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        state: State,
        commands: Sequence[Command],
        at: datetime,
        hold_from: datetime,
    ) -> None:
        if len(commands) > 1 and any(isinstance(command, Notice) for command in commands):
            raise ValueError("a notice must be drafted alone")
        self._catalogue = catalogue
        self._state = state
        self._at = at
        self._processed_to = min(at, hold_from)
        self._aliases: dict[str, str] = {}
        self._records: list[Record] = []
        self._outcomes: list[Outcome] = []
        self._fills: dict[tuple[str, str], FillSeen] = {}
        self._latest = LONG_AGO
        self._answers = [self._add(command) for command in commands]
        self.change = Change(at, tuple(self._records), numbered(self._outcomes, state.outcomes))

    def receipts(self, superseded: Sequence[Record] = ()) -> list[Receipt]:
        """Given what applying the change found to be superseded."""
        late = set(map(id, superseded))
        return [
            replace(receipt, status=Status.SUPERSEDED, detail="something newer stays in force")
            if id(record) in late
            else receipt
            for record, receipt in self._answers
        ]

    def _add(self, command: Command) -> tuple[Record | None, Receipt]:
        first = len(self._records)
        try:
            match command:
                case Event():
                    receipt = self._event(command)
                case Position():
                    receipt = self._position(command)
                case Fill():
                    receipt = self._fill(command)
                case Notice():
                    receipt = self._notice(command)
                case KillSwitch():
                    receipt = self._kill_switch(command)
        except InputError as error:
            return None, Receipt(Status.INVALID, str(error))
        return self._records[first] if len(self._records) > first else None, receipt

    def _event(self, event: Event) -> Receipt:
        latest = max(self._latest, self._state.market.latest)
        event = events.admit(event, self._catalogue, self._at, latest, self._aliases)
        warning = events.listing_warning(event, self._catalogue)
        self._latest = max(self._latest, event.time or latest)
        self._records.append(event)
        return Receipt(Status.APPLIED, warning=warning) if warning else _APPLIED

    def _position(self, position: Position) -> Receipt:
        require_label("account", position.account)
        instrument = self._instrument(position.instrument)
        if type(position.quantity) is not int or abs(position.quantity) > MAX_QUANTITY:
            raise InputError(f"quantity: {quoted(position.quantity)} is not a whole number within {MAX_QUANTITY:,}")
        if position.quantity:
            self._require_open(instrument, position.quantity)
        time = events.admit_time(
            position.time, self._at, self._state.positions.get(position.account, instrument).changed
        )
        self._records.append(Position(position.account, instrument, position.quantity, time))
        return _APPLIED

    def _fill(self, fill: Fill) -> Receipt:
        require_label("id", fill.id)
        require_label("account", fill.account)
        require_side(fill.side)
        require_quantity(fill.quantity)
        instrument = self._instrument(fill.instrument)
        time = events.admit_time(fill.time, self._at, self._state.positions.get(fill.account, instrument).changed)
        fill = replace(fill, instrument=instrument, side=Side(fill.side), time=time)
        with field("price"):
            fill, outcome = self._price(fill, time)
        seen = FillSeen(fill.account, fill.id, instrument, _digest(fill), outcome.premium_usd if outcome else None)
        key = fill.account, fill.id
        if first := self._fills.get(key) or self._state.fills.get(key):
            if first.digest != seen.digest:
                raise InputError(f"id: {quoted(fill.id)} was used for another fill")
            return Receipt(Status.REPEATED, premium_usd=first.premium_usd)
        held = self._state.positions.get(fill.account, instrument).quantity
        self._require_open(instrument, held + SIGN[fill.side] * fill.quantity)
        if month_of(instrument) < horizon(max(self._at, self._state.time)):
            raise InputError(f"instrument: {instrument} ended too long ago for a fill to be told from a retry")
        self._fills[key] = seen
        self._records += fill, seen
        self._outcomes += [outcome] if outcome else []
        return Receipt(Status.APPLIED, rule=outcome.rule if outcome else "", premium_usd=seen.premium_usd)

    def _price(self, fill: Fill, time: datetime) -> tuple[Fill, Outcome | None]:
        """An option's premium is due in full when it is bought (27A05, 18A05)."""
        code = product_of(fill.instrument)
        if not is_series(fill.instrument):
            price = fill.price and self._catalogue.future_price(code, fill.price, chicago_date(time))
            return replace(fill, price=price), None
        if not fill.price:
            raise InputError("an option's fill needs its premium")
        day = self._catalogue.rulebook.calendar(code).trade_date(time)
        grid, payment = self._catalogue.grid(code, day), self._catalogue.rulebook.terms(code, day).payment
        premium = grid.canonical(fill.price)
        due = cash(Fraction(grid.amount(premium), DOLLAR), -SIGN[fill.side] * fill.quantity)
        return replace(fill, price=premium), Outcome(
            kind=OutcomeKind.PREMIUM_DUE,
            time=self._at,
            day=day,
            account=fill.account,
            series=fill.instrument,
            quantity=fill.quantity,
            rule=payment.rule if payment else "",
            detail=f"{fill.side} at {grid.spell(grid.amount(premium))}",
            reference=fill.id,
            premium_usd=due,
        )

    def _notice(self, notice: Notice) -> Receipt:
        result = review_notice(notice, self._catalogue, self._state, self._at)
        self._records += result.records
        self._outcomes += result.outcomes
        return result.receipt

    def _kill_switch(self, switch: KillSwitch) -> Receipt:
        if switch.scope not in tuple(Scope):
            raise InputError(f"scope: {quoted(switch.scope)} is not one of {', '.join(Scope)}")
        if switch.scope != Scope.EVERYTHING:
            require_label("name", switch.name)
        elif switch.name:
            raise InputError("name: the switch for everything has none")
        if len(switch.note) > LONGEST_NOTE or not switch.note.isprintable():
            raise InputError(f"note: it must be at most {LONGEST_NOTE} printable characters")
        switch = replace(switch, scope=Scope(switch.scope), reduce_only=bool(switch.reduce_only and switch.engaged))
        self._records.append(switch)
        was_off = not switch.engaged and (switch.scope, switch.name) not in self._state.kills
        return Receipt(Status.APPLIED, warning="that switch was not on") if was_off else _APPLIED

    def _instrument(self, text: str) -> str:
        with field("instrument"):
            named = self._catalogue.parse(text, self._aliases)
            if isinstance(named, Series):
                deadlines(self._catalogue.rulebook, str(named.contract))  # it must expire within the calendar
            elif not self._catalogue.is_future(named):
                raise InputError(f"{named} is neither a future nor a series")
        return str(named)

    def _require_open(self, instrument: str, position: int) -> None:
        """A contract that waits for its settlement still takes changes; one that is done with does not.

        A member's longs are done with a day before its shorts. One that came back would be exercised twice.
        """
        if not is_series(instrument):
            return
        contract, positions = contract_of(instrument), self._state.positions
        dates = deadlines(self._catalogue.rulebook, contract)
        longs_only = dates.is_member and position > 0
        ended = dates.processing(dates.expiry_day if longs_only else dates.closing_day)
        is_held = positions.held_long(contract) if longs_only else contract in positions.open
        if self._processed_to >= ended and not is_held:
            raise InputError(f"instrument: {contract} expired {spoken(ended)}")


def _digest(fill: Fill) -> int:
    content = f"{fill.instrument}|{fill.side}|{fill.quantity}|{fill.price}"
    return int.from_bytes(blake2b(content.encode(), digest_size=7).digest())
