"""An alias with what its sender takes it for: `4711 = OZB 2027-03 C 115`, or `4711 = OZB * * *` for any OZB option.

A FIX order may carry both an id and a description, and its price is scaled by the description. The exchange goes by the
id, so the two must agree, and only the server knows the listings.
"""

from collections.abc import Callable

from tickgate.rules.model.errors import InputError, field, quoted
from tickgate.rules.model.spreads import Leg, is_spread, priced_legs, split_legs, spread_name

CLAIM = " = "
ANY = "*"


def confirmed(text: str, listed: Callable[[str], str | None]) -> str:
    """The name to judge. `listed` gives the canonical name of an alias or a Globex symbol, if it is known."""
    alias, is_claim, claim = text.partition(CLAIM)
    if not is_claim:
        return text
    if is_spread(alias):  # it is the legs that make claims
        legs = []
        for number, leg in enumerate(split_legs(text), 1):
            with field(f"leg {number}"):
                legs.append(Leg(leg.ratio, _confirmed(leg.instrument, listed)))
        return spread_name(legs)
    return _confirmed(text, listed) if not is_spread(claim) else _confirmed_spread(alias, claim, listed)


def _confirmed(text: str, listed: Callable[[str], str | None]) -> str:
    alias, is_claim, claim = text.partition(CLAIM)
    name = listed(alias) if is_claim else None
    if name is None:
        return alias if not is_claim or ANY in claim else claim
    # A spread has its priced legs' product, and no month or strike of its own.
    words = (priced_legs(split_legs(name))[0].instrument if is_spread(name) else name).split()
    words[1:] = [ANY] * len(words[1:]) if is_spread(name) else words[1:]
    said = claim.split()
    if len(said) != len(words) or any(each not in (ANY, word) for each, word in zip(said, words, strict=True)):
        raise _contradiction(alias, name, claim)
    return name


def _confirmed_spread(alias: str, claim: str, listed: Callable[[str], str | None]) -> str:
    legs = [Leg(leg.ratio, _confirmed(leg.instrument, listed)) for leg in split_legs(claim)]
    name = listed(alias)
    if name is not None and not (is_spread(name) and set(split_legs(name)) == set(legs)):
        raise _contradiction(alias, name, claim)
    return spread_name(legs)


def _contradiction(alias: str, name: str, claim: str) -> InputError:
    return InputError(f"{quoted(alias)} is {name}, but the order's other fields say {quoted(claim)}")
