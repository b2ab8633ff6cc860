"""Random assignment, in which every open short contract is equally likely. This draw is ours, not CME's.

Accounts are taken in order of name. Each gets a hypergeometric share of what is left, which is the same as
drawing contracts one by one but costs the square root of their number. It uses only SHA-256 and the four
operations of IEEE 754 doubles, so the draw repeats exactly on any machine.
"""

from bisect import bisect_right
from collections.abc import Mapping
from hashlib import sha256
from itertools import accumulate, count, takewhile
from operator import mul, truediv

# A share that is less likely than this, beside the likeliest, is never drawn.
_NEGLIGIBLE = 2.0**-53


def assign(seed: str, contracts: int, shorts: Mapping[str, int]) -> dict[str, int]:
    """Share `contracts` among accounts with that many open shorts each. Accounts with none drawn are left out."""
    pool = sum(shorts.values())
    wanted = min(contracts, pool)
    assigned = {}
    for index, account in enumerate(sorted(shorts)):
        chance = (int.from_bytes(sha256(f"{seed}:{index}".encode()).digest()) >> 203) / 2**53  # the first 53 bits
        if share := _share(chance, shorts[account], pool, wanted):
            assigned[account] = share
        pool -= shorts[account]
        wanted -= share
    return assigned


def _share(chance: float, own: int, pool: int, wanted: int) -> int:
    """How many of `wanted` contracts drawn from `pool` fall among `own`. `chance` is at least 0 and below 1."""
    if wanted in (0, pool) or own == pool:
        return min(own, wanted)
    likeliest = (own + 1) * (wanted + 1) // (pool + 2)
    # The four cells of the table: ours or not, drawn or not. One more of ours drawn moves each by one.
    drawn, spared, others_drawn = likeliest, own - likeliest, wanted - likeliest
    others_spared = pool - own - others_drawn
    below = _weights(drawn, others_spared, spared, others_drawn)
    above = _weights(spared, others_drawn, drawn, others_spared)
    totals = list(accumulate([*reversed(below), 1.0, *above]))
    return likeliest - len(below) + min(bisect_right(totals, chance * totals[-1]), len(totals) - 1)


def _weights(shrinks: int, shrinks_too: int, grows: int, grows_too: int) -> list[float]:
    """Each share's chance over the likeliest's, going outward while two cells shrink and the other two grow."""
    numerators = map(mul, range(shrinks, 0, -1), range(shrinks_too, 0, -1))
    denominators = map(mul, count(grows + 1), count(grows_too + 1))
    return list(takewhile(_NEGLIGIBLE.__le__, accumulate(map(truediv, numerators, denominators), mul)))
