"""A slow, plain model of exercise, written from the chapters. It shares no code with the product.

Times are Chicago wall-clock times. It cannot foretell a draw, so it is told each one and checks that it is possible.
"""

from collections import Counter, namedtuple
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal

HOLIDAYS = {date(2027, 1, 18), date(2027, 2, 15), date(2027, 3, 26)}
Fate = namedtuple("Fate", "kind account series day quantity futures usd late", defaults=(0, None, False))


@dataclass(frozen=True)
class Terms:
    future: str
    dollars: int
    last_day: date
    expiry: date
    deadline: time = time(17, 30)
    corrections: bool = True
    midweek: bool = False


def bond(last_day, future="ZB 2027-03", midweek=False):
    return Terms(future, 1000, last_day, last_day, corrections=False, midweek=midweek)


CONTRACTS = {
    "OZB 2027-01-18": bond(date(2027, 1, 19), midweek=True),
    "OZB 2027-02": bond(date(2027, 1, 22)),
    "OZB 2027-02-10": bond(date(2027, 2, 10), midweek=True),
    "OZB 2027-03-05": bond(date(2027, 3, 5), "ZB 2027-06"),
    "OEH 2027-03": Terms("EH 2027-03", 29_000, date(2027, 2, 19), date(2027, 2, 19)),
    "OYM 2027-02": Terms("YM 2027-03", 5, date(2027, 2, 19), date(2027, 2, 19), time(18)),
    "OYM 2027-03": Terms("YM 2027-03", 5, date(2027, 3, 19), date(2027, 3, 22), time(18)),
    "GF 2027-01": Terms("GF 2027-01", 500, date(2027, 1, 28), date(2027, 1, 29)),
    "GF 2027-03": Terms("GF 2027-03", 500, date(2027, 3, 25), date(2027, 3, 29)),
}


def terms_of(series):
    """None for a future."""
    return CONTRACTS.get(series.rsplit(" ", 2)[0])


def is_business_day(day):
    return day.weekday() < 5 and day not in HOLIDAYS


def day_after(day):
    return next(each for each in (day + timedelta(n) for n in range(1, 9)) if is_business_day(each))


def evening(day):
    return datetime.combine(day, time(19))


class Model:
    def __init__(self, member):
        self.member = member
        self.held = Counter()
        self.prices = {}  # by kind, future and day
        self.standing = []  # notices, each with its day
        self.fates = []
        self._counted = {}
        self._changed = {}
        self._fills = set()
        self._answers = {}

    def snapshot(self, account, series, quantity, stated, now):
        if quantity and self._is_over(series, quantity, now):
            return "invalid"
        if stated < self._changed.get((account, series), stated):
            return "superseded"
        self.held[account, series] = quantity
        self._counted[account, series] = self._changed[account, series] = stated
        return "applied"

    def fill(self, id, account, series, change, stated, now):
        if (account, id) in self._fills:
            return "repeated"
        if self._is_over(series, self.held[account, series] + change, now):
            return "invalid"
        self._fills.add((account, id))
        if stated < self._counted.get((account, series), stated):
            return "superseded"
        self._move(account, series, change, stated)
        return "applied"

    def notice(self, notice, now):
        first, status = self._answers.get((notice.account, notice.id), (None, None))
        if first == notice:
            return status
        subject = self._answers[notice.account, notice.withdraws][0] if notice.withdraws else notice
        status = "applied" if first is None and self._take(notice, subject, now) else "refused"
        self._answers.setdefault((notice.account, notice.id), (notice, status))
        if status == "refused":
            self.fates.append(Fate("REFUSED", notice.account, subject.series, now.date(), subject.quantity))
        return status

    def process(self, now, drawn):
        """`drawn` has each account's assigned contracts, by series and day."""
        names = {name for (_, name), held in self.held.items() if held} | {each.series for each, _ in self.standing}
        for contract, terms in CONTRACTS.items():
            chain = [name for name in names if name.rsplit(" ", 2)[0] == contract]
            days = {day for notice, day in self.standing if terms_of(notice.series) is terms}
            for day in sorted(days | {terms.expiry}):
                price = self._price(terms, day)
                if now < evening(day) or price is None:
                    break
                for series in chain:
                    self._process(series, day, price, now, drawn.get((series, day), {}))
            waits = any(terms_of(notice.series) is terms for notice, _ in self.standing)
            if chain and self.member and now >= evening(day_after(terms.expiry)) and not (waits or self._longs(terms)):
                for series in chain:
                    self._expire_shorts(series, terms.expiry, now)

    def _take(self, notice, subject, now):
        terms, today = terms_of(subject.series), now.date()
        if notice.kind == "assign":
            allowed = self.member and notice.day <= min(today, terms.expiry) and is_business_day(notice.day)
            self.standing += [(notice, notice.day)] * allowed
            return allowed
        if notice.kind == "withdraw":
            found = [
                each for each in self.standing if each[0] == subject and self._in_time(notice, terms, each[1], now)
            ]
            self.standing = [each for each in self.standing if each not in found]
            return bool(found)
        day = today if notice.kind == "exercise" else terms.expiry
        last = terms.expiry if notice.series.startswith("OYM") else terms.last_day
        possible = today <= last if notice.kind == "exercise" else not terms.midweek
        own = [each for each, _ in self.standing if (each.account, each.series) == (notice.account, notice.series)]
        free = self.held[notice.account, notice.series] - sum(each.quantity for each in own)
        allowed = possible and notice.quantity <= free and self._in_time(notice, terms, day, now)
        self.standing += [(notice, day)] * allowed
        return allowed

    def _in_time(self, notice, terms, day, now):
        if not is_business_day(now.date()) or (terms.midweek and now >= datetime.combine(terms.last_day, time(14))):
            return False
        corrected = notice.ground is not None and terms.corrections and now < evening(day)
        return now <= datetime.combine(day, terms.deadline) or corrected

    def _price(self, terms, day):
        if day > terms.last_day:
            return self.prices.get(
                ("final", terms.future, terms.last_day), self.prices.get(("final", terms.future, day))
            )
        final = self.prices.get(("final", terms.future, day)) if day < terms.expiry else None
        return self.prices.get(("settle", terms.future, day), final)

    def _process(self, series, day, price, now, drawn):
        terms, (right, strike) = terms_of(series), series.split()[-2:]
        sign = 1 if right == "C" else -1
        gain = sign * (price - Decimal(strike))

        def end(kind, account, change, late=False):
            delivers = kind in ("EXERCISED", "ASSIGNED", "UNASSIGNED")
            delivery = (-change * sign, -change * gain * terms.dollars) if delivers else (0, None)
            if change:
                self.fates.append(Fate(kind, account, series, day, abs(change), *delivery, late))
            if change and account:
                self._move(account, series, change, now)
                self.held[account, terms.future] += delivery[0]

        first, told = len(self.fates), 0
        for notice, _ in [each for each in self.standing if each[0].series == series and each[1] == day]:
            self.standing.remove((notice, day))
            if notice.kind == "assign":
                told += notice.quantity
                continue
            quantity = max(0, min(notice.quantity, self.held[notice.account, series]))
            end("EXERCISED" if notice.kind == "exercise" else "ABANDONED", notice.account, -quantity)
            if quantity < notice.quantity:
                self.fates.append(Fate("REFUSED", notice.account, series, day, notice.quantity - quantity))
        if day == terms.expiry:
            in_the_money = gain > 0 or (gain == 0 and right == "C" and terms.midweek)
            for account, long in self._side(series, +1).items():
                end("EXERCISED" if in_the_money else "EXPIRED", account, -long)

        exercised = sum(each.quantity for each in self.fates[first:] if each.kind == "EXERCISED")
        contracts, shorts = told if self.member else exercised, self._side(series, -1)
        assert sum(drawn.values()) == min(contracts, sum(shorts.values()))
        late = series.startswith("GF") and now > datetime.combine(day_after(day), time(7, 45))
        for account, share in drawn.items():
            assert share <= shorts[account]
            end("ASSIGNED", account, share, late)
        end("UNASSIGNED", "", contracts - sum(drawn.values()))
        if day == terms.expiry and not self.member:
            self._expire_shorts(series, day, now)

    def _expire_shorts(self, series, day, now):
        for account, short in self._side(series, -1).items():
            self.fates.append(Fate("EXPIRED", account, series, day, short))
            self._move(account, series, short, now)

    def _is_over(self, series, position, now):
        terms = terms_of(series)
        if self.member and position > 0:
            return now >= evening(terms.expiry) and not self._longs(terms)
        held = any(self._positions(terms))
        return now >= evening(day_after(terms.expiry) if self.member else terms.expiry) and not held

    def _longs(self, terms):
        return any(quantity > 0 for quantity in self._positions(terms))

    def _positions(self, terms):
        return [quantity for (_, name), quantity in self.held.items() if terms_of(name) is terms]

    def _side(self, series, sign):
        return {account: abs(held) for (account, name), held in self.held.items() if name == series and held * sign > 0}

    def _move(self, account, series, change, when):
        self.held[account, series] += change
        self._changed[account, series] = max(self._changed.get((account, series), when), when)
