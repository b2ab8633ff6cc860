"""The server's condition, as status, health and metrics report it."""

from collections.abc import Callable
from importlib.metadata import version

from tickgate.rules import Event, Hold, KillSwitch
from tickgate.rules.pretrade.halts import in_force
from tickgate.server.decisions.log import DecisionLog
from tickgate.server.ledger.ledger import Ledger
from tickgate.server.ledger.reloading import Reloader
from tickgate.wire.bounds import LARGEST_BATCH
from tickgate.wire.replies import ServerStatus

RELEASE = version("tickgate")


class Condition:
    def __init__(self, ledger: Ledger, decisions: DecisionLog | None, reloader: Reloader) -> None:
        self.ledger = ledger
        self.decisions = decisions
        self.reloader = reloader

    def faults(self) -> list[str]:
        """Why every order is being rejected, other than by a kill switch."""
        feed = self.ledger.core.checker.stoppage(self.ledger.clock.now())
        return [fault for fault in (self.ledger.fault(), self.decisions and self.decisions.fault(), feed) if fault]

    def states(self) -> list[Event]:
        market = self.ledger.core.state.market
        return list(in_force(market, market.states, self.ledger.clock.now()))

    def holds(self) -> list[Hold]:
        return self.ledger.core.processing.holds(self.ledger.now(), self.ledger.obstacle())

    def status(self, may_see: Callable[[KillSwitch], bool]) -> ServerStatus:
        state = self.ledger.core.state
        heartbeat = state.market.heartbeats.get("")
        states = sorted(self.states(), key=lambda event: (event.instrument.count(" "), event.instrument))
        return ServerStatus(
            stamp=self.ledger.stamp,
            time=self.ledger.clock.now(),
            faults=tuple(self.faults()),
            states=tuple(states[:LARGEST_BATCH]),
            kill_switches=tuple(filter(may_see, state.kills.values())),
            holds=tuple(self.holds()),
            last_heartbeat=heartbeat.time if heartbeat else None,
            series=state.market.count_series(),
            outcomes=state.outcomes,
            reload_error=self.reloader.error,
            release=RELEASE,
        )
