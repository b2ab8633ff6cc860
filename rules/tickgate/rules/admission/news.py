"""Admits market events, and weighs each against the books: the open positions and the outcomes already given."""

from msgspec.structs import replace

from tickgate.rules.admission import events
from tickgate.rules.admission.breaks import bearing_on_price, numbers
from tickgate.rules.admission.pending import APPLIED, PendingBooks
from tickgate.rules.exercise.doubts import joined
from tickgate.rules.exercise.prices import DECIDING, is_premature, known_from
from tickgate.rules.model.commands import Event, EventKind, Receipt, Status
from tickgate.rules.model.instruments import contract_of, is_series
from tickgate.rules.model.times import chicago_date, spoken
from tickgate.rules.state.market import when


class News:
    def __init__(self, books: PendingBooks) -> None:
        self._books = books
        self._catalogue = books.catalogue
        self._market = books.state.market
        self._latest = self._market.latest

    def event(self, event: Event) -> tuple[Event, Receipt]:
        """The event as it is recorded. Only applying it shows whether something newer supersedes it."""
        books = self._books
        event = events.admit(event, self._catalogue, books.at, self._latest, books.aliases)
        self._latest = max(self._latest, when(event))
        warning = ""
        if not is_series(event.instrument):
            if event.kind in DECIDING:
                event, warning = self._price(replace(event, arrived=books.at))
        elif event.kind == EventKind.DELIST:
            warning = self._open_interest(event.instrument)
        elif event.kind == EventKind.SETTLE:
            books.named.add(event.instrument)
        elif event.kind == EventKind.LIST:
            books.named.add(event.instrument)
            event, kept = self._designation(event)
            warning = joined(kept, events.listing_warning(event, self._catalogue))
        books.records.append(event)
        return event, Receipt(Status.APPLIED, warning=warning) if warning else APPLIED

    def _price(self, price: Event) -> tuple[Event, str]:
        rulebook, future, is_final = self._catalogue.rulebook, price.instrument, price.kind == EventKind.FINAL
        if is_premature(rulebook, price):
            return price, (
                f"it cannot be determined before {spoken(known_from(rulebook, price))}, "
                "so it decides no expiry and marks no exercise: publish it again from then"
            )
        same_day = self._market.daily(EventKind(price.kind), future).get(chicago_date(when(price)))
        known = self._market.final(future) if is_final else same_day
        if known and not is_final and is_premature(rulebook, known):  # the true price wins, however it is timed
            price = replace(price, time=max(when(price), when(known)))
        is_stale = self._market.is_overruled(price) if is_final else known and when(known) > when(price)
        days = [] if is_stale else bearing_on_price(self._books.state, price)
        if not days:
            return price, ""
        if known and known.value == price.value:  # its break was opened when it first came
            return price, f"it came too late for outcomes {numbers(days)}"
        return price, self._books.open_break("", future, f"`{price.kind}` {price.value}", days)

    def _designation(self, listing: Event) -> tuple[Event, str]:
        """An open contract's terms are fixed (01.J)."""
        contract = contract_of(listing.instrument)
        if not listing.underlying or not self._books.is_open(contract):
            return listing, ""
        future = self._catalogue.underlying(self._books.dates(listing.instrument).contract)
        if listing.underlying == future:
            return listing, ""
        return replace(listing, underlying=""), f"{contract} has open positions, so it still delivers {future}"

    def _open_interest(self, series: str) -> str:
        """102A01.E lets the exchange delist only a strike with none."""
        if series not in self._books.state.positions.open.get(contract_of(series), ()):
            return ""
        return f"{series} has open interest: its holders may still close or exercise their positions"
