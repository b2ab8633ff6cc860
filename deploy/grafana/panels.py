"""The three kinds of panel that the dashboard is made of."""

import re
from collections.abc import Mapping
from string import ascii_uppercase

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.models.common import (
    BigValueColorMode,
    BigValueGraphMode,
    BigValueTextMode,
    LegendDisplayMode,
    LegendPlacement,
    SortOrder,
    TooltipDisplayMode,
)
from grafana_foundation_sdk.models.dashboard import (
    DataSourceRef,
    FieldColorModeId,
    Threshold,
    ThresholdsMode,
    ValueMap,
    ValueMappingResult,
)

Panel = stat.Panel | timeseries.Panel

SOURCE = DataSourceRef(type_val="prometheus", uid="${source}")

_SCOPE = 'job="tickgate", instance=~"$instance"'
_SELECTOR = re.compile(r"\b(up|(?:tickgate|process)_\w+)\b(?:\{([^}]*)\})?")


def _query(expression: str, legend: str, index: int = 0) -> prometheus.Dataquery:
    """Every metric in the expression is narrowed to the chosen servers."""
    scoped = _SELECTOR.sub(lambda found: f"{found[1]}{{{', '.join(filter(None, [_SCOPE, found[2]]))}}}", expression)
    return prometheus.Dataquery().datasource(SOURCE).ref_id(ascii_uppercase[index]).expr(scoped).legend_format(legend)


def _stat(title: str, meaning: str, query: prometheus.Dataquery, base: str, above: Mapping[float, str]) -> stat.Panel:
    steps = [Threshold(None, base), *(Threshold(value, colour) for value, colour in above.items())]
    return (
        stat.Panel()
        .title(title)
        .description(meaning)
        .datasource(SOURCE)
        .with_target(query.instant())  # the last value of a range would go on showing a dead server as well
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .color_scheme(dashboard.FieldColor().mode(FieldColorModeId.THRESHOLDS))
        .thresholds(dashboard.ThresholdsConfig().mode(ThresholdsMode.ABSOLUTE).steps(steps))
        .color_mode(BigValueColorMode.BACKGROUND)
        .graph_mode(BigValueGraphMode.NONE)
    )


def tile(
    title: str,
    meaning: str,
    expression: str,
    *,
    unit: str = "short",
    above: Mapping[float, str] = {1: "red"},
    words: tuple[str, ...] = (),
) -> stat.Panel:
    """One figure, coloured from each threshold in `above`. `words` stand for 0, 1 and so on.

    The base colour is grey, as Grafana also gives it to a panel with no data, which must not look well.
    """
    panel = _stat(title, meaning, _query(expression, title), "#808080", {0: "green", **above})
    if words:
        texts = {str(value): ValueMappingResult(text=word) for value, word in enumerate(words)}
        panel.mappings([ValueMap(options=texts)])
    return panel.unit(unit).span(3).height(4)


def names(title: str, meaning: str, expression: str, legend: str, colour: str, *, span: int) -> stat.Panel:
    """The labels of whatever the expression returns. It is coloured where the value is 1 or more."""
    panel = _stat(title, meaning, _query(expression, legend), "transparent", {1: colour})
    return panel.text_mode(BigValueTextMode.NAME).span(span).height(4)


def graph(title: str, meaning: str, unit: str, lines: Mapping[str, str]) -> timeseries.Panel:
    """`lines` gives each legend its expression."""
    legend = common.VizLegendOptions().show_legend(True).display_mode(LegendDisplayMode.LIST)
    tooltip = common.VizTooltipOptions().mode(TooltipDisplayMode.MULTI).sort(SortOrder.DESCENDING).hide_zeros(True)
    return (
        timeseries.Panel()
        .title(title)
        .description(meaning)
        .datasource(SOURCE)
        .targets([_query(line, name, index).range() for index, (name, line) in enumerate(lines.items())])
        .unit(unit)
        .axis_soft_min(0)
        .fill_opacity(10)
        .legend(legend.placement(LegendPlacement.BOTTOM))
        .tooltip(tooltip)
        .span(8)
        .height(8)
    )
