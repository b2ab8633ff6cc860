"""The checks written a second time, slowly: in fractions, reading the whole log for every order.

It knows a few contracts from late January to March 2027, under OVERLAY, and uses none of the engine's logic.
Times are naive Chicago times. No clock changes in these weeks.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from fractions import Fraction
from functools import cache
from math import floor
from typing import NamedTuple

from tickgate.rules import Caller, Event, Order

OVERLAY = """
controls = [
    { account = "SMALL", max_quantity = 30 },
    { account = "SMALL", from = 2027-02-02, max_quantity = 4 },
    { account = "WARY", collar_ticks = 40, max_value_usd = 40_000 },
    { account = "FAST", orders_per_second = 3 },
    { account = "B", max_exposure_usd = 150_000 },
    { account = "FUND", max_exposure_usd = 400_000 },
]
exemptions = [{ holder = "A", limit = "dow", until = 2027-02-03, all_months = 150 }]
groups.FUND = ["G1", "G2"]
limits.dow = [{ all_months = 100 }, { from = 2027-02-09, all_months = 60 }]
limits.bond = { single_month = 90, spot_month = 50, accountability = 70, reportable = 45 }
"""

DAY = timedelta(days=1)
FUND = ("G1", "G2")
PRESIDENTS_DAY = date(2027, 2, 15)

# contract: its future, and when trading ends
CONTRACTS = {
    "OZB 2027-02-17": ("ZB 2027-03", datetime.fromisoformat("2027-02-17 14:00")),
    "OZB 2027-03": ("ZB 2027-03", datetime.fromisoformat("2027-02-19 16:00")),
    "OZB 2027-06": ("ZB 2027-06", datetime.fromisoformat("2027-05-21 16:00")),
    "OYM 2027-02": ("YM 2027-03", datetime.fromisoformat("2027-02-19 16:00")),
    "OYM 2027-03": ("YM 2027-03", datetime.fromisoformat("2027-03-19 08:30")),
    "OEH 2027-03": ("EH 2027-03", datetime.fromisoformat("2027-02-19 13:15")),
    "GF 2027-01": ("GF 2027-01", datetime.fromisoformat("2027-01-28 12:00")),
    "GF 2027-03": ("GF 2027-03", datetime.fromisoformat("2027-03-25 12:00")),
}
# future: its options, and when trading ends
FUTURES = {
    "ZB 2027-03": ("OZB", datetime.fromisoformat("2027-03-19 12:01")),
    "ZB 2027-06": ("OZB", datetime.fromisoformat("2027-06-21 12:01")),
    "YM 2027-03": ("OYM", datetime.fromisoformat("2027-03-19 08:30")),
    "EH 2027-03": ("OEH", datetime.fromisoformat("2027-03-03 12:01")),
    "GF 2027-01": ("GF", datetime.fromisoformat("2027-01-28 12:00")),
    "GF 2027-03": ("GF", datetime.fromisoformat("2027-03-25 12:00")),
}
# by the option product: the future's tick, its calendar spread's, and its max_price
FUTURE_GRIDS = {
    "OZB": (Fraction(1, 32), Fraction(1, 128), 1000),
    "OYM": (1, 1, 1_000_000),
    "OEH": (Fraction(1, 1000), Fraction(1, 1000), 50),
    "GF": (Fraction(1, 40), Fraction(1, 40), 2000),
}
# product: dollars a unit, the tick, and the cabinets in dollars
GRIDS = {
    "OZB": (1000, Fraction(1, 64), range(1, 16)),
    "OYM": (5, Fraction(1), range(1, 5)),
    "OEH": (29_000, Fraction(1, 1000), range(1, 29)),
    "GF": (500, Fraction(1, 40), [Fraction(25, 4)]),
}
WEIGHTS = {"OYM": {"YM": 1, "DJ": 2, "DD": 5}, "OZB": {"ZB": 1}}

Objection = tuple[str, str]  # the check and the reason


Legs = list[tuple[Fraction, str]]


class Working(NamedTuple):
    """Each leg's ratio has the order's side in it."""

    account: str
    legs: Legs
    quantity: int
    last_day: date | None


class Series(NamedTuple):
    name: str
    product: str
    contract: str
    right: str
    strike: Fraction


@cache
def split(name: str) -> Series:
    product, expiry, right, strike = name.split()
    return Series(name, product, f"{product} {expiry}", right, Fraction(strike))


def is_option(name: str) -> bool:
    return name.count(" ") == 3


def family(name: str) -> str:
    """The option product of a series or a future."""
    return name.split()[0] if is_option(name) else FUTURES[name][0]


def is_business_day(day: date) -> bool:
    return day.weekday() < 5 and day != PRESIDENTS_DAY


def business_day(day: date, step: timedelta) -> date:
    return day + step if is_business_day(day + step) else business_day(day + step, step)


def trade_date(at: datetime) -> date:
    return business_day((at + timedelta(hours=7)).date() - DAY, DAY)


def is_open(product: str, at: datetime) -> bool:
    if product == "GF":
        return is_business_day(at.date()) and time(8, 30) <= at.time() < time(13, 5)
    day, evening = (at + timedelta(hours=7)).date(), at.hour >= 17
    if day == PRESIDENTS_DAY:
        return product != "OEH" and (evening or at.hour < 12)
    return is_business_day(day) and at.hour != 16


@cache
def dollars(product: str, premium: str) -> Fraction | None:
    multiplier, _, cabinets = GRIDS[product]
    if premium.endswith("%"):
        return None
    if premium.startswith("-"):
        return -dollars(product, premium[1:])
    if premium.startswith("CAB"):
        return Fraction(premium[3:] or cabinets[0])
    points, _, sixty_fourths = premium.partition("'")
    return (Fraction(points) + Fraction(int(sixty_fourths or 0), 64)) * multiplier


def nearest(price: Fraction, step: Fraction | int) -> Fraction | int:
    return floor(price / step + Fraction(1, 2)) * step


class Naive:
    def __init__(self, *, accept_in_pre_open: bool) -> None:
        self.halting = {"halted"} if accept_in_pre_open else {"halted", "pre_open"}
        self.log: list[Event] = []
        self.logs: dict[str, list[Event]] = defaultdict(list)  # by instrument
        self.designations: list[Event] = []
        self.positions: dict[tuple[str, str], int] = {}
        self.kills: dict[tuple[str, str], bool] = {}  # whether each is reduce-only
        self.working: dict[str, Working] = {}
        self.fills: list[tuple[str, str, int, date]] = []  # account, instrument, change and trade date
        self.pinned: dict[str, str] = {}
        self.accepted: list[tuple[str, datetime]] = []

    def publish(self, event: Event) -> None:
        self.log = sorted([*self.log, event], key=lambda event: event.time)
        self.logs[event.instrument] = [each for each in self.log if each.instrument == event.instrument]
        self.designations = [each for each in self.log if each.underlying]

    def last(self, name: str, *kinds: str) -> Event | None:
        return next((each for each in reversed(self.logs[name]) if each.kind in kinds), None)

    def by_day(self, name: str, kind: str) -> dict[date, Event]:
        return {each.time.date(): each for each in self.logs[name] if each.kind == kind}

    def resolve(self, text: str) -> str | None:
        if " " in text:
            return " ".join(text.upper().split())
        return next((each.instrument for each in reversed(self.log) if (each.kind, each.value) == ("list", text)), None)

    def future(self, contract: str) -> str:
        if contract in self.pinned:
            return self.pinned[contract]
        named = [each.underlying for each in self.designations if each.instrument.startswith(contract + " ")]
        return named[-1] if named else CONTRACTS[contract][0]

    def future_of(self, name: str) -> str:
        return self.future(split(name).contract) if is_option(name) else name

    def ends(self, name: str) -> datetime:
        return CONTRACTS[split(name).contract][1] if is_option(name) else FUTURES[name][1]

    def move(self, account: str, name: str, position: int) -> None:
        """An open contract keeps its future."""
        self.positions[account, name] = position
        held = {split(each).contract for (_, each), size in self.positions.items() if size and is_option(each)}
        self.pinned = {contract: self.future(contract) for contract in held}

    def release_ended(self, at: datetime) -> None:
        self.working = {
            key: each
            for key, each in self.working.items()
            if trade_date(at) <= (each.last_day or date.max) and all(at < self.ends(name) for _, name in each.legs)
        }

    def legs(self, text: str) -> Legs | None:
        parts = [part.split("x ", 1) for part in text.split(" / ")] if " / " in text else [("1", text)]
        legs = [(Fraction(ratio), self.resolve(name)) for ratio, name in parts]
        return legs if all(name for _, name in legs) else None

    def placed(self, order: Order, at: datetime) -> Working:
        legs = [(ratio if order.side == "buy" else -ratio, name) for ratio, name in self.legs(order.series)]
        return Working(order.account, legs, order.quantity, trade_date(at) if order.time_in_force == "day" else None)

    def objections(self, order: Order, at: datetime, caller: Caller) -> set[Objection]:
        legs = self.legs(order.series)
        if legs is None:
            return {("series", "UNKNOWN_SERIES")}
        priced = [(ratio, name) for ratio, name in legs if is_option(name)] or legs
        if not self._is_well_formed(order, legs, priced):
            return {("order", "INVALID_ORDER")}
        placed, today, found = self.placed(order, at), trade_date(at), set()
        for ratio, name in placed.legs:
            found |= {*self._stops(name, at)}
            if is_option(name) and not self._closes_delisted(placed, ratio, name):
                found |= {*self._strike(split(name), today)}
        for price in self._prices(order):
            found |= {*self._tick(priced, len(legs) > 1, price)}
        if order.order_type in ("limit", "stop_limit"):
            found |= {*self._premium_limit(priced, order, today), *self._impossible(priced, order)}
        return found | {
            *self._sender(order, placed, at, caller),
            *self._controls(order, legs, priced, today),
            *self._position_limit(placed, today),
            *self._credit(placed, today),
        }

    def levels(self, order: Order, at: datetime) -> list[str]:
        placed = self.placed(order, at)
        if family(placed.legs[0][1]) != "OZB":
            return []
        size = max(max(self._sides(placed, month, filled=True)) for month in self._months(placed))
        return ["ACCOUNTABILITY"] * (size > 70) + ["REPORTABLE"] * (size >= 45)

    def _prices(self, order: Order) -> list[str]:
        return [order.premium] * (order.order_type in ("limit", "stop_limit")) + [order.stop_price] * bool(
            order.stop_price
        )

    def _is_well_formed(self, order: Order, legs: Legs, priced: Legs) -> bool:
        names, first = [name for _, name in legs], priced[0][1]
        covers = set(names) - {name for _, name in priced}
        if len(set(names)) < len(names) or not covers <= {self.future_of(name) for _, name in priced}:
            return False
        for price in self._prices(order):
            value = dollars(family(first), price)
            if value is None and (len(legs) > 1 or not first.startswith("OZB")):
                return False
            if value is not None and value <= 0 and all(ratio > 0 for ratio, _ in priced):
                return False
        return True

    def _closes(self, placed: Working, ratio: Fraction, name: str) -> bool:
        own = [each for each in (*self.working.values(), placed) if each.account == placed.account]
        same_side = sum(r * each.quantity for each in own for r, leg in each.legs if leg == name and r * ratio > 0)
        position = self.positions.get((placed.account, name), 0)
        return position * ratio < 0 and abs(same_side) <= abs(position)

    def _closes_delisted(self, placed: Working, ratio: Fraction, name: str) -> bool:
        return self._word(name) is not None and self._closes(placed, ratio, name)

    def _sender(self, order: Order, placed: Working, at: datetime, caller: Caller) -> Iterator[Objection]:
        if caller.accounts is not None and order.account not in caller.accounts:
            yield "permission", "NOT_PERMITTED"
        group = "FUND" if order.account in FUND else ""
        for switch in ("everything", ""), ("gateway", caller.name), ("account", order.account), ("account", group):
            closes = all(self._closes(placed, *leg) for leg in placed.legs)
            if switch in self.kills and not (self.kills[switch] and closes):
                yield "kill_switch", "KILL_SWITCH"
        if order.account == "FAST":
            recent = [then for account, then in self.accepted if account == "FAST" and at - then < timedelta(seconds=1)]
            if len(recent) >= 3:
                yield "rate_limit", "RATE_LIMIT"

    def _states(self, at: datetime, *names: str) -> set[str]:
        states = filter(None, (self.last(name, "state") for name in names))
        return {state.value for state in states if state.until is None or at < state.until}

    def _stops(self, name: str, at: datetime) -> Iterator[Objection]:
        product, future = family(name), self.future_of(name)
        own, followed = self._states(at, future, future.split()[0]), set()
        if is_option(name):
            own, followed = self._states(at, name, split(name).contract, product), own if product in WEIGHTS else set()
        is_regular = is_business_day(at.date()) and time(8, 30) <= at.time() < time(15)
        if at >= self.ends(name):
            yield "expiry", "EXPIRED"
        if not is_open(product, at):
            yield "hours", "MARKET_CLOSED"
        if (own | followed) & self.halting:
            yield "halt", "HALTED"
        if product == "OYM" and followed & {"limit_bid", "limit_offered"} and not is_regular:
            yield "underlying_limit", "UNDERLYING_AT_LIMIT"

    def _tick(self, priced: Legs, is_spread: bool, premium: str) -> Iterator[Objection]:
        product = family(priced[0][1])
        (multiplier, tick, cabinets), value = GRIDS[product], dollars(product, premium)
        if value is None:
            valid = Fraction(premium[:-1]) * 10 % 1 == 0
        elif is_option(priced[0][1]):
            valid = abs(value) in cabinets or (value / multiplier % tick == 0 and "CAB" not in premium)
        else:
            valid = value / multiplier % FUTURE_GRIDS[product][is_spread] == 0
        if not valid:
            yield "tick", "OFF_TICK"

    def _word(self, name: str) -> Event | None:
        """The exchange's last word on a series. A settlement at the same instant does not undo a delisting."""
        words = filter(None, (self.last(name, "list", "delist"), self.last(name, "settle")))
        return max(words, key=lambda word: word.time, default=None)

    def _strike(self, series: Series, today: date) -> Iterator[Objection]:
        lender = "OYM 2027-03" if series.product == "OYM" else series.contract
        own, lent = self._word(series.name), self._word(series.name.replace(series.contract, lender))
        if own and own.kind != "delist":
            return
        bands = list(self._bands(lender, today))
        called = [when for when, low, high, step in bands if low <= series.strike <= high and series.strike % step == 0]
        listed = bool(called) or (lent is not None and lent.kind != "delist")
        delistings = [word.time for word in (own, lent) if word and word.kind == "delist"]
        if delistings:
            listed = bool(called) and max(called) > max(delistings)
        if not listed:
            yield "strike", "STRIKE_NOT_LISTED" if bands or own else "NO_MARKET_DATA"

    def _bands(self, contract: str, today: date) -> Iterator[tuple[datetime, Fraction, Fraction, Fraction]]:
        """For each settlement that counts: its time, and each range of strikes that it calls for, with the step."""
        future, product = self.future(contract), contract.split()[0]
        until = min(today, CONTRACTS[contract][1].date())
        days = {day: event for day, event in self.by_day(future, "settle").items() if day < until}
        for day, event in days.items():
            price, effective = Fraction(event.value), business_day(day, DAY)
            if product == "OZB":
                width = 20 if contract.count("-") == 2 else 30
                yield event.time, nearest(price, 1) - width, nearest(price, 1) + width, 1
            elif product == "OEH":
                step, width = Fraction(1, 20), Fraction(1, 2)
                if day == min(days):
                    yield event.time, nearest(price, step) - width, nearest(price, step) + width, step
                if effective.month < 2:
                    low, high = (Fraction(self.by_day(future, end).get(day, event).value) for end in ("low", "high"))
                    yield event.time, low - width, high + width, step
            elif product == "GF":
                front = "GF 2027-01" if effective <= date(2027, 1, 28) else "GF 2027-03"
                for step, percent in [(2, 50), (1, 25)] + [(Fraction(1, 2), 5)] * (contract == front):
                    middle, share = nearest(price, step), Fraction(percent, 100)
                    yield event.time, middle * (1 - share), middle * (1 + share), step
            elif index := self._index(day):
                for step, percent in (500, 50), (100, 20), (50, 10):
                    width = index * Fraction(percent, 100)
                    yield event.time, price - width, price + width, step

    def _index(self, day: date) -> int | None:
        known = self.by_day("YM 2026-12", "settle") | self.by_day("OYM", "reference")
        if not known:
            return None
        chosen = max([each for each in known if each <= day] or [min(known)])
        return floor(Fraction(known[chosen].value))

    def _premium_limit(self, priced: Legs, order: Order, today: date) -> Iterator[Objection]:
        limit = self.last("YM 2027-03", "limit") or self.last("YM", "limit")
        if not priced[0][1].startswith("OYM") or (limit and limit.value == "none"):
            return
        needed = business_day(today, -DAY)
        settlements = [dict(list(self.by_day(name, "settle").items())[-3:]) for _, name in priced]
        if limit and all(needed in days for days in settlements):
            centre = sum(
                r * dollars("OYM", days[needed].value) for (r, _), days in zip(priced, settlements, strict=True)
            )
            if abs(dollars("OYM", order.premium) - centre) > dollars("OYM", limit.value) * sum(
                abs(r) for r, _ in priced
            ):
                yield "premium_limit", "PREMIUM_LIMIT"
        elif limit and all(any(day <= needed for day in days) for days in settlements):
            yield "premium_limit", "STALE_MARKET_DATA"
        else:
            yield "premium_limit", "NO_MARKET_DATA"

    def _latest(self, name: str) -> Fraction | None:
        """In dollars a contract."""
        prices = filter(None, (self.last(name, "reference"), self.last(name, "settle")))
        latest = max(prices, key=lambda event: event.time, default=None)
        return dollars(family(name), latest.value) if latest else None

    def _impossible(self, priced: Legs, order: Order) -> Iterator[Objection]:
        product = family(priced[0][1])
        multiplier, value = GRIDS[product][0], dollars(product, order.premium)
        worths = [
            ratio * split(name).strike * multiplier
            if " P " in name
            else ratio * (self._latest(self.future_of(name)) or FUTURE_GRIDS[product][2] * multiplier)
            for ratio, name in priced
            if is_option(name)
        ]
        if value is None:
            is_possible = Fraction(order.premium[:-1]) <= 500
        else:
            is_possible = not worths or sum(min(each, 0) for each in worths) <= value <= sum(
                max(each, 0) for each in worths
            )
        if not is_possible:
            yield "impossible_premium", "PRICE_COLLAR"

    def _controls(self, order: Order, legs: Legs, priced: Legs, today: date) -> Iterator[Objection]:
        size = order.quantity * max(abs(ratio) for ratio, _ in legs)
        if order.account == "SMALL" and size > (4 if today >= date(2027, 2, 2) else 30):
            yield "order_size", "ORDER_SIZE"
        if order.account != "WARY":
            return
        product, has_premium = family(priced[0][1]), is_option(priced[0][1])
        tick = GRIDS[product][0] * (GRIDS[product][1] if has_premium else FUTURE_GRIDS[product][0])
        is_centred = all(self._latest(name) is not None for _, name in priced)
        centre = sum(ratio * (self._latest(name) or 0) for ratio, name in priced)
        width, value = 40 * tick * sum(abs(ratio) for ratio, _ in priced), None
        if order.order_type in ("limit", "stop_limit"):
            value = dollars(product, order.premium)
            if not is_centred or abs(value - centre) > width:
                yield "price_collar", "PRICE_COLLAR" if is_centred else "NO_MARKET_DATA"
        if has_premium and value is None and not is_centred:
            yield "order_value", "NO_MARKET_DATA"
        elif has_premium and (abs(centre) + width if value is None else abs(value)) * order.quantity > 40_000:
            yield "order_value", "ORDER_VALUE"

    def _position_limit(self, placed: Working, today: date) -> Iterator[Objection]:
        product, caps = family(placed.legs[0][1]), []
        if product == "OYM":
            exempt = placed.account == "A" and today <= date(2027, 2, 3)
            caps = [("", 150 if exempt else 100 if today < date(2027, 2, 9) else 60)]
        elif product == "OZB":
            spot = "2027-03" if today <= date(2027, 2, 19) else "2027-06"
            caps = [(month, 50 if month == spot else 90) for month in self._months(placed) if month]
        # With nothing else working, the order's legs may close positions whose delta is unknown.
        is_alone = not any(each.account in self._pool(placed.account) for each in self.working.values())
        for month, most in caps:
            before, after = self._sides(placed._replace(quantity=0), month), self._sides(placed, month, filled=is_alone)
            if any(now > max(most, then) for then, now in zip(before, after, strict=True)):
                yield "position_limit", "POSITION_LIMIT"

    def _pool(self, account: str) -> tuple[str, ...]:
        return FUND if account in FUND else (account,)

    def _months(self, placed: Working) -> set[str]:
        return {"", *(self.future_of(name).split()[1] for _, name in placed.legs)}

    def _deltas(self, name: str) -> list[Fraction]:
        published = self.last(name, "delta")
        return (
            [Fraction(published.value)] if published else [0, -1] if " P " in name else [0, 1] if " C " in name else [1]
        )

    def _sides(self, placed: Working, month: str, *, filled: bool = False) -> tuple[Fraction, Fraction]:
        """How long and how short the holder could be, in one month or in all, with an order working or filled."""
        pool, weights = self._pool(placed.account), WEIGHTS[family(placed.legs[0][1])]

        def futures(name: str, contracts: Fraction) -> list[Fraction]:
            code, its_month = self.future_of(name).split()
            return [
                weights.get(code, 0) * contracts * delta * (month in ("", its_month)) for delta in self._deltas(name)
            ]

        orders = [each for each in (*self.working.values(), *[placed] * (not filled)) if each.account in pool]
        outrights = [(each.legs[0][0] * each.quantity, each.legs[0][1]) for each in orders if len(each.legs) == 1]
        long = short = 0
        for name in {name for _, name in (*self.positions, *outrights, *placed.legs)}:
            held = sum(self.positions.get((account, name), 0) for account in pool)
            moved = held + sum(ratio * placed.quantity for ratio, leg in placed.legs if leg == name and filled)
            buys, sells = (sum(pick(size, 0) for size, leg in outrights if leg == name) for pick in (max, min))
            reachable = [each for change in (0, buys, sells) for each in futures(name, held + change)]
            long += max(reachable) + max(futures(name, moved)) - max(futures(name, held))
            short -= min(reachable) + min(futures(name, moved)) - min(futures(name, held))
        for spread in (each for each in orders if len(each.legs) > 1):
            legs = [futures(name, ratio * spread.quantity) for ratio, name in spread.legs]
            long, short = long + max(sum(map(max, legs)), 0), short - min(sum(map(min, legs)), 0)
        return long, short

    def _margin(self, name: str) -> Fraction | None:
        """What one contract bought weighs, with the sign of its side."""
        future = self.future_of(name)
        margin = self.last(future, "margin") or self.last(future.split()[0], "margin")
        if margin is None or not is_option(name):
            return Fraction(margin.value) if margin else None
        return max(max(map(abs, self._deltas(name))) * Fraction(margin.value), 20) * (1 if " C " in name else -1)

    def _credit(self, placed: Working, today: date) -> Iterator[Objection]:
        pool, most = self._pool(placed.account), {"B": 150_000, "G1": 400_000, "G2": 400_000}.get(placed.account)
        if most is None:
            return
        if any(self._margin(name) is None for _, name in placed.legs):
            yield "credit_limit", "NO_MARKET_DATA"
            return

        def charge(order: Working, sign: int) -> Fraction:
            legs = [sign * ratio * order.quantity * self._margin(name) for ratio, name in order.legs]
            return max(sum(legs), 0) + sum(map(abs, legs)) / 10 * (len(legs) > 1)

        fills = [(name, change) for account, name, change, day in self.fills if account in pool and day == today]
        for sign in (1, -1):
            used = sum(charge(each, sign) for each in (*self.working.values(), placed) if each.account in pool)
            for product in GRIDS:
                used += max(
                    sum(sign * change * self._margin(name) for name, change in fills if family(name) == product), 0
                )
            if charge(placed, sign) and used > most:
                yield "credit_limit", "CREDIT_LIMIT"
