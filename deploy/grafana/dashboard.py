"""The source of streamest.json: one topic, as `run` and `watch` see it."""

from typing import Any

from grafana_foundation_sdk.builders import common, statetimeline
from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.models import common as kinds
from grafana_foundation_sdk.models import dashboard as model

from deploy.grafana.parts import (
    FIRING,
    JOB,
    VERDICT_COLOURS,
    VERDICT_NAMES,
    against_usual,
    any_of,
    board,
    described,
    figure,
    graph,
    query,
    steps,
    variable,
    verdict,
)

TOPIC = f'{JOB}, topic="$topic"'
WHERE = f'{TOPIC}, partition=~"$partition"'
TOP_SHARE = f"window:streamest_top_symbol_ratio:max{{{WHERE}}}"
ANY_TOPIC = '__name__=~"streamest_info|streamest_topic_fetched_bytes_total"'


def dashboard() -> build.Dashboard:
    variables = [
        any_of("job", f"{{{ANY_TOPIC}}}"),
        variable("topic", f"{{{ANY_TOPIC}, {JOB}}}"),
        any_of("partition", f"streamest_symbols_total{{{TOPIC}}}"),
    ]
    rows = {
        "How many keys are there, did that change, and is one hot?": [
            _keys(),
            *_answers(),
            *_history(),
        ],
        "Samples of the whole topic (watch)": _samples(),
        "N̂ and other details (run)": _alphabet(),
        "Population": [_population()],
        "Workers (run)": _worker(),
    }
    return board("streamest", "streamest", variables, rows, changes_of=WHERE)


def _keys() -> Any:
    dashed = model.DynamicConfigValue("custom.lineStyle", {"fill": "dash", "dash": [10, 10]})
    panel = graph(
        "Keys and their usual",
        "The different keys in each window, and the usual count that they are judged against.",
        "short",
        {
            "{{partition}}": _lines(f"window:streamest_distinct_symbols:max{{{WHERE}}}"),
            "usual: {{partition}}": _lines(f"window:streamest_usual_distinct:max{{{WHERE}}}"),
        },
    )
    return panel.override_by_regexp("/^usual: .*/", [dashed]).span(24)


def _answers() -> list[Any]:
    return [
        figure(
            "Keys, summed over partitions",
            "The sum of each partition's keys in a window: a key in two partitions counts twice.",
            "short",
            f"max(topic:streamest_distinct_symbols:sum{{{TOPIC}}})",
            [("text", None)],
        ).no_value("needs run"),
        figure(
            "Keys in the whole topic",
            "The different keys in the last round of watch, counted or estimated from a sample.",
            "short",
            _sampled("estimated_distinct"),
            [("text", None)],
        ).no_value("needs watch"),
        figure(
            "Change",
            "The kind of change that is under way, in the topic or in any selected partition.",
            "none",
            verdict(WHERE),
            VERDICT_COLOURS,
        )
        .mappings([VERDICT_NAMES])
        .no_value("not judged"),
        figure(
            "Judged",
            "The share of the latest windows that had enough records and history for a verdict.",
            "percentunit",
            f"avg(window:streamest_keys_judged:max{{{WHERE}}})",
            [("text", None)],
        ).no_value("needs windows"),
        figure(
            "Hottest symbol",
            "The largest share that one symbol has of a partition (run) or of the topic (watch).",
            "percentunit",
            f"max({TOP_SHARE})",
            [("green", None), ("orange", 0.2)],
        ),
        figure(
            "Alerts firing",
            "The streamest alerts that are firing for this topic or for a process.",
            "none",
            f'count(ALERTS{{{FIRING}, {JOB}, topic=~"$topic|"}}) or vector(0)',
            [("green", None), ("red", 1)],
        ),
    ]


def _history() -> list[Any]:
    return [
        graph(
            "Against usual",
            "The count as a share of the usual count, which a change of traffic can also move.",
            "percentunit",
            {"{{partition}}": _lines(against_usual(WHERE))},
        ),
        graph(
            "Returning keys",
            "The share of a window's keys that the usual windows also had.",
            "percentunit",
            {"{{partition}}": _lines(f"streamest_returning_ratio{{{WHERE}}}")},
        ),
        graph(
            "Top share",
            "The share of a window's records that its commonest symbol has.",
            "percentunit",
            {"{{partition}}": _lines(TOP_SHARE)},
        ),
    ]


def _samples() -> list[Any]:
    return [
        graph(
            "Keys in a round",
            "The different keys, counted or estimated, with the bounds of the estimate.",
            "short",
            {
                "keys": _sampled("estimated_distinct"),
                "at least": _sampled("estimated_distinct_low"),
                "at most": _sampled("estimated_distinct_high"),
            },
            logarithmic=True,
        ),
        graph(
            "Records in a round",
            "The records that came since the round before.",
            "short",
            {"records": _sampled("records")},
        ),
        graph(
            "Shares of the records",
            "The records that have no symbol, and those in the largest partition.",
            "percentunit",
            {
                "no symbol": _sampled("no_symbol_ratio"),
                "largest partition": _sampled("largest_partition_ratio"),
            },
        ),
    ]


def _alphabet() -> list[Any]:
    estimates = graph(
        "N̂ and its 95% interval",
        "The size of a uniform source that would repeat as soon, which is not a distinct count.",
        "short",
        {"N̂ {{partition}}": _gauge("alphabet_size")},
        logarithmic=True,
    )
    # Grafana fills between two named series, so the band is the envelope of those selected.
    for name, bound in ("high", "max"), ("low", "min"):
        estimates.with_target(query(name, f"{bound}(streamest_alphabet_size_{name}{{{WHERE}}})"))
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
        graph(
            "Distinct against effective",
            "Symbols seen in a window, and the effective size, which skew pulls below that.",
            "short",
            {
                "distinct {{partition}}": _gauge("distinct_symbols"),
                "effective {{partition}}": _gauge("effective_size"),
            },
            logarithmic=True,
        ).span(12),
        graph(
            "Clip rate",
            "The share of blocks that reached the cap, which holds N̂ down.",
            "percentunit",
            {"{{partition}}": _gauge("clip_ratio")},
        ),
        described(
            statetimeline.Panel(),
            "Flags",
            "Whether any selected partition is bursty, cyclic or skewed, each of which moves N̂.",
            "bool_yes_no",
            {"{{flag}}": flags},
        )
        .color_scheme(build.FieldColor().mode(model.FieldColorModeId.THRESHOLDS))
        .thresholds(steps([("transparent", None), ("orange", 1)]))
        .show_value(kinds.VisibilityMode.NEVER)
        .legend(common.VizLegendOptions().show_legend(False)),
        graph(
            "Effective keys in the topic",
            "The number of equally busy keys that would repeat as often as this topic's do.",
            "short",
            {"effective": f"max(topic:streamest_effective_size:combined{{{TOPIC}}})"},
        ),
    ]


def _population() -> Any:
    def gauge(suffix: str) -> str:
        return " or ".join(f"streamest_{n}population{suffix}{{{WHERE}}}" for n in ("", "topic_"))

    return graph(
        "Population",
        "An estimate of the pool that the keys come from, which can be far off if few keys recur.",
        "short",
        {
            "{{partition}}": _lines(gauge("")),
            "no key recurs: {{partition}}": _lines(f"({gauge('_low')}) unless ({gauge('')})"),
        },
        logarithmic=True,
    ).span(24)


def _worker() -> list[Any]:
    def rate(counter: str, by: str = "") -> str:
        return f"sum by ({by}) (rate(streamest_{counter}_total{{{WHERE}}}[$__rate_interval]))"

    return [
        graph(
            "Records",
            "Records that gave a symbol, that were skipped, and that --every passed over.",
            "cps",
            {
                "read": rate("symbols"),
                "skipped: {{reason}}": rate("records_skipped", "reason"),
                "passed over": rate("offsets_skipped"),
            },
        ),
        graph(
            "Lag",
            "Offsets that are waiting to be read, and those that an open transaction holds back.",
            "short",
            {
                "{{partition}}": _gauge("lag_records"),
                "held back {{partition}}": _gauge("held_back_offsets"),
            },
        ),
        graph(
            "Age of the last estimate",
            "The time since the record that ended the last measurement.",
            "s",
            {"{{partition}}": f"time() - {_gauge('last_estimate_timestamp_seconds')}"},
        ),
        graph(
            "Workers and resets",
            "Workers that reach Kafka, and the times that the running ones have dropped state.",
            "none",
            {
                "workers": f"sum(streamest_broker_up and on (instance) streamest_info{{{TOPIC}}})",
                "resets: {{reason}}": f"sum by (reason) (streamest_resets_total{{{WHERE}}})",
            },
        ),
        graph(
            "Memory",
            "The resident memory of each worker.",
            "bytes",
            {
                "{{instance}}": "process_resident_memory_bytes"
                f" and on (instance) streamest_info{{{TOPIC}}}"
            },
        ),
        graph(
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


def _lines(expression: str) -> str:
    """A line for each partition of `run`, and one for `watch`, whose series have no partition."""
    named = f'label_replace({expression}, "partition", "whole topic", "partition", "")'
    return f"max by (partition) ({named})"


def _sampled(name: str) -> str:
    return f"max(streamest_topic_{name}{{{TOPIC}}})"
