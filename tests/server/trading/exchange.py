"""A model exchange and its gateways. It shares no arithmetic with the server, and checks the promise at every step.

Messages take a random number of steps in each direction. A bust can take a holder past its limit, which no check could
prevent, so it adds slack: that shrinks again, once the server has the bust, to whatever excess is left.
"""

import asyncio
from collections import Counter, deque
from dataclasses import dataclass, field
from itertools import count
from random import Random

from tests.server.trading.rig import ZB, held
from tests.support import at
from tickgate.clients import Unavailable
from tickgate.rules import Bust, Event, Fill, FillCorrection, Order

CALL, PUT = "OZB 2027-03 C 115", "OZB 2027-03 P 114"
DELTAS, PRICES = {ZB: 1, CALL: 0.5, PUT: -0.25}, {ZB: "116", CALL: "1'35", PUT: "0'30"}
LEGS = {ZB: {ZB: 1}, CALL: {CALL: 1}, PUT: {PUT: 1}, f"1x {CALL} / -2x {PUT}": {CALL: 1, PUT: -2}}
HOLDERS, LIMIT, SIGN = [("A1",), ("G1", "G2")], 50, {"buy": 1, "sell": -1}
MARKET = [
    *(Event("settle", name, price, at("2027-01-11T15:30")) for name, price in PRICES.items()),
    *(Event("delta", name, str(DELTAS[name]), at("2027-01-11T15:30")) for name in (CALL, PUT)),
]


@dataclass
class Resting:
    """An order from the moment that a gateway sends it. `coming` has the replaces that are on their way."""

    order: Order
    open: int
    filled: int = 0
    coming: dict = field(default_factory=dict)
    has_arrived: bool = False


class Gateway:
    def __init__(self, book, restates_open):
        self.book, self.restates_open = book, restates_open
        self.live = {}  # the orders that it believes are working, by id
        self.resting = []
        self.outbound, self.inbound = deque(), deque()


class Exchange:
    def __init__(self, gateways, seed):
        self.gateways, self.chance = gateways, Random(seed)
        self.positions, self.slack, self.seen = Counter(), Counter(), Counter()
        self.fills, self.receipts = [], []
        self.amendments = 0  # that have had no receipt
        self.fullest = 0
        self._ids = (f"n{number}" for number in count())

    async def step(self):
        await asyncio.gather(*(self._ask(gateway) for gateway in self.gateways for _ in range(2)))
        self._require_promise()
        for gateway in self.gateways:
            self._deliver(gateway.outbound, self.chance.randrange(4))
            self._trade(gateway)
            self._deliver(gateway.inbound, self.chance.randrange(6))
        self._require_promise()

    async def finish(self, client):
        """Cancel everything, and compare the books."""
        for gateway in self.gateways:
            self._deliver(gateway.outbound, len(gateway.outbound))
            for resting in list(gateway.resting):
                self._end(gateway, resting)
            self._deliver(gateway.inbound, len(gateway.inbound))
        async with asyncio.timeout(90):
            for gateway in self.gateways:
                await gateway.book.flush()
                assert gateway.book.working() == await client.working_orders(gateway.book.name) == []
            assert all(receipt.ok for receipt in await asyncio.gather(*self.receipts))
        assert await held(client) == {key: quantity for key, quantity in self.positions.items() if quantity}
        for gateway in self.gateways:
            await gateway.book.close()
        assert await client.books() == []  # which it would not be if a fill were still held

    def worst(self, accounts, direction):
        worst = sum(
            direction * DELTAS[name] * size for (each, name), size in self.positions.items() if each in accounts
        )
        for gateway in self.gateways:
            for resting in (each for each in gateway.resting if each.order.account in accounts):
                coming = resting.coming.values()
                if gateway.restates_open:
                    most = resting.open + sum(coming)
                else:
                    most = max([resting.open, *(total - resting.filled for total in coming)])
                delta = sum(ratio * DELTAS[leg] for leg, ratio in LEGS[resting.order.series].items())
                worst += most * max(direction * SIGN[resting.order.side] * delta, 0)
        return worst

    def _require_promise(self):
        for key in ((accounts, direction) for accounts in HOLDERS for direction in (1, -1)):
            worst = self.worst(*key)
            assert worst <= LIMIT + self.slack[key], key
            self.fullest = max(self.fullest, worst - self.slack[key])
            if not self.amendments:
                self.slack[key] = max(worst - LIMIT, 0)

    @staticmethod
    def _deliver(queue, how_many):
        for _ in range(min(how_many, len(queue))):
            queue.popleft()()

    # The gateways

    async def _ask(self, gateway):
        chance, roll = self.chance, self.chance.random()
        ref = chance.choice(list(gateway.live)) if gateway.live and roll < 0.45 else None
        if ref and roll < 0.2:
            gateway.book.cancel(ref)
            gateway.outbound.append(lambda: self._cancel(gateway, ref))
            return
        series, account = chance.choice(list(LEGS)), chance.choice(["A1", "G1", "G2"])
        order = gateway.live.get(ref) or Order(
            series, chance.choice(list(SIGN)), 1, PRICES.get(series, "0'10"), account
        )
        order = order._replace(id=next(self._ids), quantity=chance.randint(1, 25))
        asking = asyncio.create_task(gateway.book.replace(ref, order) if ref else gateway.book.new(order))
        if chance.random() < 0.05:  # its caller gives up
            await asyncio.sleep(0)
            await asyncio.sleep(0)
            asking.cancel()
        await asyncio.wait([asking])
        if asking.cancelled() or isinstance(asking.exception(), Unavailable):
            self.seen["no verdict"] += 1
            return
        self.seen[asking.result().reason or ("replace" if ref else "new")] += 1
        if asking.result() and ref:
            resting = next((each for each in gateway.resting if each.order.id == ref), None)
            if resting:
                resting.coming[order.id] = order.quantity
            gateway.outbound.append(lambda: self._replace(gateway, resting, ref, order))
        elif asking.result():
            gateway.live[order.id] = order
            gateway.resting.append(resting := Resting(order, order.quantity))
            gateway.outbound.append(lambda: setattr(resting, "has_arrived", True))

    def _hear(self, gateway, kind, ref, *, was=None, order=None):
        def hear():
            getattr(gateway.book, kind)(ref)
            gateway.live.pop(was, None)
            if order:
                gateway.live[ref] = order

        self.seen[kind] += 1
        gateway.inbound.append(hear)

    # The exchange

    def _cancel(self, gateway, ref):
        for resting in [each for each in gateway.resting if each.order.id == ref]:
            self._end(gateway, resting)

    def _end(self, gateway, resting):
        gateway.resting.remove(resting)
        self._hear(gateway, "done", resting.order.id, was=resting.order.id)

    def _replace(self, gateway, resting, ref, order):
        if resting:
            del resting.coming[order.id]
        remaining = resting and order.quantity - (0 if gateway.restates_open else resting.filled)
        if resting not in gateway.resting or resting.order.id != ref or remaining <= 0 or self.chance.random() < 0.2:
            self._hear(gateway, "refused", order.id)
        else:
            resting.order, resting.open = order, remaining
            self._hear(gateway, "replaced", order.id, was=ref, order=order)

    def _trade(self, gateway):
        chance = self.chance
        if (arrived := [each for each in gateway.resting if each.has_arrived]) and chance.random() < 0.6:
            resting = chance.choice(arrived)
            order, lots = resting.order, chance.randint(1, resting.open)
            resting.open, resting.filled = resting.open - lots, resting.filled + lots
            for leg, ratio in LEGS[order.series].items():
                change = lots * ratio * SIGN[order.side]
                side = "buy" if change > 0 else "sell"
                self._fill(gateway, order.id, Fill(next(self._ids), order.account, leg, side, abs(change), PRICES[leg]))
            if not resting.open:  # no `done` follows: the server must see that for itself
                gateway.resting.remove(resting)
                gateway.inbound.append(lambda: gateway.live.pop(order.id, None))
        if self.fills and chance.random() < 0.02:
            self._amend(*self.fills.pop(chance.randrange(len(self.fills))))

    def _fill(self, gateway, ref, fill):
        self.positions[fill.account, fill.instrument] += SIGN[fill.side] * fill.quantity
        self.fills.append((gateway, fill))
        self.seen["fill"] += 1
        for _ in range(1 + (self.chance.random() < 0.1)):  # it may be reported twice
            gateway.inbound.append(lambda: self.receipts.append(gateway.book.fill(ref, fill)))

    def _amend(self, gateway, fill):
        left = self.chance.choice([0, fill.quantity // 2])
        about = next(self._ids), fill.account, fill.id
        amendment = FillCorrection(*about, left) if left else Bust(*about)
        change = SIGN[fill.side] * (left - fill.quantity)
        self.positions[fill.account, fill.instrument] += change
        for accounts in (each for each in HOLDERS if fill.account in each):
            moved = change * DELTAS[fill.instrument]
            self.slack[accounts, 1 if moved > 0 else -1] += abs(moved)
        self.amendments += 1
        self.seen["amendment"] += 1

        def acknowledged(_):
            self.amendments -= 1

        def hear():
            self.receipts.append(receipt := gateway.book.amend(amendment))
            receipt.add_done_callback(acknowledged)

        gateway.inbound.append(hear)
