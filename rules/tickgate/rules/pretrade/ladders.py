"""A chapter's strike ladder: the strikes that each settlement of the future adds on the next trade date."""

from collections.abc import Iterator
from datetime import date, datetime
from itertools import islice

from tickgate.rules.model.commands import Event, EventKind
from tickgate.rules.model.decimals import NANO, nanos
from tickgate.rules.model.instruments import Contract, product_of
from tickgate.rules.model.times import FIRST_DAY
from tickgate.rules.rulebook.contracts import ContractTerms, find_contract, monthlies_from
from tickgate.rules.rulebook.terms import Band, Index
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.market import when


class Ladder:
    """One contract's ladder, which grows as trade dates pass. Prices are in billionths."""

    def __init__(self, catalogue: Catalogue, contract: ContractTerms) -> None:
        self._catalogue = catalogue
        self._contract = contract
        self._product = contract.contract.product
        self._calendar = catalogue.rulebook.calendar(self._product)
        self.future = catalogue.underlying(contract)
        self.trade_date = FIRST_DAY
        # What a band that applies is waiting for. A cycle with no bands has only listings, and waits for nothing.
        self._missing = f"no settlement of {self.future} before this trade date" if contract.cycle.strikes else ""
        # Each strike, and when a settlement last called for it; a delisting holds until one does again.
        self.strikes: dict[int, datetime] = {}

    @property
    def lacks(self) -> str:
        """Why the ladder is not open yet, or nothing if it is."""
        return "" if self.strikes else self._missing

    def extend_to(self, trade_date: date) -> None:
        settlements = self._catalogue.market.daily(EventKind.SETTLE, self.future)
        until = min(trade_date, self._contract.last_day)
        days = sorted(day for day in settlements if self.trade_date <= day < until)
        indices = referencing_indices(self._catalogue, self._product) if days else {}
        for day in days:
            self._add(day, settlements[day], _index_on(indices, day))
        self.trade_date = trade_date

    def _add(self, day: date, settlement: Event, index: int | None) -> None:
        trade_date = self._calendar.business_day_after(day)
        rulebook = self._catalogue.rulebook
        terms = rulebook.terms(self._product, trade_date)
        most = nanos(rulebook.future(product_of(self.future), trade_date).max_price)
        opening, self._missing = not self.strikes, ""
        cycle = terms.cycles.get(self._contract.cycle_name, self._contract.cycle)
        for band in (terms.strikes[name] for name in cycle.strikes if name in terms.strikes):
            if band.width_in == "percent_of_index" and index is None:
                self._missing = f"no referencing index for {self._product}"
            elif self._applies(band, trade_date, opening):
                low, high = self._span(band, day, nanos(settlement.value), index or 0)
                step = nanos(band.step)
                first = max(-(-low // step), 1) * step
                self.strikes.update(dict.fromkeys(range(first, min(high, most) + 1, step), when(settlement)))

    def _applies(self, band: Band, trade_date: date, opening: bool) -> bool:
        if band.opening_only and not opening:
            return False
        if band.stops_in_last_month and trade_date >= self._contract.last_day.replace(day=1):
            return False
        return band.nearest is None or self._contract.contract in islice(self._peers(trade_date), band.nearest)

    def _peers(self, trade_date: date) -> Iterator[Contract]:
        """The months of this contract's cycle that still trade, nearest first."""
        for other in monthlies_from(self._catalogue.rulebook, self._product, trade_date):
            if other.cycle_name == self._contract.cycle_name:
                yield other.contract

    def _span(self, band: Band, day: date, settlement: int, index: int) -> tuple[int, int]:
        low = high = settlement
        if band.around == "at_the_money":
            step = nanos(band.step)
            low = high = (2 * settlement + step) // (2 * step) * step  # a tie goes up
        elif band.around == "range":
            low, high = (self._price(kind, day) or settlement for kind in (EventKind.LOW, EventKind.HIGH))
        width = nanos(band.width)
        if band.width_in != "price":
            width = width * (high if band.width_in == "percent" else index) // (100 * NANO)
        return low - width, high + width

    def _price(self, kind: EventKind, day: date) -> int | None:
        event = self._catalogue.market.daily(kind, self.future).get(day)
        return nanos(event.value) if event else None


def referencing_indices(catalogue: Catalogue, product: str) -> dict[date, int]:
    """27A01.E.1: the nearest future's settlement on the day before it expires, or what the feed sets."""
    rulebook, market = catalogue.rulebook, catalogue.market
    sources = {term.future for _, term in rulebook.parameters(product) if isinstance(term, Index)}
    found: dict[date, Event] = {}
    for name in market.last_settled():
        if product_of(name) in sources:
            year, month = map(int, name.split()[1].split("-"))
            option = find_contract(rulebook, Contract(product, year, month))
            if option is not None:
                eve = rulebook.calendar(product).business_day_before(option.last_day)
                index = rulebook.terms(product, eve).index
                settlement = market.daily(EventKind.SETTLE, name).get(eve)
                if settlement and index and index.future == product_of(name):
                    found[eve] = settlement
    found |= market.daily(EventKind.REFERENCE, product)
    return {day: nanos(event.value) // NANO * NANO for day, event in found.items()}


def _index_on(indices: dict[date, int], day: date) -> int | None:
    """Settlements from before the first index that we hear of use that one (reading)."""
    if not indices:
        return None
    return indices[max((known for known in indices if known <= day), default=min(indices))]
