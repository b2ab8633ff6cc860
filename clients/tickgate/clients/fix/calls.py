"""What a message asks of a book of tracked orders."""

from typing import Literal, NamedTuple

from msgspec.structs import replace

from tickgate.rules.model.claims import CLAIM
from tickgate.rules.model.commands import Bust, Fill, FillCorrection
from tickgate.rules.model.decimals import NANO
from tickgate.rules.model.orders import Side
from tickgate.rules.model.spreads import Leg
from tickgate.rules.rulebook.globex import split_symbol


class Answered(NamedTuple):
    """The exchange's word on an order or a replace. `method` is the book's."""

    method: Literal["replaced", "refused", "done"]
    ref: str


class Filled(NamedTuple):
    ref: str
    fill: Fill


Amendment = Bust | FillCorrection
Report = Answered | Filled | Amendment


def leg_fills(fill: Fill, legs: list[Leg]) -> list[Fill]:
    """A spread's fill as its legs', which have no prices of their own."""
    fills = []
    for n, leg in enumerate(legs, 1):
        side = Side.BUY if (leg.ratio > 0) == (fill.side == Side.BUY) else Side.SELL
        if size := _size(fill.quantity, leg):
            name = leg.instrument
            fills.append(Fill(_id(fill.id, n), fill.account, name, side, size, no_price(name), fill.time))
    return fills


def no_price(instrument: str) -> str:
    """A future's fill needs no price. An option's needs a premium, and zero moves no cash."""
    name = instrument.rpartition(CLAIM)[2]
    symbol = split_symbol(name)
    return "" if (symbol.right is None if symbol else len(name.split()) == 2) else "0"


def leg_amendments(amendment: Amendment, legs: list[Leg]) -> list[Amendment]:
    """For a fill that was booked by `leg_fills`. Its price alone changes nothing."""
    amendments: list[Amendment] = []
    for n, leg in enumerate(legs, 1):
        bust = Bust(_id(amendment.id, n), amendment.account, _id(amendment.fill, n), amendment.time)
        if isinstance(amendment, Bust) or (amendment.quantity and not _size(amendment.quantity, leg)):
            amendments.append(bust)
        elif amendment.quantity:
            size = _size(amendment.quantity, leg)
            amendments.append(replace(amendment, id=bust.id, fill=bust.fill, quantity=size, price=""))
    return amendments


def _id(own: str, leg: int) -> str:
    return f"{own}/{leg}"


def _size(quantity: int, leg: Leg) -> int:
    """A covering future's share is rounded to the nearest contract."""
    return (quantity * abs(leg.ratio) + NANO // 2) // NANO
