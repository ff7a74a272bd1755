"""The topics of a real Kafka Streams app, whose keys hold their window."""

import json
import time
from itertools import groupby

from tests.support import node
from tests.support.drill.daemons import CRITICAL, Watch, kinds
from tests.support.drill.streams import made_up
from tests.support.drill.vocabulary import Vocabulary
from tests.support.waiting import wait_until
from tests.support.worker import streamest

WINDOW, WINDOWS = 300_000, 144


def test_windowed_counts_never_page_and_are_soon_not_reported(kafka, topic, workers, tmp_path):
    start = int(time.time()) // 3600 * 3_600_000 - WINDOWS * WINDOW
    day = made_up("Zipf, 10⁵", 600, seed=0)
    records = [
        {"key": f"user-{key}", "value": "v", "timestamp": start + WINDOW * number + 400 * at}
        for number in range(WINDOWS)
        for at, key in enumerate(day.window(72 + number).tolist())
    ]
    each = {f"{topic}-hourly": 1, f"{topic}-hopping": 2, f"{topic}-app-hourly-changelog": 1}
    for name in topic, f"{topic}-hourly", f"{topic}-hopping":
        kafka.create(name, 2)
    kafka.produce(topic, records, {"partitioner": "murmur2_random"})
    with node.streams_app("WindowedCounts", kafka.address, topic, tmp_path):
        for name, count in each.items():
            due = count * len(records)
            wait_until(lambda n=name, due=due: len(kafka.read(n)) == due, name, 120, pause=2)

    worker = workers.start(kafka, "--from", "earliest", *(f"--topic={name}" for name in each))
    worker.has_read(len(records) * (1 + sum(each.values())))
    by_run = workers.events(kafka, "change")
    assert {event["kind"] for event in by_run} == {"replaced"}
    assert max(event["start"] for event in by_run) < start + WINDOWS * WINDOW // 2
    for name in each:
        done = streamest("history", name, "--brokers", kafka.address, "--window", "5m", "--json")
        changes = json.loads(done.stdout)["changes"]
        assert [change["kinds"] for change in changes] in ([], [["replaced"]], [["replaced"]] * 2)
        assert not in_watch(kafka.read(name)) & CRITICAL


def in_watch(records):
    """The kinds that begin if each round brings five minutes of these records."""

    def window(record):
        return record.timestamp()[1] // WINDOW

    watch = Watch(0, vocabulary := Vocabulary())
    rounds = ([r.key() for r in its] for _, its in groupby(sorted(records, key=window), window))
    return kinds(ruling for keys in rounds for ruling in watch.feed(vocabulary.numbered(keys)))
