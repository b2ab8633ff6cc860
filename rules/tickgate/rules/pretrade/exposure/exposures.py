"""Keeps every holder's totals in step with positions, fills, deltas and margins."""

from collections.abc import Iterator
from datetime import date, datetime

from tickgate.rules.model.errors import InputError
from tickgate.rules.model.instruments import contract_of, is_series, product_of
from tickgate.rules.model.spreads import is_spread, split_legs
from tickgate.rules.model.times import NEVER
from tickgate.rules.pretrade.exposure.backlog import Backlog
from tickgate.rules.pretrade.exposure.holders import Holder
from tickgate.rules.pretrade.exposure.lines import Instrument, Line
from tickgate.rules.pretrade.exposure.weights import Weigher
from tickgate.rules.rulebook.calendar import Calendar
from tickgate.rules.rulebook.contracts import contract_terms
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.state import State

_IDLE_INSTRUMENTS_KEPT = 100_000


class Exposures:
    def __init__(self, catalogue: Catalogue, state: State, weigher: Weigher) -> None:
        rulebook = catalogue.rulebook
        self.weigher = weigher
        self.backlog = Backlog(self.instrument)
        self.accounts: dict[str, Holder] = {}
        self.groups = {name: Holder(name, None) for name in rulebook.members}
        self._catalogue = catalogue
        self._trades = state.trades
        self._instruments: dict[str, Instrument] = {}
        self._room = _IDLE_INSTRUMENTS_KEPT  # in legs, until the next sweep
        self._calendars: dict[str, Calendar] = {
            code: rulebook.calendar(rulebook.options_on(code) or rulebook.products[0]) for code in rulebook.futures
        } | {code: rulebook.calendar(code) for code in rulebook.products}
        self._trade_dates: dict[str, date] = {}
        for holding in state.positions:
            if holding.quantity:
                self.move(holding.account, holding.instrument, holding.quantity)

    def account(self, name: str) -> Holder:
        return self.accounts.get(name) or self.accounts.setdefault(name, self.peek(name))

    def peek(self, name: str) -> Holder:
        """An account, without starting to keep one that is unknown."""
        group = self.groups.get(self._catalogue.rulebook.groups.get(name, name))  # one with a group's name is in it
        return self.accounts.get(name) or Holder(name, group)

    def instrument(self, name: str) -> Instrument:
        """By its canonical name. One of another product weighs nothing."""
        if self._room <= 0:
            self._sweep()
        return self._find(name)

    def has_margins(self, instrument: Instrument) -> bool:
        futures = [leg.future for _, leg in instrument.legs] or [instrument.future]
        return all(not future or self.weigher.margin(future) is not None for future in futures)

    def known(self, name: str) -> Instrument | None:
        return self._instruments.get(name)

    def lines(self) -> Iterator[Line]:
        """Those of accounts, and not their groups'."""
        for instrument in self._instruments.values():
            yield from (line for holder, line in instrument.lines.items() if self.accounts.get(holder.name) is holder)

    def move(self, account: str, instrument: str, position: int, traded: int = 0) -> None:
        line = self.instrument(instrument).line(self.account(account))
        line.move(position, traded)
        line.drop_if_empty()

    def trade(self, account: str, instrument: str, change: int, time: datetime) -> None:
        """A fill uses credit on its own trade date only."""
        today = self._trade_dates.get(code := product_of(instrument))
        if today is not None and self._calendars[code].trade_date(time) == today:
            self.move(account, instrument, 0, change)

    def move_to(self, at: datetime) -> datetime:
        """Count the fills of the trade date at this time. Returns when the next one begins."""
        try:
            dates = {code: calendar.trade_date(at) for code, calendar in self._calendars.items()}
        except InputError:  # the time is off the calendar
            return NEVER
        if self.weigher.with_credit and dates != self._trade_dates:
            self._trade_dates = dates
            for line in [line for line in self.lines() if line.traded]:
                self.move(line.holder.name, line.instrument.name, 0, -line.traded)
            for traded in self._trades:
                if traded.day == dates.get(product_of(traded.instrument)):
                    self.move(traded.account, traded.instrument, 0, traded.quantity)
        return min(self._calendars[code].trade_date_ends(day) for code, day in dates.items())

    def reweigh(self, name: str) -> None:
        """After a new delta, a new underlying or a new margin."""
        instrument = self._instruments.get(name)
        if instrument is not None:
            instrument.reweigh(self.weigher.outright(name, instrument.future))
            for spread in instrument.spreads:
                spread.reweigh(self.weigher.spread(spread.legs))

    def reweigh_on(self, name: str) -> None:
        """Everything on a future or its product, or in an option contract. With no name, everything."""
        self.backlog.weigh_all()
        for each in self._instruments.values():
            if not each.legs and name in ("", each.future, product_of(each.future), contract_of(each.name)):
                each.future = self.future_of(each.name)
                self.reweigh(each.name)

    def future_of(self, name: str) -> str:
        """The future that an outright counts as, if the rulebook knows it."""
        rulebook = self._catalogue.rulebook
        if not is_series(name):
            return name if product_of(name) in rulebook.futures else ""
        try:
            return self._catalogue.underlying(contract_terms(rulebook, contract_of(name)))
        except InputError:
            return ""

    def forget_idle_accounts(self) -> None:
        """Only while no allowance refers to one."""
        self.backlog.weigh_all()
        self.accounts = {name: holder for name, holder in self.accounts.items() if holder.lines}

    def _find(self, name: str) -> Instrument:
        instrument = self._instruments.get(name)
        if instrument is None:
            if is_spread(name):
                legs = [(leg.ratio, self._find(leg.instrument)) for leg in split_legs(name)]
                instrument = Instrument(name, "", legs, self.weigher.spread(legs))
                for _, leg in legs:
                    leg.spreads.append(instrument)
            else:
                future = self.future_of(name)
                instrument = Instrument(name, future, [], self.weigher.outright(name, future))
            self._instruments[name] = instrument
            self._room -= 1 + len(instrument.legs)
        return instrument

    def _sweep(self) -> None:
        for instrument in self._instruments.values():
            instrument.spreads = [spread for spread in instrument.spreads if spread.lines]
            instrument.is_kept = bool(instrument.lines or instrument.spreads)
        self._instruments = {name: each for name, each in self._instruments.items() if each.is_kept}
        self._room = _IDLE_INSTRUMENTS_KEPT + len(self._instruments)
