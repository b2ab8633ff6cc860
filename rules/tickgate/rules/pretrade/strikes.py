"""Which series are listed: those that the exchange names, and those on the chapter's ladder."""

from bisect import bisect_left
from datetime import date
from decimal import Decimal

from msgspec import Struct

from tickgate.rules.model.commands import Event, EventKind
from tickgate.rules.model.decimals import scaled
from tickgate.rules.model.instruments import Contract, is_call, product_of, strike_of
from tickgate.rules.model.times import chicago_date
from tickgate.rules.model.verdicts import Check, Finding, Reason
from tickgate.rules.pretrade.ladders import Ladder
from tickgate.rules.rulebook.contracts import ContractTerms, find_contract
from tickgate.rules.rulebook.terms import Term
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.market import when

_MOST_CONTRACTS = 256
_UNNAMED = "the exchange has named no series of {}, and `named_contracts_only` is set"


class StrikeList(Struct, frozen=True):
    """A contract's listed strikes, ascending. `note` says what is missing if the ladder is not open."""

    contract: str
    calls: tuple[Decimal, ...]
    puts: tuple[Decimal, ...]
    note: str = ""

    @property
    def strikes(self) -> tuple[Decimal, ...]:
        return tuple(sorted({*self.calls, *self.puts}))


class _Chain(Struct, frozen=True):
    """One contract's strikes on one trade date. `lacks` is what its ladder still waits for."""

    trade_date: date
    calls: list[int]
    puts: list[int]
    lacks: str


class Strikes:
    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._market = catalogue.market
        self._ladders: dict[Contract, Ladder] = {}
        self._chains: dict[Contract, _Chain] = {}
        self._furthest: dict[str, date] = {}  # by product, the latest trade date that was asked about

    def listed(self, contract: ContractTerms, trade_date: date) -> StrikeList:
        if self._is_unnamed(contract):
            return StrikeList(str(contract.contract), (), (), _UNNAMED.format(contract.contract))
        chain = self._chain(contract, trade_date)
        calls, puts = (tuple(Decimal(scaled(strike)) for strike in side) for side in (chain.calls, chain.puts))
        return StrikeList(str(contract.contract), calls, puts, chain.lacks)

    def objection(self, series: str, contract: ContractTerms, trade_date: date) -> Finding | None:
        if self._market.is_listed(series):
            return None
        if self._is_unnamed(contract):
            return Finding(Check.STRIKE, Reason.STRIKE_NOT_LISTED, _UNNAMED.format(contract.contract))
        chain, strike = self._chain(contract, trade_date), strike_of(series)
        side = chain.calls if is_call(series) else chain.puts
        place = bisect_left(side, strike)
        if side[place : place + 1] == [strike]:
            return None
        term = self.rule(contract, trade_date)
        delisted = self._market.listing(series) is not None
        if chain.lacks and not delisted:
            detail = f"{series} has no listing, and there is {chain.lacks} to compute strikes from"
            return Finding(Check.STRIKE, Reason.NO_MARKET_DATA, detail, term.rule, term.basis)
        nearest = tuple(map(scaled, side[max(place - 1, 0) : place + 1]))
        detail = f"{series} {'was delisted' if delisted else 'is not listed'}"
        detail += f"; nearest listed: {', '.join(nearest)}" if nearest else ""
        return Finding(Check.STRIKE, Reason.STRIKE_NOT_LISTED, detail, term.rule, term.basis, nearest)

    def rule(self, contract: ContractTerms, trade_date: date) -> Term:
        bands = self._catalogue.terms(contract.contract, trade_date).strikes
        return next((bands[name] for name in self._lender(contract).cycle.strikes if name in bands), contract.cycle)

    def forget(self) -> None:
        self._chains.clear()
        self._ladders.clear()

    def listings_changed(self, product: str) -> None:
        self._chains = {contract: chain for contract, chain in self._chains.items() if contract.product != product}

    def moved_by(self, event: Event) -> list[str]:
        """The products whose ladders a future's price or an index changes. Today's high and low move none."""
        code, day = product_of(event.instrument), chicago_date(when(event))
        may_set_index = event.kind in (EventKind.REFERENCE, EventKind.SETTLE)
        moved = []
        for product, trade_date in self._furthest.items():
            terms = self._catalogue.rulebook.terms(product, day)
            is_index = may_set_index and terms.index is not None and code in (terms.index.future, product)
            if is_index or (code == terms.unit.future and day < trade_date):
                moved.append(product)
        return moved

    def ladders_changed(self, product: str) -> None:
        self._ladders = {contract: each for contract, each in self._ladders.items() if contract.product != product}
        self.listings_changed(product)

    def _is_unnamed(self, contract: ContractTerms) -> bool:
        """A future's settlement would otherwise open every contract on it, even a weekly that is months away."""
        named = self._market.series_in(str(contract.contract))
        return self._catalogue.rulebook.settings.named_contracts_only and not any(map(self._market.is_listed, named))

    def _lender(self, contract: ContractTerms) -> ContractTerms:
        """27A01.E.2: a serial has the strikes of the quarterly on the same future."""
        if not contract.cycle.shares_strikes:
            return contract
        quarterly = Contract(contract.contract.product, contract.underlying.year, contract.underlying.month)
        return find_contract(self._catalogue.rulebook, quarterly) or contract

    def _chain(self, contract: ContractTerms, trade_date: date) -> _Chain:
        chain = self._chains.get(contract.contract)
        if chain is not None and chain.trade_date == trade_date:
            return chain
        if max(len(self._chains), len(self._ladders)) >= _MOST_CONTRACTS:
            self.forget()
        product = contract.contract.product
        self._furthest[product] = max(trade_date, self._furthest.get(product, trade_date))
        lender = self._lender(contract)
        ladder = self._ladder(lender, trade_date)
        calls, puts = set(ladder.strikes), set(ladder.strikes)
        for name in dict.fromkeys((str(lender.contract), str(contract.contract))):
            for series in self._market.series_in(name):
                side = calls if is_call(series) else puts
                strike, word = strike_of(series), self._market.listing(series)
                if word is None or word.kind != EventKind.DELIST:
                    side.add(strike)
                elif strike not in ladder.strikes or ladder.strikes[strike] <= when(word):
                    side.discard(strike)
        chain = self._chains[contract.contract] = _Chain(trade_date, sorted(calls), sorted(puts), ladder.lacks)
        return chain

    def _ladder(self, contract: ContractTerms, trade_date: date) -> Ladder:
        ladder = self._ladders.get(contract.contract)
        if ladder is None or ladder.trade_date > trade_date:
            ladder = self._ladders[contract.contract] = Ladder(self._catalogue, contract)
        ladder.extend_to(trade_date)
        return ladder
