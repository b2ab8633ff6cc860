"""A verdict as the order path holds it."""

from __future__ import annotations

from mypy_extensions import mypyc_attr

from tickgate.rules.model.verdicts import Verdict


@mypyc_attr(acyclic=True)
class Tally:
    __slots__ = ("count",)

    def __init__(self) -> None:
        self.count = 0


@mypyc_attr(acyclic=True)
class Ruling:
    """Most are given to many orders. So the server that first sends one notes here how it is `encoded`, and counted."""

    __slots__ = ("accepted", "encoded", "tally", "verdict")

    def __init__(self, verdict: Verdict) -> None:
        self.accepted: bool = verdict.accepted
        self.encoded = ""
        self.tally: Tally | None = None
        self.verdict = verdict
