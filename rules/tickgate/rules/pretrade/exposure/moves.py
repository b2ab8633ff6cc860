"""What one more order would do to each side of a holder's position."""

from typing import NamedTuple

from tickgate.rules.model.decimals import NANO
from tickgate.rules.pretrade.exposure.holders import Holder
from tickgate.rules.pretrade.exposure.lines import Delta, Instrument


class Move(NamedTuple):
    """In one month or in all: what an order adds to each side while it works, and how each moves if it fills."""

    month: str
    long: int
    short: int
    long_if_filled: int
    short_if_filled: int


def moves(instrument: Instrument, holder: Holder, change: int) -> list[Move]:
    """`change` is the quantity, with a minus sign to sell."""
    line = instrument.lines.get(holder)
    position, buys, sells = (line.position, line.buys, line.sells) if line else (0, 0, 0)
    if position and not instrument.weight.is_exact:  # a working spread may close the position first
        buys += in_spreads(instrument, holder, 1) // NANO
        sells += in_spreads(instrument, holder, -1) // NANO
    found = [_as_one(delta, position, buys, sells, change) for delta in instrument.weight.deltas]
    if instrument.legs and not instrument.weight.is_exact:
        return [_by_legs(move, instrument, holder, change) for move in found]
    return found


def in_spreads(leg: Instrument, holder: Holder, sign: int) -> int:
    """How much of it a holder's working spreads would buy, or with -1 sell, in billionths of a contract."""
    working = 0
    for spread in leg.spreads:
        if (line := spread.lines.get(holder)) is not None:
            share = sign * next(ratio for ratio, each in spread.legs if each is leg)
            working += abs(share) * (line.buys if share > 0 else line.sells)
    return working


def _as_one(delta: Delta, position: int, buys: int, sells: int, change: int) -> Move:
    long, short = delta.reach(position, buys, sells)
    more_long, more_short = delta.reach(position, buys + max(change, 0), sells - min(change, 0))
    return Move(delta.month, more_long - long, more_short - short, *_filled(delta, position, change))


def _by_legs(move: Move, spread: Instrument, holder: Holder, change: int) -> Move:
    """A leg that closes an unknown delta adds to neither side. That is certain only while nothing else is working."""
    long = short = 0
    for ratio, leg in spread.legs:
        position = line.position * NANO if (line := leg.lines.get(holder)) else 0
        for delta in leg.weight.deltas:
            if delta.month == move.month:
                leg_long, leg_short = _filled(delta, position, ratio * change)
                long, short = long + leg_long // NANO, short + leg_short // NANO
    working = (move.long, move.short) if holder.working else (max(long, 0), max(short, 0))
    return Move(move.month, *working, long, short)


def _filled(delta: Delta, position: int, change: int) -> tuple[int, int]:
    return delta.long(position + change) - delta.long(position), delta.short(position + change) - delta.short(position)
