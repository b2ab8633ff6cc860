"""Builds Prometheus's metric families from plain values."""

from collections.abc import Iterable, Mapping
from itertools import accumulate
from itertools import product as each_of
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric

from tickgate.server.runtime.counters import BUCKETS, Durations


def family(name: str, meaning: str, values: Mapping[Any, float] | float, **labels: Iterable[str]) -> Metric:
    """A counter if its name ends in _total, and else a gauge, with a sample for each combination of labels."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    made = kind(f"tickgate_{name}", meaning, labels=list(labels))
    for key in each_of(*labels.values()):
        value = values.get(key if len(key) > 1 else key[0], 0) if isinstance(values, Mapping) else values
        made.add_metric([str(label) for label in key], value)
    return made


def histogram(name: str, meaning: str, durations: Durations) -> Metric:
    buckets = zip([*map(str, BUCKETS), "+Inf"], accumulate(durations.counts), strict=True)
    return HistogramMetricFamily(f"tickgate_{name}", meaning, list(buckets), durations.total)
