"""Whatever text a caller sends, only a verdict or an InputError comes out, and memory stays bounded."""

import gc
from collections import Counter
from datetime import date, timedelta
from random import Random

import pytest

from tests.rules.desk import BOND, CATTLE, DOW, ETHANOL, TUESDAY, Desk, at, word
from tickgate.rules import Event, EventKind, InputError, Order
from tickgate.rules.pretrade import allowances, checklist, gates, rejections, strikes
from tickgate.rules.rulebook import prices
from tickgate.rules.state import catalogue

NAMES = [BOND, DOW, ETHANOL, CATTLE, "OZB 2027-02-17 P 115.5", "OZB 2060-12", "ZB 2027-03", "YM 2000-03", "GF", "OYM"]
VALUES = ["1'35", "1-35", "'01", "1.546875", "CAB", "CAB7", "9.9%", "116'16", "0.5", "halted", "none", "48000", ""]
SPLINTERS = [
    *"0123456789 .-+'%eE_,/CP\t\n\0",
    *("\u0663", "\u00b2", "\u00df", "\u00a0", "\u2019", "\ud800"),
    *("00", "0000", "9999", "2060", "1999", "0" * 40, "9" * 5000, "NaN", "CAB"),
]


def mangled(random: Random, texts: list[str]) -> str:
    text = random.choice(texts)
    for _ in range(random.choice([0, 0, 1, 1, 2, 4])):
        start = random.randint(0, len(text))
        text = text[:start] + random.choice(["", *SPLINTERS]) + text[start + random.choice([0, 1, 1, 4]) :]
    return text


@pytest.mark.parametrize("seed", range(2))
def test_mangled_orders_and_events(seed):
    random, now, seen = Random(seed), at(TUESDAY), Counter()
    engine = Desk.trading("[[controls]]\naccount = 'B'\ncollar_percent = 10\nmax_value_usd = 1e6").engine
    for _ in range(1500):
        order = Order(mangled(random, NAMES[:5]), "buy", 1, mangled(random, VALUES), random.choice("AB"))
        verdict = engine.check(order, now)
        assert engine.explain(order, now).verdict == verdict
        assert verdict.detail.isprintable() and len(verdict.detail) < 500, order
        seen[word(verdict)] += 1
        underlying = mangled(random, ["ZB 2027-06"]) if random.random() < 0.1 else ""
        event = Event(
            random.choice(list(EventKind)), mangled(random, NAMES), mangled(random, VALUES), None, None, underlying
        )
        try:
            seen[engine.submit(event, now - timedelta(days=random.randrange(2))).status] += 1
        except InputError as error:
            assert str(error).isprintable() and len(str(error)) < 500, event
            seen["refused"] += 1
    assert min(seen[each] for each in ("INVALID_ORDER", "UNKNOWN_SERIES", "applied", "refused")) > 30


def reachable(root: object) -> int:
    """How many objects the engine keeps alive, leaving out classes, functions and what only they hold."""
    seen, waiting = {id(root)}, [root]
    while waiting:
        for each in gc.get_referents(waiting.pop()):
            if id(each) not in seen and not callable(each):
                seen.add(id(each))
                waiting.append(each)
    return len(seen)


def spelt(number: int) -> str:
    """One listed series, in as many spellings as are asked for."""
    return f"OZB{' ' * (1 + number % 15)}2027-03{' ' * (1 + number // 15 % 15)}C {'0' * (number // 225)}115"


JUNK = {
    "symbols": lambda number: Order(f"JUNK{number}", "buy", 1, "1", "A"),
    "strikes": lambda number: Order(f"OZB 2027-03 C {1000 + number}", "buy", 1, "1", "A"),
    "spellings": lambda number: Order(spelt(number), "buy", 1, "1", "A"),
    "contracts": lambda number: Order(f"OZB {date(2027, 4, 5) + timedelta(weeks=number)} C 1", "buy", 1, "1", "A"),
    "premiums": lambda number: Order(BOND, "buy", 1, f"{number + 1}.{number % 2}1", "A"),
    "valid premiums": lambda number: Order(BOND, "buy", 1, f"{number + 1}", "A"),
    "accounts": lambda number: Order(BOND, "buy", 1, "1", f"A{number}"),
}


@pytest.mark.parametrize("junk", JUNK)
def test_caches_stay_bounded_under_orders_that_never_repeat(junk, monkeypatch):
    for module, bound in [
        (gates, "_MOST_GATES"),
        (gates, "_MOST_CONTRACTS"),
        (gates, "_MOST_UNKNOWN"),
        (gates, "_MOST_DISPOSABLE"),
        (rejections, "_MOST_REJECTIONS"),
        (rejections, "_MOST_UNREADABLE"),
        (checklist, "_MOST_REMEMBERED"),
        (strikes, "_MOST_CONTRACTS"),
        (prices, "_MOST_ON_GRID"),
        (prices, "_MOST_OFF_GRID"),
        (allowances, "_MOST_ACCOUNTS"),
        (catalogue, "_MOST_REMEMBERED"),
    ]:
        monkeypatch.setattr(module, bound, 8)  # so that a short run overflows each many times
    desk = Desk.trading("[[controls]]\norders_per_second = 20")
    before = reachable(desk.engine)
    for number in range(1600):
        desk.engine.check(JUNK[junk](number), at(TUESDAY) + timedelta(seconds=number / 10))
    assert reachable(desk.engine) - before < 800
    assert [desk.answer(BOND, premium) for premium in ("1", "0.02")] == ["ACCEPT", "OFF_TICK"]
