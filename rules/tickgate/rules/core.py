"""A rulebook and a state, with all that is worked out from the two. The server and the library both run on it."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from itertools import chain

from tickgate.rules.admission.drafts import Draft
from tickgate.rules.admission.names import Names
from tickgate.rules.exercise.preview import PreviewRow, preview
from tickgate.rules.exercise.processing import Processing
from tickgate.rules.model.commands import Command, Event, KillSwitch, LiveLimit, Scope
from tickgate.rules.model.errors import InputError, RulebookError, field
from tickgate.rules.model.instruments import Contract, parse_contract
from tickgate.rules.model.orders import ANYONE, Caller, Order, OrderFields, require_label, typed_fields
from tickgate.rules.model.outcomes import OutcomeKind
from tickgate.rules.model.risk import Provision
from tickgate.rules.model.rulings import Ruling
from tickgate.rules.model.times import NEVER
from tickgate.rules.model.verdicts import Explanation, invalid
from tickgate.rules.pretrade.check import Facts
from tickgate.rules.pretrade.checker import Checker
from tickgate.rules.pretrade.controls import ControlBook
from tickgate.rules.pretrade.exposure.exposures import Exposures
from tickgate.rules.pretrade.exposure.limits import PositionLimits
from tickgate.rules.pretrade.exposure.overruns import overruns
from tickgate.rules.pretrade.exposure.weights import Weigher
from tickgate.rules.pretrade.news import MarketNews
from tickgate.rules.pretrade.provisions import live_limits, provisions
from tickgate.rules.pretrade.rates import OrderRates
from tickgate.rules.pretrade.strikes import StrikeList, Strikes
from tickgate.rules.pretrade.usage import Meter
from tickgate.rules.rulebook.contracts import ContractInfo, contract_terms
from tickgate.rules.rulebook.deadlines import deadlines
from tickgate.rules.rulebook.futures import future_terms
from tickgate.rules.rulebook.rulebook import Rulebook
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.records import Booking, Change, Move, Record
from tickgate.rules.state.state import State
from tickgate.rules.tracking.blotters import Blotters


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
        self.names = Names()
        self._catalogue = Catalogue(rulebook, state.market)
        self._strikes = Strikes(self._catalogue)
        limits, controls = PositionLimits(rulebook, state), ControlBook(rulebook, state.limits)
        weigher = Weigher(self._catalogue, by_month=limits.look_at_months(), with_credit=controls.sets_credit())
        self._exposures = exposures = Exposures(self._catalogue, state, weigher)
        self.facts = Facts(
            self._catalogue,
            state,
            self._strikes,
            exposures,
            limits,
            controls,
            rates or OrderRates(),
            feed_timeout,
            set(),
        )
        self.checker = Checker(self.facts)
        self.blotters = Blotters(self.checker)
        self._news = MarketNews(self.facts, self.checker.gates, self.checker.allowances)
        self._overruns = partial(overruns, exposures, limits)
        self.processing = Processing(self._catalogue, state, self._overruns)

    def under(self, rulebook: Rulebook, state: State | None = None) -> "Core":
        """This state, or another, under a rulebook. It has no working orders until it takes over."""
        return Core(rulebook, state or self.state, self.facts.feed_timeout, self.facts.rates)

    def take_over(self, before: "Core") -> None:
        """Its working orders count here from now on. Unlike `under`, this must not run beside the order path."""
        self.names, self.blotters = before.names, before.blotters
        self.blotters.move_to(self.checker)

    def check(self, orders: list[OrderFields], at: datetime, caller: Caller) -> list[Ruling]:
        """Each order alone. Working orders count against it, and it reserves nothing."""
        self.names.meet(caller.name)
        return self.checker.check_all(orders, self.blotters.batch(at, caller))

    def draft(self, commands: Sequence[Command], at: datetime, hold_from: datetime = NEVER) -> Draft:
        """A contract whose expiry is after `hold_from` has not been processed, whatever the time."""
        return Draft(self._catalogue.as_of(at), self.state, commands, at, hold_from, self._overruns, self._known)

    def apply(self, change: Change) -> list[Record]:
        """Returns the records that something newer supersedes."""
        before, designated = self.state.time, self._designated()
        self.state.trades.on_change = self._exposures.trade
        superseded = self.state.apply(change, self._news.apply, self._exposures.move)
        self.checker.facts_changed()
        for contract, _ in designated.items() - self._designated().items() if designated else ():
            self._news.future_changed(contract)
        if (self.state.time.year, self.state.time.month) != (before.year, before.month):
            # The state has forgotten old series and their aliases.
            self.checker.gates.forget()
            self._strikes.forget()
        kinds = set(map(type, change.records))
        if change.outcomes or kinds - {Event}:
            are_premiums = all(outcome.kind is OutcomeKind.PREMIUM_DUE for outcome in change.outcomes)
            self.processing.books_changed(by_fills=are_premiums and kinds <= {Event, Move, Booking})
        if kinds & {KillSwitch, LiveLimit}:
            self.checker.allowances.forget()
            if self.facts.controls.learn_sizes():
                self.checker.gates.forget()
            self._count_what_limits_need(change.time)
        return superseded

    def explain(self, order: Order | OrderFields, at: datetime, caller: Caller) -> Explanation:
        try:
            fields = order if isinstance(order, OrderFields) else typed_fields(order)
        except InputError as error:
            return Explanation(invalid(str(error)), ())
        return self.blotters.explain(fields, at, caller)

    def meter(self, at: datetime) -> Meter:
        """With the fills of that trade date, and without the working orders that have ended by then."""
        self.blotters.batch(at, ANYONE)
        return Meter(self.facts, at)

    def live_limits(self, at: datetime, caller: Caller, names: Sequence[str], history: bool) -> list[LiveLimit]:
        return live_limits(self.facts, at, caller, names, history)

    def provisions(self, account: str, at: datetime) -> list[Provision]:
        require_label("account", account)
        return list(provisions(self.facts, account, at))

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
        return preview(self._catalogue, self.state, contract, price, near_ticks, at, self._overruns)

    def _count_what_limits_need(self, at: datetime) -> None:
        """Months and credit are not counted until the first limit on them is set."""
        weigher = self._exposures.weigher
        by_month = weigher.by_month or self.facts.limits.look_at_months()
        with_credit = weigher.with_credit or self.facts.controls.sets_credit()
        if (by_month, with_credit) != (weigher.by_month, weigher.with_credit):
            weigher.by_month, weigher.with_credit = by_month, with_credit
            self._exposures.reweigh_on("")
            self.checker.batch(at, ANYONE)  # so that the gates and the fills are of one trade date
            self._exposures.move_to(at)

    def _known(self, scope: Scope) -> Iterable[str]:
        rulebook = self.rulebook
        if scope is Scope.GATEWAY:
            return chain(self.names.gateways, (blotter.owner for blotter in self.blotters.by_name.values()))
        written = [*(each.account or "" for each in rulebook.controls), *(each.holder for each in rulebook.exemptions)]
        return chain(rulebook.members, rulebook.groups, written, self._exposures.accounts, self.names.accounts)

    def _designated(self) -> dict[str, str]:
        """Open contracts that a listing will move to another future once their last position has gone."""
        market = self.state.market
        pins = ((contract, market.pins.get(contract), event) for contract, event in market.designations.items())
        return {contract: pin.future for contract, pin, event in pins if pin and pin.future != event.underlying}

    def _contract_named(self, text: str, at: datetime) -> Contract:
        named = self._catalogue.as_of(at).name(text)
        return named if isinstance(named, Contract) else parse_contract(text)


def _require_covers(rulebook: Rulebook, state: State) -> None:
    """A position that the rulebook does not know would never expire."""
    for contract in {*state.positions.open, *state.standing}:
        try:
            deadlines(rulebook, contract)
        except InputError as error:
            raise RulebookError(f"positions are held in {contract}, which this rulebook lacks: {error}") from None
