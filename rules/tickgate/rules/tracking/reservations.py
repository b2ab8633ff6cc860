"""What one working order holds against its account's limits."""

from __future__ import annotations

from mypy_extensions import mypyc_attr

from tickgate.rules.model.decimals import NANO
from tickgate.rules.pretrade.exposure.backlog import Reserve
from tickgate.rules.pretrade.exposure.holders import Holder
from tickgate.rules.pretrade.exposure.lines import Instrument


class Replacement:
    """A replace that was accepted, and that the exchange has not answered."""

    __slots__ = ("ends", "id", "is_day_order", "quantity")

    def __init__(self, order_id: str, quantity: int, ends: int, is_day_order: bool) -> None:
        self.id = order_id
        self.quantity = quantity
        self.ends = ends
        self.is_day_order = is_day_order


class Progress:
    """What few orders need, and so the rest do not carry. `owed` holds each leg of a spread that has yet to fill."""

    __slots__ = ("fill_ids", "filled", "leg_fills", "owed", "replacements")

    def __init__(self) -> None:
        self.filled = 0
        self.fill_ids: set[tuple[str, str]] = set()
        self.replacements: list[Replacement] = []
        self.leg_fills: dict[str, int] = {}
        self.owed: dict[str, Reserve] = {}


@mypyc_attr(acyclic=True)
class Reservation(Reserve):
    """It holds what could still fill of its `quantity`. It lapses at `ends`, in microseconds."""

    __slots__ = ("ends", "id", "is_day_order", "progress", "quantity")

    def __init__(
        self, order_id: str, holder: Holder, instrument: str, is_buy: bool, quantity: int, ends: int, is_day_order: bool
    ) -> None:
        super().__init__(holder, instrument, is_buy, quantity)
        self.id = order_id
        self.quantity = quantity
        self.ends = ends
        self.is_day_order = is_day_order
        self.progress: Progress | None = None

    def release(self) -> None:
        if self.progress is not None:
            for leg in self.legs():
                leg.release()
        super().release()

    def legs(self) -> list[Reserve]:
        return [] if self.progress is None else list(self.progress.owed.values())

    def started(self) -> Progress:
        if self.progress is None:
            self.progress = Progress()
        return self.progress

    def needed(self, replacements: list[int], restates_open: bool) -> int:
        """What could still fill while these replaces await their answers."""
        filled = 0 if self.progress is None else self.progress.filled
        if restates_open:
            return max(self.quantity - filled, 0) + sum(replacements)
        return max(max([self.quantity, *replacements]) - filled, 0)

    def unanswered(self) -> list[int]:
        return [] if self.progress is None else [each.quantity for each in self.progress.replacements]

    def last_end(self) -> int:
        return (
            self.ends
            if self.progress is None
            else max([self.ends, *[each.ends for each in self.progress.replacements]])
        )

    def is_finished(self) -> bool:
        return self.held == 0 and not self.unanswered() and not any(leg.held for leg in self.legs())

    def count_fill(self, own: Instrument, fill_id: str, instrument: str, is_buy: bool, quantity: int) -> None:
        """Once for each id, and only if the fill can be this order's."""
        legs = own.legs or [(NANO, own)]
        if not any(leg.name == instrument and is_buy == (self.is_buy == (ratio > 0)) for ratio, leg in legs):
            return
        progress = self.started()
        if (fill_id, instrument) not in progress.fill_ids:
            progress.fill_ids.add((fill_id, instrument))
            if own.legs:
                progress.leg_fills[instrument] = progress.leg_fills.get(instrument, 0) + quantity
                self._follow_legs(own.legs, progress)
            else:
                progress.filled += quantity

    def _follow_legs(self, legs: list[tuple[int, Instrument]], progress: Progress) -> None:
        """Once one leg of a spread is reported, the others are certain, so each is held outright until it comes."""
        fills = progress.leg_fills
        progress.filled = _lots([(abs(ratio), fills.get(leg.name, 0)) for ratio, leg in legs])
        lots = min(progress.filled, self.quantity + sum(self.unanswered()))
        for ratio, leg in legs:
            if leg.name not in progress.owed:
                progress.owed[leg.name] = Reserve(self.holder, leg.name, self.is_buy == (ratio > 0), 0)
                progress.owed[leg.name].put_on(leg)
            progress.owed[leg.name].hold(max(lots * abs(ratio) // NANO - fills.get(leg.name, 0), 0))


def _lots(legs: list[tuple[int, int]]) -> int:
    """The spreads that have traded, from each leg's ratio and fills.

    A covering future's share is rounded, so it tells of more lots only when it is a whole contract ahead of them.
    """
    lots = max([-(-filled * NANO // ratio) for ratio, filled in legs if ratio % NANO == 0], default=0)
    return max([lots, *[-(-filled * NANO // ratio) for ratio, filled in legs if (filled - 1) * NANO >= lots * ratio]])
