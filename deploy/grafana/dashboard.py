"""The source of streamest.json: one topic. Its first screen suits either daemon, or both."""

from typing import Any

from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.models import dashboard as model

from deploy.grafana import details, parts, queries
from deploy.grafana.details import TOPIC, WHERE
from deploy.grafana.parts import PLAIN, figure, graph, styled
from deploy.grafana.queries import CLUSTER, JOB, NAMED

ANY_TOPIC = '__name__=~"streamest_info|streamest_topic_fetched_bytes_total"'
OF_WATCH, OF_RUN = f'{WHERE}, partition=""', f'{WHERE}, partition!=""'


class _Changes(model.AnnotationQuery):
    """Shades the graphs for as long as a change of this topic lasted, whether or not it paged."""

    def __init__(self) -> None:
        changes = f"max by (topic, kind) (window:streamest_keys_changed:max{{{WHERE}}})"
        super().__init__("Changes", parts.SOURCE, icon_color="red", expr=changes)

    def build(self) -> "_Changes":
        return self

    def to_json(self) -> dict[str, object]:
        """The SDK lacks the fields in which the Prometheus data source looks for a mark's text."""
        return super().to_json() | {"titleFormat": "Keys {{kind}}", "textFormat": "{{topic}}"}


def dashboard() -> build.Dashboard:
    variables = [
        parts.variable("cluster", f"{{{ANY_TOPIC}}}"),
        parts.variable("kafka_cluster", f"{{{ANY_TOPIC}, {NAMED}}}"),
        parts.any_of("job", f"{{{ANY_TOPIC}, {CLUSTER}}}"),
        parts.variable("topic", f"{{{ANY_TOPIC}, {JOB}}}"),
        parts.any_of("partition", f"streamest_symbols_total{{{TOPIC}}}"),
    ]
    alerts = parts.alerts("The alerts about this topic, or about a daemon.", 'topic="$topic"', {})
    first_screen = parts.placed(
        (4, dict(zip(_answers(), (5, 6, 5, 4, 4), strict=True))),
        (8, {_keys(): 16, alerts: 8}),
        (7, dict.fromkeys(_evidence(), 8)),
    )
    board = parts.board("streamest", "streamest", variables, first_screen, details.rows())
    return board.annotation(_Changes())


def _answers() -> list[Any]:
    counts = {
        "in the whole topic": f"max({queries.keys(OF_WATCH)})",
        # Only a key keeps to one partition. Any other symbol would be counted in each.
        "summed over partitions": f"sum({queries.keys(OF_RUN)})"
        f" and on () topic:streamest_keyed:info{{{TOPIC}}}",
        "in the fullest partition": f"max({queries.keys(OF_RUN)})",
    }
    named = (f'label_replace({each}, "of", "{name}", "", "")' for name, each in counts.items())
    unknown: parts.Colours = [("orange", None), ("text", 0)]
    return [
        figure(
            "How many keys?",
            "The different keys in the last window, which watch may have estimated from a sample.",
            "short",
            " or on () ".join(named),
            unknown,
            name="{{of}}",
        ),
        figure(
            "Did they change?",
            "The gravest change that is under way, in the topic or in any selected partition.",
            "none",
            queries.verdict(WHERE),
            unknown,
        ).mappings([parts.VERDICT_WORDS]),
        figure(
            "Is one hot?",
            "The share of a key that an alert's rule calls hot, in the topic or in a partition.",
            "percentunit",
            queries.hot(WHERE),
            parts.HOT,
        )
        .mappings([parts.NOT_HOT])
        .no_value("not judged"),
        figure(
            "Windows judged",
            "The share of the latest windows that had enough records and history for a verdict.",
            "percentunit",
            f"avg(window:streamest_keys_judged:max{{{WHERE}}})",
            unknown,
        ),
        figure(
            "Owner",
            "The team that the topic's settings name, to which its alerts can be routed.",
            "none",
            f'topic:streamest_owner:info{{{CLUSTER}, topic="$topic"}}'
            ' or on () label_replace(vector(1), "owner", "not set", "", "")',
            PLAIN,
            name="{{owner}}",
        ).text_mode("name"),
    ]


def _keys() -> Any:
    keys, usual = queries.keys(OF_RUN), queries.usual(OF_RUN)
    # Each daemon has its count, and a usual of the same colour.
    lines = {
        ("whole topic", "blue"): (
            f"max({queries.keys(OF_WATCH)})",
            f"max({queries.usual(OF_WATCH)})",
        ),
        ("sum of partitions", "purple"): (
            f"sum({keys})",
            f"sum({usual}) unless count({keys} unless {usual})",
        ),
    }
    about = "The different keys in each window, and the usual count that they are judged against."
    panel = graph("Keys and their usual", about, "short", {})
    for (name, colour), (present, its_usual) in lines.items():
        style: parts.Style = {"color": {"mode": "fixed", "fixedColor": colour}}
        dashed = style | {"custom.lineStyle": {"fill": "dash", "dash": [10, 10]}}
        for legend, expression, its in (name, present, style), (f"usual {name}", its_usual, dashed):
            styled(panel.with_target(parts.query(legend, expression)), legend, its)
    return panel


def _evidence() -> list[Any]:
    def ratio(where: str) -> str:
        return queries.fresh("window:streamest_judged_distinct:ratio_to_usual", where)

    odd_share = f'streamest_changed_ratio{{{WHERE}, kind!="hot"}}'
    return [
        graph(
            "Keys against usual",
            "The count as a share of the usual count, which a change of traffic can also move.",
            "percentunit",
            {
                "whole topic": f"max({ratio(OF_WATCH)})",
                "lowest partition": f"min({ratio(OF_RUN)})",
                "highest partition": f"max({ratio(OF_RUN)})",
            },
        ).no_value("No usual yet"),
        graph(
            "Returning keys, and odd ones",
            "The share of the keys that usual windows had too, and any share that has changed.",
            "percentunit",
            {
                "returning": f"avg(streamest_returning_ratio{{{WHERE}}})",
                "{{of}}": f"max by (of) ({odd_share})",
            },
        ).no_value("No usual yet"),
        graph(
            "Busiest key",
            "The share of a window's records that its busiest key has.",
            "percentunit",
            {
                "of the whole topic": f"max({queries.top_share(OF_WATCH)})",
                "of a partition": f"max({queries.top_share(OF_RUN)})",
            },
        ),
    ]
