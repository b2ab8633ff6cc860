"""The fast check must equal the naive one, whatever happened before and in whatever order."""

from collections import Counter
from datetime import UTC, datetime, time, timedelta
from itertools import count
from random import Random
from zoneinfo import ZoneInfo

import pytest

from tests.rules.desk import at, rulebook_with
from tests.rules.pretrade import naive
from tickgate.rules import Caller, Event, Fill, KillSwitch, Order, Position, Reason, Scope, Status
from tickgate.rules.core import Core
from tickgate.rules.model.orders import typed_fields
from tickgate.rules.pretrade import checker
from tickgate.rules.pretrade.exposure import backlog
from tickgate.rules.state.state import State

# Each list runs from the middle of a ladder to about its edge, where a settlement or an index decides.
STRIKES = {
    "OZB": ["115", "115.5", "137", "147"],
    "OYM": ["48000", "48025", "52850", "72500"],
    "OEH": ["2", "1.45", "2.55"],
    "GF": ["350", "350.5", "439"],
}
FUTURE_PRICES = {
    "OZB": ["115", "116.46875", "116.5", "118"],
    "OYM": ["47900", "48100", "48600"],
    "OEH": ["1.9", "1.975", "2.06"],
    "GF": ["349", "350.5", "352"],
}
PREMIUMS = {
    "OZB": ["1", "1'32", "2", "CAB3", "1.5", "0.02", "9.9%", "9.95%", "116.5", "990%"],
    "OYM": ["500", "530", "600", "CAB", "399", "500.5", "CAB5", "10%", "48000"],
    "OEH": ["0.043", "0.05", "0.1", "CAB28", "0.001", "0.0005", "1.975"],
    "GF": ["2.5", "3.5", "3.525", "CAB", "0.0125", "0.0375", "350.5"],
}
ACCOUNTS = ["A", "A", "B", "G1", "G2", "SMALL", "WARY", "FAST"]
CALLERS = [Caller("east")] * 8 + [Caller("west", frozenset({"A", "G1", "SMALL"}))]
EDGES = [time(8, 30), time(12), time(13, 5), time(13, 15), time(14), time(15), time(16), time(17)]
FIRST, LAST = at("2027-01-25 09:00"), at("2027-02-24 15:00")
OF_SERVERS_AND_BOOKS = {"UNAVAILABLE", "DUPLICATE_ORDER", "UNKNOWN_ORDER", "BOOK_FULL", "NOT_RECONCILED"}
SHADOWS = [[], [], [], ["strike", "halt"], ["premium_limit", "tick", "position_limit"], ["expiry", "hours"]]


def utc(when: datetime) -> datetime:
    return when.replace(tzinfo=ZoneInfo("America/Chicago")).astimezone(UTC)


class Simulation:
    """One run keeps to a few series of one or two products, so that events keep meeting warm caches."""

    def __init__(self, seed: int) -> None:
        self.random = random = Random(seed)
        self.shadow, pre_open = random.choice(SHADOWS), random.random() < 0.3
        settings = f"[settings]\nshadow = {self.shadow}\naccept_in_pre_open = {str(pre_open).lower()}"
        self.core = Core(rulebook_with(naive.OVERLAY, settings), State())
        self.model = naive.Naive(accept_in_pre_open=pre_open)
        products = [["OYM"], ["OZB"], ["OYM", "GF"], ["OZB", "OYM"], ["OYM"], ["OZB"], ["OEH", "GF"]][seed % 7]
        self.series = [
            naive.split(f"{contract} {right} {strike}")
            for product in products
            for right, strike in zip(random.choices("CP", k=2), random.sample(STRIKES[product], 2), strict=True)
            for contract in naive.CONTRACTS
            if contract.startswith(product)
        ]
        self.now = self.furthest = FIRST + timedelta(days=random.choice([0, 2, 4, 7, 8, 14, 18, 23, 25]))
        self.blotter = self.core.blotters.begin("book", "east", restates_open=False)
        self.core.blotters.commit(self.blotter)
        self.ids = (f"o{number}" for number in count())
        self.orders: list[Order] = []
        self.answers: Counter[str] = Counter()

    def run(self, steps: int) -> None:
        actions = {
            self.price_future: 4,
            self.price_series: 5,
            self.set_state: 4,
            self.set_limit: 1,
            self.set_index: 1,
            self.change_listing: 4,
            self.set_delta: 2,
            self.hold: 4,
            self.set_margin: 2,
            self.work: 7,
            self.finish: 3,
            self.fill: 2,
            self.throw_switch: 1,
            self.move_time: 3,
            self.reload: 0.3,
        }
        random = self.random
        for action in random.choices(list(actions), list(actions.values()), k=steps):
            # An order warms the caches, something happens to its series or a neighbour, and it comes again.
            series, caller = random.choice(self.series), random.choice(CALLERS)
            order = self.new_order(series)
            self.compare([order], caller)
            neighbours = [each for each in self.series if each.product == series.product and each[3:] == series[3:]]
            action(random.choice([series, *neighbours]))
            self.compare([order, random.choice(self.orders[-20:])], caller)
            if self.model.kills and random.random() < 0.5:
                self.throw_switch(series)

    def compare(self, orders: list[Order], caller: Caller, *, is_tracked: bool = False) -> None:
        # The model has no opinion on a rate while the clock stands behind where it has been.
        orders = [order for order in orders if order.account != "FAST" or self.now == self.furthest]
        if not orders:
            return
        explained = self.core.explain(orders[0], utc(self.now), caller) if len(orders) > 1 else None
        fields = [typed_fields(order) for order in orders]
        if is_tracked:
            verdicts = [self.blotter.new(fields[0], self.core.blotters.batch(utc(self.now), caller)).verdict]
        else:
            verdicts = [each.verdict for each in self.core.check(fields, utc(self.now), caller)]
        self.model.release_ended(self.now)
        for number, (order, verdict) in enumerate(zip(orders, verdicts, strict=True)):
            objections = self.model.objections(order, self.now, caller)
            if ("permission", "NOT_PERMITTED") in objections:  # nothing more is said of another's account
                objections = [("permission", "NOT_PERMITTED")]
            enforced = [reason for check, reason in objections if check not in self.shadow]
            context = order, self.now, verdict
            assert verdict.reason == min(enforced, key=list(Reason).index, default=None), context
            assert {(each.check, each.reason) for each in verdict.shadowed} == {
                each for each in objections if each[0] in self.shadow
            }, context
            if explained and number == 0:
                objecting = {each.check for each in explained.checks if each.result in ("failed", "shadowed")}
                assert (explained.verdict, objecting) == (verdict, {check for check, _ in objections}), context
            if verdict:
                names = [name for _, name in self.model.legs(order.series)]
                has_premium = order.order_type in ("limit", "stop_limit") and any(map(naive.is_option, names))
                assert verdict.premium_usd == (naive.dollars(verdict.product, order.premium) if has_premium else None)
                assert [each.level for each in verdict.warnings] == self.model.levels(order, self.now), context
                if is_tracked:
                    self.model.working[order.id] = self.model.placed(order, self.now)
                self.model.accepted.append((order.account, self.now))
            self.answers[verdict.reason or "ACCEPT"] += 1

    def new_order(self, series: naive.Series) -> Order:
        random = self.random
        name = random.choice([series.name] * 5 + [series.name.lower(), series.product + "1"])
        premiums, future = PREMIUMS[series.product][: random.choice([3, 3, 10])], self.model.future(series.contract)
        other = random.choice([each for each in self.series if each.product == series.product])
        shape = random.choice(["option"] * 5 + ["future", "spread", "spread", "covered", "calendar"])
        if shape == "future":
            name, premiums = future, FUTURE_PRICES[series.product]
        elif shape == "calendar":
            name, premiums = f"1x {future} / -1x {self.model.future(other.contract)}", ["0", "-1.5", "1.0078125"]
        elif shape == "covered":
            name = f"1x {name} / {random.choice(['-0.5', '0.25'])}x {future}"
        elif shape == "spread":
            name = f"1x {name} / {random.choice([-1, -1, -2, 1])}x {other.name}"
            premiums = [*premiums, "0", f"-{premiums[0]}"]
        account, order_type = random.choice(ACCOUNTS), random.choice(["limit"] * 8 + ["market", "stop", "stop_limit"])
        premiums = [each for each in premiums if account != "WARY" or "%" not in each]  # the model has its own tests
        more = {
            "order_type": order_type,
            "stop_price": random.choice(premiums) if order_type.startswith("stop") else "",
            "time_in_force": random.choice(["day", "gtc"]),
        }
        side, quantity = random.choice(["buy", "sell"]), random.choice([1, 1, 5, 9, 20, 45, 61, 101])
        self.orders.append(Order(name, side, quantity, random.choice(premiums), account, next(self.ids), **more))
        return self.orders[-1]

    def work(self, series: naive.Series) -> None:
        for _ in range(3):
            account = self.orders[-1].account
            if "%" not in repr(order := self.new_order(series)._replace(account=account)):
                self.compare([order], CALLERS[0], is_tracked=True)

    def finish(self, _: naive.Series) -> None:
        if self.model.working:
            self.blotter.done(order_id := self.random.choice(sorted(self.model.working)))
            del self.model.working[order_id]

    def fill(self, _: naive.Series) -> None:
        """Four lots, so that a covering future's quantity is whole."""
        ready = sorted(key for key, each in self.model.working.items() if each.quantity > 4)
        if not ready or self.now != self.furthest or self.shadow == ["expiry", "hours"]:
            return
        working = self.model.working[order_id := self.random.choice(ready)]
        self.furthest = self.now = self.now + timedelta(microseconds=1)  # or a snapshot of this instant would hold it
        for ratio, name in working.legs:
            change, price = int(ratio * 4), "1" if naive.is_option(name) else ""
            fill = Fill(next(self.ids), working.account, name, "buy" if change > 0 else "sell", abs(change), price)
            self.core.blotters.batch(utc(self.now), CALLERS[0])
            assert self.blotter.fill(order_id, fill) and self.submit(fill)
            self.blotter.booked(fill)
            self.model.move(working.account, name, self.model.positions.get((working.account, name), 0) + change)
            self.model.fills.append((working.account, name, change, naive.trade_date(self.now)))
        self.model.working[order_id] = working._replace(quantity=working.quantity - 4)

    def set_margin(self, series: naive.Series) -> None:
        future = self.model.future(series.contract)
        self.publish("margin", future.split()[0], self.random.choice(["4000", "30"]))
        self.publish("margin", future, self.random.choice(["4000", "2500.5"]))

    def submit(self, command) -> bool:
        draft = self.core.draft([command], utc(self.now))
        (receipt,) = draft.receipts(self.core.apply(draft.change))
        return receipt.status is not Status.INVALID

    def publish(self, kind: str, name: str, value: str = "", when: datetime | None = None, **more) -> None:
        when = when or self.now - timedelta(minutes=self.random.choice([0, 0, 0, 0, 1, 90, 1500]))
        event = Event(kind, name, value, when, **more)
        assert self.submit(event), event
        self.model.publish(event)

    def settlement_time(self) -> datetime:
        day = naive.business_day(naive.trade_date(self.now), -naive.DAY) - self.random.choice([0, 0, 0, 1]) * naive.DAY
        return self.random.choice([datetime.combine(day, time(14, self.random.randrange(3)))] * 3 + [self.now])

    def price_future(self, series: naive.Series) -> None:
        kind = self.random.choice(["settle", "settle", "reference", *["high", "low"] * (series.product == "OEH")])
        price = self.random.choice(FUTURE_PRICES[series.product])
        self.publish(kind, self.model.future(series.contract), price, self.settlement_time())

    def price_series(self, series: naive.Series) -> None:
        kind, price = (
            self.random.choice(["settle"] * 3 + ["reference"]),
            self.random.choice(PREMIUMS[series.product][:4]),
        )
        # A settlement lists its series, and some must be left to the ladder.
        if series.product == "OYM" or kind == "reference" or self.random.random() < 0.3:
            self.publish(kind, series.name, price, self.settlement_time())

    def set_state(self, series: naive.Series) -> None:
        future = self.model.future(series.contract)
        futures = [future, future.split()[0]]
        name = self.random.choice([series.name, series.contract, series.product, *futures])
        at_limit = ["limit_bid", "limit_offered"] if name in futures else []
        state = self.random.choice(["open"] * 6 + ["halted", "pre_open", *at_limit])
        until = self.now + timedelta(seconds=self.random.choice([1, 60, 60, 600]))
        self.publish("state", name, state, until=until if self.random.random() < 0.6 else None)

    def set_limit(self, _: naive.Series) -> None:
        self.publish("limit", self.random.choice(["YM", "YM", "YM 2027-03"]), self.random.choice(["30", "100", "none"]))

    def set_index(self, _: naive.Series) -> None:
        index = self.random.choice(["47000.5", "48000", "49500"])
        if self.random.random() < 0.5:
            self.publish("reference", "OYM", index, self.settlement_time())
        else:
            self.publish("settle", "YM 2026-12", index, at("2026-12-17 15:30"))

    def change_listing(self, series: naive.Series) -> None:
        if self.random.random() < 0.45:
            self.publish("delist", series.name)
            return
        is_weekly = series.contract.count("-") == 2
        underlying = self.random.choice(["", "ZB 2027-03", "ZB 2027-06"]) if is_weekly else ""
        self.publish("list", series.name, self.random.choice(["", series.product + "1"]), underlying=underlying)

    def set_delta(self, series: naive.Series) -> None:
        self.publish("delta", series.name, "-" * (series.right == "P") + self.random.choice(["0", "0.3", "0.75", "1"]))

    def hold(self, series: naive.Series) -> None:
        name = self.random.choice([series.name, series.name, self.model.future(series.contract), "DD 2027-06"])
        account = self.random.choice([self.orders[-1].account] * 3 + ["G1", "G2"])
        quantity = self.random.choice([0, 0, 9, -9, 40, -40, 110])
        if self.submit(Position(account, name, quantity)):  # an expired contract takes none
            self.model.move(account, name, quantity)

    def throw_switch(self, _: naive.Series) -> None:
        switches = [(Scope.ACCOUNT, self.orders[-1].account), (Scope.ACCOUNT, "FUND")]
        switch = self.random.choice(
            sorted(self.model.kills) or [*switches, (Scope.GATEWAY, "west"), (Scope.EVERYTHING, "")]
        )
        if self.model.kills.pop(switch, None) is None:
            self.model.kills[switch] = self.random.random() < 0.6
        reduce_only = self.model.kills.get(switch, False)
        assert self.submit(KillSwitch(*switch, engaged=switch in self.model.kills, reduce_only=reduce_only))

    def move_time(self, _: naive.Series) -> None:
        random = self.random
        if random.random() < 0.3:
            edge = datetime.combine(self.now.date(), random.choice(EDGES))
            self.now = edge - timedelta(microseconds=random.randrange(2))
        else:
            self.now += timedelta(seconds=random.choice([0.4, 1, 60, 60, 900, 86_400, 86_400, -0.4, -60, -86_400]))
        self.now = min(max(self.now, FIRST), LAST)
        self.furthest = max(self.furthest, self.now)

    def reload(self, _: naive.Series) -> None:
        before, self.core = self.core, self.core.under(self.core.rulebook)
        self.core.take_over(before)


def test_the_fast_check_and_the_explanation_equal_the_naive_check(monkeypatch):
    answers = Counter()
    for seed in range(21):
        # These limits are tight, so few orders would wait in the backlog, and none would be pushed out of it.
        monkeypatch.setattr(checker, "_AMPLE", [0, 1, 16][seed % 3])
        monkeypatch.setattr(backlog, "_PLACES", [3, 100][seed % 2])
        simulation = Simulation(seed)
        try:
            simulation.run(steps=120)
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise
        answers += simulation.answers
    assert set(answers) == {"ACCEPT", *Reason} - OF_SERVERS_AND_BOOKS
    assert answers["ACCEPT"] > answers.total() / 10


@pytest.mark.parametrize("seed", range(2))
def test_explaining_at_any_time_changes_nothing(seed):
    simulation = Simulation(seed)
    simulation.run(steps=60)
    state = simulation.core.state.snapshot()
    for _ in range(100):
        when = simulation.now + timedelta(hours=simulation.random.choice([0, 0, -30, 30, 3000]))
        simulation.core.explain(simulation.random.choice(simulation.orders), utc(when), CALLERS[0])
    assert simulation.core.state.snapshot() == state
    simulation.run(steps=20)
