"""The source of overview.json: every topic that `watch` samples, in one table."""

from typing import Any, NamedTuple

from grafana_foundation_sdk.builders import common, table
from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

from deploy.grafana.parts import (
    FIRING,
    JOB,
    VERDICT_COLOURS,
    VERDICT_NAMES,
    against_usual,
    board,
    described,
    figure,
    graph,
    query,
    steps,
    variable,
    verdict,
)

ALERTS = f"ALERTS{{{FIRING}}}"
TOPICS = f"max by (topic) (streamest_topic_fetched_bytes_total{{{JOB}}})"  # also unreadable ones
AGAINST_USUAL = f"max by (topic) ({against_usual(JOB)})"
TOPIC_PAGE = "/d/streamest?var-topic=${__value.raw}&${datasource:queryparam}&${__url_time_range}"


class Column(NamedTuple):
    unit: str
    expression: str
    colours: list[tuple[str, float | None]] | None = None


def _gauge(name: str) -> str:
    return f"max by (topic) (streamest_topic_{name}{{{JOB}}})"


COLUMNS = {
    "Change": Column("none", f"{verdict(JOB)} or 0 * {TOPICS}", VERDICT_COLOURS),
    "Keys": Column("short", _gauge("estimated_distinct")),
    "Usual keys": Column("short", f"max by (topic) (window:streamest_usual_distinct:max{{{JOB}}})"),
    "Against usual": Column("percentunit", AGAINST_USUAL),
    "Returning": Column("percentunit", f"max by (topic) (streamest_returning_ratio{{{JOB}}})"),
    "Alerts": Column(
        "none",
        f"(count by (topic) ({ALERTS}) and {TOPICS}) or 0 * {TOPICS}",
        [("text", None), ("red", 1)],
    ),
    "Records": Column("short", _gauge("records")),
    "Hottest key": Column(
        "percentunit", _gauge("top_symbol_ratio"), [("text", None), ("orange", 0.2)]
    ),
    "No key": Column("percentunit", _gauge("no_symbol_ratio")),
    "Largest partition": Column("percentunit", _gauge("largest_partition_ratio")),
    "Keys at least": Column("short", _gauge("estimated_distinct_low")),
    "Keys at most": Column("short", _gauge("estimated_distinct_high")),
    "Population": Column("short", _gauge("population")),
    "Age of sample": Column("s", f"time() - {_gauge('sampled_timestamp_seconds')}"),
}


def overview() -> build.Dashboard:
    rows = {"Topics": [_furthest(), *_totals(), _table()], "What watch costs": _costs()}
    job = variable("job", "streamest_watch_info")
    return board("streamest: all topics", "streamest-overview", [job], rows, changes_of=JOB)


def _furthest() -> Any:
    judged = f"{AGAINST_USUAL} and on (topic) window:streamest_keys_judged:max{{{JOB}}} == 1"
    return graph(
        "Keys against usual",
        "The count as a share of the usual count, for the five lowest and five highest topics.",
        "percentunit",
        {"{{topic}}": f"bottomk(5, {judged}) or topk(5, {judged})"},
        logarithmic=True,
    ).span(24)


def _totals() -> list[Any]:
    stale = f"topic:streamest_sample_age_seconds:stale{{{JOB}}}"
    fresh = f"{_gauge('sampled_timestamp_seconds')} unless on (topic) {stale}"
    figures = [
        figure(
            "Topics", "The topics that watch covers.", "none", f"count({TOPICS})", [("text", None)]
        ),
        figure(
            "Topics with a change",
            "The topics whose keys have a change under way, whether or not it paged.",
            "none",
            f"count(max by (topic) (window:streamest_keys_changed:max{{{JOB}}})) or vector(0)",
            [("green", None), ("red", 1)],
        ),
        figure(
            "Topics with no recent sample",
            "The topics that watch has not been able to read in its last three rounds.",
            "none",
            f"count({TOPICS}) - (count({fresh}) or vector(0))",
            [("green", None), ("orange", 1)],
        ),
        figure(
            "Alerts firing",
            "The streamest alerts that are firing, for any topic or process.",
            "none",
            f"count({ALERTS}) or vector(0)",
            [("green", None), ("red", 1)],
        ),
    ]
    return [each.span(6) for each in figures]


def _table() -> Any:
    about = "Each topic's last round: click a heading to sort, or a topic to open its page."
    panel = described(table.Panel(), "Last round", about, "short", {}).span(24).height(16)
    names = {"topic": "Topic"}
    for title, column in COLUMNS.items():
        target = query(title, column.expression).instant().format(PromQueryFormat.TABLE)
        panel.with_target(target)
        names[f"Value #{target.build().ref_id}"] = title
        style: dict[str, object] = {"unit": column.unit}
        if column.colours:
            style["thresholds"] = steps(column.colours).build()
            style["custom.cellOptions"] = {"type": "color-text"}
        if title == "Change":
            style["mappings"] = [VERDICT_NAMES]
        panel.override_by_name(title, [model.DynamicConfigValue(*each) for each in style.items()])
    link = model.DynamicConfigValue("links", [{"title": "Open this topic", "url": TOPIC_PAGE}])
    order = [
        common.TableSortByFieldState().display_name(n).desc(True) for n in ("Change", "Alerts")
    ]
    tidy = {"excludeByName": {"Time": True}, "renameByName": names}
    return (
        panel.override_by_name("Topic", [link])
        .with_transformation(model.DataTransformerConfig(id_val="merge", options={}))
        .with_transformation(model.DataTransformerConfig(id_val="organize", options=tidy))
        .sort_by(order)
        .filterable(True)
        .no_value("–")
    )


def _costs() -> list[Any]:
    # A counter moves once a round, so the range must hold a few rounds.
    errors = f"increase(streamest_topic_errors_total{{{JOB}}}[15m])"
    return [
        graph(
            "Time for a round",
            "How long the last round took, and how long it may take.",
            "s",
            {
                "round": f"max(streamest_watch_round_seconds{{{JOB}}})",
                "--every": f"max(streamest_watch_interval_seconds{{{JOB}}})",
            },
        ),
        graph(
            "Fetched",
            "The bytes that watch reads from the brokers, averaged over 15 minutes.",
            "Bps",
            {"fetched": f"sum(rate(streamest_topic_fetched_bytes_total{{{JOB}}}[15m]))"},
        ),
        graph(
            "Errors",
            "The times that a topic could not be read in the last 15 minutes.",
            "short",
            {"{{reason}}": f"sum by (reason) ({errors})"},
        ),
    ]
