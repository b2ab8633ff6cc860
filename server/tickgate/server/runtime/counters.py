"""What the server counts, as plain integers. A labelled counter for each order would halve its throughput."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from functools import cache

from tickgate.rules import Check, Level, Outcome, Verdict
from tickgate.rules.model.rulings import Tally

BUCKETS = (25e-6, 50e-6, 100e-6, 250e-6, 500e-6, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0)

# Product, reason, the checks that objected in shadow mode, and the levels warned of.
VerdictKind = tuple[str, str, frozenset[Check], frozenset[Level]]


@cache
def kind_of(command: type) -> str:
    """A label for a type of command: `kill_switch`."""
    return re.sub(r"(?<=.)([A-Z])", r"_\1", command.__name__).lower()


class Durations:
    """How many took up to each bucket's seconds and more than the one before; the last is for all the rest."""

    def __init__(self) -> None:
        self.counts = [0] * (len(BUCKETS) + 1)
        self.total = 0.0

    def observe(self, seconds: float) -> None:
        self.counts[bisect_left(BUCKETS, seconds)] += 1
        self.total += seconds


class Counters:
    def __init__(self) -> None:
        self.verdicts: dict[VerdictKind, Tally] = {}
        self.events: Counter[tuple[str, str]] = Counter()  # by kind and receipt status
        self.commands: Counter[tuple[str, str]] = Counter()  # the others, likewise
        self.outcomes: Counter[tuple[str, str]] = Counter()  # by product and kind
        self.contracts: Counter[tuple[str, str]] = Counter()
        self.late_assignments: Counter[str] = Counter()
        self.reloads: Counter[str] = Counter()
        self.paced: Counter[str] = Counter()  # by service
        self.streams: Counter[str] = Counter()
        self.refused_calls: Counter[str] = Counter()  # by status code
        self.journal_failures = 0
        self.decision_log_failures = 0
        self.subscribers: dict[object, int] = {}  # how far each has been sent
        self.check_seconds = Durations()
        self.journal_seconds = Durations()

    def tally_for(self, verdict: Verdict) -> Tally:
        shadowed = frozenset(finding.check for finding in verdict.shadowed)
        levels = frozenset(warning.level for warning in verdict.warnings)
        return self.verdicts.setdefault((verdict.product, verdict.reason or "ACCEPTED", shadowed, levels), Tally())

    def count_outcomes(self, outcomes: Iterable[Outcome]) -> None:
        for outcome in outcomes:
            product = outcome.series.partition(" ")[0]
            self.outcomes[product, outcome.kind] += 1
            self.contracts[product, outcome.kind] += outcome.quantity
            self.late_assignments[product] += outcome.late
