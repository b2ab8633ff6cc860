"""Turns what a caller wrote into an instrument that this rulebook and this market know."""

from collections.abc import Mapping
from copy import copy
from datetime import date, datetime

from tickgate.rules.model.claims import CLAIM, confirmed
from tickgate.rules.model.decimals import nanos, plain, read_price, scaled, whole
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.instruments import Contract, Series, contract_of, is_series, parse_instrument, product_of
from tickgate.rules.model.spreads import Leg, require_spread, split_legs
from tickgate.rules.model.times import FIRST_DAY, chicago_date, covered
from tickgate.rules.rulebook.contracts import ContractTerms, contract_terms
from tickgate.rules.rulebook.futures import future_terms
from tickgate.rules.rulebook.globex import read_symbol
from tickgate.rules.rulebook.premium import Grid
from tickgate.rules.rulebook.quotation import Quotation, Quoted
from tickgate.rules.rulebook.rulebook import Rulebook
from tickgate.rules.rulebook.terms import Terms
from tickgate.rules.state.market import Market

_MOST_REMEMBERED = 8192


class UnknownLeg(InputError):
    """A spread that is well formed, as far as can be told, and names an instrument that does not exist."""


class Catalogue:
    """`today` tells the decade of a Globex symbol's one-digit year."""

    def __init__(self, rulebook: Rulebook, market: Market) -> None:
        self.rulebook = rulebook
        self.market = market
        self.today = FIRST_DAY
        self._dated = self  # the last that `as_of` gave
        self._grids: dict[tuple[int, Quoted], Grid] = {}
        self._existing: dict[str, Contract | Series] = {}  # by their canonical names

    def as_of(self, at: datetime) -> "Catalogue":
        dated = self._dated
        if (today := chicago_date(at)) != dated.today:
            dated = copy(self)
            dated.today = today
            self._dated = dated
        return dated

    def resolve(self, text: str, new_aliases: Mapping[str, str] | None = None) -> str:
        """The text behind an alias. Raises InputError if the alias comes with a claim that its listing contradicts."""
        new = new_aliases or {}
        if CLAIM in text and text not in new and text not in self.market.aliases:
            text = confirmed(text, lambda alias: new.get(alias) or self._listed(alias))
        return new.get(text) or self.market.resolve(text)

    def name(self, text: str, new_aliases: Mapping[str, str] | None = None) -> str | Contract | Series:
        """What a name, an alias or a Globex symbol stands for, whether or not it exists. A listing wins."""
        text = self.resolve(text, new_aliases)
        if "-" in text:  # one of our own names: no outright's symbol has a hyphen
            return parse_instrument(text)
        is_code = text.strip().upper() in (*self.rulebook.products, *self.rulebook.futures)
        return (None if is_code else read_symbol(self.rulebook, text, self.today)) or parse_instrument(text)

    def parse(self, text: str, new_aliases: Mapping[str, str] | None = None) -> str | Contract | Series:
        """Any product, future, option contract or series that exists."""
        if existing := self._existing.get(text):  # no alias may look like a canonical name
            return existing
        named = self.name(text, new_aliases)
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
        if not isinstance(named, str) and text == str(named):
            if len(self._existing) >= _MOST_REMEMBERED:
                self._existing.clear()
            self._existing[text] = named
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

    def spread(self, text: str, new_aliases: Mapping[str, str] | None = None) -> list[Leg]:
        """A spread's legs under their canonical names. Raises InputError, naming the leg."""
        legs, unknown = [], []
        for number, leg in enumerate(split_legs(text), 1):
            try:
                legs.append(Leg(leg.ratio, str(self.tradable(leg.instrument, new_aliases))))
            except InputError as error:
                if self.is_garbled(leg.instrument):
                    raise InputError(f"leg {number}: {error}") from None
                unknown.append(UnknownLeg(f"leg {number}: {error}"))
                legs.append(Leg(leg.ratio, self._spelt(leg.instrument)))
        if all(leg.instrument for leg in legs):  # a malformed spread takes precedence over a leg that does not exist
            require_spread(legs)
        if unknown:
            raise unknown[0]
        series = [leg.instrument for leg in legs if is_series(leg.instrument)]
        delivered = {self.underlying(contract_terms(self.rulebook, contract_of(name))) for name in series}
        for number, leg in enumerate(legs, 1):
            if series and leg.instrument not in series and leg.instrument not in delivered:
                raise InputError(f"leg {number}: {leg.instrument} is not the future of any option in the spread")
        return legs

    def tradable(self, text: str, new_aliases: Mapping[str, str] | None = None) -> Contract | Series:
        """A series, or a future that the rulebook says how to trade."""
        named = self.parse(text, new_aliases)
        if isinstance(named, Contract) and self.is_future(named):
            return future_terms(self.rulebook, named).contract
        if not isinstance(named, Series):
            raise InputError(f"{quoted(text)} is neither a future nor a series like OZB 2027-03 C 115")
        return named

    def is_garbled(self, text: str) -> bool:
        """Whether it starts like one of our names and then cannot be read."""
        if " " not in text or product_of(text.upper()) not in (*self.rulebook.products, *self.rulebook.futures):
            return False
        try:
            self.name(text)
        except InputError:
            return True
        return False

    def underlying(self, terms: ContractTerms) -> str:
        """An open contract keeps the future that it had when it was opened."""
        pin = self.market.pins.get(str(terms.contract))
        return pin.future if pin else self.listed_underlying(terms)

    def listed_underlying(self, terms: ContractTerms) -> str:
        designation = self.market.designations.get(str(terms.contract))
        return designation.underlying if designation else str(terms.underlying)

    def grid(self, product: str, day: date, kind: Quoted = Quoted.OPTION) -> Grid:
        """`product` is the option product, for its future's grids too."""
        terms = self.rulebook.terms(product, day)
        key = id(terms), kind  # the rulebook keeps every Terms alive
        if (grid := self._grids.get(key)) is None:
            quotation = Quotation.of(product, terms, self.rulebook.future(terms.unit.future, day), kind)
            grid = self._grids[key] = Grid(quotation, self.rulebook.settings.shadow)
        return grid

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

    def _listed(self, alias: str) -> str | None:
        if alias in self.market.aliases:
            return self.market.resolve(alias)
        named = read_symbol(self.rulebook, alias, self.today)
        return None if named is None else str(named)

    def _spelt(self, text: str) -> str:
        """The canonical name of a series or a future in one of our products, whether or not it exists. Or nothing."""
        try:
            named = self.name(text)
        except InputError:
            return ""
        products = self.rulebook.products if isinstance(named, Series) else self.rulebook.futures
        return str(named) if not isinstance(named, str) and product_of(str(named)) in products else ""
