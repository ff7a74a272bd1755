"""Kafka, both daemons and Prometheus, all real, through a collapse."""

import random
import re
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from confluent_kafka import Producer

from tests.support import streams
from tests.support.prometheus import ALERTS, RECORDS, Prometheus, needs_prometheus, queries
from tests.support.watching import Watch
from tests.support.worker import STREAMEST, Workers

pytestmark = needs_prometheus

COLLAPSED = 'ALERTS{alertname="StreamestAlphabetCollapsed", alertstate="firing"}'
OF_WATCH = "streamest_topic_", "streamest_watch_"
# A healthy process has no such series.
ONLY_IN_TROUBLE = "unavailable", "schema_registry", ":stale"


def test_retries_page_nobody_and_a_collapse_pages(kafka, topic, workers, tmp_path):
    # The main topic gets a reset and skipped records, and two more topics the other modes.
    kafka.create(topic, 4)
    kafka.produce(topic, [{"value": "no key"}])
    kafka.create(workers.changelog, 4, cleanup_policy="compact")
    kafka.produce(workers.changelog, [{"key": "0", "value": "corrupt", "partition": 0}])
    for name in "keys", "every":
        kafka.create(f"{topic}-{name}")
        kafka.produce(
            f"{topic}-{name}", [{"key": "k", "value": v} for v in streams.uniform(5000, 9)]
        )
    with Workers(f"{topic}-keys", tmp_path) as keys, Workers(f"{topic}-every", tmp_path) as every:
        live = [
            workers.start(kafka, "--window", "5s"),
            keys.start(kafka, "--per", "key", "--key-gauges", 1),
            every.start(kafka, "--every", "1s"),
        ]
        demo = [*STREAMEST, "demo", "--brokers", kafka.address, "--produce-to", topic]
        with Prometheus(tmp_path, [worker.ready().port for worker in live]) as prometheus:
            producer = subprocess.Popen([*demo, "--seconds", "75"])  # as in Compose
            try:
                now = prometheus.moment_when(COLLAPSED, 4)
            finally:
                producer.kill()
                producer.wait()

            def query(expression):
                return prometheus.query(expression, now)

            assert_only_the_collapse_paged(query)
            assert_rules_answer(query, topic)
            assert_panels_answer(query, topic)
            for worker in live:
                exposed = worker.get("/metrics")[1].encode()
                subprocess.run(["promtool", "check", "metrics"], input=exposed, check=True)


def assert_only_the_collapse_paged(query):
    fired = query('count by (alertname) (count_over_time(ALERTS{alertstate="firing"}[5m]))')
    assert fired == [({"alertname": "StreamestAlphabetCollapsed"}, 4)]
    held = "and on (topic, partition) streamest_population > 100000"
    n_hat_fell = "partition:streamest_alphabet_size:ratio_to_usual < 0.25"
    assert len(query(f"count_over_time(({n_hat_fell} {held})[5m:1s]) > 5")) == 4
    assert query(f"count_over_time(({COLLAPSED} {held})[5m:1s])") == []


def assert_rules_answer(query, topic):
    ((_, keys),) = query(f'topic:streamest_distinct_symbols:sum{{topic="{topic}"}}')
    assert keys == pytest.approx(32_768, rel=0.2)
    for name in (rule["record"] for rule in RECORDS if ":stale" not in rule["record"]):
        expected = 1 if name.startswith("topic:") else 4
        assert len(query(f'{name}{{topic="{topic}"}}')) == expected, name
    for name in series_of_the_alerts():  # a quiet alert must be quiet about series that exist
        assert query(name) or name.startswith(OF_WATCH), name


def assert_panels_answer(query, topic):
    for expression, legend in queries("streamest"):
        if expression.startswith("max(streamest_topic_") or legend.startswith("at least:"):
            continue  # the test of `watch` has these
        mode = "-keys" * ("_key_alphabet" in expression) + "-every" * ("offsets_skip" in expression)
        found = query(filled(expression, topic + mode))
        if "{{partition}}" in legend:
            assert len(found) == 4, expression
        else:
            assert len(found) == 1 or ("{{" in legend and found), expression


def test_watch_pages_on_the_one_topic_in_twenty_that_collapses(kafka, topic, tmp_path):
    names = [f"{topic}-{number}" for number in range(20)]
    # Small and large pools, and one topic whose keys are all unique.
    pools = dict(zip(names, [10**12, *(50 * 2**number for number in range(19))], strict=True))
    victim = names[7]
    for name in names:
        kafka.create(name, 2)
    with (
        Watch(kafka.address, tmp_path, "--match", f"{topic}-.*", "--every", "5s") as watch,
        traffic(kafka, pools),
        Prometheus(tmp_path, [], [watch.ready().port]) as prometheus,
    ):
        prometheus.moment_when("window:streamest_population:usual offset 10s", 20)
        pools[victim] //= 20
        now = prometheus.moment_when(COLLAPSED, 1)

        def query(expression):
            return prometheus.query(expression, now)

        fired = query('count_over_time(ALERTS{alertstate="firing", severity="critical"}[5m])')
        assert [(labels["alertname"], labels.get("topic")) for labels, _ in fired] == [
            ("StreamestAlphabetCollapsed", victim)
        ]
        for name in series_of_the_alerts():
            assert query(name) or not name.startswith(OF_WATCH), name
        for expression, _ in queries("overview"):
            assert query(filled(expression, victim)), expression
        for expression, legend in queries("streamest"):
            if "streamest_topic_" in expression or "window:" in expression:
                shown = names[0] if legend.startswith("at least:") else victim
                assert len(query(filled(expression, shown))) == 1, expression


@contextmanager
def traffic(kafka, pools):
    """Each topic gets up to 400 records a second, from its pool as it is at that moment."""
    producer, stop, draw = Producer(kafka.config), threading.Event(), random.Random(0).randrange

    def send():
        while not stop.wait(0.25):
            for name, pool in pools.items():
                for _ in range(100):
                    producer.produce(name, key=b"%d" % draw(pool))
            producer.flush(30)

    with ThreadPoolExecutor() as threads:
        sending = threads.submit(send)
        try:
            yield
        finally:
            stop.set()
    sending.result()


def series_of_the_alerts():
    rules = " ".join(rule["expr"] for rule in ALERTS + RECORDS)
    names = set(re.findall(r"[\w:]*streamest_[\w:]+", rules))
    return {name for name in names if not any(part in name for part in ONLY_IN_TROUBLE)}


def filled(expression, topic):
    variables = {"$job": ".*", "$topic": topic, "$partition": ".*", "$__rate_interval": "10s"}
    for variable, value in variables.items():
        expression = expression.replace(variable, value)
    return expression
