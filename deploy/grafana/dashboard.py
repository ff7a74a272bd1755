"""The source of streamest.json."""

import re
from typing import Any

from grafana_foundation_sdk.builders import common, prometheus, stat, statetimeline, timeseries
from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.models import common as kinds
from grafana_foundation_sdk.models import dashboard as model

SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")
TOPIC = 'topic="$topic"'
WHERE = f'{TOPIC}, partition=~"$partition"'
RATIO = f"partition:streamest_alphabet_size:ratio_to_usual{{{WHERE}}}"


def dashboard() -> build.Dashboard:
    board = (
        build.Dashboard("streamest")
        .uid("streamest")
        .tags(["kafka", "streamest"])
        .refresh("30s")
        .time("now-1h", "now")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(
            build.DatasourceVariable("datasource").label("Data source").type("prometheus")
        )
        .with_variable(_variable("topic", "streamest_info"))
        .with_variable(
            _variable("partition", f"streamest_symbols_total{{{TOPIC}}}")
            .multi(True)
            .include_all(True)
            .all_value(".*")
            .current(model.VariableOption(text="All", value="$__all"))
        )
    )
    rows = {"Is my key space normal?": _summary(), "Alphabet": _alphabet(), "Worker": _worker()}
    for title, panels in rows.items():
        board.with_row(build.Row(title))
        for panel in panels:
            board.with_panel(panel)
    return board


def _summary() -> list[Any]:
    return [
        _stat(
            "Lowest against usual",
            "The partition whose alphabet has shrunk most, as a share of its median over a day.",
            "percentunit",
            f"min({RATIO})",
            [("red", None), ("orange", 0.25), ("green", 0.5)],
        ).no_value("learning"),
        _stat(
            "Highest against usual",
            "The partition whose alphabet has grown most, as a share of its median over a day.",
            "percentunit",
            f"max({RATIO})",
            [("green", None), ("orange", 2), ("red", 4)],
        ).no_value("learning"),
        _stat(
            "Hottest symbol",
            "The largest share of a partition's records that one symbol has.",
            "percentunit",
            f"max(streamest_top_symbol_ratio{{{WHERE}}})",
            [("green", None), ("orange", 0.2)],
        ),
        _stat(
            "Distinct keys",
            "Different keys in the whole topic in one window, if the symbol is the key.",
            "short",
            f"max(topic:streamest_distinct_symbols:sum{{{TOPIC}}})",
            [("text", None)],
        ),
        _stat(
            "Effective keys",
            "The number of equally busy keys that would repeat as often as this topic's do.",
            "short",
            f"max(topic:streamest_effective_size:combined{{{TOPIC}}})",
            [("text", None)],
        ),
        _stat(
            "Alerts firing",
            "The streamest alerts that are firing for this topic or for a worker.",
            "none",
            'count(ALERTS{alertname=~"Streamest.*", alertstate="firing", topic=~"$topic|"})'
            " or vector(0)",
            [("green", None), ("red", 1)],
        ),
    ]


def _alphabet() -> list[Any]:
    estimates = _graph(
        "N̂ and its 95% interval",
        "The size of a uniform source that would repeat as soon, which is not a distinct count.",
        "short",
        {"N̂ {{partition}}": _gauge("alphabet_size")},
        logarithmic=True,
    )
    # Grafana fills between two named series, so the band is the envelope of those selected.
    for name, bound in ("high", "max"), ("low", "min"):
        estimates.with_target(_query(name, f"{bound}(streamest_alphabet_size_{name}{{{WHERE}}})"))
        style: dict[str, object] = {
            "custom.lineWidth": 0,
            "color": {"mode": "fixed", "fixedColor": "gray"},
        }
        if name == "high":
            style |= {"custom.fillBelowTo": "low", "custom.fillOpacity": 25}
        estimates.override_by_name(
            name, [model.DynamicConfigValue(*each) for each in style.items()]
        )
    flags = f"max by (flag) (streamest_pattern{{{WHERE}}})"
    return [
        estimates.span(12),
        _graph(
            "Distinct against effective",
            "Symbols seen in a window, and the effective size, which skew pulls below that.",
            "short",
            {
                "distinct {{partition}}": _gauge("distinct_symbols"),
                "effective {{partition}}": _gauge("effective_size"),
            },
            logarithmic=True,
        ).span(12),
        _graph(
            "Clip rate",
            "The share of blocks that reached the cap, which holds N̂ down.",
            "percentunit",
            {"{{partition}}": _gauge("clip_ratio")},
        ),
        _panel(
            statetimeline.Panel(),
            "Flags",
            "Whether any selected partition is bursty, cyclic or skewed, each of which moves N̂.",
            "bool_yes_no",
            {"{{flag}}": flags},
        )
        .color_scheme(build.FieldColor().mode(model.FieldColorModeId.THRESHOLDS))
        .thresholds(_steps([("transparent", None), ("orange", 1)]))
        .show_value(kinds.VisibilityMode.NEVER)
        .legend(common.VizLegendOptions().show_legend(False)),
        _graph(
            "Top share",
            "The share of a window's records that its commonest symbol has.",
            "percentunit",
            {"{{partition}}": _gauge("top_symbol_ratio")},
        ),
    ]


def _worker() -> list[Any]:
    def rate(counter: str, by: str = "") -> str:
        return f"sum by ({by}) (rate(streamest_{counter}_total{{{WHERE}}}[$__rate_interval]))"

    return [
        _graph(
            "Records",
            "Records that gave a symbol, that were skipped, and that --every passed over.",
            "cps",
            {
                "read": rate("symbols"),
                "skipped: {{reason}}": rate("records_skipped", "reason"),
                "passed over": rate("offsets_skipped"),
            },
        ),
        _graph(
            "Lag",
            "Offsets that are waiting to be read.",
            "short",
            {"{{partition}}": _gauge("lag_records")},
        ),
        _graph(
            "Age of the last estimate",
            "The time since the record that ended the last measurement.",
            "s",
            {"{{partition}}": f"time() - {_gauge('last_estimate_timestamp_seconds')}"},
        ),
        _graph(
            "Workers and resets",
            "Workers that reach Kafka, and the times that the running ones have dropped state.",
            "none",
            {
                "workers": f"sum(streamest_broker_up and on (instance) streamest_info{{{TOPIC}}})",
                "resets: {{reason}}": f"sum by (reason) (streamest_resets_total{{{WHERE}}})",
            },
        ),
        _graph(
            "Memory",
            "The resident memory of each worker.",
            "bytes",
            {
                "{{instance}}": "process_resident_memory_bytes"
                f" and on (instance) streamest_info{{{TOPIC}}}"
            },
        ),
        _graph(
            "N̂ per key",
            "With --per key, the lowest and the highest N̂ among the active keys.",
            "short",
            {
                "lowest": f"min(streamest_key_alphabet_size_min{{{WHERE}}})",
                "highest": f"max(streamest_key_alphabet_size_max{{{WHERE}}})",
            },
            logarithmic=True,
        ),
    ]


def _gauge(name: str) -> str:
    """Without the worker's labels, so that a partition that moves stays one line."""
    return f"max by (partition) (streamest_{name}{{{WHERE}}})"


def _variable(label: str, series: str) -> build.QueryVariable:
    return (
        build.QueryVariable(label)
        .label(label.capitalize())
        .datasource(SOURCE)
        .query(f"label_values({series}, {label})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.NUMERICAL_ASC)
    )


def _query(legend: str, expression: str) -> prometheus.Dataquery:
    name = re.sub(r"\W+", "_", legend).strip("_") or "value"
    return prometheus.Dataquery().expr(expression).legend_format(legend).ref_id(name)


def _panel(panel: Any, title: str, about: str, unit: str, queries: dict[str, str]) -> Any:
    panel.title(title).description(about).unit(unit).datasource(SOURCE).span(8).height(8)
    return panel.targets([_query(*each) for each in queries.items()])


def _graph(
    title: str, about: str, unit: str, queries: dict[str, str], *, logarithmic: bool = False
) -> Any:
    legend = common.VizLegendOptions().show_legend(True).placement(kinds.LegendPlacement.BOTTOM)
    panel = _panel(timeseries.Panel(), title, about, unit, queries).legend(legend)
    panel.show_points(kinds.VisibilityMode.NEVER).span_nulls(120_000)  # ms: bridges a rebalance
    if not logarithmic:
        return panel.min(0)
    scale = common.ScaleDistributionConfig().type(kinds.ScaleDistribution.LOG).log(10)
    return panel.scale_distribution(scale)


def _stat(
    title: str, about: str, unit: str, expression: str, colours: list[tuple[str, float | None]]
) -> Any:
    # An instant query: the last value of a range would stay green after the worker has gone.
    return (
        _panel(stat.Panel(), title, about, unit, {})
        .with_target(_query("", expression).instant())
        .reduce_options(common.ReduceDataOptions().calcs(["last"]))
        .thresholds(_steps(colours))
        .span(4)
        .height(4)
    )


def _steps(colours: list[tuple[str, float | None]]) -> build.ThresholdsConfig:
    steps = [model.Threshold(value=value, color=colour) for colour, value in colours]
    return build.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)
