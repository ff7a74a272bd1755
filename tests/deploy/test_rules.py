"""The shipped rules in promtool, on series that are written out from the tables below."""

import functools
import re

import pytest

from tests.support import prometheus
from tests.support.prometheus import ALERTS, DEPLOY, RECORDS, evaluate

pytestmark = [prometheus.needs_prometheus, pytest.mark.xdist_group("rules")]


def process(name, values, job="streamest", instance="a", **labels):
    name = name if name == "up" else f"streamest_{name}"
    return prometheus.series(name, values, job=job, instance=instance, **labels)


def series(name, values, **labels):
    return process(name, values, **{"topic": "t", "partition": "0", **labels})


def size(values, **labels):
    return series("alphabet_size_corrected", values, **labels)


def flowing(values="0+6000x90", progress="0.5x90"):
    return [series("symbols_total", values), series("measurement_progress_ratio", progress)]


def pool(n, records=50_000, spread=1.1, top=0.001):
    """A window's gauges."""
    return {
        "window_symbols": records,
        "window_complete": 1,
        "distinct_symbols": min(n, records),
        "top_symbol_ratio": top,
        "population": n,
        "population_low": n / spread,
        "population_high": n * spread,
    }


def unique(records):
    return pool(0.11 * records**2, records) | {"population": None, "population_high": None}


def only(records):
    return pool(1, records, spread=1, top=1)


EMPTY = pool(0, 0, top=None)
GONE = {}
WATCH_NAMES = {"window_symbols": "window_records", "distinct_symbols": "estimated_distinct"}


def windows(*stretches, rename=str, **labels):
    """Each stretch is a number of minutes, and the gauges that are shown for that long."""
    minutes = [gauges for count, gauges in stretches for _ in range(count)]
    return [
        series(rename(name), " ".join(map(text, (g.get(name) for g in minutes))), **labels)
        for name in EMPTY
    ]


def text(value):
    return "stale" if value is None else f"{value:f}"


def rounds(*stretches, sampled="0+60x90", symbol="key"):
    """The series of `watch`."""
    where = {"job": "streamest-watch", "partition": ""}
    return [
        *windows(*stretches, rename=lambda name: f"topic_{WATCH_NAMES.get(name, name)}", **where),
        series("topic_sampled_timestamp_seconds", sampled, **where),
        process("watch_interval_seconds", "300x90", "streamest-watch"),
        process("watch_info", "1x90", "streamest-watch", symbol=symbol),
        process("up", "1x90", "streamest-watch"),
    ]


def traffic(*per_partition):
    return [series("symbols_total", each, partition=p) for p, each in enumerate(per_partition)]


UP = process("up", "1x90")
INFO = process("info", "1x90", topic="t", symbol="key")
WINDOWS_ON, WINDOWS_OFF = (process("window_seconds", f"{s}x90", topic="t") for s in (300, 0))
CLOSING = series("window_end_timestamp_seconds", "0+60x90")
NOISE = " ".join(["1000 1100 900 1300 750 1050 800 1200 950"] * 10)
MILLION, FIFTEEN_BITS = pool(10**6), pool(32_768)
COLLAPSE = (70, MILLION), (21, FIFTEEN_BITS)
STOPS = "0+6000x59 354000x30"

# The first word is the alert, which must fire once, and be the only one.
FIRING = {
    "AlphabetCollapsed": [UP, *windows(*COLLAPSE)],
    "AlphabetCollapsed from unique keys": [UP, *windows((70, unique(5000)), (21, pool(500, 5000)))],
    "AlphabetCollapsed at a tenth of the traffic": [
        UP,
        *windows((70, MILLION), (21, pool(1000, 5000))),
    ],
    "AlphabetCollapsed after a long night": [
        UP,
        *windows((10, MILLION), (55, EMPTY), (10, MILLION), (16, FIFTEEN_BITS)),
    ],
    "AlphabetCollapsed through a rebalance": [
        UP,
        *windows((70, MILLION), (8, FIFTEEN_BITS), (1, GONE)),
        *windows((80, GONE), (11, FIFTEEN_BITS), instance="b"),
    ],
    "AlphabetCollapsed through a restart, while N̂ holds": [
        UP,
        size("1000x77 stale _ 1000x10"),
        *windows((70, MILLION), (8, FIFTEEN_BITS), (2, GONE), (11, FIFTEEN_BITS)),
    ],
    "AlphabetCollapsed with windows off": [UP, WINDOWS_OFF, size("1000000x79 32768x10")],
    "AlphabetCollapsed with windows off, through a rebalance": [
        UP,
        size("1000000x79 32768x6 stale"),
        size("_x89 32768x1", instance="b"),
    ],
    "AlphabetCollapsed in watch": rounds(*COLLAPSE),
    "AlphabetCollapsed in both daemons": [UP, *windows(*COLLAPSE), *rounds(*COLLAPSE)],
    "AlphabetCollapsed in watch, while run reads another symbol": [
        UP,
        INFO,
        *flowing(),
        *windows((91, MILLION)),
        *rounds(*COLLAPSE, symbol="value:user"),
    ],
    "AlphabetExploded": [UP, *windows((70, pool(1000)), (21, pool(9000)))],
    "AlphabetExploded to unique keys": [UP, *windows((70, MILLION), (21, unique(50_000)))],
    "AlphabetExploded in a flood": [UP, *windows((70, pool(900, 5000)), (21, unique(200_000)))],
    "AlphabetExploded with windows off": [UP, WINDOWS_OFF, size("1000x79 9000x10")],
    "AlphabetExploded with windows off, past the cap": [
        UP,
        size("1000x79 stale"),
        series("alphabet_size_low", "800x79 15000000000x10"),
    ],
    "AlphabetExploded in watch": rounds((70, pool(1000)), (21, unique(50_000))),
    "HotSymbol": [UP, *windows((91, pool(5000, top=0.3)))],
    "HotSymbol that newly has every record": [
        UP,
        *windows((60, pool(3, top=0.34)), (31, only(50_000))),
    ],
    "HotSymbol in watch": rounds((91, pool(5000, top=0.3))),
    "HotSymbol in both daemons": [
        UP,
        *windows((91, pool(5000, top=0.3))),
        *rounds((91, pool(5000, top=0.3))),
    ],
    "HotSymbol in watch, while run has no windows": [
        UP,
        size("1000x90"),
        *rounds((91, pool(5000, top=0.3))),
    ],
    "PartitionSilent": [UP, *traffic("0+6000x90", STOPS)],
    "PartitionUnavailable": [
        UP,
        *traffic("0+6000x90", STOPS),
        series("partition_unavailable", "_x60 1x30", partition=1, reason="no_leader"),
    ],
    "OffsetsHeldBack": [
        UP,
        *traffic("0+6000x90", STOPS),
        series("held_back_offsets", "0x59 0+6000x30", partition=1),
    ],
    "ClipRateHigh with a small cap": [UP, series("clip_ratio", "1x90"), *windows((91, MILLION))],
    "ClipRateHigh with windows off": [UP, series("clip_ratio", "0.6x90")],
    "EstimatesStale because no window closes": [
        UP,
        *flowing(),
        *windows((91, MILLION)),
        series("window_end_timestamp_seconds", "300x90"),
    ],
    "EstimatesStale with windows off": [UP, *flowing(), size("1000x90")],
    "EstimatesStale with windows off, before the first": [UP, *flowing()],
    "LagGrowing": [UP, series("lag_records", "0+5000x90")],
    "MostRecordsSkipped": [
        UP,
        series("symbols_total", "0+10x90"),
        series("records_skipped_total", "0+900x90", reason="null"),
    ],
    "MostRecordsSkipped with --every 30m": [
        UP,
        series("symbols_total", "0x29 100x29 200x29 300"),
        series("records_skipped_total", "0x29 900x29 1800x29 2700", reason="null"),
    ],
    "SchemaRegistryDown": [UP, process("schema_registry_up", "1x79 0x10")],
    "TopicUnwatched": [UP, INFO, process("broker_up", "1x90")],
    "WorkerDown": [process("up", "1x79 0x10")],
    "WorkerDown and gone": [process("up", "1x79 stale")],
    "WorkerDown and gone, beside watch": [process("up", "1x79 stale"), *rounds((91, MILLION))],
    "BrokerUnreachable": [UP, process("broker_up", "1x79 0x10")],
    "BrokerUnreachable from watch": [
        *rounds((91, MILLION), sampled="0+60x40 2400x49"),
        process("broker_up", "1x40 0x49", "streamest-watch"),
    ],
    "WatchDown": [UP, process("up", "1x79 0x10", "streamest-watch")],
    "WatchDown and gone": [UP, process("up", "1x79 stale", "streamest-watch")],
    "WatchStale": rounds((91, MILLION), sampled="0+60x40 2400x49"),
    "WatchStale for a topic that was never read": [
        UP,
        process("topic_errors_total", "1+1x90", "streamest-watch", topic="t", reason="denied"),
    ],
}
QUIET = {
    "one odd window, and then no traffic": [
        UP,
        process("window_seconds", "300x90", topic="t"),
        *windows((70, MILLION), (9, FIFTEEN_BITS), (12, EMPTY)),
        series("symbols_total", "0+6000x69 414000x20"),
    ],
    "retries, which N̂ takes for a collapse": [
        UP,
        WINDOWS_ON,
        size("1000000x59 6000x30"),
        *windows((91, MILLION)),
    ],
    "N̂ before there is a window": [UP, WINDOWS_ON, size("1000000x59 6000x30")],
    "all-unique keys": [
        UP,
        CLOSING,
        *flowing(),
        series("clip_ratio", "1x90"),
        series("alphabet_size_low", "15000000000x90"),
        *windows((40, unique(5000)), (25, unique(500)), (26, unique(16_000))),
    ],
    "all-unique keys with windows off": [
        UP,
        *flowing(),
        series("clip_ratio", "1x90"),
        series("alphabet_size_low", "15000000000x90"),
    ],
    "a slow topic": [UP, CLOSING, *flowing("0+90x90"), *windows((91, unique(450)))],
    "a slow topic with windows off": [UP, *flowing("0+90x90", progress="0+0.001x90")],
    "a day, an empty night and a morning": [
        UP,
        *traffic(*["0+6000x14 84000x59 84000+6000x15"] * 2),
        *windows((15, MILLION), (60, EMPTY), (16, MILLION)),
    ],
    "a day, a night of health checks and a morning": [
        UP,
        *traffic("0+6000x24 144000+60x49 147000+6000x15", "0+6000x24 144000x49 144000+6000x15"),
        *windows((25, MILLION), (50, only(300)), (16, MILLION)),
    ],
    "the first morning": [UP, *windows((60, only(300)), (31, MILLION))],
    "a skewed topic at a tenth of its traffic": [
        UP,
        *windows((60, MILLION), (31, pool(10**5, 5000))),
    ],
    "a skewed topic at ten times its traffic": [
        UP,
        *windows((60, pool(10**5, 5000)), (31, MILLION)),
    ],
    "short-lived keys at a tenth of their traffic": [
        UP,
        *windows((60, pool(800_000, spread=3)), (31, pool(10_000, 5000))),
    ],
    "a fall within the interval": [UP, *windows((60, MILLION), (31, pool(10**5, spread=8)))],
    "one low window and one high one": [
        UP,
        *windows((60, MILLION), (5, FIFTEEN_BITS), (10, MILLION), (5, pool(10**8)), (11, MILLION)),
    ],
    "one low window before a silence": [UP, *windows((60, MILLION), (5, only(9000)), (26, EMPTY))],
    "previews of an unfinished window": [
        UP,
        *windows((60, MILLION), (31, FIFTEEN_BITS | {"window_complete": 0})),
    ],
    "N̂'s noise with windows off": [UP, size(NOISE), *flowing(), series("clip_ratio", "0.03x90")],
    "N̂'s brief fall and rise with windows off": [UP, size("1000x59 10x2 1000x19 9000x2 1000x4")],
    "a rebalance": [
        UP,
        INFO,
        size(NOISE[: NOISE.index(" ", 270)] + " stale"),
        size(f"_x58 {NOISE}", instance="b"),
        *windows((60, MILLION), (1, GONE)),
        *windows((58, GONE), (33, MILLION), instance="b"),
        *flowing("0+6000x59 stale"),
        series("symbols_total", "_x61 0+6000x29", instance="b"),
        series("lag_records", "0x59 stale"),
        series("lag_records", "_x61 900000 400000 0x27", instance="b"),
    ],
    "a restart": [
        process("up", "1x59 0x2 1x27"),
        process("broker_up", "1x59 stale _x2 0 1x26"),
        size(NOISE[: NOISE.index(" ", 270)] + f" stale _x2 {NOISE}"),
        *windows((60, MILLION), (3, GONE), (28, MILLION)),
        *flowing("0+6000x59 stale _x2 0+6000x27"),
    ],
    "watch alone": rounds((91, MILLION)),
    "a topic that falls silent in watch": rounds((60, MILLION), (31, EMPTY)),
    "three even symbols": [UP, *windows((91, pool(3, top=0.34)))],
    "one symbol, as always": [UP, *windows((91, only(50_000)))],
    "a tiny window": [UP, *windows((91, pool(60, 100, top=0.3)))],
    "an idle partition": [UP, *flowing("500x90"), size("1000x90")],
    "a partition that never had records": [UP, *traffic("0+6000x90", "0x90")],
    "a partition that seldom has records": [UP, *traffic("0+6000x90", "0+2x59 118x30")],
    "a busy transactional producer": [
        UP,
        series("symbols_total", "0+6000x90"),
        series("held_back_offsets", "200x90"),
    ],
    "one steady symbol with windows off": [
        UP,
        *flowing(),
        size("1x90"),
        series("last_estimate_timestamp_seconds", "0+60x90"),
    ],
    "--window 2h": [
        UP,
        *flowing(),
        *windows((91, MILLION)),
        process("window_seconds", "7200x90", topic="t"),
        series("window_end_timestamp_seconds", "7200x90"),
    ],
    "--every 1h": [UP, *flowing("0x29 140000x59 280000"), size("1000x29 1100x59 990")],
    "--per key": [UP, series("symbols_total", "0+6000x90")],
    "a backlog that shrinks": [UP, series("lag_records", "9000000-5000x90")],
    "one bad record on an idle topic": [
        UP,
        series("symbols_total", "5x90"),
        series("records_skipped_total", "1x29 2x60", reason="null"),
    ],
    "a few skipped records": [
        UP,
        series("symbols_total", "0+900x90"),
        series("records_skipped_total", "0+10x90", reason="null"),
    ],
}


CASES = FIRING | QUIET
ALONE = [case for case in CASES if "gone" in case or "alone" in case]  # these ask about every job


@functools.cache
def history(cases):
    """For each case, its alerts and the minutes in which they fired.

    A run of promtool takes half a second, so the cases share one, each in its own namespace.
    """
    inputs = [
        each | {"series": each["series"].replace("{", f'{{namespace="{number}",')}
        for number, case in enumerate(cases)
        for each in CASES[case]
    ]
    found = {case: [] for case in cases}
    for labels, minutes in evaluate(inputs, 'count_over_time(ALERTS{alertstate="firing"}[2h])', 90):
        found[cases[int(labels.get("namespace", 0))]].append((labels["alertname"], minutes))
    return found


def fired(case):
    return history((case,) if case in ALONE else tuple(c for c in CASES if c not in ALONE))[case]


@pytest.mark.parametrize("case", FIRING)
def test_only_its_own_alert_fires(case):
    assert [name for name, _ in fired(case)] == [f"Streamest{case.split()[0]}"]


@pytest.mark.parametrize("case", QUIET)
def test_nothing_ever_fires(case):
    assert fired(case) == []


@pytest.mark.parametrize("case", [c for c in FIRING if c.startswith("AlphabetCollapsed through")])
def test_a_page_comes_with_the_second_window_and_outlasts_a_gap(case):
    assert fired(case) == [("StreamestAlphabetCollapsed", len(range(75, 91)))]


def test_topic_sums_are_for_keys_only_and_effective_sizes_do_not_add():
    inputs = []
    for topic, symbol in ("t", "key"), ("u", "value"):
        inputs.append(process("info", "1x9", topic=topic, symbol=symbol))
        for partition, figures in enumerate([(3000, 10, 50), (1000, 10, 70), (0, None, 0)]):
            names = "window_symbols", "effective_size", "distinct_symbols"
            for name, value in zip(names, figures, strict=True):
                inputs.append(series(name, text(value), topic=topic, partition=partition))
    found = evaluate(inputs, '{__name__=~"topic:.*(sum|combined)"}', 1)
    assert {(labels["__name__"], labels["topic"]): value for labels, value in found} == {
        ("topic:streamest_effective_size:combined", "t"): 16,
        ("topic:streamest_distinct_symbols:sum", "t"): 120,
    }


def test_every_alert_has_a_firing_case_and_a_runbook_entry():
    names = {alert["alert"] for alert in ALERTS}
    assert names == {f"Streamest{case.split()[0]}" for case in FIRING}
    runbook = (DEPLOY.parent / "docs/runbook.md").read_text()
    assert names == set(re.findall(r"^## (\w+)$", runbook, re.M))
    for alert in ALERTS:
        assert alert["annotations"]["runbook_url"] == f"docs/runbook.md#{alert['alert'].lower()}"


def test_every_recorded_series_that_a_rule_uses_is_recorded():
    used = {name for rule in RECORDS + ALERTS for name in re.findall(r"\w+:\w+:\w+", rule["expr"])}
    assert used <= {rule["record"] for rule in RECORDS}
