"""Finds what an order's text names: a series, a future, a spread of them, or something of another product."""

import re

from msgspec import Struct

from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.instruments import Contract, Series
from tickgate.rules.model.spreads import Leg, is_spread, split_legs
from tickgate.rules.model.verdicts import Check, Finding, Reason
from tickgate.rules.rulebook.globex import read_symbol, split_symbol
from tickgate.rules.state.catalogue import Catalogue, UnknownLeg

_PARAGRAPH = re.compile(r"(?<=\.[A-Z])\.[0-9]+$")  # the .1 of 18A01.D.1


class OtherProduct(Struct, frozen=True):
    """One that the operator lets through. An outright has no `legs`."""

    code: str
    name: str
    legs: list[Leg]


def identify(catalogue: Catalogue, text: str) -> Series | Contract | list[Leg] | OtherProduct | Finding:
    """A Finding says why it names nothing that can be traded."""
    try:
        text = catalogue.resolve(text)
        legs = split_legs(text) if is_spread(text) else []
        if code := _other_product(catalogue, [leg.instrument for leg in legs] or [text]):
            if empty := [number for number, leg in enumerate(legs, 1) if not leg.ratio]:
                raise InputError(f"leg {empty[0]}: a ratio cannot be zero")
            return OtherProduct(code, text, legs)
        if legs:
            return catalogue.spread(text)
    except UnknownLeg as error:
        return Finding(Check.SERIES, Reason.UNKNOWN_SERIES, str(error))
    except InputError as error:
        return _invalid(error)
    try:
        return catalogue.tradable(text)
    except InputError as error:
        return _invalid(error) if catalogue.is_garbled(text) else _unknown(catalogue, text, error)


def _other_product(catalogue: Catalogue, names: list[str]) -> str:
    """The first one's code, if all are of products that are let through. `ESH7-ESM7` is two names."""
    codes = [_code(catalogue, part) for name in names for part in name.upper().strip().partition(" ")[0].split("-")]
    return codes[0] if all(codes) else ""


def _code(catalogue: Catalogue, word: str) -> str:
    symbol, others = split_symbol(word), catalogue.rulebook.settings.other_products
    return word if word in others else symbol.code if symbol and symbol.code in others else ""


def _invalid(error: InputError) -> Finding:
    return Finding(Check.ORDER, Reason.INVALID_ORDER, f"series: {error}")


def _unknown(catalogue: Catalogue, text: str, error: InputError) -> Finding:
    """A contract that its product lacks cites the rule that says which there are."""
    try:
        named = catalogue.name(text)
    except InputError:
        named = text
    if isinstance(named, str) and not _is_missing_weekly(catalogue, text):
        detail = f"{quoted(text)} is not a listed alias, a Globex symbol or a name like OZB 2027-03 C 115"
        return Finding(Check.SERIES, Reason.UNKNOWN_SERIES, detail)
    product = named.contract.product if isinstance(named, Series) else ""
    cycle = next((cycle for code, _, cycle in catalogue.rulebook.cycles() if code == product), None)
    if cycle is None:
        return Finding(Check.SERIES, Reason.UNKNOWN_SERIES, str(error))
    return Finding(Check.SERIES, Reason.UNKNOWN_SERIES, str(error), _PARAGRAPH.sub("", cycle.rule), cycle.basis)


def _is_missing_weekly(catalogue: Catalogue, text: str) -> bool:
    try:
        read_symbol(catalogue.rulebook, text, catalogue.today)
    except InputError:
        return True
    return False
