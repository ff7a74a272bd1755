"""When an alert about the keys begins and ends, and what it says."""

import functools

import pytest

from tests.support import prometheus
from tests.support.gauges import (
    EMPTY,
    GONE,
    NORMAL,
    changed,
    pool,
    process,
    samples,
    series,
    side_by_side,
    windows,
)
from tests.support.prometheus import ALERTS, evaluate, promtool, scraped_every

pytestmark = [prometheus.needs_prometheus, pytest.mark.server, pytest.mark.xdist_group("pages")]

COLLAPSED, REPLACED = changed("collapsed"), changed("replaced")
STOPPED = EMPTY | {"collapsed": 1}
HOT, WARM = pool(40, top=0.3), pool(40, top=0.15)
DAY = 1440


STARTING = NORMAL | {"keys_judged": 0}
watch = samples

# The series, and for each page the minute when it begins and the minute when it has ended.
HOURS = {
    "a recovery": (windows((30, NORMAL), (30, COLLAPSED), (240, NORMAL)), [(30, 60)]),
    "a recovery in watch": (watch((30, NORMAL), (30, COLLAPSED), (240, NORMAL)), [(30, 60)]),
    "two changes": (
        windows((30, NORMAL), (20, COLLAPSED), (10, NORMAL), (20, COLLAPSED), (220, NORMAL)),
        [(30, 50), (60, 80)],
    ),
    "partitions and daemons that begin and end at other times": (
        windows((30, NORMAL), (20, COLLAPSED), (250, NORMAL))
        + windows((40, NORMAL), (30, COLLAPSED), (230, NORMAL), partition=1)
        + watch((34, NORMAL), (26, COLLAPSED), (240, NORMAL)),
        [(30, 70)],
    ),
    "a rebalance": (
        windows((30, NORMAL), (10, COLLAPSED), (2, GONE))
        + windows((43, GONE), (17, COLLAPSED), (240, NORMAL), instance="b"),
        [(30, 60)],
    ),
    "a worker that is down for 40 minutes, beside judges that find no change": (
        windows((30, NORMAL), (10, COLLAPSED), (40, GONE), (20, COLLAPSED), (200, NORMAL))
        + windows((300, NORMAL), partition=1, instance="b")
        + watch((300, NORMAL)),
        [(30, 100)],
    ),
    "a worker that never comes back": (
        windows((30, NORMAL), (10, COLLAPSED), (260, GONE)),
        [(30, 100)],
    ),
    "a watch that is down for two hours, and finds no change": (
        watch((30, NORMAL), (10, COLLAPSED), (120, GONE), (140, NORMAL)),
        [(30, 100)],
    ),
    "a restart of watch, beside a worker that finds no change": (
        watch((30, NORMAL), (10, COLLAPSED), (2, GONE))
        + watch((42, GONE), (14, STARTING), (24, COLLAPSED), (220, NORMAL), instance="b")
        + windows((300, NORMAL)),
        [(30, 80)],
    ),
    "a pause in the traffic": (
        windows((30, NORMAL), (10, COLLAPSED), (50, STOPPED), (10, COLLAPSED), (200, NORMAL)),
        [(30, 100)],
    ),
    "a long silence, and then the same trouble": (
        windows((30, NORMAL), (10, COLLAPSED), (100, STOPPED), (40, COLLAPSED), (120, NORMAL)),
        [(30, 100), (140, 180)],
    ),
    "a hot symbol with dips": (
        windows(*[(20, HOT), (50, WARM), (20, NORMAL)] * 2, (120, NORMAL)),
        [(15, 190)],
    ),
    "a hot symbol that stays a little warm": (windows((20, HOT), (280, WARM)), [(15, 230)]),
    "a warm symbol that is hot for a moment": (windows((20, WARM), (6, HOT), (274, WARM)), []),
}


def of_watch(name, *stretches, **labels):
    """Each stretch is a number of minutes and a value."""
    values = " ".join("stale " * n if v is None else f"{v}x{n - 1}" for n, v in stretches)
    return process(name, values, "streamest-watch", topic="t", **labels)


def unjudged(*stretches):
    """Each stretch is a number of minutes, and whether the topic's keys are judged in them."""
    return [
        of_watch("topic_records", (1801, 50)),
        of_watch("keys_judged", *((n, int(bool(judged))) for n, judged in stretches)),
        of_watch(
            "keys_unjudged",
            *((n, 1 if j is False else None) for n, j in stretches),
            reason="no_usual",
        ),
    ]


# A topic's first night can be told only from its log.
FIRST_NIGHT = of_watch("silent_yesterday", (130, None), (470, 1), (1, None))
DAYS = {
    "a collapse, and a lasting one 25 hours later": (
        [
            of_watch(
                "change_pages", (120, 0), (10, 1), (1490, 0), (110, 1), (80, 0), kind="collapsed"
            )
        ],
        [(120, 130), (1620, 1730)],
    ),
    "a topic that is silent every night": (
        [FIRST_NIGHT, of_watch("topic_records", (120, 900), (480, 0), (900, 900), (310, 0))],
        [],
    ),
    "such a topic, which stops by day": (
        [
            FIRST_NIGHT,
            of_watch("topic_records", (120, 900), (480, 0), (300, 900), (200, 0), (710, 900)),
        ],
        [(940, 1100)],
    ),
    "a topic whose keys are never judged": (unjudged((1000, False), (801, True)), [(120, 1000)]),
    "a topic that is judged only by day": (
        unjudged((40, False), (600, True), (800, False), (361, True)),
        [],
    ),
    "a topic that has never had keys": (unjudged((1801, None)), []),
}


@functools.cache
def pages(table, scrape):
    """For each case, when its pages began and when they ended."""
    cases, minutes = {"hours": (HOURS, 298), "days": (DAYS, 1800)}[table]
    inputs = scraped_every(scrape, side_by_side(inputs for inputs, _ in cases.values()))
    now = 'ALERTS{alertstate="firing", topic!=""}'
    before = f"{now} offset 1m"
    edges = f"({now} unless {before}) or ({before} unless {now})"
    # One series for each edge, with its minute as a label.
    timed = f'count_values without () ("minute", ({edges}) * time() / 60)'
    # promtool lets a query hold only 10,000 samples at a time.
    parts = (f"count_over_time(({timed})[300m:1m] offset {n + 1}m)" for n in range(0, minutes, 300))
    found = {case: [] for case in cases}
    for labels, _ in evaluate(inputs, " or ".join(parts), minutes):
        found[list(cases)[int(labels["namespace"])]].append(int(labels["minute"]))
    return {case: sorted(minutes) for case, minutes in found.items()}


def assert_pages(found, expected, late):
    """Prometheus 3 leaves out the oldest sample of a range, so a page can end a minute sooner."""
    edges = sorted(minute for page in expected for minute in page)
    assert len(found) == len(edges), found
    assert all(-1 <= a - b <= late for a, b in zip(found, edges, strict=True)), found


@pytest.mark.parametrize("scrape", [1, 2])
@pytest.mark.parametrize("case", HOURS)
def test_one_trouble_is_one_page(case, scrape):
    assert_pages(pages("hours", scrape)[case], HOURS[case][1], late=scrape - 1)


@pytest.mark.parametrize("case", DAYS)
def test_what_came_yesterday_excuses_only_a_silence(case):
    assert_pages(pages("days", 1)[case], DAYS[case][1], late=1)


SEE = "See when and into what: streamest history t --since 6h --window 5m"


def share(kind, of, ratio, peak, **labels):
    return [
        series("change_pages", "1x21", kind=kind, **labels),
        series("changed_ratio", f"{ratio}x21", kind=kind, of=of, **labels),
        series("changed_peak_ratio", f"{peak}x21", kind=kind, **labels),
    ]


def topic_info(symbol, instance="a", values="1x21", **labels):
    where = {"topic": "t", "symbol": symbol}
    return process("topic_info", values, "streamest-watch", instance, **where | labels)


WHOLE = {"job": "streamest-watch", "partition": ""}
COUNTS = "200 keys in the last window, against a usual 15000."
TEXTS = {
    "the present symbol": (
        "AlphabetCollapsed",
        [
            *watch((15, NORMAL), (6, COLLAPSED)),
            topic_info("header:old", values="1x5 stale"),
            topic_info("value:user", values="_x6 1x15"),
        ],
        {},
        f"{COUNTS} {SEE} --symbol 'value:user'",
    ),
    "the process that pages, with its flags and its owner": (
        "AlphabetCollapsed",
        [
            *watch((21, COLLAPSED)),
            *watch((21, pool(9e4) | {"judged_distinct": 9e4, "usual_distinct": 9e4}), instance="b"),
            topic_info("header:a", owner="shop", flags="--strip-schema-id"),
            topic_info("value:id", "b"),
        ],
        {"owner": "shop"},
        f"{COUNTS} {SEE} --symbol 'header:a' --strip-schema-id",
    ),
    "a partition, with the owner that watch knew": (
        "AlphabetCollapsed",
        [
            *windows((21, COLLAPSED), partition=3),
            *windows((21, NORMAL | {"judged_distinct": 9})),
            process("info", "1x21", topic="t", symbol="value:a|b"),
            topic_info("key", values="1x5 stale", owner="shop"),
        ],
        {"owner": "shop"},
        f"Partition 3: {COUNTS} {SEE} --symbol 'value:a|b'",
    ),
    "the whole topic, where both daemons page": (
        "AlphabetExploded",
        windows((21, changed("exploded", 7))) + watch((21, changed("exploded", 49_999.7))),
        {"kind": "exploded"},
        f"50000 keys in the last window, against a usual 15000. {SEE}",
    ),
    "a daemon that is down": (
        "AlphabetCollapsed",
        [*watch((10, COLLAPSED), (11, GONE)), topic_info("value:id", values="1x9 stale")],
        {},
        f"{COUNTS} {SEE} --symbol 'value:id'",
    ),
    "one of two clusters": (
        "AlphabetCollapsed",
        [
            *watch((21, COLLAPSED), kafka_cluster="eu"),
            *watch((21, NORMAL | {"judged_distinct": 2e4}), kafka_cluster="us"),
            topic_info("value:id", owner="shop", kafka_cluster="us"),
        ],
        {"kafka_cluster": "eu"},
        f"{COUNTS} {SEE}",
    ),
    "a spelling": (
        "KeysReshaped",
        [
            *share("reshaped", 'the keys have a `\\"`', 0.121, 0),
            series("changed_ratio", "0.9x5 stale", kind="reshaped", of="the keys have a space"),
        ],
        {"kind": "reshaped"},
        f'Partition 0: 12% of the keys have a `"`, which none had. {SEE}',
    ),
    "a hot key": (
        "KeyTurnedHot",
        share("hot", "the records have the same key", 0.7, 0.0213, **WHOLE),
        {"kind": "hot"},
        f"70% of the records have the same key, up from at most 2.1%. {SEE}",
    ),
    "missing keys": (
        "KeysMissing",
        share("missing", "the records have no key", 0.1, 0, **WHOLE),
        {"kind": "missing"},
        f"10% of the records have no key, up from none. {SEE}",
    ),
}


@pytest.mark.parametrize("case", TEXTS)
def test_a_page_gives_the_present_and_the_usual(case):
    name, inputs, labels, description = TEXTS[case]
    (rule,) = (each for each in ALERTS if each["alert"] == f"Streamest{name}")
    summary = rule["annotations"]["summary"].replace("{{ $labels.topic }}", "t")
    alert = {
        "exp_labels": {"topic": "t", "kind": "collapsed", "severity": "critical"} | labels,
        "exp_annotations": rule["annotations"] | {"summary": summary, "description": description},
    }
    check = {"alertname": f"Streamest{name}", "eval_time": "20m", "exp_alerts": [alert]}
    done = promtool(inputs, alert_rule_test=[check])
    assert done.returncode == 0, done.stdout
