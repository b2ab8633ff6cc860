"""Rejections that have been worded before. A gateway that is rejected once tends to send the like again."""

from __future__ import annotations

from tickgate.rules.model.rulings import Ruling
from tickgate.rules.model.verdicts import Finding, decide
from tickgate.rules.pretrade.tickets import Ticket
from tickgate.rules.rulebook.prices import Premium

_MOST_REJECTIONS = 32_768
_MOST_UNREADABLE = 1024  # junk has a bound of its own, and evicts no others


class _OfPrice:
    """It holds for one side, until the future has another price."""

    __slots__ = ("is_buy", "latest", "ruling")

    def __init__(self, ticket: Ticket, ruling: Ruling) -> None:
        self.ruling = ruling
        self.is_buy = ticket.is_buy
        self.latest = ticket.gate.contract.latest


class Rejections:
    def __init__(self) -> None:
        self._unreadable: dict[Finding, Ruling] = {}
        self._refusals: dict[Finding, dict[Premium, Ruling]] = {}
        self._of_prices: dict[tuple[int, str], _OfPrice] = {}  # by the serial of a gate's bounds, and the price
        self._kept = 0

    def unreadable(self, finding: Finding) -> Ruling:
        ruling = self._unreadable.get(finding)
        if ruling is None:
            if len(self._unreadable) >= _MOST_UNREADABLE:
                self._unreadable.clear()
            ruling = self._unreadable[finding] = Ruling(decide([finding], (), (), None, ""))
        return ruling

    def refusal(self, finding: Finding, premium: Premium) -> Ruling:
        """For a finding that holds against every order, and is not in shadow mode."""
        known = self._refusals.get(finding)
        ruling = None if known is None else known.get(premium)
        if ruling is None:
            self._make_room()
            ruling = self._refusals.setdefault(finding, {})[premium] = rejection(finding, premium)
        return ruling

    def of_price(self, ticket: Ticket) -> Ruling | None:
        """For an order that is within all other bounds."""
        known = self._of_prices.get((ticket.gate.serial, ticket.order.premium))
        if known is None or known.is_buy != ticket.is_buy or known.latest is not ticket.gate.contract.latest:
            return None
        return known.ruling

    def new_of_price(self, finding: Finding, ticket: Ticket) -> Ruling:
        """That of a spread across contracts is not kept, since it rests on more than one future's price."""
        ruling = rejection(finding, ticket.premium)
        if ticket.gate.leg_anchors is None:
            self._make_room()
            self._of_prices[ticket.gate.serial, ticket.order.premium] = _OfPrice(ticket, ruling)
        return ruling

    def _make_room(self) -> None:
        self._kept += 1
        if self._kept > _MOST_REJECTIONS:
            self._refusals, self._of_prices, self._kept = {}, {}, 1


def rejection(finding: Finding, premium: Premium) -> Ruling:
    return Ruling(decide([finding], (), (), premium.verdict.premium_usd, premium.verdict.product))
