"""Where an operator's collar lies, and what an order with no premium of its own is taken to cost."""

from datetime import datetime, timedelta
from fractions import Fraction
from functools import partial

from tickgate.rules.model.decimals import NANO
from tickgate.rules.model.times import spoken
from tickgate.rules.model.verdicts import Check, Finding, Reason
from tickgate.rules.pretrade.bands import Band, summed
from tickgate.rules.pretrade.bounds import Gate
from tickgate.rules.pretrade.controls import Collar
from tickgate.rules.pretrade.tickets import Ticket
from tickgate.rules.pretrade.valuation.model import model_of, value_at_volatility
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.market import when


def collar_band(catalogue: Catalogue, gate: Gate) -> Band | Finding:
    """Of a gate that has a collar. It tells the gate which news will move the band."""
    assert gate.collar is not None
    return _summed(catalogue, gate, gate.collar, gate.at)


def market_band(catalogue: Catalogue, ticket: Ticket) -> Band | Finding:
    """Where an order with no price is taken to trade: within the collar, or with no collar at its centre."""
    return _summed(catalogue, ticket.gate, ticket.allowance.controls.centre(), ticket.batch.at)


def _summed(catalogue: Catalogue, gate: Gate, collar: Collar, at: datetime) -> Band | Finding:
    band = summed(gate, partial(_band, catalogue, gate, collar, at))
    assert band is not None
    return band


def quoted_amount(catalogue: Catalogue, ticket: Ticket, check: Check) -> int | Fraction | Finding:
    """The amount of a limit price. A volatility's is the model's, at the future's latest price."""
    premium, session = ticket.premium, ticket.gate.contract.session
    if premium.volatility is None:
        return premium.amount or 0
    future = catalogue.market.latest_price(session.future)
    if future is None:
        return Finding(check, Reason.NO_MARKET_DATA, f"{session.future} has no price to value a volatility at")
    percent = float(premium.volatility / NANO)
    price = value_at_volatility(ticket.gate.name, session.last_trade, future, percent, ticket.batch.at)
    return price * session.grid.multiplier


def _band(catalogue: Catalogue, gate: Gate, collar: Collar, at: datetime, leg: Gate) -> Band | Finding:
    found = _centre(catalogue, gate, collar, leg)
    if found is None:
        detail = f"{leg.name} has no settlement or reference to centre the price collar on"
        if collar.is_modelled and leg.has_value:
            detail = f"{leg.name} has no reference, and no settlement on a day when its future has one"
        return Finding(Check.PRICE_COLLAR, Reason.NO_MARKET_DATA, detail)
    centre, time = found
    if (seconds := collar.max_age_seconds) is not None:
        if at > (lapses := time + timedelta(seconds=seconds)):
            leg.contract.priced.add(gate)
            detail = f"the collar's centre for {leg.name} is from {spoken(time)}, more than {seconds:,} s ago"
            return Finding(Check.PRICE_COLLAR, Reason.STALE_MARKET_DATA, detail)
        gate.lapse_at(lapses)
    return Band(centre, max(collar.ticks * leg.grid.tick, centre * collar.percent // (100 * NANO)))


def _centre(catalogue: Catalogue, gate: Gate, collar: Collar, leg: Gate) -> tuple[int, datetime] | None:
    """As an amount, with the time of the price that it rests on. Of two prices the newer wins."""
    market, grid, future = catalogue.market, leg.grid, leg.contract.latest
    share = 1 + float(collar.percent) / 1e11
    if not leg.has_value:
        gate.follow_future(share)
        return None if future is None else (grid.amount(future.value), when(future))
    latest = reference = market.references.get(leg.name)
    settlements = market.settlements(leg.name)
    if settlements and (reference is None or when(settlements[-1]) > when(reference)):
        latest = settlements[-1]
    if latest is None:
        return None
    if collar.is_modelled:
        if future is not None and (latest is not reference or when(latest) < when(future)):
            model = leg.model = leg.model or model_of(catalogue, leg.name)
            if model is not None:
                gate.follow_future(share)
                leg.contract.modelled.add(gate)
                return model.value(future) * grid.multiplier, when(future)
        leg.contract.priced.add(gate)
        if latest is not reference:
            return None
    return grid.amount(latest.value), when(latest)
