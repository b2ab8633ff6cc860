"""The server's condition, as status, health and metrics report it."""

from importlib.metadata import version
from itertools import islice

from tickgate.rules import Event, Hold, Scope
from tickgate.rules.exercise.doubts import doubts
from tickgate.rules.pretrade.halts import in_force
from tickgate.server.decisions.log import DecisionLog
from tickgate.server.ledger.ledger import Ledger
from tickgate.server.ledger.reloading import Reloader
from tickgate.server.transport.access import Identity, Role
from tickgate.wire.bounds import LARGEST_BATCH
from tickgate.wire.replies import ServerStatus

RELEASE = version("tickgate")
_MOST_WARNINGS = 100


class Condition:
    def __init__(self, ledger: Ledger, decisions: DecisionLog | None, reloader: Reloader) -> None:
        self.ledger = ledger
        self.decisions = decisions
        self.reloader = reloader

    def faults(self) -> list[str]:
        """Why every order is being rejected, other than by a kill switch."""
        feed = self.ledger.core.checker.stoppage(self.ledger.clock.now())
        return [fault for fault in (self.ledger.fault(), self.decisions and self.decisions.fault, feed) if fault]

    def states(self) -> list[Event]:
        market = self.ledger.core.state.market
        return list(in_force(market, market.states, self.ledger.clock.now()))

    def holds(self) -> list[Hold]:
        return self.ledger.core.processing.holds(self.ledger.now(), self.ledger.obstacle())

    def status(self, identity: Identity) -> ServerStatus:
        """A caller that is confined to accounts learns nothing of the others. The books are for a back office."""
        core = self.ledger.core
        state, sees_books = core.state, bool(identity.roles & {Role.CLEARING, Role.ADMIN})
        switches = (each for each in state.kills.values() if each.scope != Scope.ACCOUNT or identity.may_use(each.name))
        breaks = (each for each in state.breaks.values() if not each.account or identity.may_use(each.account))
        warnings = doubts(core.facts.catalogue, state, self.ledger.now())
        heartbeat = state.market.heartbeats.get("")
        states = sorted(self.states(), key=lambda event: (event.instrument.count(" "), event.instrument))
        return ServerStatus(
            stamp=self.ledger.stamp,
            time=self.ledger.clock.now(),
            faults=tuple(self.faults()),
            states=tuple(states[:LARGEST_BATCH]),
            kill_switches=tuple(switches),
            holds=tuple(self.holds()),
            last_heartbeat=heartbeat.time if heartbeat else None,
            series=state.market.count_series(),
            outcomes=state.outcomes,
            reload_error=self.reloader.error,
            release=RELEASE,
            edition=core.rulebook.edition,
            book=core.rulebook.settings.book,
            overlays=tuple(map(str, self.reloader.overlays)),
            breaks=tuple(islice(breaks, LARGEST_BATCH)) if sees_books else (),
            warnings=tuple(islice(warnings, _MOST_WARNINGS)) if sees_books and identity.accounts is None else (),
            complete_through=state.complete_through,
        )
