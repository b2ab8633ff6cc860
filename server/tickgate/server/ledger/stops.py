"""Halts and kill switches must not be lost, either to a journal that refuses them or to a clock."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from msgspec.structs import replace

from tickgate.rules import Event, EventKind, InputError, KillSwitch, Scope, TradingState
from tickgate.rules.admission.events import CLOCK_SKEW
from tickgate.rules.core import Core
from tickgate.rules.model.commands import Command
from tickgate.rules.model.times import LONG_AGO, NEVER, instant
from tickgate.rules.state.market import when
from tickgate.rules.state.state import State
from tickgate.server.journal.entries import Entry, Stop


def is_stop(item: object) -> bool:
    if isinstance(item, Event):
        return item.kind == EventKind.STATE and item.value.strip().lower() != TradingState.OPEN
    return isinstance(item, KillSwitch) and item.engaged


def ahead_of_early_opens(commands: Sequence[Command], state: State, now: datetime) -> Sequence[Command]:
    """An `open` that is dated after now has a fast clock's time, so a halt that arrives now is the later of the two."""
    if state.market.latest <= now:
        return commands
    market, redated, settled = state.market, list(commands), set[str]()
    for index, event in reversed(list(enumerate(commands))):
        if isinstance(event, Event) and event.kind == EventKind.STATE:
            name = market.resolve(event.instrument)
            standing = market.states.get(name)
            is_early = standing is not None and not is_stop(standing) and when(standing) > now
            if is_stop(event) and is_early and name not in settled:  # a batch that is sent again keeps its order
                redated[index] = replace(event, time=None)
            settled.add(name)
    return redated


class UnwrittenStops:
    """Those that this server or another could not journal. While there are any, every order is rejected."""

    def __init__(self) -> None:
        self.waiting: dict[Event | KillSwitch, Stop] = {}  # by what each says, so that retries do not pile up
        self._written: set[Stop] = set()
        self._switched: dict[tuple[Scope, str], datetime] = {}

    def refused(self, commands: Sequence[Command], caller: str, core: Core, at: datetime, *, timely: bool) -> None:
        """Unless the clock was `timely`, a halt's own time is in doubt too, and it is dated when it is written."""
        for command in filter(is_stop, commands):
            lasts = None
            if isinstance(command, Event) and not timely:
                command, lasts = replace(command, time=None, until=None), _length(command)
            day = at if timely or core.state.time == LONG_AGO else core.state.time
            for record in core.draft([command], day).change.records[:1]:  # none, if it is invalid
                if isinstance(record, Event | KillSwitch):
                    record = record if timely or isinstance(record, KillSwitch) else replace(record, time=None)
                    self._keep(Stop(record, caller, at, lasts), core.state)

    def hear(self, stop: Stop, state: State) -> None:
        """From another replica, which goes on telling of it until it has read the entry."""
        if stop not in self._written:
            self._keep(stop, state)

    def _keep(self, stop: Stop, state: State) -> None:
        if is_stop(stop.command) and not self._is_met(stop, state):
            key = replace(stop.command, time=None, arrived=None) if isinstance(stop.command, Event) else stop.command
            self.waiting[key] = max(self.waiting.get(key, stop), stop, key=_rank)

    def next_batch(self, now: datetime) -> tuple[list[Stop], list[Command]]:
        """The first caller's stops, and the commands to write for them."""
        caller = next(iter(self.waiting.values())).caller
        stops = [stop for stop in self.waiting.values() if stop.caller == caller]
        return stops, [_as_of(stop, now) for stop in stops]

    def written(self, stops: Sequence[Stop]) -> None:
        self._written = set(stops)
        self.waiting = {key: stop for key, stop in self.waiting.items() if stop not in self._written}

    def applied(self, entry: Entry, state: State) -> None:
        if entry.rewinds:
            self._switched.clear()
        for record in entry.records:
            if isinstance(record, KillSwitch):
                self._switched[record.scope, record.name] = entry.time
        if self.waiting:
            self.waiting = {key: stop for key, stop in self.waiting.items() if not self._is_met(stop, state)}

    def _is_met(self, stop: Stop, state: State) -> bool:
        """Whether it is in force already, or a later word has replaced it."""
        command = stop.command
        if isinstance(command, KillSwitch):
            key = command.scope, command.name
            return state.kills.get(key) == command or self._switched.get(key, LONG_AGO) > stop.arrived
        if (standing := state.market.states.get(command.instrument)) is None:
            return False
        if command.time is None:
            return standing.value == command.value and (standing.until or NEVER) >= _end(stop, stop.arrived)
        is_same = (standing.value, standing.time, standing.until) == (command.value, command.time, command.until)
        return is_same or when(standing) > command.time


def _rank(stop: Stop) -> datetime:
    """Of two that say the same, the later outranks more. A halt with no time is dated when it is written."""
    return (stop.command.time or NEVER) if isinstance(stop.command, Event) else stop.arrived


def _length(halt: Event) -> float | None:
    try:
        seconds = (instant(halt.until) - instant(halt.time)).total_seconds() if halt.until and halt.time else 0
    except InputError:
        return None
    return seconds if 0 < seconds < 366 * 86_400 else None


def _end(stop: Stop, start: datetime) -> datetime:
    return start + timedelta(seconds=stop.lasts) if stop.lasts else NEVER


def _as_of(stop: Stop, now: datetime) -> Command:
    command = stop.command
    if isinstance(command, KillSwitch):
        return command
    if stop.lasts:
        return replace(command, until=_end(stop, now))
    return replace(command, time=None) if when(command) > now + CLOCK_SKEW else command
