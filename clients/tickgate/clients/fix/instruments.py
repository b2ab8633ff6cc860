"""What a FIX message, or one of its legs, is for: a series, a future, a spread or another product."""

from collections.abc import Container
from datetime import date
from decimal import Decimal
from functools import cache, partial
from typing import NamedTuple

from tickgate.clients.fix.maturities import future_contract, option_contract, require_agreement
from tickgate.clients.fix.messages import Fields, Tag
from tickgate.clients.fix.settings import FixFuture, FixProduct, FixSettings
from tickgate.rules.model.claims import ANY, CLAIM
from tickgate.rules.model.errors import InputError, field, quoted
from tickgate.rules.model.instruments import LONGEST_NAME, PRODUCT_CODE, Contract, Series
from tickgate.rules.model.spreads import is_spread, require_leg_count
from tickgate.rules.model.times import LAST_DAY
from tickgate.rules.rulebook.globex import contract_named, read_symbol, split_symbol
from tickgate.rules.rulebook.rulebook import Rulebook, load_rulebook

_RIGHTS = {"": "", "0": "P", "1": "C"}
_IS_OPTION = {"OPT": True, "OOF": True, "FOP": True, "FUT": False}
_SIGNS = {"1": "", "2": "-", "5": "-", "6": "-"}
_IDENTIFIERS = (Tag.SecurityID, Tag.SecurityDesc, Tag.Symbol)

# The current edition knows every weekly's code. Whether the weekly exists is for the server to say.
_default_rulebook = cache(partial(load_rulebook, edition="current"))


class Instrument(NamedTuple):
    """`name` is what the server is asked about. Another product has no `code`, and its prices are not scaled."""

    name: str
    code: str = ""
    is_option: bool = False
    price_scale: Decimal = Decimal(1)
    is_spread: bool = False


class Instruments:
    def __init__(self, settings: FixSettings, rulebook: Rulebook | None) -> None:
        self.settings = settings
        self.rulebook = rulebook or _default_rulebook()

    def read(self, fields: Fields, today: date) -> Instrument:
        if fields.get(Tag.NoLegs) in ("", "0"):
            return self._outright(fields, today)._replace(is_spread=fields.get(Tag.SecurityType) == "MLEG")
        with field(fields.name(Tag.NoLegs)):
            require_leg_count(count := fields.whole(Tag.NoLegs))
            if len(legs := fields.legs()) != count:
                raise InputError(f"it is {count}, but {len(legs):,} legs follow")
        instruments, names = [], []
        for number, leg in enumerate(legs, 1):
            with field(f"leg {number}"):
                instruments.append(self._outright(leg, today, _symbol(fields)))
        has_options = any(each.is_option for each in instruments)
        for number, (leg, instrument) in enumerate(zip(legs, instruments, strict=True), 1):
            with field(f"leg {number}"):
                names.append(f"{_ratio(leg, fields, has_options and not instrument.is_option)}x {instrument.name}")
        priced = next(each for each in instruments if each.is_option == has_options)
        alias = next((each for each in self._aliases(fields) if "/" not in each), "")
        return priced._replace(name=(alias and alias + CLAIM) + " / ".join(names), is_spread=True)

    def _outright(self, fields: Fields, today: date, parent: str = "") -> Instrument:
        """It may still be a spread's alias."""
        spelt = self._globex(fields, today)
        aliases = self._aliases(fields, spelt)
        others = (*aliases, *map(fields.get, spelt))
        symbol = _symbol(fields) or parent or next(iter(others), "") or fields.need(Tag.Symbol)
        is_option = _is_option(fields)
        if is_option is None and any(isinstance(each, Series) for each in spelt.values()):
            is_option = True
        with field(fields.name(Tag.Symbol)):
            found = self.settings.find(symbol, is_option=is_option)
        if found is None and (spelt or self.settings.has(symbol) or self._is_code(symbol)):
            kind = "future" if is_option is False else "product"
            raise fields.fault(Tag.Symbol, f"{quoted(symbol)} is a symbol of no {kind} in the FIX settings")
        if found is None:
            return self._other_product(fields, symbol, aliases)
        code, table = found
        if fields.get(Tag.SecurityType) not in ("", "MLEG", *_IS_OPTION):
            raise fields.wrong(Tag.SecurityType, "an option, a future or a spread")
        words = [code, ANY if spelt else self._expiry(fields, code, table, symbol, bool(aliases))]
        if isinstance(table, FixProduct):
            strike = fields.scaled(Tag.StrikePrice, table.strike_scale) if _has_strike(fields) else ANY
            words += [_right(fields) or ANY, strike]
        for tag, named in spelt.items():
            words = _completed(words, named, fields, tag)
            contract = named.contract if isinstance(named, Series) else named
            require_agreement(fields, contract, self.rulebook, is_option=isinstance(table, FixProduct))
        return Instrument(_name(fields, words, aliases, spelt), code, isinstance(table, FixProduct), table.price_scale)

    def _globex(self, fields: Fields, today: date) -> dict[Tag, Contract | Series]:
        """Each field that is a Globex symbol of one of our contracts or series."""
        found = {}
        for tag in _IDENTIFIERS:
            with field(fields.name(tag)):
                if named := read_symbol(self.rulebook, fields.shown(tag), today):
                    found[tag] = named
        return found

    def _aliases(self, fields: Fields, spelt: Container[int] = ()) -> list[str]:
        """Names that only the server's listings can explain. A symbol beside a maturity is a product's."""
        is_dated = fields.get(Tag.MaturityMonthYear) or fields.get(Tag.MaturityDate)
        tags = (tag for tag in self.settings.alias_tags if tag not in spelt)
        texts = (fields.shown(tag).replace("[N/A]", "") for tag in tags)
        product = _symbol(fields) if is_dated and " " not in _symbol(fields) else ""
        return [text for text in texts if text not in ("", product) and _can_be_alias(text) and not self._is_code(text)]

    def _is_code(self, text: str) -> bool:
        try:
            return contract_named(self.rulebook, text, LAST_DAY.year - 10, 1) is not None
        except InputError:
            return True  # a weekly's code, which that month lacks

    def _expiry(self, fields: Fields, code: str, table: FixProduct | FixFuture, symbol: str, has_alias: bool) -> str:
        is_weekly = isinstance(table, FixProduct) and table.names_weekly(symbol)
        is_dated = fields.get(Tag.MaturityMonthYear) or (is_weekly and fields.get(Tag.MaturityDate))
        if has_alias and (not is_dated or fields.get(Tag.SecurityType) == "MLEG"):
            return ANY
        if fields.get(Tag.SecurityType) == "MLEG":
            raise fields.fault(Tag.NoLegs, "it is missing, and no alias names the spread")
        if isinstance(table, FixFuture):
            return str(future_contract(fields, code)).split()[1]
        return str(option_contract(fields, code, symbol, self.rulebook, is_weekly=is_weekly)).split()[1]

    def _other_product(self, fields: Fields, symbol: str, aliases: list[str]) -> Instrument:
        """The server refuses it, unless the operator lets the product through."""
        parts = split_symbol(symbol)
        if not (parts or PRODUCT_CODE.fullmatch(symbol)):
            raise fields.fault(Tag.Symbol, f"{quoted(symbol)} is a symbol of no product in the FIX settings")
        words = [symbol]
        if month := "" if " " in symbol else fields.get(Tag.MaturityMonthYear):
            words.append("-".join(filter(None, (month[:4], month[4:6], month[6:]))))
            words += [_right(fields), fields.scaled(Tag.StrikePrice)] if _has_strike(fields) else []
        # Its price is not scaled, so the server must find out if it is an alias of ours after all.
        claim = aliases[0] + CLAIM if aliases else ""
        return Instrument(claim + " ".join(filter(None, words)), is_option=bool(_is_option(fields) or " " in symbol))


def _completed(words: list[str], named: Contract | Series, fields: Fields, tag: Tag) -> list[str]:
    own = str(named).split()
    own += [ANY] * (len(words) - len(own))
    if len(own) > len(words) or any(ANY not in pair and pair[0] != pair[1] for pair in zip(words, own, strict=True)):
        said = " ".join(word for word in words if word != ANY)
        raise fields.fault(tag, f"{quoted(fields.get(tag))} is {named}, but the other fields say {said}")
    return [each if word == ANY else word for word, each in zip(words, own, strict=True)]


def _name(fields: Fields, words: list[str], aliases: list[str], spelt: dict[Tag, Contract | Series]) -> str:
    """A text that no name has room for is a description, and not an alias."""
    for alias in aliases:
        if len(claim := alias + CLAIM + " ".join(words)) <= LONGEST_NAME and not (fields.is_leg and "/" in alias):
            return claim
    if ANY in words:
        raise fields.fault(
            Tag.StrikePrice if words[-1] == ANY else Tag.PutOrCall, "it is missing, and there is no alias"
        )
    # A symbol abbreviates its strike, so where it stands alone a listing has the last word.
    symbols = [fields.get(tag) for tag, named in spelt.items() if isinstance(named, Series)]
    return symbols[0] if symbols and not _has_strike(fields) else " ".join(words)


def _can_be_alias(text: str) -> bool:
    return len(text) <= LONGEST_NAME and CLAIM not in text and not is_spread(text)


def _symbol(fields: Fields) -> str:
    return fields.get(Tag.Symbol).replace("[N/A]", "")


def _has_strike(fields: Fields) -> bool:
    """Some engines send a future with a strike of zero."""
    return bool(fields.get(Tag.StrikePrice).strip("0."))


def _is_option(fields: Fields) -> bool | None:
    """None if nothing says."""
    security_type = fields.get(Tag.SecurityType)
    said = {
        Tag.SecurityType: _IS_OPTION.get(security_type),
        Tag.CFICode: {"O": True, "F": False}.get(fields.get(Tag.CFICode)[:1]),
        Tag.StrikePrice: _has_strike(fields) or None,
    }
    told = [(tag, each) for tag, each in said.items() if each is not None]
    for tag, each in told:
        if each != told[0][1]:
            raise fields.fault(tag, f"it contradicts {fields.name(told[0][0])}")
    return told[0][1] if told else bool(fields.get(Tag.PutOrCall)) or None


def _right(fields: Fields) -> str:
    """FIX 4.3 dropped PutOrCall for CFICode, and later versions have both."""
    classified = {"OC": "C", "OP": "P"}.get(fields.get(Tag.CFICode)[:2], "")
    right = fields.choice(Tag.PutOrCall, _RIGHTS, "0 (put) or 1 (call)") or classified
    if classified not in ("", right):
        raise fields.fault(Tag.PutOrCall, f"it contradicts {fields.name(Tag.CFICode)}")
    return right


def _ratio(leg: Fields, order: Fields, is_cover: bool) -> str:
    """Signed for a buyer of the spread. A covering future's is its delta."""
    tag = Tag.LegOptionRatio if is_cover and leg.get(Tag.LegOptionRatio) else Tag.LegRatioQty
    ratio = leg.scaled(tag) if leg.get(tag) else "" if is_cover else "1"
    if not ratio or ratio.startswith("-"):
        raise leg.wrong(tag, "a ratio above zero")
    stated = "" if is_cover or not leg.get(Tag.LegQty) else leg.scaled(Tag.LegQty)
    if stated and Decimal(stated) != Decimal(ratio) * order.whole(Tag.OrderQty):
        raise leg.fault(Tag.LegQty, f"it is not {leg.name(tag)} times {order.name(Tag.OrderQty)}")
    return leg.choice(Tag.Side, _SIGNS, "1 (buy) or 2 (sell)") + ratio
