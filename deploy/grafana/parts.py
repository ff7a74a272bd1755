"""What both dashboards are built from."""

import re
from itertools import count
from typing import Any

from grafana_foundation_sdk.builders import common, prometheus, stat, timeseries
from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.models import common as kinds
from grafana_foundation_sdk.models import dashboard as model

SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")
JOB = 'job=~"$job"'
FIRING = 'alertname=~"Streamest.*", alertstate="firing"'
# A panel shows and sorts numbers, so a verdict is its place in this list.
VERDICTS = ["not judged", "none", "exploded", "replaced", "collapsed", "missing"]
VERDICT_COLOURS: list[tuple[str, float | None]] = [("text", None), ("green", 1), ("red", 2)]
VERDICT_NAMES = model.ValueMap(
    options={str(n): model.ValueMappingResult(text=name) for n, name in enumerate(VERDICTS)}
)


class _TitledAnnotation(model.AnnotationQuery):
    """The SDK lacks the fields in which the Prometheus data source looks for a mark's text."""

    def to_json(self) -> dict[str, object]:
        text = {"titleFormat": "Keys {{kind}}", "textFormat": "{{topic}}"}
        return super().to_json() | text


class _Changes:
    """Shades each graph for as long as a change lasted, whether or not it paged."""

    def __init__(self, where: str) -> None:
        self._expression = f"max by (topic, kind) (window:streamest_keys_changed:max{{{where}}})"

    def build(self) -> model.AnnotationQuery:
        return _TitledAnnotation("Changes", SOURCE, icon_color="red", expr=self._expression)


def verdict(where: str) -> str:
    """Each topic's place in VERDICTS."""
    changes = [
        f'{number} * window:streamest_keys_changed:max{{{where}, kind="{kind}"}}'
        for number, kind in list(enumerate(VERDICTS))[2:]
    ]
    return f"max by (topic) ({' or '.join(changes)} or window:streamest_keys_judged:max{{{where}}})"


def against_usual(where: str) -> str:
    usual = f"window:streamest_usual_distinct:max{{{where}}}"
    return f"window:streamest_distinct_symbols:max{{{where}}} / ({usual} > 0)"


def board(
    title: str,
    uid: str,
    variables: list[build.QueryVariable],
    rows: dict[str, list[Any]],
    changes_of: str,
) -> build.Dashboard:
    others = build.DashboardLink("streamest").type(model.DashboardLinkType.DASHBOARDS)
    built = (
        build.Dashboard(title)
        .uid(uid)
        .tags(["kafka", "streamest"])
        .link(others.tags(["streamest"]).keep_time(True))
        .annotation(_Changes(changes_of))
        .refresh("30s")
        .time("now-1h", "now")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(
            build.DatasourceVariable("datasource").label("Data source").type("prometheus")
        )
    )
    for each in variables:
        built.with_variable(each)
    ids = count(1)  # Grafana 12 has dropped panels that lack one
    for row, panels in rows.items():
        built.with_row(build.Row(row).id(next(ids)))
        for panel in panels:
            built.with_panel(panel.id(next(ids)))
    return built


def any_of(label: str, series: str) -> build.QueryVariable:
    """A variable that starts at All, which also matches a series without the label."""
    everything = model.VariableOption(text="All", value="$__all")
    return variable(label, series).multi(True).include_all(True).all_value(".*").current(everything)


def variable(label: str, series: str) -> build.QueryVariable:
    return (
        build.QueryVariable(label)
        .label(label.capitalize())
        .datasource(SOURCE)
        .query(f"label_values({series}, {label})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.NUMERICAL_ASC)
    )


def query(legend: str, expression: str) -> prometheus.Dataquery:
    name = re.sub(r"\W+", "_", legend).strip("_") or "value"
    return prometheus.Dataquery().expr(expression).legend_format(legend).ref_id(name)


def described(panel: Any, title: str, about: str, unit: str, queries: dict[str, str]) -> Any:
    panel.title(title).description(about).unit(unit).datasource(SOURCE).span(8).height(8)
    return panel.targets([query(*each) for each in queries.items()])


def graph(
    title: str, about: str, unit: str, queries: dict[str, str], *, logarithmic: bool = False
) -> Any:
    legend = common.VizLegendOptions().show_legend(True).placement(kinds.LegendPlacement.BOTTOM)
    panel = described(timeseries.Panel(), title, about, unit, queries).legend(legend)
    panel.show_points(kinds.VisibilityMode.NEVER).span_nulls(120_000)  # ms: bridges a rebalance
    if not logarithmic:
        return panel.min(0)
    scale = common.ScaleDistributionConfig().type(kinds.ScaleDistribution.LOG).log(10)
    return panel.scale_distribution(scale)


def figure(
    title: str, about: str, unit: str, expression: str, colours: list[tuple[str, float | None]]
) -> Any:
    # An instant query: the last value of a range would stay green after the worker has gone.
    return (
        described(stat.Panel(), title, about, unit, {})
        .with_target(query("", expression).instant())
        .reduce_options(common.ReduceDataOptions().calcs(["last"]))
        .thresholds(steps(colours))
        .span(4)
        .height(4)
    )


def steps(colours: list[tuple[str, float | None]]) -> build.ThresholdsConfig:
    steps = [model.Threshold(value=value, color=colour) for colour, value in colours]
    return build.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)
