"""Eleven weeks of random trading against the naive model. Commands are shuffled, repeated, corrected and delayed."""

import random
from collections import Counter, defaultdict
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import partial
from itertools import count

import pytest
from msgspec.structs import replace

from tests.rules.exercise.books import CORRECTION, MEMBER, Books
from tests.rules.exercise.naive import CONTRACTS, Fate, Model, is_business_day
from tickgate.rules import Bust, Event, Fill, FillCorrection, Notice, Position
from tickgate.rules.model.times import instant

DAYS = [date(2027, 1, 11) + timedelta(number) for number in range(82)]
MOMENTS = [(7, 45), (9, 0), (13, 59), (14, 0), (17, 30), (17, 31), (18, 0), (18, 59), (19, 0), (21, 0)]
ACCOUNTS = "ABCD"
STRIKES = {"ZB": ("115", "0.25"), "EH": ("1.9", "0.003"), "YM": ("48000", "7"), "GF": ("350", "0.025")}  # and a move
FINALS = {"GF 2027-01": date(2027, 1, 29), "YM 2027-03": date(2027, 3, 19), "GF 2027-03": date(2027, 3, 29)}


class Simulation:
    """Tells the product and the model the same things, and compares them after each."""

    def __init__(self, seed, member):
        self.chance = random.Random(seed)
        self.books, self.model = Books(*[MEMBER] * member, now="01-11 00:00"), Model(member)
        self.now = datetime.combine(DAYS[0], time())
        self.statuses = Counter()
        self._ids = map(str, count())
        self._sent = []
        self._notices = []
        self._post = []  # what is on its way: the time that it arrives, and what then happens
        self._fills = []

    def run(self):
        actions = {
            self.trade: 5,
            self.count: 1,
            self.amend: 2,
            self.notify: 6,
            self.withdraw: 1,
            self.retry: 2,
            self.assign: 1,
        }
        for day in DAYS:
            self.fix_prices(day)
            for moment in sorted(self.chance.sample(MOMENTS, 5)):
                self.move_to(datetime.combine(day, time(*moment)))
                for action in self.chance.choices(list(actions), list(actions.values()), k=3):
                    action()
                self.deliver()
                if self.chance.random() < 0.03:
                    self.books.snapshot()
                if self.chance.random() < 0.03:
                    self.restart()
        self.move_to(self.now + timedelta(days=7))

    def fix_prices(self, day):
        for future in sorted({terms.future for terms in CONTRACTS.values()}) if is_business_day(day) else ():
            for kind in ["settle", "final"] if FINALS.get(future) == day else ["settle"]:
                strike, move = map(Decimal, STRIKES[future[:2]])
                # The true price, and now and then a premature one before it or a correction after it.
                for hour in [15, *self.chance.sample([6, 16], self.chance.choice([0, 0, 0, 1, 2]))]:
                    price, stated = strike + move * self.chance.randint(-1, 1), datetime.combine(day, time(hour))
                    dated = stated - timedelta(days=kind == "final" and hour == 16)
                    self.post(stated, partial(self.publish, kind, future, price, dated), repeats=kind == "final")

    def publish(self, kind, future, price, stated):
        self.model.price(kind, future, price, stated, self.now)
        self.compare(partial(self.books.send, Event(kind, future, str(price), stated)))

    def post(self, sent, deliver, repeats=True):
        for _ in range(1 + (repeats and self.chance.random() < 0.2)):
            self._post.append((sent + timedelta(hours=self.chance.choice([0, 0, 0, 0, 6, 20, 70])), deliver))

    def move_to(self, now):
        self.now = now
        self.compare(lambda: self.books.jump(instant(now)))
        self.deliver()

    def deliver(self):
        due = [deliver for arrives, deliver in self._post if arrives <= self.now]
        self._post = [each for each in self._post if each[0] > self.now]
        for deliver in self.chance.sample(due, len(due)):
            deliver()

    def mail(self, command, tell_model):
        self.post(self.now, partial(self.tell, command, tell_model))

    def trade(self):
        series, quantity, stated = self.series(), self.chance.randint(1, 20), self.now
        for account, side, sign in zip(self.chance.sample(ACCOUNTS, 2), ("buy", "sell"), (1, -1), strict=True):
            self._fills.append(fill := Fill(next(self._ids), account, series, side, quantity, "1", stated))
            self.mail(fill, partial(self.model.fill, fill.id, account, series, sign * quantity, stated))

    def amend(self):
        for fill in self.chance.sample(self._fills[-8:], min(1, len(self._fills))):
            names, quantity = (next(self._ids), fill.account, fill.id), self.chance.choice([0, *range(1, 20, 6)])
            command = FillCorrection(*names, quantity, time=self.now) if quantity else Bust(*names, self.now)
            self.mail(command, partial(self.model.amend, *names, quantity, self.now))

    def count(self):
        fields = self.chance.choice(ACCOUNTS), self.series(), self.chance.randint(-20, 20), self.now
        self.mail(Position(*fields), partial(self.model.snapshot, *fields))

    def notify(self):
        series = self.series()
        account = max(self.chance.sample(ACCOUNTS, 2), key=lambda account: self.model.held[account, series])
        kind = self.chance.choice(["exercise", "exercise", "abandon"])
        self._notices.append(self.give(kind, account, series, self.chance.randint(1, 8)))

    def withdraw(self):
        if self._notices:
            target = self.chance.choice(self._notices[-4:])
            self.give("withdraw", target.account, withdraws=target.id)

    def assign(self):
        day = self.now.date() - timedelta(self.chance.randint(-1, 3))
        self.give("assign", "", self.series(), self.chance.randint(1, 8), day=max(day, DAYS[0]))

    def retry(self):
        if self._notices and self.chance.random() < 0.2:
            reused = replace(self.chance.choice(self._notices), quantity=99)
            self.tell(reused, partial(self.model.notice, reused))
        elif self._sent:
            self.tell(*self.chance.choice(self._sent[-60:]))

    def restart(self):
        before = self.books.contents()
        assert self.books.restart(from_snapshot=False).contents() == before
        assert self.books.restart().contents() == before

    def series(self):
        """Mostly of the contracts that expire next, and now and then of one that just has."""
        recent = self.now.date() - timedelta(2)
        live = sorted(
            CONTRACTS, key=lambda name: (CONTRACTS[name].expiry < recent, abs(CONTRACTS[name].expiry - recent))
        )
        contract = self.chance.choice(live[:3])
        return f"{contract} {self.chance.choice('CP')} {STRIKES[CONTRACTS[contract].future[:2]][0]}"

    def give(self, *fields, **more):
        notice = Notice(next(self._ids), *fields, **more, **self.chance.choice([{}, {}, CORRECTION]))
        self.tell(notice, partial(self.model.notice, notice))
        return notice

    def tell(self, command, tell_model):
        self._sent += [(command, tell_model)] * isinstance(command, Notice)  # the post repeats the others
        expected = tell_model(self.now)
        status = self.compare(partial(self.books.send, command)).status
        assert status in (("applied", "superseded") if expected == "taken" else (expected,)), (self.now, command)
        self.statuses[status] += 1

    def compare(self, act):
        before = len(self.books.outcomes)
        result = act()
        news = [each for each in self.books.outcomes[before:] if each.kind != "PREMIUM_DUE"]
        drawn = defaultdict(dict)
        for each in news:
            if each.kind == "ASSIGNED":
                drawn[each.series, each.day][each.account] = each.quantity
        self.model.process(self.now, drawn)
        assert Counter(map(as_fate, news)) == Counter(self.model.fates), self.now
        assert self.books.positions() == {key: held for key, held in self.model.held.items() if held}
        self.model.fates.clear()
        return result


def as_fate(outcome):
    delivery = outcome.future_quantity, outcome.variation_usd, outcome.late
    return Fate(outcome.kind, outcome.account, outcome.series, outcome.day, outcome.quantity, *delivery)


@pytest.mark.parametrize(("seed", "member"), [(1, False), (3, True)])
def test_the_product_agrees_with_the_model(seed, member):
    simulation = Simulation(seed, member)
    simulation.run()
    simulation.restart()
    outcomes = simulation.books.outcomes
    assert [each.number for each in outcomes] == list(range(1, len(outcomes) + 1))
    assert [name for _, name in simulation.books.positions() if name.count(" ") == 3] == []
    # The run met everything that it is meant to.
    assert (len(simulation.statuses), len({each.kind for each in outcomes})) == (6, 7)
    assert any(each.late for each in outcomes)
    if not member:
        for series, day in {(each.series, each.day) for each in outcomes}:
            deliveries = [each for each in outcomes if each.future and (each.series, each.day) == (series, day)]
            assert sum(each.quantity * (1 if each.kind == "EXERCISED" else -1) for each in deliveries) == 0
            assert sum(each.future_quantity for each in deliveries) == 0
            assert sum(each.variation_usd for each in deliveries) == 0
