"""Tells a fill that is sent again, whose order may have ended and left its id to another."""

from tickgate.rules.model.commands import Fill

_FILLS_KEPT = 20_000


class Repeats:
    """It knows at least a book's latest `_FILLS_KEPT` fills. Two that share a hash only keep a quantity reserved."""

    def __init__(self) -> None:
        self._newer: set[int] = set()
        self._older: set[int] = set()

    def is_repeat(self, ref: str, fill: Fill) -> bool:
        """False the first time that it is asked about this fill of this order."""
        key = hash((ref, fill.account, fill.id, fill.instrument, fill.side, fill.quantity))
        if key in self._newer or key in self._older:
            return True
        if len(self._newer) >= _FILLS_KEPT:
            self._older, self._newer = self._newer, set()
        self._newer.add(key)
        return False
