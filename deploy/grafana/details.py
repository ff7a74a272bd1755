"""The folded rows of a topic's page. Each has the series of one daemon."""

from typing import Any

from deploy.grafana.parts import Style, graph, query, spells, styled
from deploy.grafana.queries import JOB, NAMED

TOPIC = f'{JOB}, topic="$topic"'
WHERE = f'{TOPIC}, partition=~"$partition"'


def rows() -> dict[str, list[Any]]:
    return {
        "Samples of the whole topic (watch only)": _samples(),
        "Each partition, and N̂ (run only)": _partitions(),
        "Workers (run only)": _workers(),
    }


def _samples() -> list[Any]:
    def sampled(name: str) -> str:
        return f"max(streamest_topic_{name}{{{TOPIC}}})"

    def bounded(legend: str, name: str) -> dict[str, str]:
        suffixes = {legend: "", "at least": "_low", "at most": "_high"}
        return {each: sampled(name + suffix) for each, suffix in suffixes.items()}

    panels = [
        graph(
            "Keys, with bounds",
            "The different keys in a round, which for a slow topic reaches back to earlier rounds.",
            "short",
            bounded("keys", "estimated_distinct"),
            logarithmic=True,
        ),
        graph(
            "Population",
            "An estimate of the pool that the keys come from, with no upper bound if none recurs.",
            "short",
            bounded("population", "population"),
            logarithmic=True,
        ),
        graph(
            "Records in a round",
            "The records that came since the round before.",
            "short",
            {"records": sampled("records")},
        ),
        graph(
            "Shares of the records",
            "The records in the largest partition, and those that have no key, if there are any.",
            "percentunit",
            {
                "largest partition": sampled("largest_partition_ratio"),
                "no key": f"{sampled('no_symbol_ratio')} > 0",
            },
        ),
    ]
    return [each.span(6).no_value("No figures from watch") for each in panels]


def _partitions() -> list[Any]:
    population = _gauge("population")
    panels = [
        _estimates(),
        graph(
            "Clip rate",
            "The share of each partition's blocks that reached the cap, which holds N̂ down.",
            "percentunit",
            {"{{partition}}": _gauge("clip_ratio")},
        ),
        graph(
            "Keys in each partition",
            "The different keys in each partition's window.",
            "short",
            {"{{partition}}": _gauge("distinct_symbols")},
        ),
        graph(
            "Effective keys",
            "The number of equally busy keys that would repeat as often as the real ones do.",
            "short",
            {
                "whole topic": f"max(topic:streamest_effective_size:combined{{{TOPIC}}})",
                "lowest partition": f"min(streamest_effective_size{{{WHERE}}})",
            },
            logarithmic=True,
        ),
        graph(
            "Population of each partition",
            "An estimate of the pool that the keys come from, or its lower bound if none recurs.",
            "short",
            {
                "{{partition}}": population,
                "{{partition}}, at least": f"{_gauge('population_low')} unless {population}",
            },
            logarithmic=True,
        ),
    ]
    flags = spells(
        "Flags",
        "When any selected partition was bursty, cyclic or skewed, each of which moves N̂.",
        "{{flag}}",
        f"max by (flag) (streamest_pattern{{{WHERE}}}) > 0",
    ).no_value("None was seen in this time")
    return [*(each.no_value("No figures from run") for each in panels), flags]


def _estimates() -> Any:
    panel = graph(
        "N̂ and its 95% interval",
        "The size of a uniform source that would repeat as soon, which is not a distinct count.",
        "short",
        {"N̂ {{partition}}": _gauge("alphabet_size")},
        logarithmic=True,
    )
    # Grafana fills between two named series, so the band is the envelope of those selected.
    edge: Style = {"custom.lineWidth": 0, "color": {"mode": "fixed", "fixedColor": "gray"}}
    filled = edge | {"custom.fillBelowTo": "low", "custom.fillOpacity": 25}
    for name, bound, style in ("high", "max", filled), ("low", "min", edge):
        panel.with_target(query(name, f"{bound}(streamest_alphabet_size_{name}{{{WHERE}}})"))
        styled(panel, name, style)
    return panel


def _workers() -> list[Any]:
    def rate(counter: str, by: str = "") -> str:
        return f"sum by ({by}) (rate(streamest_{counter}_total{{{WHERE}}}[$__rate_interval]))"

    def of_the_workers(series: str) -> str:
        return f'{series}{{{NAMED}, job=~"$job"}} and on (instance) streamest_info{{{TOPIC}}}'

    panels = [
        graph(
            "Records",
            "Records that gave a symbol, and any that were skipped.",
            "cps",
            {
                "read": rate("symbols"),
                "skipped: {{reason}}": f"{rate('records_skipped', 'reason')} > 0",
            },
        ),
        graph(
            "Lag",
            "Offsets that are waiting to be read, and any that an open transaction holds back.",
            "short",
            {
                "lag": f"sum({_gauge('lag_records')})",
                "held back": f"sum({_gauge('held_back_offsets')}) > 0",
            },
        ),
        graph(
            "Age of the oldest estimate",
            "The longest time since a record ended a partition's last measurement.",
            "s",
            {"age": f"time() - min(streamest_last_estimate_timestamp_seconds{{{WHERE}}})"},
        ),
        graph(
            "Workers and resets",
            "Workers that reach Kafka, and any times that the running ones have dropped state.",
            "none",
            {
                "workers": f"sum({of_the_workers('streamest_broker_up')})",
                "resets: {{reason}}": f"sum by (reason) (streamest_resets_total{{{WHERE}}}) > 0",
            },
        ).decimals(0),
        graph(
            "Memory",
            "The resident memory of each worker.",
            "bytes",
            {"{{instance}}": of_the_workers("process_resident_memory_bytes")},
        ),
    ]
    per_key = graph(
        "N̂ per key",
        "The lowest and the highest N̂ among the active keys.",
        "short",
        {
            "lowest": f"min(streamest_key_alphabet_size_min{{{WHERE}}})",
            "highest": f"max(streamest_key_alphabet_size_max{{{WHERE}}})",
        },
        logarithmic=True,
    ).no_value("Only with --per key")
    return [*(each.no_value("No figures from run") for each in panels), per_key]


def _gauge(name: str) -> str:
    """Without the worker's labels, so that a partition that moves stays one line."""
    return f"max by (partition) (streamest_{name}{{{WHERE}}})"
