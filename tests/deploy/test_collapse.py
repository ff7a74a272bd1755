"""Kafka, workers and Prometheus, all real, through the demo's collapse."""

import json
import re
import subprocess

import pytest

from streamest.worker.metrics import METRICS
from tests.support import streams
from tests.support.prometheus import ALERTS, DEPLOY, RECORDS, Prometheus, needs_prometheus
from tests.support.worker import STREAMEST, Workers

pytestmark = needs_prometheus

PANELS = json.loads((DEPLOY / "grafana/streamest.json").read_text())["panels"]


def test_the_collapse_alert_fires_and_every_query_answers(kafka, topic, workers, tmp_path):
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
            producer = subprocess.Popen([*demo, "--seconds", "70"])
            try:
                collapsed = 'ALERTS{alertname="StreamestAlphabetCollapsed", alertstate="firing"}'
                now = prometheus.moment_when(collapsed, 4)
            finally:
                producer.kill()
                producer.wait()
            assert_queries_answer(prometheus, topic, now)
            for worker in live:
                exposed = worker.get("/metrics")[1].encode()
                subprocess.run(["promtool", "check", "metrics"], input=exposed, check=True)
            names = {s["__name__"] for s, _ in prometheus.query('{__name__=~"streamest_.*"}', now)}
            assert names == {f"streamest_{name}" for name in METRICS}


def assert_queries_answer(prometheus, topic, now):
    def query(expression):
        return prometheus.query(expression, now)

    total = f'topic:streamest_alphabet_size:sum{{topic="{topic}"}}'
    assert query(total)[0][1] == pytest.approx(32_768, rel=0.3)
    assert query(f"max_over_time({total}[5m])")[0][1] == pytest.approx(10**6, rel=0.4)
    fired = query('count by (alertname) (count_over_time(ALERTS{alertstate="firing"}[5m]))')
    assert fired == [({"alertname": "StreamestAlphabetCollapsed"}, 4)]

    for rule in RECORDS:
        expected = 4 if rule["record"].startswith("partition:") else 1
        assert len(query(f'{rule["record"]}{{topic="{topic}"}}')) == expected, rule["record"]
    for alert in ALERTS:  # a quiet alert must be quiet about series that exist
        for name in re.findall(r"[\w:]*streamest_[\w:]+", alert["expr"]):
            assert query(name), name

    for target in (target for panel in PANELS for target in panel.get("targets", ())):
        expression, legend = target["expr"], target["legendFormat"]
        mode = "-keys" * ("_key_" in expression) + "-every" * ("offsets_skipped" in expression)
        variables = {"$topic": topic + mode, "$partition": ".*", "$__rate_interval": "10s"}
        for variable, value in variables.items():
            expression = expression.replace(variable, value)
        expected = 4 if "{{partition}}" in legend else 3 if "{{flag}}" in legend else 1
        assert len(query(expression)) == expected, expression
