"""Which alert fires for which trouble: the rules in promtool, on the tables below."""

import functools
import graphlib
import re

import pytest

from tests.support import prometheus
from tests.support.gauges import (
    EMPTY,
    GONE,
    NORMAL,
    UP,
    WINDOWS_OFF,
    WINDOWS_ON,
    changed,
    flowing,
    only,
    pool,
    process,
    rounds,
    samples,
    series,
    side_by_side,
    size,
    unique,
    windows,
)
from tests.support.prometheus import ALERTS, DEPLOY, RECORDS, evaluate, scraped_every

pytestmark = [prometheus.needs_prometheus, pytest.mark.server, pytest.mark.xdist_group("rules")]


def traffic(*per_partition):
    return [series("symbols_total", each, partition=p) for p, each in enumerate(per_partition)]


def held_back(offsets, records):
    """The series of `watch`, with these figures in its 19 rounds."""
    where = {"job": "streamest-watch", "partition": ""}
    return [
        *rounds((91, NORMAL)),
        series("topic_held_back_offsets", " ".join(f"{n}x4" for n in offsets), **where),
        series("topic_records", " ".join(f"{n}x4" for n in records), **where),
    ]


def round_records(values):
    return [process("topic_records", values, "streamest-watch", topic="t")]


def hot_in(partitions, share, same=False, records=50_000):
    """So many of four equal partitions each have a key that has turned hot, with this share."""
    hot = changed("hot") | {"top_symbol_ratio": share}
    lasts = [hot | {"hot_symbol_id": 7 if same else p} for p in range(partitions)] + [NORMAL] * 4
    stretches = [((80, NORMAL), (11, last | {"window_symbols": records})) for last in lasts[:4]]
    return [
        UP,
        *flowing(),
        *(e for p, its in enumerate(stretches) for e in windows(*its, partition=p)),
    ]


INFO = process("info", "1x90", topic="t", symbol="key")
CLOSING = series("window_end_timestamp_seconds", "0+60x90")
NOISE = " ".join(["1000 1100 900 1300 750 1050 800 1200 950"] * 10)
MILLION, FIFTEEN_BITS = pool(10**6), pool(32_768)
COLLAPSE = (70, NORMAL), (21, changed("collapsed"))
STOPS = "0+6000x59 354000x30"

# The first word is the alert, which must fire once, and be the only one.
FIRING = {
    "AlphabetCollapsed": [UP, *windows(*COLLAPSE)],
    "AlphabetCollapsed in watch": rounds(*COLLAPSE),
    "AlphabetCollapsed in both daemons": [UP, *windows(*COLLAPSE), *rounds(*COLLAPSE)],
    "AlphabetCollapsed in watch, while run finds none": [
        UP,
        *windows((91, NORMAL)),
        *rounds(*COLLAPSE),
    ],
    "AlphabetCollapsed in run, while watch finds none": [
        UP,
        *windows(*COLLAPSE),
        *rounds((91, NORMAL)),
    ],
    "AlphabetCollapsed in several partitions, with an owner in only one daemon": [
        *(UP, *windows(*COLLAPSE), *windows(*COLLAPSE, partition=1)),
        *samples((75, NORMAL), (16, changed("collapsed")), owner="shop"),
    ],
    "TopicSilent": [UP, *traffic("0+6000x39 234000x50")],
    "TopicSilent in both daemons": [
        UP,
        *traffic("0+6000x39 234000x50"),
        *round_records("900x39 0x50"),
    ],
    "TopicSilent in watch": round_records("900x39 0x50"),
    "KeysReshaped": [UP, *windows((70, NORMAL), (21, changed("reshaped")))],
    "KeysMoved in watch, beside run": [
        UP,
        *windows((91, NORMAL)),
        *rounds((70, NORMAL), (21, changed("moved"))),
    ],
    "KeyTurnedHot in watch": rounds((80, NORMAL), (11, changed("hot"))),
    "KeyTurnedHot with a fifth of the topic": [INFO, *hot_in(1, 0.85)],
    "KeyTurnedHot with most of a slow topic": [INFO, *hot_in(4, 0.7, same=True, records=50)],
    "AlphabetExploded": [UP, *windows((70, NORMAL), (21, changed("exploded", 50_000)))],
    "AlphabetExploded in watch": rounds((70, NORMAL), (21, changed("exploded", 50_000))),
    "KeysReplaced": [UP, *windows((70, NORMAL), (21, changed("replaced", 15_000)))],
    "KeysReplaced in watch": rounds((70, NORMAL), (21, changed("replaced", 15_000))),
    "KeysMissing": [UP, *windows((70, NORMAL), (21, EMPTY | {"keys_judged": 1, "missing": 1}))],
    "KeysMissing in watch": rounds((70, NORMAL), (21, {"keys_judged": 1, "missing": 1})),
    "HotSymbol": [UP, *windows((91, pool(5000, top=0.3)))],
    "HotSymbol that newly has every record": [
        UP,
        *windows((60, pool(3, top=0.34)), (31, only(50_000))),
    ],
    "HotSymbol in watch": rounds((91, pool(5000, top=0.3))),
    "HotSymbol in a new watch, whose first round has far more records": rounds(
        (5, pool(3000, 100_000)), (20, pool(3000, 3000, top=0.3)), (66, pool(3000, 3000))
    ),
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
    "OffsetsHeldBack in watch": held_back([0] * 12 + [900] * 7, [5000] * 12 + [0] * 7),
    "OffsetsHeldBack in watch, in one partition of four": held_back(
        range(0, 19_000, 1000), [3000] * 19
    ),
    "OffsetsHeldBack in both daemons": [
        UP,
        series("symbols_total", STOPS),
        series("held_back_offsets", "0x59 900x30"),
        *held_back([0] * 12 + [900] * 7, [5000] * 12 + [0] * 7),
    ],
    "ClipRateHigh with a small cap": [UP, series("clip_ratio", "1x90"), *windows((91, MILLION))],
    "ClipRateHigh with windows off": [UP, series("clip_ratio", "0.6x90")],
    "EstimatesStale because no window closes": [
        UP,
        *flowing(),
        *windows((91, MILLION)),
        series("window_end_timestamp_seconds", "300x90"),
    ],
    "LagGrowing": [UP, series("lag_records", "0+5000x90")],
    "MostRecordsSkipped": [
        UP,
        series("symbols_total", "0+10x90"),
        series("records_skipped_total", "0+900x90", reason="null"),
    ],
    "MostRecordsSkipped in bursts": [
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
    "a key that is hot in its partition, with under a fifth of the topic": [INFO, *hot_in(1, 0.7)],
    "a topic that was as silent yesterday, by its log": [
        *round_records("900x39 0x50"),
        process("silent_yesterday", "_x45 1x45", "streamest-watch", topic="t"),
    ],
    "a topic that had records only before the first round": round_records("90000x4 0x85"),
    "a fall of N̂ with windows off": [UP, WINDOWS_OFF, size("1000000x59 6000x30")],
    "a burst of one key in a slow partition": [INFO, *hot_in(1, 1, records=50)],
    "a hot key in each partition": [INFO, *hot_in(4, 0.3)],
    "a fall of the population that is no change": [UP, *windows((70, MILLION), (21, FIFTEEN_BITS))],
    "a rise of the population that is no change": rounds((70, FIFTEEN_BITS), (21, MILLION)),
    "a health check that is left alone in watch as the night begins": rounds(
        (62, NORMAL), (29, only(150))
    ),
    "retries, which N̂ takes for a collapse": [
        UP,
        WINDOWS_ON,
        size("1000000x59 6000x30"),
        *windows((91, MILLION)),
    ],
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
    "previews of an unfinished window": [
        UP,
        *windows((60, MILLION), (31, pool(5000, top=0.3) | {"window_complete": 0})),
    ],
    "N̂'s noise with windows off": [UP, size(NOISE), *flowing(), series("clip_ratio", "0.03x90")],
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
    "a busy transactional producer in watch": held_back([200] * 19, [30_000] * 19),
    "a busy transactional producer in watch, as the traffic rises": held_back(
        range(100, 2000, 100), range(1000, 20_000, 1000)
    ),
    "transactions of 15 minutes in watch": held_back([100, 5100, 10_100] * 6, [15_000, 0, 0] * 6),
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


# Minutes between scrapes, and the time between evaluations. A range that can miss a scrape shows
# only if the rules also run between the scrapes.
# The last is the label that keeps the cases apart: no rule may merge either of these.
PACES = {"often": (1, "1m", "kafka_cluster"), "every 2 minutes": (2, "30s", "namespace")}


@functools.cache
def history(cases, pace):
    """For each case, the alerts that fired."""
    scrape, evaluation, label = PACES[pace]
    inputs = scraped_every(scrape, side_by_side((CASES[case] for case in cases), label))
    firing = 'count_over_time(ALERTS{alertstate="firing"}[2h])'
    found = {case: [] for case in cases}
    for labels, _ in evaluate(inputs, firing, 90, evaluation):
        found[cases[int(labels.get(label, 0))]].append(labels["alertname"])
    return found


def fired(case, pace):
    together = (case,) if case in ALONE else tuple(c for c in CASES if c not in ALONE)
    return history(together, pace)[case]


@pytest.mark.parametrize("pace", PACES)
@pytest.mark.parametrize("case", FIRING)
def test_only_its_own_alert_fires(case, pace):
    assert fired(case, pace) == [f"Streamest{case.split()[0]}"]


@pytest.mark.parametrize("pace", PACES)
@pytest.mark.parametrize("case", QUIET)
def test_nothing_ever_fires(case, pace):
    assert fired(case, pace) == []


@pytest.mark.parametrize(("job", "name"), [("streamest", "Worker"), ("streamest-watch", "Watch")])
def test_a_cluster_whose_daemon_is_gone_pages_beside_one_that_is_well(job, name):
    inputs = side_by_side([[process("up", v, job)] for v in ("1x90", "1x79 stale")], "cluster")
    ((labels, _),) = evaluate(inputs, 'ALERTS{alertstate="firing"}', 90)
    assert (labels["alertname"], labels["cluster"]) == (f"Streamest{name}Down", "1")


def test_one_symbol_that_is_hot_in_every_partition_has_their_sum():
    alerts = evaluate([INFO, *hot_in(4, 0.3, same=True)], 'ALERTS{alertstate="firing"}', 90)
    assert [labels["alertname"] for labels, _ in alerts] == ["StreamestKeyTurnedHot"]


@pytest.mark.parametrize(("kind", "paged"), [("collapsed", True), ("moved", False)])
def test_a_page_that_ends_because_its_change_is_accepted_leaves_a_warning(kind, paged):
    inputs = windows((10, NORMAL), (30, changed(kind)), (51, NORMAL))
    inputs += [UP, series("keys_accepted", "_x40 1x18 stale", kind=kind)]
    firing = 'ALERTS{alertstate="firing"}'
    names = {n: [each["alertname"] for each, _ in evaluate(inputs, firing, n)] for n in (60, 80)}
    assert names == {60: ["StreamestChangeAccepted"] if paged else [], 80: []}


def test_an_alert_about_a_topic_has_the_owner_that_its_daemon_was_given():
    cases = [case for case in FIRING if case not in ALONE and "owner" not in case]
    inputs = side_by_side(
        [*FIRING[case], INFO]
        if "Unwatched" not in case and INFO not in FIRING[case]
        else FIRING[case]
        for case in cases
    )
    inputs = [
        e | {"series": e["series"].replace('topic="t"', 'topic="t",owner="shop"')} for e in inputs
    ]
    found = evaluate(inputs, 'count_over_time(ALERTS{alertstate="firing", topic="t"}[2h])', 90)
    assert {labels.get("owner") for labels, _ in found} == {"shop"}
    assert len({labels["alertname"] for labels, _ in found}) >= 18


def test_no_rule_reads_its_own_past():
    sources = {rule["record"]: set(re.findall(r"[\w:]+", rule["expr"])) for rule in RECORDS}
    graphlib.TopologicalSorter(sources).prepare()
    assert [rule for rule in ALERTS + RECORDS if "ALERTS" in rule["expr"]] == []


def test_every_alert_has_a_firing_case_and_a_runbook_entry():
    names = {alert["alert"] for alert in ALERTS}
    assert names == {
        f"Streamest{case.split()[0]}" for case in [*FIRING, "ChangeAccepted", "TopicUnjudged"]
    }
    runbook = (DEPLOY.parent / "docs/runbook.md").read_text()
    assert names == set(re.findall(r"^## (\w+)$", runbook, re.M))
    for alert in ALERTS:
        assert alert["annotations"]["runbook_url"] == f"docs/runbook.md#{alert['alert'].lower()}"
