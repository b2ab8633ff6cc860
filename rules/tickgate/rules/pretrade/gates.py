"""One precomputed gate for each series. Market events do the work, so that an order is a few comparisons."""

import re
from datetime import datetime
from sys import intern

from tickgate.rules.model.commands import Event, EventKind
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.instruments import Series, contract_of, is_series, parse_instrument, product_of
from tickgate.rules.model.times import LONG_AGO, NEVER
from tickgate.rules.model.verdicts import Check, Finding, Reason
from tickgate.rules.pretrade.bounds import ContractGate, Gate
from tickgate.rules.pretrade.check import Facts
from tickgate.rules.pretrade.checklist import Checklist
from tickgate.rules.pretrade.controls import Collar
from tickgate.rules.rulebook.contracts import contract_terms

# Callers choose the text, so every cache has a bound. Junk goes to a small one and cannot evict the rest.
_MOST_GATES = 200_000
_MOST_CONTRACTS = 2048
_MOST_UNLISTED = 4096
_PARAGRAPH = re.compile(r"(?<=\.[A-Z])\.[0-9]+$")  # the .1 of 18A01.D.1


class Gates:
    def __init__(self, facts: Facts, checklist: Checklist) -> None:
        self._catalogue = facts.catalogue
        self._market = facts.state.market
        self._strikes = facts.strikes
        self._checklist = checklist
        self.by_text: dict[str, Gate] = {}
        self._unlisted: dict[str, Gate | Finding] = {}
        self._contracts: dict[str, ContractGate] = {}
        # Everything cached is true from `_since` up to `_until`.
        self._since = self._until = LONG_AGO

    def move_to(self, at: datetime) -> bool:
        """Make `at` the time of the gates. True if that made them start afresh."""
        stale = not self._since <= at < self._until
        if stale:
            self.forget()
            self._until = NEVER
        self._since = at
        return stale

    def forget(self) -> None:
        """`_until` stays: the checker's caches also end with a trade date, and learn of that from `move_to`."""
        self.by_text.clear()
        self._unlisted.clear()
        self._contracts.clear()

    def find(self, text: str) -> Gate | Finding:
        """The gate of a series or an alias, or why there is none. `under` gives it its bounds."""
        return self.by_text.get(text) or self._unlisted.get(text) or self._open(text)

    def under(self, gate: Gate, collar: Collar | None) -> Gate:
        """That series' gate for accounts with a collar, up to date."""
        if not gate.is_current:
            self._bound(gate, collar)
        if gate.collar is collar:
            return gate
        variants = gate.variants = gate.variants or {}
        if collar not in variants:
            self._bound(variants.setdefault(collar, Gate(gate.name, gate.contract)), collar)
        return variants[collar]

    def heed(self, event: Event, listing_changed: bool) -> None:
        """Bring up to date exactly the gates that an event, other than a delta, bears on."""
        name = event.instrument
        if event.kind == EventKind.HEARTBEAT:
            return
        if event.underlying:
            self._strikes.ladders_changed(product_of(name))
            self.forget()
        elif is_series(name):
            self._heed_series(event, listing_changed)
        elif event.kind == EventKind.STATE:
            following = [each for each in self._contracts.values() if name in each.follows]
            for contract in following:
                self._bound_contract(contract)
            self._expire(following)
        elif event.kind == EventKind.LIMIT:
            self._expire([each for each in self._contracts.values() if name in each.follows])
        else:
            for product in self._strikes.moved_by(event):
                self._strikes.ladders_changed(product)
                self._unlisted.clear()
                self._expire([each for each in self._contracts.values() if each.product == product])

    def _heed_series(self, event: Event, listing_changed: bool) -> None:
        name = event.instrument
        contract = contract_of(name)
        affected = [self._contracts[contract]] if contract in self._contracts else []
        if event.kind == EventKind.LIST:
            self.by_text.pop(event.value, None)  # the alias may have named another series
        if listing_changed:
            self._strikes.listings_changed(product_of(name))
            affected += [each for each in self._contracts.values() if each.contract.cycle.shares_strikes]
        if listing_changed or not self._market.is_listed(name):
            self._unlisted.clear()
        for each in affected:
            if gate := each.series.get(each.name + name.removeprefix(contract)):
                gate.expire()

    def _expire(self, contracts: list[ContractGate]) -> None:
        for contract in contracts:
            for gate in contract.series.values():
                gate.expire()
        for unlisted in self._unlisted.values() if contracts else ():
            if isinstance(unlisted, Gate) and unlisted.contract in contracts:
                unlisted.expire()

    def _open(self, text: str) -> Gate | Finding:
        if len(self.by_text) >= _MOST_GATES or len(self._contracts) >= _MOST_CONTRACTS:
            self.forget()
        if len(self._unlisted) >= _MOST_UNLISTED:
            self._unlisted.clear()
        series = self._identify(text)
        if isinstance(series, Finding):
            self._unlisted[text] = series
            return series
        contract, name = self._contract(series), str(series)
        gate = contract.series.get(name) or Gate(name, contract)
        if self._strikes.objection(name, contract.contract, contract.trade_date):
            self._unlisted[text] = gate
        else:
            gate.name = intern(name)  # the market holds this text already
            self.by_text[gate.name if text == name else text] = contract.series[gate.name] = gate
        return gate

    def _identify(self, text: str) -> Series | Finding:
        try:
            named = parse_instrument(self._market.resolve(text))
        except InputError as error:
            if " " in text and product_of(text.upper()) in self._catalogue.rulebook.products:
                return Finding(Check.ORDER, Reason.INVALID_ORDER, f"series: {error}")
            named = text
        if not isinstance(named, Series):
            detail = f"{quoted(text)} is neither a listed alias nor a series like OZB 2027-03 C 115"
            return Finding(Check.SERIES, Reason.UNKNOWN_SERIES, detail)
        try:
            contract_terms(self._catalogue.rulebook, named.contract)
        except InputError as error:
            return self._unknown(named, error)
        return named

    def _unknown(self, series: Series, error: InputError) -> Finding:
        rulebook, contract = self._catalogue.rulebook, series.contract
        versions = rulebook.parameters(contract.product) if contract.product in rulebook.products else ()
        cycle = next((term for name, term in versions if name.startswith("cycles.")), None)
        if cycle is None:
            return Finding(Check.SERIES, Reason.UNKNOWN_SERIES, str(error))
        return Finding(Check.SERIES, Reason.UNKNOWN_SERIES, str(error), _PARAGRAPH.sub("", cycle.rule), cycle.basis)

    def _contract(self, series: Series) -> ContractGate:
        name = str(series.contract)
        if name not in self._contracts:
            terms = contract_terms(self._catalogue.rulebook, series.contract)
            contract = ContractGate(self._catalogue, terms, self._since)
            self._bound_contract(contract)
            self._contracts[name] = contract
        return self._contracts[name]

    def _bound_contract(self, contract: ContractGate) -> None:
        contract.reopen(self._since)
        self._checklist.bound(contract)
        self._until = min(self._until, contract.until)

    def _bound(self, gate: Gate, collar: Collar | None) -> None:
        gate.reopen(collar, self._since)
        self._checklist.bound(gate)
        self._until = min(self._until, gate.until)
