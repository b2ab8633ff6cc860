"""The trading states that a feed has set, as the checks and the server's status see them."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from tickgate.rules.model.commands import Event, TradingState
from tickgate.rules.model.times import spoken
from tickgate.rules.state.market import Market, when


def in_force(market: Market, names: Iterable[str], at: datetime) -> Iterator[Event]:
    """The states other than open on these instruments. Lifting one does not lift another."""
    for name in names:
        state = market.states.get(name)
        if state and state.value != TradingState.OPEN and (state.until is None or at < state.until):
            yield state


def describe(state: Event) -> str:
    words = "in pre-open" if state.value == TradingState.PRE_OPEN else state.value.replace("_", " ")
    until = f", until {spoken(state.until)}" if state.until else ""
    return f"{state.instrument} has been {words} since {spoken(when(state))}{until}"
