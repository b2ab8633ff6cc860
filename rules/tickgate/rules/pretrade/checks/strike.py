"""Exercise prices (01.E of each chapter): a series must be listed, by the exchange or on the ladder.

102A01.E delists only strikes with no open interest, so whoever still holds a delisted series may close it (reading).
"""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from tickgate.rules.model.verdicts import Check, CheckResult, Finding
from tickgate.rules.pretrade.bounds import Gate
from tickgate.rules.pretrade.check import OrderCheck
from tickgate.rules.pretrade.closing import only_closes
from tickgate.rules.pretrade.tickets import Ticket


class Strike(OrderCheck[Gate]):
    name = Check.STRIKE
    scope = Gate

    def applies(self, bounds: Gate) -> bool:
        return bounds.has_value

    def bound(self, bounds: Gate) -> None:
        if not bounds.legs and (unlisted := self._unlisted(bounds)):
            if self._was_named(bounds):
                bounds.close()
            else:
                bounds.refuse(unlisted)

    def objections(self, ticket: Ticket) -> Iterable[Finding]:
        return self._delisted(ticket) if ticket.gate.is_closed else ()

    def passed(self, ticket: Ticket) -> CheckResult:
        session = ticket.gate.contract.session
        term = self.facts.strikes.rule(session.option, session.trade_date) if session.option else None
        is_delisted = any(self._unlisted(leg) for _, leg in ticket.gate.priced())
        return self.passing("delisted, and this order only closes" if is_delisted else "listed", term)

    def _delisted(self, ticket: Ticket) -> Iterator[Finding]:
        gate = ticket.gate
        for ratio, leg in gate.outrights():
            delisted = self._unlisted(leg) if self._was_named(leg) else None
            if delisted and not only_closes(self.facts.exposures, ticket, ratio, leg):
                yield replace(delisted, detail=gate.place(leg) + delisted.detail)

    def _unlisted(self, gate: Gate) -> Finding | None:
        session = gate.contract.session
        return self.facts.strikes.objection(gate.name, session.option, session.trade_date) if session.option else None

    def _was_named(self, gate: Gate) -> bool:
        return self.market.listing(gate.name) is not None
