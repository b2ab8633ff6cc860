"""Whether an order only closes, as a reduce-only switch and a delisted series both require."""

from tickgate.rules.model.decimals import NANO
from tickgate.rules.pretrade.bounds import Gate
from tickgate.rules.pretrade.exposure.exposures import Exposures
from tickgate.rules.pretrade.exposure.moves import in_spreads
from tickgate.rules.pretrade.tickets import Ticket


def only_closes(exposures: Exposures, ticket: Ticket, ratio: int, leg: Gate) -> bool:
    """True if a leg, with the account's working orders on its side, only brings its own position toward zero."""
    instrument, holder = exposures.known(leg.name), ticket.allowance.holder
    if instrument is None or holder not in instrument.lines:
        return False
    sign, line = 1 if ticket.sign * ratio > 0 else -1, instrument.lines[holder]
    working = (line.buys if sign > 0 else line.sells) * NANO + in_spreads(instrument, holder, sign)
    return working + abs(ratio) * ticket.added <= -sign * line.position * NANO
