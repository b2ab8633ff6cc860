"""Turns what a caller wrote into an instrument that this rulebook and this market know."""

from collections.abc import Mapping
from datetime import date

from tickgate.rules.model.decimals import nanos, plain, read_price, scaled, whole
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.instruments import Contract, Series, parse_instrument
from tickgate.rules.model.times import covered
from tickgate.rules.rulebook.contracts import ContractTerms, contract_terms
from tickgate.rules.rulebook.premium import Grid
from tickgate.rules.rulebook.rulebook import Rulebook
from tickgate.rules.rulebook.terms import Terms
from tickgate.rules.state.market import Market


class Catalogue:
    def __init__(self, rulebook: Rulebook, market: Market) -> None:
        self.rulebook = rulebook
        self.market = market
        self._grids: dict[int, Grid] = {}

    def parse(self, text: str, new_aliases: Mapping[str, str] | None = None) -> str | Contract | Series:
        """Any product, future, option contract or series that exists, by name or alias."""
        named = parse_instrument((new_aliases or {}).get(text) or self.market.resolve(text))
        if isinstance(named, Series):
            contract_terms(self.rulebook, named.contract)
        elif isinstance(named, str):
            if named not in self.rulebook.futures and named not in self.rulebook.products:
                known = ", ".join(sorted({*self.rulebook.futures, *self.rulebook.products}))
                raise InputError(f"{quoted(text)} is not an alias or a product; the products are {known}")
        elif not self.is_future(named):
            if named.product in self.rulebook.futures and named.product not in self.rulebook.products:
                raise InputError(f"there is no future {named}")
            contract_terms(self.rulebook, named)
        return named

    def is_future(self, named: str | Contract | Series) -> bool:
        if not isinstance(named, Contract) or named.day or named.product not in self.rulebook.futures:
            return False
        return named.month in self.rulebook.future(named.product, covered(named.named_day)).months

    def series(self, text: str) -> Series:
        named = self.parse(text)
        if not isinstance(named, Series):
            raise InputError(f"{quoted(text)} is not a series like OZB 2027-03 C 115")
        return named

    def underlying(self, terms: ContractTerms) -> str:
        designation = self.market.designations.get(str(terms.contract))
        return designation.underlying if designation else str(terms.underlying)

    def grid(self, product: str, day: date) -> Grid:
        terms = self.rulebook.terms(product, day)
        if id(terms) not in self._grids:  # the rulebook keeps every Terms alive
            self._grids[id(terms)] = Grid(product, terms, self.rulebook.settings.shadow)
        return self._grids[id(terms)]

    def terms(self, contract: Contract, day: date) -> Terms:
        return self.rulebook.terms(contract.product, day)

    def future_price(self, code: str, text: str, day: date) -> str:
        """A future's price as it is stored. An absurd one is refused, so that it cannot list strikes."""
        price = whole(read_price(text.strip(), self.rulebook.future(code, day).fraction))
        if price <= 0:
            raise InputError(f"{quoted(text)} is not above zero")
        self.require_plausible(code, price, day)
        return scaled(price)

    def require_plausible(self, code: str, price: int, day: date) -> None:
        most = self.rulebook.future(code, day).max_price
        if price > nanos(most):
            raise InputError(f"{scaled(price)} is above {code}'s max_price of {plain(most)}; is it scaled rightly?")
