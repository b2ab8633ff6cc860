"""One gate for each instrument that orders name. Market events mark them stale, so an order is a few comparisons."""

from collections.abc import Callable, Iterable
from datetime import datetime
from functools import partial
from sys import intern

from msgspec.structs import replace

from tickgate.rules.model.claims import CLAIM
from tickgate.rules.model.decimals import NANO, nanos
from tickgate.rules.model.instruments import Contract, Series, parse_instrument
from tickgate.rules.model.spreads import Leg, priced_legs, spread_name
from tickgate.rules.model.times import microseconds
from tickgate.rules.model.verdicts import Check, Finding
from tickgate.rules.pretrade.allowances import Allowances
from tickgate.rules.pretrade.bounds import ContractGate, Gate, Standing
from tickgate.rules.pretrade.check import Facts
from tickgate.rules.pretrade.checklist import Checklist
from tickgate.rules.pretrade.controls import Collar
from tickgate.rules.pretrade.naming import OtherProduct, identify
from tickgate.rules.pretrade.sessions import Kind, Session

# Callers choose the text, so every cache has a bound. What junk can fill has its own, and cannot evict listed series.
_MOST_GATES = 200_000
_MOST_CONTRACTS = 2048
_MOST_DISPOSABLE = 150_000  # in legs: spreads, strikes that are not listed, and other products
_MOST_UNKNOWN = 4096
_LEGS_FOR_AN_UNLISTED_STRIKE = 16


class Gates:
    def __init__(self, facts: Facts, checklist: Checklist, allowances: Allowances) -> None:
        self._facts = facts
        self._checklist = checklist
        self._allowances = allowances
        self.by_text: dict[str, Gate] = {}
        self.contracts: dict[tuple[Kind, str], ContractGate] = {}
        self.following: dict[str, list[ContractGate]] = {}  # by each name in their `follows`
        self.unlisted: set[Gate] = set()  # their findings name the nearest listed strikes
        self._unknown: dict[str, Finding] = {}
        self._with_aliases: set[str] = set()  # texts that may have an alias inside them
        self._disposable = self._serial = 0
        # Everything cached is true from `_now` up to `_until`.
        self._at = facts.state.time
        self._now = self._until = 0

    def move_to(self, at: datetime, now: int) -> bool:
        """Make `at` the time of the gates. True if that made them start afresh."""
        stale = not self._now <= now < self._until
        if stale:
            self.forget()
            self._until = microseconds(self._facts.exposures.move_to(at))
        self._at, self._now = at, now
        return stale

    def forget(self) -> None:
        """`_until` stays: the checker's caches also end with a trade date, and learn of that from `move_to`."""
        for cache in (self.by_text, self.contracts, self.following, self.unlisted, self._unknown, self._with_aliases):
            cache.clear()
        self._disposable = 0

    def forget_alias(self, alias: str) -> None:
        for text in (alias, *self._with_aliases):
            self.by_text.pop(text, None)
        self._with_aliases.clear()
        self._unknown.clear()

    def find(self, text: str) -> Gate | Finding:
        """The gate of what an order names, or why there is none. `under` gives it its bounds."""
        return self.by_text.get(text) or self._unknown.get(text) or self._open(text)

    def under(self, gate: Gate, collar: Collar | None) -> Gate:
        """That instrument's gate for accounts with a collar. Its bounds have not lapsed, and may have drifted."""
        if self._now >= gate.until:
            self.bound(gate, collar if gate.standing is None else gate.collar)
        if gate.collar is collar:
            return gate
        variants = gate.variants = gate.variants or {}
        variant = variants.get(collar)
        if variant is None:
            variant = variants[collar] = Gate(gate.name, gate.contract, gate.grid, gate.legs)
            variant.size = gate.size
        if self._now >= variant.until:
            self.bound(variant, collar)
        return variant

    def bound(self, gate: Gate, collar: Collar | None) -> None:
        self._serial += 1
        gate.at, gate.serial = self._at, self._serial
        for _, leg in gate.legs:
            self.under(leg, leg.collar)
        standing = gate.standing if gate.collar is collar else None
        if standing is None or self._now >= standing.until or standing.legs != gate.leg_standings():
            gate.reopen()
            gate.collar = collar
            self._checklist.bound(gate)
            standing = gate.standing = Standing(gate)
        gate.reopen()
        for _, leg in gate.legs:
            self._inherit(gate, leg)
        if not gate.legs:
            gate.refuse_all(gate.contract.refusals)
        if gate.contract.is_closed:
            gate.close()
        gate.narrow_to(standing)
        self._checklist.follow_feed(gate)
        if not gate.legs and (gate.is_closed or Check.STRIKE in [each.check for each in gate.refusals]):
            self.unlisted.add(gate.contract.gates.get(gate.name, gate))

    def price_contract(self, contract: ContractGate) -> None:
        """Work out all that rests on its future's price."""
        latest = contract.latest = self._facts.state.market.latest_price(contract.session.future)
        price = nanos(latest.value) if latest else 0
        contract.price, contract.floor = float(price), price * 3 // 4
        expire(contract.gates.values())
        self.bound_contract(contract)

    def bound_contract(self, contract: ContractGate) -> None:
        contract.reopen()
        contract.at = self._at
        contract.lapse_at(contract.session.phase.until)
        self._checklist.bound(contract)
        self._until = min(self._until, contract.until)
        lapse(contract.gates.values())

    def _inherit(self, spread: Gate, leg: Gate) -> None:
        """What stops a leg stops the spread. The bands of its price are summed by their own checks."""
        for finding in leg.refusals:
            if finding.check not in self._checklist.of_price:
                spread.refuse(replace(finding, detail=spread.place(leg) + finding.detail))
        if leg.is_closed:
            spread.close()
        spread.until = min(spread.until, leg.until)
        spreads = leg.spreads = leg.spreads or set()
        spreads.add(spread)

    def _open(self, text: str) -> Gate | Finding:
        if len(self.by_text) >= _MOST_GATES or len(self.contracts) >= _MOST_CONTRACTS:
            self.forget()
        if self._disposable >= _MOST_DISPOSABLE:
            self._dispose()
        named = identify(self._facts.catalogue.as_of(self._at), text)
        if isinstance(named, Finding):
            if len(self._unknown) >= _MOST_UNKNOWN:
                self._unknown.clear()
            self._unknown[text] = named
            return named
        if isinstance(named, OtherProduct):
            gate = self._other(named)
        else:
            gate = self._spread(named) if isinstance(named, list) else self._outright(named)
        if gate.is_disposable:
            self._disposable += 1 + len(gate.legs)
        if text != gate.name and (gate.legs or not gate.is_ours or CLAIM in text):
            self._with_aliases.add(text)
        self.by_text[gate.name if text == gate.name else text] = gate
        return gate

    def _outright(self, named: Series | Contract) -> Gate:
        catalogue, name = self._facts.catalogue, intern(str(named))  # the market holds this text already
        if isinstance(named, Series):
            new_session = partial(Session.of_option, catalogue, named.contract)
            contract = self._contract(Kind.OPTION, str(named.contract), new_session)
        else:
            contract = self._contract(Kind.FUTURE, name, partial(Session.of_future, catalogue, named))
        gate = contract.gates.get(name)
        if gate is None:
            session = contract.session
            gate = contract.gates[name] = Gate(name, contract, session.grid, [])
            if session.option and self._facts.strikes.objection(name, session.option, session.trade_date):
                gate.is_disposable = True
                self._disposable += _LEGS_FOR_AN_UNLISTED_STRIKE
        return gate

    def _spread(self, legs: list[Leg]) -> Gate:
        gates = [(leg.ratio, self._outright(_named(leg))) for leg in legs]
        _, first = gates[legs.index(priced_legs(legs)[0])]
        gate = Gate(spread_name(legs), first.contract, first.contract.session.spread_grid, gates)
        gate.is_disposable = True
        return gate

    def _other(self, named: OtherProduct) -> Gate:
        contract = self._contract(Kind.OTHER, named.code, partial(Session.of_other, self._facts.catalogue, named.code))
        gate = Gate(named.name, contract, contract.session.grid, [])
        gate.size = max([1, *[-(-abs(leg.ratio) // NANO) for leg in named.legs]])
        gate.is_disposable = True
        self._disposable += len(named.legs)
        return gate

    def _contract(self, kind: Kind, name: str, new_session: Callable[[datetime], Session]) -> ContractGate:
        contract = self.contracts.get((kind, name))
        if contract is None:
            session = new_session(self._at)
            contract = ContractGate(session, self._allowances.table(session), self._at)
            self.price_contract(contract)
            self.contracts[kind, name] = contract
            for followed in contract.follows:
                self.following.setdefault(followed, []).append(contract)
        return contract

    def _dispose(self) -> None:
        for table in [self.by_text, *[contract.gates for contract in self.contracts.values()]]:
            for text in [text for text, gate in table.items() if gate.is_disposable]:
                del table[text]
        for contract in self.contracts.values():
            contract.priced.clear()
            contract.modelled.clear()
            expire(contract.gates.values())  # so that they refer to none of those
        self.unlisted.clear()
        self._with_aliases.intersection_update(self.by_text)
        self._disposable = 0


def lapse(gates: Iterable[Gate]) -> None:
    for gate in gates:
        gate.lapse()


def expire(gates: Iterable[Gate]) -> None:
    for gate in gates:
        gate.expire()


def _named(leg: Leg) -> Series | Contract:
    named = parse_instrument(leg.instrument)
    assert not isinstance(named, str)
    return named
