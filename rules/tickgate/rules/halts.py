"""What stops a whole contract: its expiry, the hours, a halt, or its future standing at a limit."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from tickgate.rules.calendar import Calendar, Phase
from tickgate.rules.commands import Event, TradingState
from tickgate.rules.errors import InputError
from tickgate.rules.events import AT_LIMIT
from tickgate.rules.expiry import ContractTerms
from tickgate.rules.instruments import product_of
from tickgate.rules.market import Market, when
from tickgate.rules.terms import Settings, Term, Terms
from tickgate.rules.times import spoken
from tickgate.rules.verdicts import Basis, Check, Finding, Reason


def in_force(market: Market, names: Iterable[str], at: datetime) -> Iterator[Event]:
    """The states other than open on these instruments. Lifting one does not lift another."""
    for name in names:
        state = market.states.get(name)
        if state and state.value != TradingState.OPEN and (state.until is None or at < state.until):
            yield state


def expired(contract: ContractTerms, at: datetime) -> Iterator[Finding]:
    if at >= contract.last_trade:
        detail = f"trading in {contract.contract} ended {spoken(contract.last_trade)}"
        yield Finding(Check.EXPIRY, Reason.EXPIRED, detail, contract.expiry.rule, contract.expiry.basis)


def closed(product: str, hours: Term, calendar: Calendar, phase: Phase, at: datetime) -> Iterator[Finding]:
    if not phase.is_open:
        try:
            detail = f"{product} is closed until {spoken(calendar.next_open(at))}"
        except InputError:
            detail = f"{product} is closed, and its calendar ends"
        yield Finding(Check.HOURS, Reason.MARKET_CLOSED, detail, hours.rule, hours.basis)


def halted(market: Market, names: Iterable[str], terms: Terms, settings: Settings, at: datetime) -> Iterator[Finding]:
    """A halt on the option itself always stops it: the exchange sets its hours."""
    for state in in_force(market, names, at):
        if _is_halt(state, settings):
            yield Finding(Check.HALT, Reason.HALTED, _describe(state), terms.hours.rule, Basis.READING)


def stopped_by_future(
    market: Market, future: str, terms: Terms, settings: Settings, phase: Phase, at: datetime
) -> Iterator[Finding]:
    halts = terms.halts
    if halts is None:
        return
    for state in in_force(market, (future, product_of(future)), at):
        if halts.with_future and _is_halt(state, settings):
            yield Finding(Check.HALT, Reason.HALTED, f"the future {_describe(state)}", halts.rule, halts.basis)
        elif halts.at_limit and state.value in AT_LIMIT and not phase.is_regular:
            detail = f"outside regular hours, the future {_describe(state)}"
            yield Finding(Check.UNDERLYING_LIMIT, Reason.UNDERLYING_AT_LIMIT, detail, halts.rule, halts.basis)


def _is_halt(state: Event, settings: Settings) -> bool:
    paused = state.value == TradingState.PRE_OPEN and not settings.accept_in_pre_open
    return paused or state.value == TradingState.HALTED


def _describe(state: Event) -> str:
    words = "in pre-open" if state.value == TradingState.PRE_OPEN else state.value.replace("_", " ")
    until = f", until {spoken(state.until)}" if state.until else ""
    return f"{state.instrument} has been {words} since {spoken(when(state))}{until}"
