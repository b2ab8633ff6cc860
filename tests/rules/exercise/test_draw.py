"""The draw is fair to each contract, and an old one can always be repeated. Fixed seeds keep these tests steady."""

import random
import runpy
from collections import Counter
from itertools import product
from math import comb, prod, sqrt
from statistics import fmean, variance

import pytest

from tests.support import ROOT
from tickgate.rules import assign

SEED = "0123456789abcdef" * 4
PINNED = [
    (10, {"A2": 6, "A3": 9}, {"A2": 5, "A3": 5}),
    (1, {"A": 1, "B": 1, "C": 1}, {"B": 1}),
    (500, {"a": 100, "B": 250, "Ünal": 651, "z:9": 3}, {"B": 125, "a": 57, "z:9": 1, "Ünal": 317}),
    (1000000, {"A": 2500001, "B": 700000}, {"A": 781159, "B": 218841}),
]


def draws(times, contracts, shorts):
    return [assign(f"{number:064x}", contracts, shorts) for number in range(times)]


@pytest.mark.parametrize(("contracts", "shorts", "shares"), PINNED)
def test_old_draws_repeat(contracts, shorts, shares):
    """If this fails, no auditor can repeat the draws in existing journals."""
    assert assign(SEED, contracts, shorts) == shares
    assert assign(SEED, contracts, dict(reversed(shorts.items()))) == shares


def test_the_auditors_recipe_gives_the_same_draws():
    recipe = runpy.run_path(str(ROOT / "clients/examples/repeat_draw.py"))
    for contracts, shorts, shares in PINNED:
        assert recipe["repeat"](SEED, contracts, shorts) == shares


def test_a_draw_assigns_all_that_it_can_and_nobody_more_than_they_hold():
    chance = random.Random(1)
    for number in range(1000):
        shorts = {f"A{n}": chance.choice([0, 1, 2, 7, 8, 9, 1000]) for n in range(chance.randrange(6))}
        contracts = chance.randrange(sum(shorts.values()) + 3)
        shares = assign(str(number), contracts, shorts)
        assert sum(shares.values()) == min(contracts, sum(shorts.values()))
        assert all(0 < share <= shorts[account] for account, share in shares.items())


@pytest.mark.parametrize(("contracts", "sizes"), [(1, (1, 2, 7)), (4, (1, 3, 6)), (9, (2, 2, 8)), (3, (1,) * 6)])
def test_every_set_of_contracts_is_equally_likely(contracts, sizes):
    """Pearson's test of whole results against the multivariate hypergeometric distribution."""
    shorts, times = {f"A{number}": size for number, size in enumerate(sizes)}, 6000
    seen = Counter(tuple(each.get(account, 0) for account in shorts) for each in draws(times, contracts, shorts))
    results = [each for each in product(*(range(size + 1) for size in sizes)) if sum(each) == contracts]
    expected = {each: times * prod(map(comb, sizes, each)) / comb(sum(sizes), contracts) for each in results}
    chi_squared = sum((seen[each] - count) ** 2 / count for each, count in expected.items())
    spread = 2 / (9 * (len(results) - 1))  # Wilson and Hilferty's approximation, at one chance in a thousand
    assert chi_squared < (len(results) - 1) * (1 - spread + 3.09 * sqrt(spread)) ** 3


def test_large_positions_get_the_mean_and_the_spread_of_a_fair_draw():
    shorts, contracts, times = {"large": 90_000, "middling": 9_990, "small": 10}, 30_000, 1000
    results, total = draws(times, contracts, shorts), sum(shorts.values())
    for account, size in shorts.items():
        shares, part = [each.get(account, 0) for each in results], size / total
        fair_variance = contracts * part * (1 - part) * (total - contracts) / (total - 1)
        assert fmean(shares) == pytest.approx(contracts * part, abs=4 * sqrt(fair_variance / times))
        assert variance(shares) == pytest.approx(fair_variance, rel=4 * sqrt(2 / times))
