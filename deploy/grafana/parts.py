"""The panels and variables that both dashboards are built from."""

import re
from itertools import count
from typing import Any

from grafana_foundation_sdk.builders import common, prometheus, stat, table, timeseries
from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.models import common as kinds
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

from deploy.grafana import queries

Colours = list[tuple[str, float | None]]
Style = dict[str, object]

SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")
TOPIC_PAGE = (
    "/d/streamest?var-topic=${__value.raw}&${cluster:queryparam}&${kafka_cluster:queryparam}"
    "&${datasource:queryparam}&${__url_time_range}"
)
TOPIC_LINK: Style = {"links": [{"title": "Open this topic", "url": TOPIC_PAGE}]}
COLOURED: Style = {"custom.cellOptions": {"type": "color-text"}}
# Grafana gives a missing value the first colour, so that one is never green.
PLAIN: Colours = [("text", None)]
GREEN_AT_ZERO: Colours = [("orange", None), ("green", 0), ("red", 1)]
HOT: Colours = [("text", None), ("green", 0), ("orange", 0.001)]
_WIDTH = 24


def words(meanings: dict[str, tuple[str, str]]) -> model.ValueMap:
    """The text and the colour to show for each of these values."""
    results = {
        value: model.ValueMappingResult(text=text, color=colour)
        for value, (text, colour) in meanings.items()
    }
    return model.ValueMap(options=results)


VERDICT_WORDS = words({str(place): each for place, each in enumerate(queries.VERDICTS.values())})
NOT_HOT = words({"0": ("none", "green")})


def board(
    title: str,
    uid: str,
    variables: list[build.QueryVariable],
    first_screen: list[Any],
    folded: dict[str, list[Any]],
) -> build.Dashboard:
    """The panels of `first_screen` have their places. Those of `folded` go three to a line."""
    others = build.DashboardLink("streamest").type(model.DashboardLinkType.DASHBOARDS)
    source = build.DatasourceVariable("datasource").label("Data source").type("prometheus")
    built = (
        build.Dashboard(title)
        .uid(uid)
        .tags(["kafka", "streamest"])
        .link(others.tags(["streamest"]).keep_time(True))
        .refresh("30s")
        .time("now-3h", "now")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .variables([source, *variables])
    )
    ids = count(1)  # Grafana 12 has dropped panels that lack one
    for panel in first_screen:
        built.with_panel(panel.id(next(ids)))
    for heading, panels in folded.items():
        row = build.Row(heading).id(next(ids)).collapsed(True)
        for panel in panels:
            row.with_panel(panel.id(next(ids)))
        built.with_row(row)
    return built


def placed(*lines: tuple[int, dict[Any, int]]) -> list[Any]:
    """Each line is a height, and its panels with their widths."""
    panels, y = [], 0
    for height, widths in lines:
        x = 0
        for panel, width in widths.items():
            panels.append(panel.grid_pos(model.GridPos(h=height, w=width, x=x, y=y)))
            x += width
        assert x == _WIDTH
        y += height
    return panels


def variable(label: str, series: str) -> build.QueryVariable:
    """One value of the label. If no series has the label, it is empty, which matches them all."""
    return (
        build.QueryVariable(label)
        .label(label.replace("_", " ").capitalize())
        .datasource(SOURCE)
        .query(f"label_values({series}, {label})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.NUMERICAL_ASC)
    )


def any_of(label: str, series: str) -> build.QueryVariable:
    """A variable that starts at All, which also matches a series without the label."""
    everything = model.VariableOption(text="All", value="$__all")
    return variable(label, series).multi(True).include_all(True).all_value(".*").current(everything)


def query(legend: str, expression: str) -> prometheus.Dataquery:
    name = re.sub(r"\W+", "_", legend).strip("_") or "value"
    return prometheus.Dataquery().expr(expression).legend_format(legend).ref_id(name)


def styled(panel: Any, name: str, style: Style) -> Any:
    """Style the line or the column of this name."""
    return panel.override_by_name(name, [model.DynamicConfigValue(*each) for each in style.items()])


def steps(colours: Colours) -> build.ThresholdsConfig:
    steps = [model.Threshold(value=value, color=colour) for colour, value in colours]
    return build.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)


def graph(
    title: str, about: str, unit: str, lines: dict[str, str], *, logarithmic: bool = False
) -> Any:
    """`lines` has each legend and its query. Lines by partition are named only in the tooltip."""
    legend = common.VizLegendOptions().placement(kinds.LegendPlacement.BOTTOM)
    legend.show_legend(not any("{{partition}}" in each for each in lines))
    panel = _described(timeseries.Panel(), title, about, unit).legend(legend).span(8).height(8)
    panel.targets([query(*each) for each in lines.items()])
    panel.tooltip(common.VizTooltipOptions().mode(kinds.TooltipDisplayMode.MULTI))
    panel.show_points(kinds.VisibilityMode.NEVER).span_nulls(120_000)  # ms: bridges a rebalance
    if logarithmic:
        scale = common.ScaleDistributionConfig().type(kinds.ScaleDistribution.LOG).log(10)
        return panel.scale_distribution(scale)
    return panel.min(0).axis_soft_max(1)  # Grafana would draw a line of zeros up to 100.


def spells(title: str, about: str, legend: str, expression: str) -> Any:
    """A band for as long as each series exists. Bands that overlap are stacked.

    They are made of bars, because an area that is stacked on a gap is filled down to the axis.
    """
    stacked = common.StackingConfig().mode(kinds.StackingMode.NORMAL)
    panel = graph(title, about, "none", {legend: expression}).stacking(stacked).decimals(0)
    bars = panel.draw_style(kinds.GraphDrawStyle.BARS).bar_width_factor(1)
    return bars.fill_opacity(100).line_width(0)


def figure(
    title: str, about: str, unit: str, expression: str, colours: Colours, name: str = ""
) -> Any:
    """`name` is a legend to show with the value."""
    # An instant query: the last value of a range would stay green after the daemon has gone.
    return (
        _described(stat.Panel(), title, about, unit)
        .with_target(query(name, expression).instant())
        .reduce_options(common.ReduceDataOptions().calcs(["last"]))
        .text_mode(kinds.BigValueTextMode.VALUE_AND_NAME if name else kinds.BigValueTextMode.VALUE)
        .wide_layout(False)
        .thresholds(steps(colours))
        .no_value("unknown")
    )


def listing(
    title: str,
    about: str,
    expressions: dict[str, str],
    columns: dict[str, tuple[str, Style]],
    order: dict[str, bool],
) -> Any:
    """A table that joins the queries on their labels.

    `columns` has the heading and the style of each label or query to show, in their order.
    `order` has the headings to sort by, each with whether it descends.
    """
    panel = _described(table.Panel(), title, about, "short")
    for name, expression in expressions.items():
        panel.with_target(query(name, expression).instant().format(PromQueryFormat.TABLE))
    headings = {}
    for name, (heading, style) in columns.items():
        headings[f"Value #{name}" if name in expressions else name] = heading
        styled(panel, heading, {"noValue": "–"} | style)
    tidy = {
        "includeByName": dict.fromkeys(headings, True),
        "indexByName": {name: place for place, name in enumerate(headings)},
        "renameByName": headings,
    }
    keys = [common.TableSortByFieldState().display_name(n).desc(d) for n, d in order.items()]
    return (
        panel.with_transformation(model.DataTransformerConfig(id_val="merge", options={}))
        .with_transformation(model.DataTransformerConfig(id_val="organize", options=tidy))
        .sort_by(keys)
    )


def alerts(about: str, topic: str, labels: dict[str, tuple[str, Style]]) -> Any:
    """The alerts by name, for the topics that match `topic`, with a column for each of `labels`."""
    severities = words({"critical": ("critical", "red"), "warning": ("warning", "orange")})
    columns: dict[str, tuple[str, Style]] = {
        "severity": ("Severity", COLOURED | {"mappings": [severities], "custom.width": 95}),
        "alertname": ("Alert", {"custom.minWidth": 240}),
        **labels,
    }
    firing = {"firing": f"group by ({', '.join(columns)}) ({queries.alerts(topic)})"}
    order = {"Severity": False, "Alert": False}
    return listing("Alerts firing", about, firing, columns, order).no_value("None is firing")


def _described(panel: Any, title: str, about: str, unit: str) -> Any:
    return panel.title(title).description(about).unit(unit).datasource(SOURCE)
