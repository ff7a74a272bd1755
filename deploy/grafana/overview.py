"""The source of overview.json: every topic that `watch` samples, in one table."""

from typing import Any

from grafana_foundation_sdk.builders import dashboard as build

from deploy.grafana import parts, queries
from deploy.grafana.parts import COLOURED, GREEN_AT_ZERO, Style, figure, graph, steps
from deploy.grafana.queries import CLUSTER, JOB, NAMED

WATCH = f'{JOB}, partition=""'  # The series of `run` have a partition.
TOPICS = f"group by (topic) (streamest_topic_fetched_bytes_total{{{JOB}}})"  # also unreadable ones
CHANGES = f"window:streamest_keys_changed:max{{{WATCH}}}"
AGAINST_USUAL = "window:streamest_judged_distinct:ratio_to_usual"


def overview() -> build.Dashboard:
    variables = [
        parts.variable("cluster", "streamest_watch_info"),
        parts.variable("kafka_cluster", f"streamest_watch_info{{{NAMED}}}"),
        parts.any_of("job", f"streamest_watch_info{{{CLUSTER}}}"),
    ]
    first_screen = parts.placed(
        (3, dict(zip(_totals(), (4, 5, 5, 5, 5), strict=True))),
        (11, {_table(): 24}),
        (8, {_alerts(): 14, _changes(): 10}),
    )
    folded = {"Keys against usual": [_furthest()], "What watch costs": _costs()}
    return parts.board(
        "streamest: all topics", "streamest-overview", variables, first_screen, folded
    )


def _how_many(topics: str, among: str) -> str:
    """The number of `topics`. It is 0 only if `among` has some, and every `watch` answers."""
    down = f'up{{{NAMED}, job="streamest-watch"}} == 0'
    return f"count(group by (topic) ({topics})) or (0 * count({among}) unless on () {down})"


def _totals() -> list[Any]:
    judged, hot = f"window:streamest_keys_judged:max{{{WATCH}}} == 1", queries.hot(WATCH)
    warning = [*GREEN_AT_ZERO[:2], ("orange", 1)]
    return [
        figure(
            "Topics judged",
            "The topics whose last round had enough records, and a usual to compare them with.",
            "none",
            _how_many(judged, TOPICS),
            [("orange", None), ("text", 1)],
        ),
        figure(
            "Topics not judged",
            "The topics whose last round got no verdict, so that a change there would not page.",
            "none",
            _how_many(f"{TOPICS} unless on (topic) {judged}", TOPICS),
            warning,
        ),
        figure(
            "Topics with a change",
            "The topics whose keys have a change under way, whether or not it paged.",
            "none",
            _how_many(CHANGES, judged),
            GREEN_AT_ZERO,
        ),
        figure(
            "Topics with a hot key",
            "The topics whose busiest key is hot by the rule of an alert.",
            "none",
            _how_many(f"{hot} > 0", hot),
            warning,
        ),
        figure(
            "Topics with no recent sample",
            "The topics that watch has not been able to read in its last three rounds.",
            "none",
            _how_many(queries.stale(WATCH), TOPICS),
            warning,
        ),
    ]


def _table() -> Any:
    def by_topic(expression: str) -> str:
        return f"max by (topic) ({expression})"

    def share(width: int) -> Style:
        return {"unit": "percentunit", "decimals": 0, "custom.width": width}

    expressions = {
        "change": f"{queries.verdict(WATCH)} or 0 * {TOPICS}",
        "owners": f"group by (topic, owner) (topic:streamest_owner:info{{{CLUSTER}}})"
        f" and on (topic) {TOPICS}",
        "keys": by_topic(queries.keys(WATCH)),
        "usual": by_topic(queries.usual(WATCH)),
        "ratio": by_topic(queries.fresh(AGAINST_USUAL, WATCH)),
        "hot": queries.hot(WATCH),
        "top": by_topic(queries.top_share(WATCH)),
        "keyless": by_topic(queries.fresh("streamest_topic_no_symbol_ratio", WATCH)),
        "records": by_topic(queries.fresh("streamest_topic_records", WATCH)),
    }
    verdict = {"mappings": [parts.VERDICT_WORDS], "custom.width": 145, "custom.align": "left"}
    hot = {"mappings": [parts.NOT_HOT], "thresholds": steps(parts.HOT).build()}
    columns: dict[str, tuple[str, Style]] = {
        "topic": ("Topic", parts.TOPIC_LINK | {"custom.minWidth": 300, "custom.filterable": True}),
        "owner": ("Owner", {"custom.width": 125, "custom.filterable": True}),
        "change": ("Change", COLOURED | verdict),
        "keys": ("Keys", {"custom.width": 75}),
        "usual": ("Usual", {"custom.width": 75}),
        "ratio": ("Of usual", share(80)),
        "hot": ("Hot key", COLOURED | share(75) | hot),
        "top": ("Busiest key", share(100) | {"decimals": 1}),
        "keyless": ("No key", share(70)),
        "records": ("Records", {"custom.width": 80}),
    }
    about = "Each topic's last round, whose keys are counted or estimated, with changes on top."
    table = parts.listing("Topics", about, expressions, columns, {"Change": True, "Topic": False})
    return table.no_value("No figures: watch is down, or is not scraped")


def _alerts() -> Any:
    labels: dict[str, tuple[str, Style]] = {
        "topic": ("Topic", parts.TOPIC_LINK),
        "owner": ("Owner", {"custom.width": 125}),
    }
    return parts.alerts("The alerts of both daemons in this cluster.", 'topic!=""', labels)


def _changes() -> Any:
    return parts.spells(
        "Changes",
        "Each change for as long as it lasted, whether or not it paged.",
        "{{topic}}: {{kind}}",
        f"group by (topic, kind) ({CHANGES})",
    ).no_value("None was seen in this time")


def _furthest() -> Any:
    # `@ end()` ranks the topics once for the whole graph, so that each has one whole line.
    ranks = (
        f"{pick}(5, {over}_over_time({AGAINST_USUAL}{{{WATCH}}}[$__range] @ end()))"
        for pick, over in (("bottomk", "min"), ("topk", "max"))
    )
    ratio = f"max by (topic) ({AGAINST_USUAL}{{{WATCH}}})"
    return graph(
        "Keys against usual",
        "The five topics that fell furthest in this time, and the five that rose furthest.",
        "percentunit",
        {"{{topic}}": f"{ratio} and on (topic) ({' or '.join(ranks)})"},
        logarithmic=True,
    ).span(24)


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
            {"all": f"sum({errors})", "{{reason}}": f"sum by (reason) ({errors}) > 0"},
        ),
    ]
