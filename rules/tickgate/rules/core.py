"""A rulebook and a state, with all that is worked out from the two. The server and the library both run on it."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from tickgate.rules.admission.drafts import Draft
from tickgate.rules.exercise.preview import PreviewRow, preview
from tickgate.rules.exercise.processing import Processing
from tickgate.rules.model.commands import Command, Event, EventKind, KillSwitch
from tickgate.rules.model.errors import InputError, RulebookError, field
from tickgate.rules.model.instruments import Contract, contract_of, is_series, parse_contract
from tickgate.rules.model.orders import Caller, Order, typed_fields
from tickgate.rules.model.times import NEVER
from tickgate.rules.model.verdicts import Explanation, invalid
from tickgate.rules.pretrade.check import Facts
from tickgate.rules.pretrade.checker import Checker
from tickgate.rules.pretrade.explain import explain
from tickgate.rules.pretrade.limits import Exposures, PositionLimits
from tickgate.rules.pretrade.rates import OrderRates
from tickgate.rules.pretrade.strikes import StrikeList, Strikes
from tickgate.rules.rulebook.contracts import ContractInfo, contract_terms
from tickgate.rules.rulebook.deadlines import deadlines
from tickgate.rules.rulebook.futures import future_terms
from tickgate.rules.rulebook.rulebook import Rulebook
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.records import Change, Record
from tickgate.rules.state.state import State


class Core:
    """Decides changes and applies them as two steps, so that a server can journal them in between."""

    def __init__(
        self,
        rulebook: Rulebook,
        state: State,
        feed_timeout: timedelta | None = None,
        rates: OrderRates | None = None,
    ) -> None:
        _require_covers(rulebook, state)
        self.rulebook = rulebook
        self.state = state
        self._catalogue = Catalogue(rulebook, state.market)
        self._strikes = Strikes(self._catalogue)
        self._exposures = Exposures(self._catalogue)
        limits = PositionLimits(self._catalogue, self._exposures)
        self.facts = Facts(self._catalogue, state, self._strikes, limits, rates or OrderRates(), feed_timeout)
        self.checker = Checker(self.facts)
        self._gates, self._allowances = self.checker.gates, self.checker.allowances
        self._exposures.on_change = self._allowances.exposure_changed
        self.processing = Processing(self._catalogue, state)
        for holding in state.positions:
            if holding.quantity:
                self._exposures.move(holding.account, holding.instrument, holding.quantity)

    def under(self, rulebook: Rulebook, state: State | None = None) -> "Core":
        """This state, or another, under a rulebook. Use only one of the two from then on."""
        return Core(rulebook, state or self.state, self.facts.feed_timeout, self.facts.rates)

    def draft(self, commands: Sequence[Command], at: datetime, hold_from: datetime = NEVER) -> Draft:
        """A contract whose expiry is after `hold_from` has not been processed, whatever the time."""
        return Draft(self._catalogue.as_of(at), self.state, commands, at, hold_from)

    def apply(self, change: Change) -> list[Record]:
        """Returns the records that something newer supersedes."""
        before = self.state.time
        superseded = self.state.apply(change, self._apply_event, self._exposures.move)
        self.checker.facts_changed()
        if (self.state.time.year, self.state.time.month) != (before.year, before.month):
            # The state has forgotten old series and their aliases.
            self._gates.forget()
            self._strikes.forget()
        if change.outcomes or not all(isinstance(record, Event) for record in change.records):
            self.processing.books_changed()
        if any(isinstance(record, KillSwitch) for record in change.records):
            self._allowances.forget()
        return superseded

    def explain(self, order: Order, at: datetime, caller: Caller) -> Explanation:
        try:
            fields = typed_fields(order)
        except InputError as error:
            return Explanation(invalid(str(error)), ())
        return explain(self.checker, fields, at, caller)

    def contract(self, name: str, at: datetime | None = None) -> ContractInfo:
        named = self._contract_named(name, at or self.state.time)
        if named.product in self.rulebook.futures and named.product not in self.rulebook.products:
            future = future_terms(self.rulebook, named)
            return ContractInfo(
                contract=str(named),
                cycle="future",
                last_trade=future.last_trade,
                underlying="",
                rule=future.trading.rule,
                basis=future.trading.basis,
            )
        terms = contract_terms(self.rulebook, named)
        return ContractInfo(
            contract=str(terms.contract),
            cycle=terms.cycle_name,
            last_trade=terms.last_trade,
            underlying=self._catalogue.underlying(terms),
            rule=terms.expiry.rule,
            basis=terms.expiry.basis,
        )

    def strikes(self, contract: str, at: datetime) -> StrikeList:
        terms = contract_terms(self.rulebook, self._contract_named(contract, at))
        return self._strikes.listed(terms, self.rulebook.calendar(terms.contract.product).trade_date(at))

    def preview(self, contract: str, price: str, near_ticks: int, at: datetime) -> Iterator[PreviewRow]:
        with field("contract"):
            contract = str(self._contract_named(contract, at))
        return preview(self._catalogue, self.state, contract, price, near_ticks, at)

    def _contract_named(self, text: str, at: datetime) -> Contract:
        named = self._catalogue.as_of(at).name(text)
        return named if isinstance(named, Contract) else parse_contract(text)

    def _apply_event(self, event: Event) -> bool:
        market, name = self.state.market, event.instrument
        if event.kind == EventKind.DELTA:  # most of a feed, and no gate depends on it
            in_force = market.apply(event)
            self._exposures.reweigh(name)
            return in_force
        lists = event.kind in (EventKind.LIST, EventKind.DELIST)
        lists = lists or (event.kind == EventKind.SETTLE and is_series(name) and not market.is_listed(name))
        in_force = market.apply(event)
        self._gates.heed(event, lists)
        if event.kind == EventKind.FINAL:
            self._exposures.retire(name)
        elif event.underlying:
            for series in self.state.positions.open.get(contract_of(name), ()):
                self._exposures.revalue(series)
        return in_force


def _require_covers(rulebook: Rulebook, state: State) -> None:
    """A position that the rulebook does not know would never expire."""
    for contract in {*state.positions.open, *state.standing}:
        try:
            deadlines(rulebook, contract)
        except InputError as error:
            raise RulebookError(f"positions are held in {contract}, which this rulebook lacks: {error}") from None
