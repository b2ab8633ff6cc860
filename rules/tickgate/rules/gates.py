"""One precomputed gate for each series. Market events do the work, so that an order is a few comparisons."""

import re
from datetime import date, datetime
from sys import intern

from tickgate.rules import halts
from tickgate.rules.bands import PremiumLimit, premium_limit
from tickgate.rules.catalogue import Catalogue
from tickgate.rules.commands import Event, EventKind
from tickgate.rules.errors import InputError, quoted
from tickgate.rules.expiry import ContractTerms, contract_terms
from tickgate.rules.instruments import Series, contract_of, is_series, parse_instrument, product_of
from tickgate.rules.strikes import Strikes
from tickgate.rules.times import LONG_AGO, NEVER
from tickgate.rules.verdicts import Check, Finding, Reason

# Callers choose the text, so every cache has a bound. Junk goes to a small one and cannot evict the rest.
_MOST_GATES = 200_000
_MOST_CONTRACTS = 2048
_MOST_STRANGERS = 4096
_PARAGRAPH = re.compile(r"(?<=\.[A-Z])\.[0-9]+$")  # the .1 of 18A01.D.1


class ContractGate:
    """What every series of one contract shares. `stops` is empty while the contract trades."""

    def __init__(self, catalogue: Catalogue, contract: ContractTerms, at: datetime) -> None:
        self._catalogue = catalogue
        self.contract = contract
        self.name = str(contract.contract)
        self.product = contract.contract.product
        self.future = catalogue.underlying(contract)
        self.calendar = catalogue.rulebook.calendar(self.product)
        self.phase = self.calendar.phase(at)
        self.trade_date: date = self.phase.trade_date
        self.terms = catalogue.terms(contract.contract, self.trade_date)
        self.grid = catalogue.grid(self.product, self.trade_date)
        self.series: dict[str, Gate] = {}
        self.stops: tuple[Finding, ...] = ()
        self.follows = (self.product, self.name, product_of(self.future), self.future)

    def refresh(self, at: datetime) -> datetime:
        """Work out the stops, and say until when they hold."""
        market, settings = self._catalogue.market, self._catalogue.rulebook.settings
        self.stops = (
            *halts.expired(self.contract, at),
            *halts.closed(self.product, self.terms.hours, self.calendar, self.phase, at),
            *halts.halted(market, (self.name, self.product), self.terms, settings, at),
            *halts.stopped_by_future(market, self.future, self.terms, settings, self.phase, at),
        )
        ends = [state.until for state in halts.in_force(market, self.follows, at)]
        return min(end for end in (self.phase.until, self.contract.last_trade, *ends) if end and end > at)


class Gate:
    """One series. `clear` means that its own facts are current and hold nothing against an order."""

    __slots__ = ("clear", "contract", "current", "findings", "limit", "name")

    def __init__(self, name: str, contract: ContractGate) -> None:
        self.name = name
        self.contract = contract
        self.clear = self.current = False
        self.findings: tuple[Finding, ...] = ()
        self.limit: PremiumLimit | None = None

    def expire(self) -> None:
        self.clear = self.current = False


class Gates:
    def __init__(self, catalogue: Catalogue, strikes: Strikes) -> None:
        self._catalogue = catalogue
        self._market = catalogue.market
        self._strikes = strikes
        self.by_text: dict[str, Gate] = {}
        self._strangers: dict[str, Gate | Finding] = {}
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
        self._strangers.clear()
        self._contracts.clear()

    def find(self, text: str) -> Gate | Finding:
        """The gate of a series or an alias, or why there is none."""
        found = self.by_text.get(text) or self._strangers.get(text) or self._open(text)
        if isinstance(found, Gate) and not found.current:
            self._refresh(found)
        return found

    def heed(self, event: Event, listing_changed: bool) -> None:
        """Bring up to date exactly the gates that an event, other than a delta, bears on."""
        name = event.instrument
        if event.kind == EventKind.HEARTBEAT or (event.kind == EventKind.REFERENCE and is_series(name)):
            return
        if event.underlying:
            self._strikes.ladders_changed(product_of(name))
            self.forget()
        elif is_series(name):
            self._heed_series(event, listing_changed)
        elif event.kind == EventKind.STATE:
            for contract in self._contracts.values():
                if name in contract.follows:
                    self._hold_until(contract.refresh(self._since))
        elif event.kind == EventKind.LIMIT:
            self._expire(
                [each for each in self._contracts.values() if each.terms.premium_limit and name in each.follows]
            )
        else:
            for product in self._strikes.moved_by(event):
                self._strikes.ladders_changed(product)
                self._strangers.clear()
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
        if listing_changed or event.kind == EventKind.STATE:
            self._strangers.clear()
        else:  # one more settlement, which only a premium limit looks at
            affected = [each for each in affected if each.terms.premium_limit]
        for each in affected:
            if gate := each.series.get(each.name + name.removeprefix(contract)):
                gate.expire()

    def _expire(self, contracts: list[ContractGate]) -> None:
        for contract in contracts:
            for gate in contract.series.values():
                gate.expire()
        for stranger in self._strangers.values() if contracts else ():
            if isinstance(stranger, Gate) and stranger.contract in contracts:
                stranger.expire()

    def _hold_until(self, end: datetime) -> None:
        self._until = min(self._until, end)

    def _open(self, text: str) -> Gate | Finding:
        if len(self.by_text) >= _MOST_GATES or len(self._contracts) >= _MOST_CONTRACTS:
            self.forget()
        if len(self._strangers) >= _MOST_STRANGERS:
            self._strangers.clear()
        series = self._identify(text)
        if isinstance(series, Finding):
            self._strangers[text] = series
            return series
        contract, name = self._contract(series), str(series)
        gate = contract.series.get(name) or Gate(name, contract)
        self._refresh(gate)
        if any(finding.check is Check.STRIKE for finding in gate.findings):
            self._strangers[text] = gate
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
            self._hold_until(contract.refresh(self._since))
            self._contracts[name] = contract
        return self._contracts[name]

    def _refresh(self, gate: Gate) -> None:
        contract, market, at = gate.contract, self._market, self._since
        findings = [*halts.halted(market, [gate.name], contract.terms, self._catalogue.rulebook.settings, at)]
        for state in halts.in_force(market, [gate.name], at):
            self._hold_until(state.until or NEVER)
        limit: PremiumLimit | Finding | None = None
        if unlisted := self._strikes.objection(gate.name, contract.contract, contract.trade_date):
            findings.append(unlisted)
        if term := contract.terms.premium_limit:
            day_before = contract.calendar.business_day_before(contract.trade_date)
            limit = premium_limit(market, gate.name, contract.future, contract.grid, term, day_before)
        if isinstance(limit, Finding):
            findings.append(limit)
        gate.limit = limit if isinstance(limit, PremiumLimit) else None
        gate.findings, gate.clear, gate.current = tuple(findings), not findings, True
