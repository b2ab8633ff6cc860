"""With a feed timeout set, a silent feed may be hiding a halt, so it stops every order."""

from datetime import timedelta

from tickgate.rules.model.times import spoken
from tickgate.rules.model.verdicts import Check, CheckResult, Finding, Reason
from tickgate.rules.pretrade.bounds import Batch
from tickgate.rules.pretrade.check import OrderCheck
from tickgate.rules.pretrade.tickets import Ticket
from tickgate.rules.state.market import when

_LONGEST_TIMEOUT = timedelta(days=365)


class Feed(OrderCheck[Batch]):
    name = Check.FEED
    scope = Batch

    def applies(self, bounds: Batch) -> bool:
        return self.facts.feed_timeout is not None

    def bound(self, bounds: Batch) -> None:
        heartbeat, timeout = self.market.heartbeats.get(""), self.facts.feed_timeout
        if heartbeat is None:
            detail = "a feed heartbeat is required, and none has come"
            bounds.refuse(Finding(self.name, Reason.NO_MARKET_DATA, detail))
        elif timeout is not None and bounds.at - when(heartbeat) > timeout:
            last, seconds = spoken(when(heartbeat)), timeout.total_seconds()
            detail = f"the feed's last heartbeat was {last}, more than {seconds:g} s ago"
            bounds.refuse(Finding(self.name, Reason.STALE_MARKET_DATA, detail))
        elif timeout is not None:
            bounds.lapse_at(when(heartbeat) + min(timeout, _LONGEST_TIMEOUT))

    def passed(self, ticket: Ticket) -> CheckResult:
        return self.passing("the heartbeat is fresh")
