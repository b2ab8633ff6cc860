"""Which gates a market event marks stale. It bears on all that follow its instrument, unless it is known not to."""

from tickgate.rules.model.commands import Event, EventKind
from tickgate.rules.model.decimals import nanos
from tickgate.rules.model.instruments import contract_of, is_series, product_of
from tickgate.rules.model.spreads import is_spread
from tickgate.rules.pretrade.allowances import Allowances
from tickgate.rules.pretrade.check import Facts
from tickgate.rules.pretrade.gates import Gates, expire, lapse
from tickgate.rules.pretrade.sessions import Kind
from tickgate.rules.pretrade.valuation.model import minute_of

# These move a ladder at most. A margin, like a delta, bears on the exposures and on no gate.
_NO_BEARING = (EventKind.HIGH, EventKind.LOW, EventKind.MARGIN, EventKind.FIXING)
_NO_PRICE = (EventKind.STATE, EventKind.LIMIT, EventKind.MARGIN)


class MarketNews:
    def __init__(self, facts: Facts, gates: Gates, allowances: Allowances) -> None:
        self._gates = gates
        self._allowances = allowances
        self._market = facts.state.market
        self._strikes = facts.strikes
        self._exposures = facts.exposures
        self._settings = facts.catalogue.rulebook.settings

    def apply(self, event: Event) -> bool:
        """Apply an event to the market, and to all that is worked out from it. False if something newer stays."""
        market, kind, name = self._market, event.kind, event.instrument
        if kind in (EventKind.DELTA, EventKind.HEARTBEAT):  # most of a feed
            before, in_force = market.deltas.get(name), market.apply(event)
            if in_force and (before is None or before.value != event.value):
                self._exposures.reweigh(name)
            return in_force
        if kind == EventKind.LIST and event.value and market.resolve(event.value) != name:
            self._gates.forget_alias(event.value)
        if kind == EventKind.LIST and is_spread(name):
            return market.apply(event)
        if is_series(name):
            return self._apply_to_series(event)
        return self._apply_price(event) if kind == EventKind.REFERENCE and " " in name else self._apply_widely(event)

    def future_changed(self, contract: str) -> None:
        """An option contract may deliver another future now."""
        self._strikes.ladders_changed(product_of(contract))
        self._gates.forget()
        self._exposures.reweigh_on(contract)

    def _apply_to_series(self, event: Event) -> bool:
        name, contract = event.instrument, contract_of(event.instrument)
        is_first = event.kind == EventKind.SETTLE and not self._market.is_listed(name)
        in_force = self._market.apply(event)
        if event.underlying:
            self.future_changed(contract)
        if event.kind == EventKind.SETTLE and self._settings.model_deltas:
            self._exposures.reweigh(name)
        own = self._gates.contracts.get((Kind.OPTION, contract))
        if own is not None and name in own.gates:
            if event.kind == EventKind.REFERENCE:
                own.gates[name].lapse()
            else:
                own.gates[name].expire()
        if is_first or event.kind in (EventKind.LIST, EventKind.DELIST):
            self._listing_changed(event, contract)
        return in_force

    def _listing_changed(self, event: Event, contract: str) -> None:
        self._strikes.listings_changed(product_of(contract))
        expire(self._gates.unlisted)
        self._gates.unlisted.clear()
        for each in self._gates.following.get(product_of(contract), ()):
            session = each.session
            if session.name == contract and event.kind == EventKind.DELIST and self._settings.named_contracts_only:
                expire(each.gates.values())
            elif session.option and session.option.cycle.shares_strikes:
                expire(filter(None, [each.gates.get(session.name + event.instrument.removeprefix(contract))]))

    def _apply_price(self, event: Event) -> bool:
        """A future's price comes often. Gates allow for its move, and are worked out again when an order needs that."""
        future = event.instrument
        before, in_force = self._market.latest_price(future), self._market.apply(event)
        latest = self._market.latest_price(future)
        if latest is None or latest is before:
            return in_force
        price, is_new_minute = nanos(latest.value), before is None or minute_of(before) != minute_of(latest)
        for contract in self._gates.following.get(future, ()):
            if contract.session.future == future:
                contract.latest, contract.price = latest, float(price)
                for lapsed in [contract.priced, contract.modelled] if is_new_minute else [contract.priced]:
                    lapse(lapsed)
                    lapsed.clear()
                if before is None or price < contract.floor:
                    self._gates.price_contract(contract)
        return in_force

    def _apply_widely(self, event: Event) -> bool:
        """An event on a product, a contract or a future."""
        in_force, kind, name = self._market.apply(event), event.kind, event.instrument
        if kind == EventKind.MARGIN and self._exposures.weigher.allow_for(event):
            self._allowances.forget()
        if kind in (EventKind.FINAL, EventKind.MARGIN) or (kind == EventKind.SETTLE and self._settings.model_deltas):
            self._exposures.reweigh_on(name)
        moved = [] if kind in _NO_PRICE else self._strikes.moved_by(event)
        for product in moved:
            self._strikes.ladders_changed(product)
        rework = self._gates.bound_contract if kind in _NO_PRICE else self._gates.price_contract
        for followed in moved if kind in _NO_BEARING else [name, *moved]:
            for contract in self._gates.following.get(followed, ()):
                rework(contract)
        return in_force
