"""What the feed, the back office and the operator do on each business day, and when."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from random import Random

from tickgate.cli.simulation.market import ACCOUNTS, Market
from tickgate.rules import (
    BooksComplete,
    Event,
    EventKind,
    Hold,
    KillSwitch,
    Notice,
    NoticeKind,
    Position,
    Scope,
    TradingState,
)
from tickgate.rules.model.commands import Command
from tickgate.rules.model.decimals import plain
from tickgate.rules.model.instruments import contract_of, is_series, product_of
from tickgate.rules.model.times import DAY, chicago, chicago_date
from tickgate.rules.rulebook.contracts import ContractTerms, contract_terms
from tickgate.rules.rulebook.deadlines import deadlines

Cue = tuple[datetime, Command]

_POSITIONS, _KILL, _REVIVE, _NOTICE, _SETTLE = time(7), time(10), time(10, 30), time(11), time(14)
_COMPLETE = time(16, 30)  # every market has closed
_HALTS_A_DAY = 2


class Script:
    def __init__(self, markets: Sequence[Market], seed: int) -> None:
        self._markets = {market.product: market for market in markets}
        self._seed = seed
        self._today: tuple[date, list[Cue]] = (date.min, [])

    def opening(self, now: datetime) -> list[Command]:
        """What a server needs from the last business day on. Notices and kill switches cannot be backdated."""
        day = min(market.calendar.business_day_before(chicago_date(now)) for market in self._markets.values())
        past = self.between(chicago(day, time()), now)
        return [command for command in past if isinstance(command, Event | Position | BooksComplete)]

    def between(self, after: datetime, until: datetime) -> Iterator[Command]:
        day = chicago_date(after)
        while day <= chicago_date(until):
            due = (command for at, command in self._cues(day) if after < at <= until)
            yield from (command for command in due if not self._is_moot(command, until))
            day += DAY

    def release(self, hold: Hold) -> list[Event]:
        """The prices of a day that passed while no simulator was running."""
        market = self._markets.get(product_of(hold.contract))
        return list(_settle_future(market, contract_terms(market.rulebook, hold.contract), hold.day)) if market else []

    def _is_moot(self, command: Command, now: datetime) -> bool:
        """A server takes no position in a contract that has expired."""
        if not (isinstance(command, Position) and is_series(command.instrument)):
            return False
        market = self._markets[product_of(command.instrument)]
        return contract_terms(market.rulebook, contract_of(command.instrument)).last_trade <= now

    def _cues(self, day: date) -> list[Cue]:
        if self._today[0] != day:
            markets = [market for market in self._markets.values() if market.calendar.is_business_day(day)]
            cues = [cue for market in markets for cue in _day(market, day, self._seed)]
            if markets:
                cues += [*_kill_switch(day), (chicago(day, _COMPLETE), BooksComplete(day))]
            self._today = day, sorted(cues, key=lambda cue: cue[0])
        return self._today[1]


def _day(market: Market, day: date, seed: int) -> Iterator[Cue]:
    chance, front = Random(f"{seed} {market.product} {day}"), market.front(day)
    following = market.front(market.calendar.business_day_after(day))
    dated: list[Event | Position] = [
        *_quotes(market, front, day),
        *_stops(market, front, day, chance),
        *_positions(market, front, day, chance),
        *_settle_future(market, front, day),
        *_settle_options(market, following, day),
    ]
    if following.underlying != front.underlying:
        dated += _settle_future(market, following, day)
    yield from ((command.time, command) for command in dated if command.time)
    if day < front.last_day and not deadlines(market.rulebook, str(front.contract)).exercise.european:
        deepest_call = str(market.chain(front)[0])
        yield (
            chicago(day, _NOTICE),
            Notice(f"{market.product}-{day}", NoticeKind.EXERCISE, ACCOUNTS[0], deepest_call, 1),
        )


def _quotes(market: Market, terms: ContractTerms, day: date) -> Iterator[Event]:
    for hour in range(24):
        at = chicago(day, time(hour))
        if at < terms.last_trade:
            yield Event(EventKind.REFERENCE, str(terms.underlying), plain(market.future_price(terms, at)), at)
            for series in market.chain(terms):
                yield Event(EventKind.REFERENCE, str(series), plain(market.quote(terms, series, at)[0]), at)


def _stops(market: Market, terms: ContractTerms, day: date, chance: Random) -> Iterator[Event]:
    """Each ends by itself, so that stopping the simulator leaves nothing halted."""

    def stop(instrument: str, state: TradingState, hours: tuple[int, int]) -> Event:
        at = chicago(day, time(chance.randrange(*hours), chance.randrange(60)))
        return Event(EventKind.STATE, instrument, state, at, until=at + timedelta(minutes=chance.randint(15, 45)))

    for _ in range(_HALTS_A_DAY):
        yield stop(market.product, TradingState.HALTED, (7, 22))
    if market.profile.daily_limit != "none":
        state = chance.choice([TradingState.LIMIT_BID, TradingState.LIMIT_OFFERED])
        yield stop(terms.underlying.product, state, (17, 23))  # a limit stops the options only outside regular hours


def _positions(market: Market, terms: ContractTerms, day: date, chance: Random) -> Iterator[Position]:
    """Longs and shorts balance, so that every exercise can be assigned."""
    at, half = chicago(day, _POSITIONS), len(ACCOUNTS) // 2
    for instrument in (terms.underlying, *market.chain(terms)):
        for long, short in zip(ACCOUNTS[:half], ACCOUNTS[half:], strict=True):
            quantity = chance.randint(5, 50)
            yield Position(long, str(instrument), quantity, at)
            yield Position(short, str(instrument), -quantity, at)


def _settle_future(market: Market, terms: ContractTerms, day: date) -> Iterator[Event]:
    at = chicago(day, _SETTLE)
    future, price = str(terms.underlying), plain(market.future_price(terms, at))
    yield Event(EventKind.SETTLE, future, price, at)
    judged_on = deadlines(market.rulebook, str(terms.contract)).exercise.judged_on
    if day >= terms.last_day and judged_on in ("final", "fixing"):
        yield Event(judged_on, future, price, max(at, terms.last_trade) if judged_on == "fixing" else at)


def _settle_options(market: Market, terms: ContractTerms, day: date) -> Iterator[Event]:
    """All that the next trade date's orders are checked against."""
    at = chicago(day, _SETTLE)
    yield Event(EventKind.LIMIT, terms.underlying.product, market.profile.daily_limit, at)
    if market.rulebook.terms(market.product, day).index:
        yield Event(EventKind.REFERENCE, market.product, str(market.profile.level), at)
    for series in market.chain(terms):
        premium, delta = market.quote(terms, series, at)
        yield Event(EventKind.SETTLE, str(series), plain(premium), at)
        yield Event(EventKind.DELTA, str(series), f"{delta:.3f}", at)


def _kill_switch(day: date) -> Iterator[Cue]:
    yield chicago(day, _KILL), KillSwitch(Scope.ACCOUNT, ACCOUNTS[-1], note="a simulated drill")
    yield chicago(day, _REVIVE), KillSwitch(Scope.ACCOUNT, ACCOUNTS[-1], engaged=False)
