"""For an auditor: repeats an assignment's draw from its journalled inputs, with no code of tickgate's.

tickgate draw 1207 --format jsonl | python clients/examples/repeat_draw.py
"""

import json
import sys
from hashlib import shake_128


def heads(label: str, coins: int) -> int:
    """Toss that many coins, 2**20 at a time. Each is a leading bit of SHAKE-128."""
    total = 0
    for left in range(coins, 0, -(2**20)):
        count = min(left, 2**20)
        digest = shake_128(f"{label}:{left}".encode()).digest((count + 7) // 8)
        total += (int.from_bytes(digest, "big") >> (-count % 8)).bit_count()
    return total


def repeat(seed: str, contracts: int, shorts: dict[str, int]) -> dict[str, int]:
    """In each round, every contract that is still in the draw tosses a coin."""
    if contracts >= sum(shorts.values()):
        return shorts
    assigned, turn = dict.fromkeys(shorts, 0), 0
    while contracts:
        turn += 1
        tossed = {account: heads(f"{seed}:{turn}:{account}", coins) for account, coins in shorts.items()}
        if sum(tossed.values()) > contracts:  # too many heads: the tails drop out
            shorts = tossed
        else:  # the heads are assigned, and the tails stay in
            contracts -= sum(tossed.values())
            assigned = {account: assigned[account] + tossed[account] for account in shorts}
            shorts = {account: shorts[account] - tossed[account] for account in shorts}
    return {account: count for account, count in assigned.items() if count}


if __name__ == "__main__":
    rows = [json.loads(line) for line in sys.stdin]
    if not rows:
        sys.exit("give it the output of: tickgate draw OUTCOME --format jsonl")
    repeated = repeat(rows[0]["seed"], rows[0]["contracts"], {row["account"]: row["short"] for row in rows})
    if repeated != {row["account"]: row["assigned"] for row in rows if row["assigned"]}:
        sys.exit(f"The journal differs. The draw gives {repeated}.")
    print("The draw repeats.")
