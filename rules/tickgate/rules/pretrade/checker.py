"""The order path: the short cut that most orders take, and the checks in full for the rest."""

from datetime import datetime

from tickgate.rules.model.errors import InputError, field, quoted
from tickgate.rules.model.fields import OrderFields
from tickgate.rules.model.instruments import LONGEST_NAME
from tickgate.rules.model.orders import ANYONE, MAX_QUANTITY, Caller, require_well_formed
from tickgate.rules.model.rulings import Ruling
from tickgate.rules.model.spreads import is_spread
from tickgate.rules.model.times import microseconds
from tickgate.rules.model.verdicts import MISSING_DATA, Check, Finding, LevelWarning, Reason, decide
from tickgate.rules.pretrade.allowances import Allowances
from tickgate.rules.pretrade.bounds import Batch, Gate
from tickgate.rules.pretrade.check import Facts
from tickgate.rules.pretrade.checklist import Checklist
from tickgate.rules.pretrade.checks import CHECKS
from tickgate.rules.pretrade.exposure.backlog import Reserve
from tickgate.rules.pretrade.exposure.holders import times
from tickgate.rules.pretrade.exposure.lines import Instrument
from tickgate.rules.pretrade.gates import Gates
from tickgate.rules.pretrade.rejections import Rejections, rejection
from tickgate.rules.pretrade.tickets import Ticket
from tickgate.rules.rulebook.premium import require_readable
from tickgate.rules.rulebook.prices import NO_STEPS, Premium

_AMPLE = 16  # an order waits in the backlog if there is room for this many like it


class Checker:
    def __init__(self, facts: Facts) -> None:
        self.facts = facts
        self.has_shadow = bool(facts.catalogue.rulebook.settings.shadow)
        self.shadow = facts.catalogue.rulebook.settings.shadow
        self.backlog = facts.exposures.backlog
        self._weigher = facts.exposures.weigher
        self.checklist = Checklist(facts, CHECKS)
        self.allowances = Allowances(facts, self.checklist)
        self.gates = Gates(facts, self.checklist, self.allowances)
        self._batch: Batch | None = None
        self._rejections = Rejections()
        self._ample: int = _AMPLE

    def check(self, order: OrderFields, batch: Batch) -> Ruling:
        ticket = self.read(order, batch)
        return self.judge(ticket) if isinstance(ticket, Ticket) else self.unreadable(ticket)

    def check_all(self, orders: list[OrderFields], batch: Batch) -> list[Ruling]:
        return [self.check(order, batch) for order in orders]

    def batch(self, at: datetime, caller: Caller) -> Batch:
        """Move to the time of a batch, and give its bounds. They hold until the state changes."""
        batch, now = self._batch, microseconds(at)
        if self.gates.move_to(at, now):
            self.allowances.forget()
        elif batch is not None and batch.caller is caller and now < batch.until:
            batch.move_to(at, now)
            return batch
        batch = self._batch = self._new_batch(at, caller)
        return batch

    def facts_changed(self) -> None:
        self._batch = None

    def stoppage(self, at: datetime) -> str:
        """Why every order is being rejected, other than by a kill switch."""
        stops = [each for each in self._new_batch(at, ANYONE).refusals if each.check is not Check.KILL_SWITCH]
        return next((each.detail for each in stops if each.check not in self.shadow), "")

    def read(self, order: OrderFields, batch: Batch) -> Ticket | Finding:
        """The order's ticket, or why it cannot be read. An instrument, account or price seen before is well formed."""
        gate = self.gates.by_text.get(order.series)
        if gate is not None and order.is_plain and 0 < order.quantity <= MAX_QUANTITY and len(order.id) <= LONGEST_NAME:
            allowance, premium = gate.contract.allowances.get(order.account), gate.prices.of(order)
            if (
                allowance is not None
                and premium is not None
                and batch.now < allowance.until
                and not (gate.is_all_bought and premium.is_free)
            ):
                return Ticket(order, premium, batch, self.gates.under(gate, allowance.collar), allowance)
        try:
            return self._read_afresh(order, batch)
        except InputError as error:
            return Finding(Check.ORDER, Reason.INVALID_ORDER, str(error))

    def judge(self, ticket: Ticket) -> Ruling:
        """An accept counts toward the account's rate."""
        ruling: Ruling = ticket.premium
        is_otherwise_sound = self._is_within_bounds(ticket)
        if not (is_otherwise_sound and ticket.gate.admits(ticket.premium.steps) and _is_affordable(ticket)):
            ruling = self._refusal(ticket) or self._judge_closely(ticket, is_otherwise_sound)
        if ruling.accepted and ticket.allowance.rate is not None:
            ticket.allowance.rate.count(ticket.batch.moment)
        return ruling

    def review(self, ticket: Ticket) -> tuple[list[Finding], list[LevelWarning]]:
        """Run the checks in full, at the future's latest price and the account's exact exposure. It counts nothing."""
        self._catch_up(ticket.gate)
        self.backlog.weigh(ticket.allowance.holder)
        return self.checklist.review(ticket)

    def ruling(self, ticket: Ticket, findings: list[Finding], warnings: list[LevelWarning]) -> Ruling:
        if not (findings or warnings):
            return ticket.premium
        alone = ticket.premium.verdict
        return Ruling(decide(findings, warnings, self.shadow, alone.premium_usd, alone.product))

    def unreadable(self, finding: Finding) -> Ruling:
        return self._rejections.unreadable(finding)

    def reserve(self, reserve: Reserve, ticket: Ticket) -> None:
        """Count an order against its holders: in the backlog if they are far from their limits, or else exactly."""
        if self._has_room(ticket, self._ample):
            if ticket.gate.instrument is None:  # making it is slow, so that is not left to a weighing of many
                self.instrument(ticket.gate)
            self.backlog.add(reserve, ticket.gate.gross)
        else:
            reserve.put_on(self.instrument(ticket.gate))

    def find(self, text: str) -> Gate | Finding:
        try:
            return self.gates.find(text)
        except InputError as error:  # the time itself is off the calendar
            return Finding(Check.SERIES, Reason.MARKET_CLOSED, str(error))

    def instrument(self, gate: Gate) -> Instrument:
        instrument = gate.instrument
        if instrument is None or not instrument.is_kept:
            instrument = gate.instrument = self.facts.exposures.instrument(gate.name)
        return instrument

    def _catch_up(self, gate: Gate) -> None:
        if gate.drift() > 0:
            self.gates.bound(gate, gate.collar)

    def _is_within_bounds(self, ticket: Ticket) -> bool:
        """All but those on its price and value. The short cut knows the kinds of bound, and none of the checks."""
        rate = ticket.allowance.rate
        if not (_is_clear(ticket) and _is_small_enough(ticket) and (rate is None or rate.has_room(ticket.batch.now))):
            return False
        return self._has_room(ticket, 1) or self._is_within_gauges(ticket)

    def _has_room(self, ticket: Ticket, orders: int) -> bool:
        """For this many orders like it, whatever they weigh. Where a margin is missing, nothing bounds the weight."""
        gate = ticket.gate
        if self._weigher.with_credit and not gate.has_margins:
            gate.has_margins = self.facts.exposures.has_margins(self.instrument(gate))
            if not gate.has_margins:
                return False
        return times(orders * ticket.order.quantity, gate.gross) <= ticket.allowance.room()

    def _is_within_gauges(self, ticket: Ticket) -> bool:
        gate, allowance, quantity = ticket.gate, ticket.allowance, ticket.order.quantity
        self.backlog.weigh(allowance.holder)
        for gauge in allowance.position:
            if not gauge.admits(times(quantity, gate.gross), gate.months):
                return False
        for gauge in allowance.credit:
            weight = self.instrument(gate).weight
            if not gauge.admits(times(quantity, max(weight.credit_long, weight.credit_short)), gate.months):
                return False
        return True

    def _judge_closely(self, ticket: Ticket, is_otherwise_sound: bool) -> Ruling:
        """Where it is known which bound the order breaks, only the checks behind that bound need to see it."""
        if ticket.premium.steps != NO_STEPS and not self.has_shadow:
            if self._is_only_too_large(ticket):
                if finding := self.checklist.first_objection(ticket.allowance.checks, ticket):
                    return rejection(finding, ticket.premium)
            elif is_otherwise_sound and (ruling := self._judge_price(ticket)):
                return ruling
        findings, warnings = self.review(ticket)
        return self.ruling(ticket, findings, warnings)

    def _is_only_too_large(self, ticket: Ticket) -> bool:
        """In contracts or in dollars, with nothing that outranks that. A margin that is missing would."""
        if _is_small_enough(ticket) and _is_affordable(ticket):
            return False
        return _is_clear(ticket) and ticket.gate.admits(ticket.premium.steps) and self._has_room(ticket, 0)

    def _judge_price(self, ticket: Ticket) -> Ruling | None:
        """For an order that is within all other bounds."""
        if known := self._rejections.of_price(ticket):
            return known
        self._catch_up(ticket.gate)
        if not ticket.gate.is_clear:
            return None
        if finding := self.checklist.first_of_gate(ticket):
            return self._rejections.new_of_price(finding, ticket)
        return ticket.premium if _is_affordable(ticket) else None

    def _refusal(self, ticket: Ticket) -> Ruling | None:
        """The commonest rejections. A stop or the tick outranks any limit that the order may also breach."""
        batch, gate, allowance, premium = ticket.batch, ticket.gate, ticket.allowance, ticket.premium
        if self.has_shadow or batch.is_closed or gate.is_closed or allowance.is_closed or ticket.stop is not None:
            return None
        if not gate.is_ours or (batch.accounts is not None and allowance.account not in batch.accounts):
            return None
        if batch.is_clear and gate.is_clear and allowance.is_clear:
            return None if premium.off_tick is None else premium
        if batch.is_clear and allowance.is_clear and len(gate.refusals) == 1 and premium.off_tick is None:
            return self._rejection(ticket, gate.refusals[0])
        refusals = batch.refusals + gate.refusals + allowance.refusals
        first = self.checklist.first(refusals if premium.off_tick is None else (*refusals, premium.off_tick))
        return self._rejection(ticket, first)

    def _rejection(self, ticket: Ticket, first: Finding) -> Ruling | None:
        """Missing data does not outrank all else, since a limit may lack its own."""
        return None if first.reason in MISSING_DATA else self._rejections.refusal(first, ticket.premium)

    def _new_batch(self, at: datetime, caller: Caller) -> Batch:
        batch = Batch(caller, at)
        batch.reopen()
        self.checklist.bound(batch)
        return batch

    def _read_afresh(self, order: OrderFields, batch: Batch) -> Ticket | Finding:
        require_well_formed(order)
        gate = self.find(order.series)
        if isinstance(gate, Finding):
            if order.has_limit and gate.reason is not Reason.INVALID_ORDER:
                with field("premium"):  # an invalid order takes precedence over an unknown series
                    require_readable(order.premium, is_signed=is_spread(order.series))
            return gate
        premium = _price(gate, "premium", order.premium) if order.has_limit else gate.grid.at_market
        stop = _price(gate, "stop_price", order.stop_price) if order.stop_price else None
        allowance = self.allowances.of(order.account, gate.contract, batch.now)
        ticket = Ticket(order, premium, batch, self.gates.under(gate, allowance.collar), allowance)
        ticket.stop = stop
        return ticket


def _is_clear(ticket: Ticket) -> bool:
    batch, allowance = ticket.batch, ticket.allowance
    if not (batch.is_clear and ticket.gate.is_clear and allowance.is_clear and ticket.stop is None):
        return False
    return batch.accounts is None or allowance.account in batch.accounts


def _is_small_enough(ticket: Ticket) -> bool:
    return ticket.order.quantity * ticket.gate.size <= ticket.allowance.quantity


def _is_affordable(ticket: Ticket) -> bool:
    return times(ticket.order.quantity, abs(ticket.premium.steps)) <= ticket.allowance.value


def _price(gate: Gate, name: str, text: str) -> Premium:
    if not gate.is_ours:
        return gate.grid.at_market
    with field(name):
        price = gate.grid.read(text)
        if gate.is_all_bought and price.is_free:
            raise InputError(f"{quoted(text)} is not above zero, and every leg is bought")
    return price
