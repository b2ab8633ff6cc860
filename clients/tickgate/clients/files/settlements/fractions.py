"""Whether a product's fractions are 32nds or 64ths. The file does not say, but its arithmetic does."""

import re
from collections.abc import Iterable, Sequence
from fractions import Fraction

from tickgate.clients.files.settlements.layouts import Prices

DENOMINATORS = frozenset({32, 64})
_FRACTION = re.compile(r"([+-]?)([0-9]{0,9})'([0-9]{2})([0-9]?)")
# Near the money, a call less a put is the future less the strike, to within a few ticks.
_PARITY = Fraction(3, 64)


def value_of(text: str, denominator: int) -> Fraction | None:
    """None unless the text is a fraction of that kind. A third digit is tenths."""
    parts = _FRACTION.fullmatch(text)
    if parts is None or int(parts[3]) >= denominator:
        return None
    size = int(parts[2] or 0) + Fraction(10 * int(parts[3]) + int(parts[4] or 0), 10 * denominator)
    return -size if parts[1] == "-" else size


def fitting(prices: Prices) -> set[int]:
    """The denominators under which each numerator is less than a point, and the settlement moves by the change."""
    written = [text for text in prices[1:] if _FRACTION.fullmatch(text)]

    def fits(denominator: int) -> bool:
        values = {text: value_of(text, denominator) for text in written}
        now, change, before = map(values.get, (prices.settlement, prices.change, prices.prior))
        return None not in values.values() and (now is None or change is None or before in (None, now - change))

    return set(filter(fits, DENOMINATORS))


def implied_future(pairs: Iterable[tuple[Fraction, Fraction, Fraction]]) -> Fraction:
    """From the strike, call and put that are nearest the money."""
    strike, call, put = min(pairs, key=lambda pair: abs(pair[1] - pair[2]))
    return strike + call - put


def by_parity(futures: Sequence[tuple[str, Fraction]]) -> set[int]:
    """The denominator that brings futures' settlements nearest to what their options imply, if one does."""
    errors = {
        denominator: sum(abs((value_of(text, denominator) or 0) - implied) for text, implied in futures)
        for denominator in DENOMINATORS
    }
    least = min(errors.values())
    if least > _PARITY * len(futures):
        return set(DENOMINATORS)
    return {denominator for denominator, error in errors.items() if error == least}
