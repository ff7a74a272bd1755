"""Kafka, both daemons and Prometheus, all real, through each kind of change and its recovery.

The tests send one window at a time, so a busy machine takes longer and gets the same windows.
"""

import random
import re
import subprocess
import time
from collections import Counter

from confluent_kafka import Producer

from streamest.cli.demo.script import COLLAPSED_IDS
from tests.support import streams
from tests.support.prometheus import (
    ALERTS,
    DASHBOARDS,
    RECORDS,
    Prometheus,
    filled,
    needs_prometheus,
    queries,
)
from tests.support.waiting import wait_until
from tests.support.watching import Watch
from tests.support.worker import Workers, streamest

RECORDS_IN_A_WINDOW, USUAL_KEYS = 2000, 100  # of each partition
WINDOW_MS = 300_000
# For each topic that changes: its alert, the end of its summary, and its count of keys.
PAGES = {
    "collapsed": ("StreamestAlphabetCollapsed", "has far fewer keys than usual", 10),
    "exploded": ("StreamestAlphabetExploded", "has far more keys than usual", 1000),
    "replaced": ("StreamestKeysReplaced", "has new keys in place of its usual ones", 110),
    "missing": ("StreamestKeysMissing", "has far more records with no key than usual", 60),
    "keyless": (
        "StreamestKeysMissing",
        "has far more records with no key than usual",
        0,
    ),
}
PAGES |= {
    "reshaped": ("StreamestKeysReshaped", "has keys with a new spelling", 200),
    "hot": ("StreamestKeyTurnedHot", "has a key that has turned hot", 100),
}
SEEN = {
    "reshaped": "50% of the keys have a capital, which none had.",
    "missing": "40% of the records have no key, up from none.",
    "keyless": "100% of the records have no key, up from none.",
    "hot": "70% of the records have the same key, up from at most 1%.",
}
KINDS = "collapsed", "exploded", "replaced", "missing", "reshaped", "hot"
HARMLESS = "retries", "doubled", "unique"

OF_WATCH = "streamest_topic_", "streamest_watch_", "topic:streamest_held_back"
# No process here has such series. The tests of the rules make them up.
ONLY_IN_TROUBLE = ":condition", "_owner:", "unavailable", "schema_registry", ":stale", ":silent"
ONLY_IN_TROUBLE += "keys_accepted", "keys_excused", "keys_unjudged"
ONLY_WHILE_HOT = ":hot_records", ":hot_ratio", ":is_hot", "hot_symbol_id", ":lasting"
ONLY_IN_A_CHANGE = "keys_changed", ":paging"


class Traffic:
    """A topic for each case, named after what happens to it while its window is `changed`."""

    def __init__(self, kafka, prefix, partitions):
        self.topics = {case: f"{prefix}-{case}" for case in partitions}
        self.partitions, self.windows, self.symbols = partitions, 0, 0
        self._random = random.Random(0)
        self._start = (int(time.time()) - 30 * 86_400) * 1000 // WINDOW_MS * WINDOW_MS
        # A partition's window is one batch, so no round of `watch` can get a part of it.
        self._producer = Producer({**kafka.config, "linger.ms": 60_000, "enable.idempotence": True})
        for case, name in self.topics.items():
            kafka.create(name, partitions[case])
            self._producer.list_topics(name, timeout=30)

    def send(self, *, changed=False):
        stamp = self._start + self.windows * WINDOW_MS
        for case, name in self.topics.items():
            for partition in range(self.partitions[case]):
                for key in self._keys(case, changed):
                    key = None if key is None else f"{partition}-{key}"
                    self._producer.produce(name, b"v", key, partition, timestamp=stamp)
                    self.symbols += key is not None
        assert self._producer.flush(60) == 0
        self.windows += 1

    def _keys(self, case, changed):
        numbers = self._random.sample(range(RECORDS_IN_A_WINDOW), RECORDS_IN_A_WINDOW)
        usual = [n % USUAL_KEYS for n in numbers]
        if case == "unique":
            return [f"{self.windows}-{n}" for n in numbers]
        if case == "retries":  # of a tenth of the records, from a pool in which few others repeat
            keys = [self._random.randrange(20_000) for _ in numbers]
            return [keys[n - 1] if changed and n % 10 == 9 else keys[n] for n in sorted(numbers)]
        if not changed:
            return usual
        return {
            "collapsed": [n % 10 for n in numbers],
            "exploded": [n % 1000 for n in numbers],
            "replaced": [100 + n % 110 for n in numbers],
            "reshaped": [f"{n % 100}{'X' * (n % 3 == 0)}" for n in numbers],  # on one pod of three
            "hot": [n % 100 if n < 600 else 10 for n in numbers],
            "missing": [key if key < 60 else None for key in usual],
            "keyless": [None] * len(usual),
            "doubled": usual + self._random.sample(usual, len(usual)),
        }[case]


@needs_prometheus
def test_run_pages_once_for_each_change_and_never_for_retries_or_traffic(kafka, topic, tmp_path):
    traffic = Traffic(kafka, topic, dict.fromkeys(KINDS + HARMLESS, 1) | {"collapsed": 4})
    main, *others = traffic.topics.values()
    changing = dict.fromkeys(KINDS, "Partition 0: ")
    with (
        Workers(main, tmp_path) as workers,
        Workers(f"{topic}-keys", tmp_path) as keys,
    ):
        # The main topic gets a reset, and one more topic is measured by key.
        kafka.create(workers.changelog, 4, cleanup_policy="compact")
        kafka.produce(workers.changelog, [{"key": "0", "value": "corrupt", "partition": 0}])
        kafka.create(keys.topic)
        kafka.produce(keys.topic, [{"key": "k", "value": v} for v in streams.uniform(5000, 9)])
        flags = "--window", f"{WINDOW_MS}ms", "--blocks", 20, "--min-records", 0
        live = [
            worker := workers.start(kafka, *flags, *(f"--topic={name}" for name in others)),
            keys.start(kafka, "--per", "key", "--key-gauges", 1),
        ]

        def step(**how):
            """A window's first record closes the window before it."""
            traffic.send(**how)
            worker.has_read(traffic.symbols)

        with Prometheus(tmp_path, [each.ready().port for each in live]) as prometheus:
            query = prometheus.query
            for _ in range(12):
                step()
            go_on_until_none(step, lambda: unanswered_by_run(query, topic, main))
            assert prometheus.pages == []

            step(changed=True)
            step(changed=True)
            counts = {(traffic.topics[case], PAGES[case][2]) for case in KINDS}
            shown = "window:streamest_distinct_symbols:max"
            wait_until(lambda: counts <= {(w["topic"], n) for w, n in query(shown)}, "the counts")
            assert worker.samples("keys_changed") == [], "one window is no change"
            step(changed=True)
            wait_until(lambda: len(prometheus.pages) >= len(changing), "the pages")
            assert_paged(prometheus, traffic, changing, resolved=False)
            wait_until(lambda: changes_answer(query, main, 4), "the series of a change")
            n_hat = f'partition:streamest_alphabet_size:ratio_to_usual{{topic="{topic}-retries"}}'
            wait_until(lambda: query(f"count_over_time(({n_hat} < 0.25)[1m:1s]) > 7"), "N̂ to fall")
            step(changed=True)
            for each in live:
                assert_promtool_accepts(each)
            assert_paged(prometheus, traffic, changing, resolved=False)

            for _ in range(3):
                step()
            wait_for_recovery(step, prometheus, sum(traffic.partitions.values()))
            assert_paged(prometheus, traffic, changing, resolved=True)
        told = Counter((e["topic"], e["kind"], e["state"]) for e in workers.events(kafka, "change"))
        assert told == {
            (traffic.topics[kind], kind, state): traffic.partitions[kind]
            for kind in KINDS
            for state in ("began", "recovered")
        }


@needs_prometheus
def test_watch_pages_once_for_each_change_and_never_for_retries_or_traffic(kafka, topic, tmp_path):
    traffic = Traffic(kafka, topic, dict.fromkeys([*PAGES, *HARMLESS], 1))
    changing = dict.fromkeys(PAGES, "")
    for _ in range(12):
        traffic.send()
    with (
        Watch(kafka.address, tmp_path, "--match", f"{topic}-.*", "--every", "3s") as watch,
        Prometheus(tmp_path, [], [watch.ready().port]) as prometheus,
    ):
        query, followed = prometheus.query, len(traffic.topics)

        def step(**how):
            """Send a window just after a round, and wait for the end of the next one."""
            traffic.send(**how)
            sent_at = time.time()

            def is_read():
                times = [each.value for each in watch.samples("topic_sampled_timestamp_seconds")]
                return len(times) == followed and min(times) > sent_at

            watch.until(is_read, "a round")

        go_on_until_none(step, lambda: unanswered_by_watch(query, traffic))
        assert prometheus.pages == []

        # A round that comes before its records parts two windows, so two may not be enough.
        for _ in range(10):
            step(changed=True)
            if len(prometheus.pages) >= len(changing):
                break
        assert_paged(prometheus, traffic, changing, resolved=False)
        step(changed=True)
        wait_until(lambda: changes_answer(query, traffic.topics["collapsed"], 1), "their series")
        assert_promtool_accepts(watch)
        assert_paged(prometheus, traffic, changing, resolved=False)

        wait_for_recovery(step, prometheus, followed)
        assert_paged(prometheus, traffic, changing, resolved=True)
        for case in PAGES:  # a change that was accepted would have left another usual
            assert watch.total("usual_distinct", topic=traffic.topics[case]) == USUAL_KEYS


def test_the_producer_of_compose_makes_its_topic_and_ends_in_a_collapse(kafka, topic):
    done = streamest("demo", "--brokers", kafka.address, "--produce-to", topic, "--seconds", 1)
    assert done.returncode == 0, done.stderr
    records = kafka.read(topic)
    assert {record.partition() for record in records} == {0, 1, 2, 3}
    ids = [int(record.key()) for record in records if record.partition() == 0]
    quarter = len(ids) // 4
    assert max(ids[-quarter:]) < COLLAPSED_IDS < max(ids[:quarter]) / 10


def go_on_until_none(step, lacking, seconds=120):
    """Send windows until `lacking()` names nothing."""
    deadline = time.monotonic() + seconds
    step()
    while names := lacking():
        assert time.monotonic() < deadline, names
        step()


def wait_for_recovery(step, prometheus, followed):
    """Until every page has resolved, and the rules have known for a while that all is normal."""

    def lacking():
        changed = "last_over_time(streamest_keys_changed[6s])"
        normal = prometheus.query(f"streamest_keys_judged == 1 unless on (topic) {changed}")
        firing = [page for page in prometheus.pages if not page.resolved]
        return firing + ["normal windows"] * (len(normal) < followed)

    go_on_until_none(step, lacking, 50)  # after 60 s with no news, a page would end by itself


def description(topic, keys, case=None):
    seen = SEEN.get(case, f"{keys} keys in the last window, against a usual {USUAL_KEYS}.")
    return f"{seen} See when and into what: streamest history {topic} --since 6h --window 5m"


def assert_paged(prometheus, traffic, changing, *, resolved):
    """These cases have each had one page with this opening, and no other alert was sent."""
    expected = []
    for case, opening in changing.items():
        alert, words, keys = PAGES[case]
        where = traffic.topics[case]
        text = opening + description(where, keys, case)
        severity = "warning" if case == "replaced" else "critical"
        expected.append((f"{where} {words}", alert, severity, text, resolved))
    sent = [
        (
            p.summary,
            p.labels["alertname"],
            p.labels["severity"],
            re.sub(r"^Partition \d", "Partition 0", p.description),
            p.resolved,
        )
        for p in prometheus.pages
    ]
    assert sorted(sent) == sorted(expected)


def assert_promtool_accepts(daemon):
    status, exposed = daemon.get("/metrics")
    assert status == 200
    subprocess.run(["promtool", "check", "metrics"], input=exposed.encode(), check=True)


def unanswered_by_run(query, prefix, topic):
    """The series and panels that lack an answer for a healthy topic of four partitions."""
    lacking = []
    for name in (rule["record"] for rule in RECORDS):
        expected = 1 if name.startswith("topic:") else 4 * (6 if "change_pages" in name else 1)
        is_due = is_healthy(name) and not name.startswith(OF_WATCH)
        if is_due and len(query(f'{name}{{topic="{topic}"}}')) != expected:
            lacking.append(name)
    # A quiet alert must be quiet about series that exist.
    lacking += [n for n in series_of_the_rules() if not n.startswith(OF_WATCH) and not query(n)]
    for expression, legend in healthy_queries("streamest"):
        if (
            expression.startswith("max(streamest_topic_")
            or 'partition=""}' in expression.split(")")[0]
        ):
            continue  # the test of `watch` has these
        shown, partitions = topic, 4
        if legend.endswith("at least"):
            shown, partitions = f"{prefix}-unique", 1
        elif "_key_alphabet" in expression:
            shown = f"{prefix}-keys"
        found = len(panel(query, expression, shown))
        expected = partitions if "{{partition}}" in legend else 1
        is_open_ended = "{{" in legend and "{{partition}}" not in legend
        if not (found == expected or (is_open_ended and found)):
            lacking.append(expression)
    return lacking


def unanswered_by_watch(query, traffic):
    topic = traffic.topics["collapsed"]
    lacking = [n for n in series_of_the_rules() if n.startswith(OF_WATCH) and not query(n)]
    lacking += [each for each, _ in healthy_queries("overview") if not panel(query, each, topic)]
    for expression, _ in healthy_queries("streamest"):
        is_of_run = 'partition!=""}' in expression.split(")")[0]
        is_due = "streamest_topic_" in expression or "window:" in expression
        if is_due and not is_of_run and len(panel(query, expression, topic)) != 1:
            lacking.append(expression)
    return lacking


def panel(query, expression, topic):
    """What a dashboard gets for this topic, in the only cluster."""
    ((labels, _),) = query("group by (kafka_cluster) (streamest_broker_up)")
    return query(filled(expression, topic, **labels))


def healthy_queries(board):
    """Those that answer while all is well. One that hides its zeros is asked for them too."""
    in_trouble = "ALERTS", "changed_ratio", "group by (topic, kind)", "group by (topic, owner)"
    return [
        (expression.removesuffix(" > 0"), legend)
        for expression, legend in queries(board)
        if not any(part in expression for part in in_trouble)
    ]


def changes_answer(query, topic, partitions):
    """The series of a collapse exist, and the dashboards mark it."""
    names = "window:streamest_keys_changed:max", "window:streamest_change:paging"
    ranges = (f'last_over_time({name}{{topic="{topic}", kind="collapsed"}}[5m])' for name in names)
    marks = [
        DASHBOARDS["streamest"]["annotations"]["list"][0]["expr"],
        *(each for each, _ in queries("overview") if partitions == 1 and "(topic, kind)" in each),
    ]
    return all(len(query(each)) == partitions for each in ranges) and all(
        ({"topic": topic, "kind": "collapsed"}, 1) in panel(query, mark, topic) for mark in marks
    )


def is_healthy(name):
    return not any(part in name for part in ONLY_IN_TROUBLE + ONLY_IN_A_CHANGE + ONLY_WHILE_HOT)


def series_of_the_rules():
    rules = " ".join(rule["expr"] for rule in ALERTS + RECORDS)
    return sorted(filter(is_healthy, set(re.findall(r"[\w:]*streamest_[\w:]+", rules))))
