"""Random assignment, in which every open short contract is equally likely. This draw is ours, not CME's.

Accounts are taken in order of name. Each gets a hypergeometric share of what is left, which is the same as
drawing contracts one by one but costs the square root of their number. Only integers and SHA-256 are
used, so the draw repeats exactly on any machine.
"""

from collections.abc import Mapping
from hashlib import sha256

# The weight of the likeliest share. Shares less than 2^-64 times as likely are never drawn.
_PEAK = 1 << 64


def assign(seed: str, contracts: int, shorts: Mapping[str, int]) -> dict[str, int]:
    """Share `contracts` among accounts with that many open shorts each. Accounts with none drawn are left out."""
    pool = sum(shorts.values())
    wanted = min(contracts, pool)
    assigned = {}
    for index, account in enumerate(sorted(shorts)):
        chance = int.from_bytes(sha256(f"{seed}:{index}".encode()).digest())
        if share := _share(chance, shorts[account], pool, wanted):
            assigned[account] = share
        pool -= shorts[account]
        wanted -= share
    return assigned


def _share(chance: int, own: int, pool: int, wanted: int) -> int:
    """How many of `wanted` contracts drawn from `pool` fall among `own`."""
    others = pool - own
    least, most = max(0, wanted - others), min(own, wanted)
    if least == most:
        return least
    likeliest = (own + 1) * (wanted + 1) // (pool + 2)
    weights = {likeliest: _PEAK}
    share, weight = likeliest, _PEAK
    while share < most and weight:
        weight = weight * (own - share) * (wanted - share) // ((share + 1) * (others - wanted + share + 1))
        share += 1
        weights[share] = weight
    share, weight = likeliest, _PEAK
    while share > least and weight:
        weight = weight * share * (others - wanted + share) // ((own - share + 1) * (wanted - share + 1))
        share -= 1
        weights[share] = weight
    point = chance % sum(weights.values())
    for share, weight in weights.items():
        point -= weight
        if point < 0:
            return share
    raise AssertionError("the point lies below the sum of the weights")
