"""Orders that wait in the backlog must count exactly as those that were weighed at once."""

from collections import Counter
from random import Random

import pytest

from tests.rules.risk.floor import GROUP, NAMES, Floor
from tickgate.rules import Caller, Event, Fill
from tickgate.rules.model.times import instant
from tickgate.rules.pretrade import allowances, checker
from tickgate.rules.pretrade.exposure import backlog

BONDS = "[limits.bond]\nall_months = 1000"
MONTHS = "[limits.bond]\nall_months = 1000\nsingle_month = 600"
CREDIT = '[[controls]]\naccount = "{}"\nmax_exposure_usd = {}'


def waiting(floor, holder="A"):
    return floor.engine._core.facts.exposures.account(holder).pooled().unweighed // 10**9


@pytest.mark.parametrize(
    ("overlays", "question", "most"),
    [
        ([BONDS], "A buy ZBH", 1000 - 20 - 10),
        ([BONDS], "A sell ZBM", 1000),
        ([BONDS, GROUP], "B buy ZBM", 1000 - 20 - 10),
        ([MONTHS], "A buy ZBH", 600 - 20 - 10),
        ([CREDIT.format("A", 8_000_000)], "A buy ZBH", 2000 - 20 - 10),
        ([CREDIT.format("DESK", 8_000_000), GROUP], "B buy ZBH", 2000 - 20 - 10),
    ],
)
def test_the_limit_is_exact_with_orders_in_the_backlog(overlays, question, most):
    for quantity, answer in (most, True), (most + 1, False):
        floor = Floor(*overlays).tell("A buy 20 ZBH, A buy 20 call")
        account, side, name = question.split()
        assert waiting(floor) == 40
        assert (floor.ask(f"{account} {side} {quantity} {name}") == "ACCEPT") is answer


def test_an_account_whose_only_orders_are_in_the_backlog_is_not_forgotten_as_idle(monkeypatch):
    monkeypatch.setattr(allowances, "_MOST_ACCOUNTS", 2)
    floor = Floor(BONDS).tell("A buy 20 ZBH")
    for number in range(10):
        assert floor.ask(f"other{number} buy 1 ZBH") == "ACCEPT"
    assert floor.most("A buy ZBH") == 980


def test_a_reading_that_began_before_a_reload_counts_the_orders_that_came_meanwhile():
    floor = Floor(BONDS).tell("A buy 10 ZBH")
    core = floor.engine._core
    meter = core.meter(instant(floor.now))
    (holder,) = meter.holders(Caller())
    floor.tell("A buy 20 ZBH")
    core.under(core.rulebook).take_over(core)
    assert [row.percent for row in meter.usage(holder)] == [3]


def test_a_question_about_one_account_leaves_the_others_in_the_backlog():
    floor = Floor(BONDS).tell("A buy 10 ZBH, B buy 20 ZBH, A buy 5 ZBH")
    assert floor.engine.usage(floor.now, accounts=["A"])[0].percent == 1.5
    assert (waiting(floor, "A"), waiting(floor, "B")) == (0, 20)


def test_a_missing_margin_outranks_an_order_s_size_even_on_the_short_cut():
    floor = Floor(CREDIT.format("A", 8_000_000) + "\nmax_quantity = 10")
    assert (floor.ask("A buy 11 ZBH"), floor.ask("A buy 11 GFH")) == ("ORDER_SIZE", "NO_MARKET_DATA")


def test_a_dearer_margin_takes_away_room_that_was_worked_out_before():
    floor = Floor(CREDIT.format("A", 8_000_000))
    assert floor.ask("A buy 100 ZBH") == "ACCEPT"
    floor.engine.submit(Event("margin", "ZB 2027-03", "80001"), floor.now)
    assert (floor.ask("A buy 100 ZBH"), floor.ask("A buy 99 ZBH")) == ("CREDIT_LIMIT", "ACCEPT")


@pytest.mark.parametrize("overlay", [BONDS, CREDIT.format("B", 8_000_000)])
def test_an_order_with_no_margin_cannot_hide_in_the_backlog_from_a_later_credit_limit(overlay):
    floor = Floor(overlay).tell("A buy 1 GFH")
    floor.set("A", "max_exposure_usd", 8_000_000)
    assert floor.ask("A buy 1 ZBH") == "NO_MARKET_DATA"


@pytest.mark.parametrize("seed", range(6))
def test_every_verdict_and_reading_is_as_it_would_be_with_no_backlog(seed, monkeypatch):
    random, answers, most_waiting = Random(seed), Counter(), 0
    overlays = [[BONDS, MONTHS][seed % 2], GROUP, CREDIT.format(["A", "DESK", "C"][seed % 3], 3_000_000)]
    monkeypatch.setattr(backlog, "_PLACES", [5, 1000][seed // 3])
    floor = Floor(*overlays)
    monkeypatch.setattr(checker, "_AMPLE", 10**18)
    exact = Floor(*overlays)
    working = {}

    def both(act):
        ours, theirs = act(floor), act(exact)
        assert ours == theirs
        return ours

    for number in range(1500):
        draw, name = random.random(), random.choice([each for each in NAMES if each != "GFH"])
        text = f"{random.choice('ABC')} {random.choice(['buy', 'sell'])} {random.choice([1, 2, 5, 9, 30, 250])} {name}"
        order = floor.order(text)
        old = working[random.choice(sorted(working))] if working else None
        if old is None or draw < 0.45:
            verdict = both(lambda each, order=order: each.book.new(order, each.now))
            working |= {order.id: order} if verdict else {}
            answers[verdict.reason] += 1
        elif draw < 0.8:
            both(lambda each, old=old: each.book.done(old.id))
            del working[old.id]
        elif draw < 0.87:
            larger = old._replace(quantity=order.quantity)
            both(lambda each, larger=larger: each.book.replace(larger.id, larger, each.now))
        elif draw < 0.92 and "/" not in old.series:
            fill = Fill(str(number), old.account, old.series, old.side, 1, "1")
            both(lambda each, old=old, fill=fill: each.book.fill(old.id, fill, each.now))
        elif draw < 0.98:
            event = Event("delta", NAMES[random.choice(["call", "wing"])], random.choice(["0", "0.5", "1"]))
            both(lambda each, event=event: each.engine.submit(event, each.now))
        elif draw < 0.99:
            event = Event("margin", "ZB", random.choice(["10", "4000", "15000"]))
            both(lambda each, event=event: each.engine.submit(event, each.now))
        else:
            both(lambda each: each.engine.usage(each.now))
        most_waiting = max(most_waiting, waiting(floor))
        assert waiting(exact) == 0
    assert most_waiting > 10 and answers[None] > 300 and answers["POSITION_LIMIT"] + answers["CREDIT_LIMIT"] > 10
