"""The checks written a second time, slowly: in fractions, reading the whole log for every order.

It knows a few contracts from late January to March 2027, under OVERLAY, and uses none of the engine's logic.
Times are naive Chicago times. No clock changes in these weeks.
"""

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
]
exemptions = [{ holder = "A", limit = "dow", until = 2027-02-03, all_months = 150 }]
groups.FUND = ["G1", "G2"]
limits.dow = [{ all_months = 100 }, { from = 2027-02-09, all_months = 60 }]
limits.bond = { single_month = 90, spot_month = 50, accountability = 70, reportable = 45 }
"""

DAY = timedelta(days=1)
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
# product: dollars a unit, the tick, and the cabinets in dollars
GRIDS = {
    "OZB": (1000, Fraction(1, 64), range(1, 16)),
    "OYM": (5, Fraction(1), range(1, 5)),
    "OEH": (29_000, Fraction(1, 1000), range(1, 29)),
    "GF": (500, Fraction(1, 40), [Fraction(25, 4)]),
}
WEIGHTS = {"OYM": {"YM": 1, "DJ": 2, "DD": 5}, "OZB": {"ZB": 1}}

Objection = tuple[str, str]  # the check and the reason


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
        self.positions: dict[tuple[str, str], int] = {}
        self.kills: set[tuple[str, str]] = set()
        self.accepted: list[tuple[str, datetime]] = []

    def publish(self, event: Event) -> None:
        self.log = sorted([*self.log, event], key=lambda event: event.time)

    def last(self, name: str, *kinds: str) -> Event | None:
        return next((each for each in reversed(self.log) if each.instrument == name and each.kind in kinds), None)

    def by_day(self, name: str, kind: str) -> dict[date, Event]:
        return {each.time.date(): each for each in self.log if each.instrument == name and each.kind == kind}

    def resolve(self, text: str) -> str | None:
        if " " in text:
            return " ".join(text.upper().split())
        return next((each.instrument for each in reversed(self.log) if (each.kind, each.value) == ("list", text)), None)

    def future(self, contract: str) -> str:
        named = [each.underlying for each in self.log if each.underlying and each.instrument.startswith(contract + " ")]
        return named[-1] if named else CONTRACTS[contract][0]

    def objections(self, order: Order, at: datetime, caller: Caller) -> set[Objection]:
        name = self.resolve(order.series)
        if name is None:
            return {("series", "UNKNOWN_SERIES")}
        series = split(name)
        value = dollars(series.product, order.premium)
        if value is None and series.product != "OZB":
            return {("order", "INVALID_ORDER")}
        return {
            *self._sender(order, at, caller),
            *self._stops(series, at),
            *self._tick(series, order.premium, value),
            *self._strike(series, trade_date(at)),
            *self._premium_limit(series, value, trade_date(at)),
            *self._controls(order, series, value, trade_date(at)),
            *self._position_limit(order, series, trade_date(at)),
        }

    def levels(self, order: Order) -> list[str]:
        series = split(self.resolve(order.series))
        if series.product != "OZB":
            return []
        size = max(self._exposure(order, series, month, filled=True) for month in ("", self._month(series)))
        return ["ACCOUNTABILITY"] * (size > 70) + ["REPORTABLE"] * (size >= 45)

    def _sender(self, order: Order, at: datetime, caller: Caller) -> Iterator[Objection]:
        if caller.accounts is not None and order.account not in caller.accounts:
            yield "permission", "NOT_PERMITTED"
        if self.kills & {("everything", ""), ("gateway", caller.name), ("account", order.account)}:
            yield "kill_switch", "KILL_SWITCH"
        if order.account == "FAST":
            recent = [then for account, then in self.accepted if account == "FAST" and at - then < timedelta(seconds=1)]
            if len(recent) >= 3:
                yield "rate_limit", "RATE_LIMIT"

    def _states(self, at: datetime, *names: str) -> set[str]:
        states = filter(None, (self.last(name, "state") for name in names))
        return {state.value for state in states if state.until is None or at < state.until}

    def _stops(self, series: Series, at: datetime) -> Iterator[Objection]:
        future = self.future(series.contract)
        own = self._states(at, series.name, series.contract, series.product)
        followed = self._states(at, future, future.split()[0]) if series.product in ("OYM", "OZB") else set()
        is_regular = is_business_day(at.date()) and time(8, 30) <= at.time() < time(15)
        if at >= CONTRACTS[series.contract][1]:
            yield "expiry", "EXPIRED"
        if not is_open(series.product, at):
            yield "hours", "MARKET_CLOSED"
        if (own | followed) & self.halting:
            yield "halt", "HALTED"
        if series.product == "OYM" and followed & {"limit_bid", "limit_offered"} and not is_regular:
            yield "underlying_limit", "UNDERLYING_AT_LIMIT"

    def _tick(self, series: Series, premium: str, value: Fraction | None) -> Iterator[Objection]:
        multiplier, tick, cabinets = GRIDS[series.product]
        if value is None:
            valid = Fraction(premium[:-1]) * 10 % 1 == 0
        else:
            valid = value in cabinets or (value / multiplier % tick == 0 and not premium.startswith("CAB"))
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

    def _premium_limit(self, series: Series, value: Fraction | None, today: date) -> Iterator[Objection]:
        if series.product != "OYM":
            return
        limit = self.last("YM 2027-03", "limit") or self.last("YM", "limit")
        if limit and limit.value == "none":
            return
        settlements = dict(list(self.by_day(series.name, "settle").items())[-3:])
        needed = business_day(today, -DAY)
        if limit and needed in settlements:
            if abs(value - dollars("OYM", settlements[needed].value)) > dollars("OYM", limit.value):
                yield "premium_limit", "PREMIUM_LIMIT"
        elif limit and any(day < needed for day in settlements):
            yield "premium_limit", "STALE_MARKET_DATA"
        else:
            yield "premium_limit", "NO_MARKET_DATA"

    def _controls(self, order: Order, series: Series, value: Fraction | None, today: date) -> Iterator[Objection]:
        if order.account == "SMALL" and order.quantity > (4 if today >= date(2027, 2, 2) else 30):
            yield "order_size", "ORDER_SIZE"
        if order.account != "WARY":
            return
        if value is None or value * order.quantity > 40_000:
            yield "order_value", "ORDER_VALUE"
        multiplier, tick, _ = GRIDS[series.product]
        prices = filter(None, (self.last(series.name, "reference"), self.last(series.name, "settle")))
        centre = max(prices, key=lambda event: event.time, default=None)
        if centre is None:
            yield "price_collar", "NO_MARKET_DATA"
        elif value is None or abs(value - dollars(series.product, centre.value)) > 40 * tick * multiplier:
            yield "price_collar", "PRICE_COLLAR"

    def _position_limit(self, order: Order, series: Series, today: date) -> Iterator[Objection]:
        month, caps = self._month(series), []
        if series.product == "OYM":
            exempt = order.account == "A" and today <= date(2027, 2, 3)
            caps = [("", 150 if exempt else 100 if today < date(2027, 2, 9) else 60)]
        elif series.product == "OZB":
            spot = "2027-03" if today <= date(2027, 2, 19) else "2027-06"
            caps = [(month, 50 if month == spot else 90)]
        for scope, most in caps:
            before, after = (self._exposure(order, series, scope, filled=filled) for filled in (False, True))
            if after > most and after > before:
                yield "position_limit", "POSITION_LIMIT"

    def _month(self, series: Series) -> str:
        return self.future(series.contract).split()[1]

    def _exposure(self, order: Order, series: Series, month: str, *, filled: bool) -> Fraction:
        """The holder's net position at its worst, in one month or in all."""
        accounts = ("G1", "G2") if order.account in ("G1", "G2") else (order.account,)
        held = {series.name: filled * order.quantity * (1 if order.side == "buy" else -1)}
        for (account, name), quantity in self.positions.items():
            held[name] = held.get(name, 0) + quantity * (account in accounts)
        lowest = highest = 0
        for name, quantity in held.items():
            if not quantity:
                continue
            future, deltas = name, [1]
            if name.count(" ") == 3:
                future, published = self.future(split(name).contract), self.last(name, "delta")
                deltas = [Fraction(published.value)] if published else [0, 1 if " C " in name else -1]
            if future.endswith(month):
                stakes = [WEIGHTS[series.product].get(future.split()[0], 0) * quantity * delta for delta in deltas]
                lowest, highest = lowest + min(stakes), highest + max(stakes)
        return max(highest, -lowest)
