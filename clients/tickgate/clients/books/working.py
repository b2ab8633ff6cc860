"""The gateway's own list of working orders, from which its book opens again.

It does no arithmetic. The server counts the fills, and says when they have ended an order.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import islice

from msgspec.structs import replace

from tickgate.rules import Fill, InputError, Order, WorkingOrder
from tickgate.rules.model.errors import quoted

_MOST_FILLS = 2000  # an order must fit in one request


class _Entry:
    __slots__ = ("accepted", "fills", "order", "replacements")

    def __init__(self, order: Order, accepted: datetime | None) -> None:
        self.order = order
        self.accepted = accepted
        self.fills: dict[tuple[str, str], Fill] = {}
        self.replacements: list[tuple[Order, datetime | None]] = []

    def ids(self) -> set[str]:
        return {self.order.id, *(order.id for order, _ in self.replacements)}

    def place_of(self, ref: str) -> int | None:
        return next((place for place, (order, _) in enumerate(self.replacements) if order.id == ref), None)


class WorkingList:
    """Each order is kept under its id, and under those of its unanswered replaces."""

    def __init__(self, working: Iterable[WorkingOrder], restates_open: bool) -> None:
        self.restates_open = restates_open
        self._entries: dict[str, _Entry] = {}
        for each in working:
            if not isinstance(each, WorkingOrder):
                raise InputError(f"working: {quoted(each)} is not a WorkingOrder")
            entry = _Entry(each.order, each.accepted)
            entry.replacements = [(order, None) for order in each.replacements]
            entry.fills = {(fill.id, fill.instrument): fill for fill in each.fills}
            for order_id in entry.ids():
                if self._entries.setdefault(order_id, entry) is not entry:
                    raise InputError(f"working order {quoted(order_id)}: id: it is given twice")

    def __iter__(self) -> Iterator[WorkingOrder]:
        return (_public(entry) for order_id, entry in self._entries.items() if order_id == entry.order.id)

    def get(self, ref: str) -> WorkingOrder | None:
        entry = self._entries.get(ref)
        return None if entry is None else _public(entry)

    def opened(self, at: datetime) -> None:
        """Orders that came with no time are of today, and must not become tomorrow's at a later opening."""
        for entry in self._entries.values():
            entry.accepted = entry.accepted or at

    def accept(self, order: Order, replaces: str | None, at: datetime) -> None:
        if replaces is None:
            self._entries[order.id] = _Entry(order, at)
        elif entry := self._entries.get(replaces):
            entry.replacements.append((order, at))
            self._entries[order.id] = entry

    def replaced(self, ref: str) -> None:
        if (entry := self._entries.get(ref)) and (place := entry.place_of(ref)) is not None:
            before, (entry.order, accepted) = entry.ids(), entry.replacements[place]
            entry.accepted = accepted or entry.accepted
            del entry.replacements[: place + 1]
            if self.restates_open:  # the new quantity is all open, and the ids still tell a repeat
                entry.fills = {key: replace(fill, quantity=0) for key, fill in entry.fills.items()}
            self._forget(before - entry.ids())

    def refused(self, ref: str) -> None:
        if (entry := self._entries.get(ref)) and (place := entry.place_of(ref)) is not None:
            del entry.replacements[place]
            self._forget({ref} - entry.ids())

    def withdraw(self, replacement: Order) -> bool:
        """Drop an unanswered replace that shares its id with another, which `refused` could not tell apart."""
        entry = self._entries.get(replacement.id)
        places = (
            [place for place, (each, _) in enumerate(entry.replacements) if each.id == replacement.id] if entry else []
        )
        if entry is None or len(places) < 2:
            return False
        for place in reversed(places):
            if entry.replacements[place][0] is replacement:
                del entry.replacements[place]
                break
        return True

    def done(self, ref: str) -> None:
        entry = self._entries.get(ref)
        if entry is not None and entry.order.id == ref:
            self._forget(entry.ids())
        else:
            self.refused(ref)

    def fill(self, ref: str, fill: Fill) -> None:
        entry = self._entries.get(ref)
        if entry is not None and entry.order.account == fill.account:
            entry.fills.setdefault((fill.id, fill.instrument), fill)
            if len(entry.fills) > _MOST_FILLS:
                _merge_oldest(entry.fills)

    def _forget(self, order_ids: Iterable[str]) -> None:
        for order_id in order_ids:
            del self._entries[order_id]


def _public(entry: _Entry) -> WorkingOrder:
    replacements = tuple(order for order, _ in entry.replacements)
    return WorkingOrder(entry.order, tuple(entry.fills.values()), replacements, entry.accepted)


def _merge_oldest(fills: dict[tuple[str, str], Fill]) -> None:
    """The older half becomes one fill for each instrument and side."""
    oldest = [fills.pop(key) for key in list(islice(fills, _MOST_FILLS // 2))]
    totals = Counter[tuple[str, str]]()
    for fill in oldest:
        totals[fill.instrument, fill.side] += fill.quantity
    for kind, fill in {(fill.instrument, fill.side): fill for fill in oldest}.items():
        fills[fill.id, fill.instrument] = replace(fill, quantity=totals[kind])
