"""Ordinary set-ups in which an incident must not go unseen, on real Kafka and Prometheus."""

import random
import time
from contextlib import ExitStack

import pytest
from confluent_kafka import Producer

from streamest.judge.change import DAY
from tests.support.alertmanager import alertmanager, needs_alertmanager
from tests.support.prometheus import Prometheus, needs_prometheus
from tests.support.waiting import wait_until
from tests.support.watching import SteppedWatch, Watch
from tests.support.worker import Workers

pytestmark = needs_prometheus

WINDOW_MS = 300_000


class Source:
    """Writes windows of five minutes, of which the last of `windows` ends now."""

    def __init__(self, kafka, topic, partitions=3, records=300, windows=400, spell=lambda key: key):
        kafka.create(topic, partitions)
        self.topic, self.symbols = topic, 0
        self._records, self._spell, self._draw = records, spell, random.Random(0)
        self._time = (int(1000 * time.time()) // WINDOW_MS - windows) * WINDOW_MS
        # A window is written in an instant, in which keyless records would stick to one partition.
        self._producer = Producer(kafka.config | {"sticky.partitioning.linger.ms": 0})

    def send(self, windows, bug=None, share=1):
        for _ in range(windows):
            for at in range(self._records):
                key = b"id-%d" % self._draw.randrange(1000, 2000)
                key = (bug if bug and self._draw.random() < share else self._spell)(key)
                stamp = self._time + at * WINDOW_MS // self._records
                self._producer.produce(self.topic, b"v", key, timestamp=stamp)
                self.symbols += key is not None
            self._time += WINDOW_MS
            self._producer.poll(0)
        assert self._producer.flush(60) == 0
        return self

    def pause(self, windows):
        self._time += windows * WINDOW_MS
        return self

    def rounds(self, watch, windows, *bug):
        for _ in range(windows):
            self.send(1, *bug)
            watch.round()


def zero(_):
    return b"0"


def spells(prometheus, alert):
    """Whether each time that this alert has fired is over."""
    return [page.resolved for page in prometheus.pages if page.labels["alertname"] == alert]


def sees(prometheus, alert, *resolved):
    wait_until(lambda: spells(prometheus, alert) == [*resolved], f"{alert} to be {resolved}", 30)


@needs_alertmanager
def test_a_collapse_of_a_slow_topic_that_both_daemons_read_is_one_page(
    kafka, topic, workers, tmp_path
):
    source = Source(kafka, topic, 24, 600).send(60)
    worker = workers.start(kafka).has_read(source.symbols)
    with (
        SteppedWatch(kafka.address, tmp_path, "--topic", topic).ready() as watch,
        alertmanager(tmp_path) as (address, received),
        Prometheus(tmp_path, [worker.port], [watch.port], address) as prometheus,
    ):
        source.rounds(watch, 2)
        source.rounds(watch, 4, zero)
        wait_until(lambda: received, "the page")
        judges = 'window:streamest_change:paging{kind="collapsed"}'
        wait_until(lambda: len(prometheus.query(judges)) == 2, "both daemons")
        firing = prometheus.query('ALERTS{severity="critical"}')
    assert sorted(labels["kind"] for labels, _ in firing) == ["collapsed", "hot", "reshaped"]
    ((alert,),) = (page["alerts"] for page in received)
    assert alert["labels"]["alertname"] == "StreamestAlphabetCollapsed"
    assert alert["labels"]["kafka_cluster"] == kafka.admin.list_topics().cluster_id


def test_run_alone_pages_for_a_slow_topic_from_gathered_windows(kafka, topic, workers, tmp_path):
    source = Source(kafka, topic, 24, 600).send(60)
    worker = workers.start(kafka, "--owner", "shop").has_read(source.symbols)
    assert len(worker.samples("usual_distinct")) == 24
    assert "are gathered" in worker.log
    with Prometheus(tmp_path, [worker.port]) as prometheus:
        source.send(4, zero)
        sees(prometheus, "StreamestAlphabetCollapsed", False)
        assert {page.labels["owner"] for page in prometheus.pages} == {"shop"}


def test_a_page_stays_through_a_restart_of_watch_until_the_repair(kafka, topic, tmp_path):
    source = Source(kafka, topic, 6).send(40)
    with (
        SteppedWatch(kafka.address, tmp_path, "--topic", topic).ready() as first,
        Prometheus(tmp_path, [], [first.port]) as prometheus,
    ):
        source.rounds(first, 2)
        source.rounds(first, 13, zero)
        sees(prometheus, "StreamestAlphabetCollapsed", False)
        first.kill()
        with SteppedWatch(
            kafka.address, tmp_path, "--topic", topic, port=first.port
        ).ready() as second:
            for _ in range(3):
                source.rounds(second, 1, zero)
                assert second.total("change_pages", kind="collapsed") == 1
            wait_until(lambda: prometheus.query("streamest_watch_rounds_total == 4"), "its word")
            assert spells(prometheus, "StreamestAlphabetCollapsed") == [False]
            source.rounds(second, 4)
            sees(prometheus, "StreamestAlphabetCollapsed", True)
            assert second.samples("keys_changed") == []
        assert spells(prometheus, "StreamestAlphabetExploded") == []


def test_a_short_collapse_does_not_mute_a_lasting_one_25_hours_later(
    kafka, topic, workers, tmp_path
):
    source, alert = Source(kafka, topic, 1, 120).send(12), "StreamestAlphabetCollapsed"
    with Prometheus(tmp_path, [workers.start(kafka).ready().port]) as prometheus:
        source.send(2, zero).send(1)
        sees(prometheus, alert, False)
        source.send(DAY + 9)
        sees(prometheus, alert, True)
        source.send(3, zero)
        sees(prometheus, alert, True, False)


def test_a_bad_spelling_pages_each_time_that_it_is_retried(kafka, topic, tmp_path):
    source, alert, bug = Source(kafka, topic).send(20), "StreamestKeysReshaped", (bytes.upper, 0.3)
    with ExitStack() as stack:

        def start(**where):
            watch = SteppedWatch(kafka.address, tmp_path, "--topic", topic, **where)
            return stack.enter_context(watch).ready()

        watch = start()
        prometheus = stack.enter_context(Prometheus(tmp_path, [], [watch.port]))
        # The second try is on the next day, and the third outlasts the other two.
        for tries, (healthy, bad) in enumerate([(0, 3), (DAY - 7, 3), (5, 6)]):
            source.send(healthy)
            if healthy:
                watch.kill()
                watch = start(port=watch.port)
            source.rounds(watch, 2)
            source.rounds(watch, bad, *bug)
            sees(prometheus, alert, *[True] * tries, False)
            source.rounds(watch, 2)
            sees(prometheus, alert, *[True] * tries, True)
        assert "is excused as routine" in watch.log


def test_topics_of_one_name_in_two_clusters_stay_apart(kafka, new_kafka, topic, workers, tmp_path):
    with new_kafka() as other, ExitStack() as stack:
        well, ill = Source(kafka, topic).send(20), Source(other, topic).send(20)
        worker = workers.start(kafka).has_read(well.symbols)
        watch = stack.enter_context(SteppedWatch(other.address, tmp_path, "--topic", topic)).ready()
        ill.rounds(watch, 2)
        with Prometheus(tmp_path, [worker.port], [watch.port]) as prometheus:
            ill.rounds(watch, 3, lambda key: key[:-2] + b"00")
            sees(prometheus, "StreamestAlphabetCollapsed", False)
            clusters = prometheus.query("group by (kafka_cluster) (streamest_keys_judged)")
            paged = {page.labels["kafka_cluster"] for page in prometheus.pages}
        assert paged == {other.admin.list_topics().cluster_id}
    assert len(clusters) == 2


def test_a_producer_that_stops_and_a_topic_that_is_never_judged_warn(kafka, topic, tmp_path):
    def source(name, records=1, **how):
        return Source(kafka, f"{topic}-{name}", 1, records, **how)

    stops, nightly = source("stops"), source("nightly", windows=DAY + 50).send(40).pause(DAY - 40)
    nightly.send(1)
    thin, keyless = source("thin"), source("keyless", 5, spell=lambda _: None)
    with (
        Watch(kafka.address, tmp_path, "--match", f"{topic}-.*", "--every", "2s") as watch,
        Prometheus(tmp_path, [], [watch.ready().port]) as prometheus,
    ):

        def until(condition, *sources):
            def has_come():
                for each in sources:
                    each.send(1)
                return condition()

            wait_until(has_come, "the rules", 200, pause=0.5)

        def texts(alert):
            pages = (each for each in prometheus.pages if each.labels["alertname"] == alert)
            return {page.labels["topic"]: page.description for page in pages}

        steady = "topic:streamest_has_records:steady"
        until(lambda: len(prometheus.query(steady)) == 4, stops, nightly, thin, keyless)
        until(lambda: thin.topic in texts("StreamestTopicUnjudged"), thin, keyless)
        assert list(texts("StreamestTopicSilent")) == [stops.topic]
        assert "A producer has probably stopped" in texts("StreamestTopicSilent")[stops.topic]
        assert keyless.topic not in texts("StreamestTopicUnjudged")
        assert "8 steady windows" in texts("StreamestTopicUnjudged")[thin.topic]


def avro(schema_id):
    return lambda key: b"\0" + schema_id.to_bytes(4) + bytes([2 * len(key)]) + key


# For each topic: how it spells its keys, the bug with its share, and what the alert says of it.
RELEASES = {
    "zero": (bytes, (zero, 0.1), "of the records have one key with no small letter"),
    "unknown": (bytes, (lambda _: b"unknown", 0.2), "of the records have one key with no digit"),
    "keyless": (bytes, (lambda _: None, 0.1), "of the records have no key, up from none"),
    "schema": (avro(7), (avro(8), 1 / 3), "of the keys have schema id 8, which none had"),
}


@pytest.mark.parametrize("daemon", ["run", "watch"])
def test_a_default_or_a_new_schema_id_on_a_part_of_the_records_pages(
    kafka, topic, tmp_path, daemon
):
    sources = {
        name: Source(kafka, f"{topic}-{name}", 3, 900, spell=spell).send(12)
        for name, (spell, *_) in RELEASES.items()
    }
    names = [each.topic for each in sources.values()]
    with ExitStack() as stack:
        if daemon == "run":
            workers = stack.enter_context(Workers(names[0], tmp_path))
            process = workers.start(kafka, *(f"--topic={name}" for name in names)).ready()
        else:
            process = SteppedWatch(kafka.address, tmp_path, "--match", f"{topic}-.*")
            stack.enter_context(process).ready()
        ports = ([process.port], []) if daemon == "run" else ([], [process.port])
        prometheus = stack.enter_context(Prometheus(tmp_path, *ports))
        for _ in range(4):
            for name, source in sources.items():
                source.send(1, *RELEASES[name][1])
            if daemon == "watch":
                process.round()

        def texts():
            critical = (p for p in prometheus.pages if p.labels["severity"] == "critical")
            return {p.labels["topic"]: p.description for p in critical if p.labels["kind"] != "hot"}

        wait_until(lambda: len(texts()) == len(names), "the pages")
        for name, (*_, words) in RELEASES.items():
            assert words in texts()[f"{topic}-{name}"]
