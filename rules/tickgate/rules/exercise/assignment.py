"""Random assignment, in which every open short contract is equally likely. This draw is ours, not CME's.

In each round, every contract still in the draw tosses a coin. If there are more heads than contracts to assign,
the tails drop out. Otherwise the heads are assigned, and the tails stay in for what remains. No contract is
treated unlike any other, so the draw is exactly fair. The coins are bits of SHAKE-128, so it repeats on any machine.
"""

from collections import Counter
from collections.abc import Mapping
from hashlib import shake_128

_COINS_AT_A_TIME = 1 << 20


def assign(seed: str, contracts: int, shorts: Mapping[str, int]) -> dict[str, int]:
    """Share `contracts` among accounts with that many open shorts each. Accounts with none drawn are left out."""
    in_the_draw = {account: count for account, count in sorted(shorts.items()) if count > 0}
    if contracts >= sum(in_the_draw.values()):
        return in_the_draw
    assigned: Counter[str] = Counter()
    round_number = 0
    while contracts > 0:
        round_number += 1
        tossed = (
            (account, _heads(f"{seed}:{round_number}:{account}", count)) for account, count in in_the_draw.items()
        )
        heads = {account: count for account, count in tossed if count}
        if sum(heads.values()) > contracts:
            in_the_draw = heads
        else:
            assigned.update(heads)
            contracts -= sum(heads.values())
            in_the_draw = {
                account: rest for account, count in in_the_draw.items() if (rest := count - heads.get(account, 0))
            }
    return dict(sorted(assigned.items()))


def _heads(label: str, coins: int) -> int:
    heads = 0
    while coins:
        now = coins if coins < _COINS_AT_A_TIME else _COINS_AT_A_TIME
        bits = shake_128(f"{label}:{coins}".encode()).digest((now + 7) // 8)
        heads += (int.from_bytes(bits) >> (-now % 8)).bit_count()
        coins -= now
    return heads
