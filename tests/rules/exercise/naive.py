"""A slow, plain model of exercise, written from the chapters. It shares no code with the product.

Times are Chicago wall-clock times. It cannot foretell a draw, so it is told each one and checks that it is possible.
"""

from collections import Counter, defaultdict, namedtuple
from copy import deepcopy
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal

from tests.rules.exercise.naive_positions import END, Change, Ledger, Trade

HOLIDAYS = {date(2027, 1, 18), date(2027, 2, 15), date(2027, 3, 26)}
DETERMINED = {"ZB": time(14), "YM": time(15), "EH": time(13, 15), "GF": time(13)}
STOPS = {
    "GF 2027-01": datetime.fromisoformat("2027-01-28 12:00"),
    "GF 2027-03": datetime.fromisoformat("2027-03-25 12:00"),
    "YM 2027-03": datetime.fromisoformat("2027-03-19 08:30"),
}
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
        self.prices = {}  # by future and day: the time and the price
        self.standing = []  # notices, each with its day
        self.fates = []
        self._ledgers = defaultdict(Ledger)
        self._fills = {}  # by account and id: the series, or None if it came too late to count
        self._changes = defaultdict(list)
        self._lapsed = Counter()
        self._given = {}  # when each notice first came
        self._processed = {}  # each series' last day with an outcome
        self._finished = set()  # the accounts and series whose longs expiry has ended
        self._finals = defaultdict(list)
        self._answers = {}

    def price(self, kind, future, price, stated, now):
        """A future has one final settlement, and a mistaken one does not come back by being sent again."""
        stops = STOPS.get(future, END)
        if kind == "settle" and now >= min(datetime.combine(stated.date(), DETERMINED[future[:2]]), stops):
            if stated >= self.prices.get((future, stated.date()), (stated,))[0]:
                self.prices[future, stated.date()] = stated, price
        elif kind == "final" and (stated, price) not in self._finals[future][:-1]:
            self._finals[future].append((stated, price))
            self.prices[future, "final"] = (stated, price) if now >= stops else None

    def snapshot(self, account, series, quantity, stated, now):
        ledger = deepcopy(self._ledgers[account, series])
        if stated < ledger.counted:
            return "superseded"
        ledger.snapshots[stated] = quantity
        if self._is_late(account, series, ledger, now):
            is_dead = quantity and stated >= self._end(account, series, ledger.position())
            return "invalid" if is_dead else "late"
        self._keep(account, series, ledger, now)
        return "applied"

    def fill(self, id, account, series, change, stated, now):
        if (account, id) in self._fills:
            return "repeated"
        ledger, trade = deepcopy(self._ledgers[account, series]), Trade(id, change // abs(change), abs(change), stated)
        ledger.trades.append(trade)
        ledger.changes[id] = list(self._changes[account, id])
        is_late = self._is_late(account, series, ledger, now)
        self._fills[account, id] = None if is_late else series
        if is_late:
            return "late"
        self._keep(account, series, ledger, now)
        return "taken" if ledger.changes[id] else "superseded" if stated <= ledger.counted else "applied"

    def amend(self, id, account, fill, quantity, stated, now):
        """It says only whether the bust or the correction was taken, not whether something newer outranks it."""
        if id in [each.id for each in self._changes[account, fill]]:
            return "repeated"
        self._changes[account, fill].append(Change(id, quantity, stated))
        if (account, fill) not in self._fills:
            return "taken"
        if (series := self._fills[account, fill]) is None:
            return "late"
        ledger = deepcopy(self._ledgers[account, series])
        ledger.changes[fill].append(Change(id, quantity, stated))
        if self._is_late(account, series, ledger, now):
            self._fills[account, fill] = None
            return "late"
        self._keep(account, series, ledger, now)
        return "taken"

    def notice(self, notice, now):
        self._given.setdefault(notice, now)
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
        long = self.held[notice.account, notice.series]
        if notice.kind == "exercise":
            long = min(long, self._held_on(notice.account, notice.series, today))
        free = long - sum(map(self._left, own))
        allowed = possible and notice.quantity <= free and self._in_time(notice, terms, day, now)
        self.standing += [(notice, day)] * allowed
        return allowed

    def _in_time(self, notice, terms, day, now):
        if not is_business_day(now.date()) or (terms.midweek and now >= datetime.combine(terms.last_day, time(14))):
            return False
        corrected = notice.ground is not None and terms.corrections and now < evening(day)
        return now <= datetime.combine(day, terms.deadline) or corrected

    def _price(self, terms, day):
        final, settlement = self.prices.get((terms.future, "final")), self.prices.get((terms.future, day))
        if day > terms.last_day:
            found = final
        else:
            found = settlement or (terms.last_day == day < terms.expiry and final and final[0].date() <= day and final)
        return found[1] if found else None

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
                if self.member and day == terms.expiry and change < 0:
                    self._finished.add((account, series))

        first, told = len(self.fates), 0
        accounts = [account for account, name in self._ledgers if name == series]
        shorts = {account: -held for account in accounts if (held := self._held_on(account, series, day)) < 0}
        for notice, _ in [each for each in self.standing if each[0].series == series and each[1] == day]:
            self.standing.remove((notice, day))
            if notice.kind == "assign":
                told += notice.quantity
                continue
            quantity = max(0, min(self._left(notice), self._held_on(notice.account, series, day)))
            end("EXERCISED" if notice.kind == "exercise" else "ABANDONED", notice.account, -quantity)
            if quantity < self._left(notice):
                self.fates.append(Fate("REFUSED", notice.account, series, day, self._left(notice) - quantity))
        if day == terms.expiry:
            in_the_money = gain > 0 or (gain == 0 and right == "C" and terms.midweek)
            for account, long in self._side(series, +1).items():
                end("EXERCISED" if in_the_money else "EXPIRED", account, -long)

        exercised = sum(each.quantity for each in self.fates[first:] if each.kind == "EXERCISED")
        contracts = told if self.member else exercised
        assert sum(drawn.values()) == min(contracts, sum(shorts.values()))
        late = series.startswith("GF") and now > datetime.combine(day_after(day), time(7, 45))
        for account, share in drawn.items():
            assert share <= shorts[account]
            end("ASSIGNED", account, share, late)
        end("UNASSIGNED", "", contracts - sum(drawn.values()))
        if day == terms.expiry and not self.member:
            self._expire_shorts(series, day, now)
        for account in accounts:
            self._trim(account, series, day)
        if len(self.fates) > first:
            self._processed[series] = max(day, self._processed.get(series, day))

    def _expire_shorts(self, series, day, now):
        for account, short in self._side(series, -1).items():
            self.fates.append(Fate("EXPIRED", account, series, day, short))
            self._move(account, series, short, now)
            self._processed[series] = day

    def _held_on(self, account, series, day):
        """Without the fills from 17:00 on, which belong to the next trade date."""
        counts_all = day >= terms_of(series).last_day or self._processed.get(series, day) > day
        later = 0 if counts_all else self._ledgers[account, series].traded_from(datetime.combine(day, time(17)))
        return self.held[account, series] - later

    def _left(self, notice):
        return notice.quantity - self._lapsed[notice]

    def _trim(self, account, series, day):
        own = [
            each
            for each in self.standing
            if (each[0].kind, each[0].account, each[0].series) == ("abandon", account, series)
        ]
        ledger, kept, refusals = self._ledgers[account, series], 0, []
        for entry in own:
            notice = entry[0]
            lowest = min(self.held[account, series], ledger.lowest(self._given[notice]))
            if lapsed := self._left(notice) - min(self._left(notice), max(lowest - kept, 0)):
                refusals.insert(0, Fate("REFUSED", account, series, day, lapsed))
                self._lapsed[notice] += lapsed
            kept += self._left(notice)
            if not self._left(notice):
                self.standing.remove(entry)
        self.fates += refusals

    def _keep(self, account, series, ledger, now):
        self._ledgers[account, series] = ledger
        self.held[account, series] = ledger.position()
        self._trim(account, series, now.date())

    def _is_late(self, account, series, ledger, now):
        position = ledger.position()
        is_over = (account, series) in self._finished or self._is_over(series, position, now)
        return is_over and position != self.held[account, series]

    def _end(self, account, series, position):
        expiry = terms_of(series).expiry
        waits = self.member and position <= 0 and (account, series) not in self._finished
        return evening(day_after(expiry) if waits else expiry)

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
        ledger = self._ledgers[account, series]
        ledger.outcomes.append((max(when, ledger.counted + timedelta(microseconds=1)), change))
