"""`streamest history` on made-up days in real Kafka."""

import json
import os
import time
import uuid

import numpy as np
import pytest
from confluent_kafka.admin import NewPartitions

from tests.support.arrays import NULL
from tests.support.drill.cases import changed
from tests.support.drill.changes import INCIDENTS, Facts
from tests.support.drill.streams import made_up
from tests.support.waiting import wait_until
from tests.support.worker import streamest

MINUTE, HOUR = 60_000, 3_600_000
WINDOW = 5 * MINUTE
JAVA = {"partitioner": "murmur2_random", "batch.size": 16_384, "linger.ms": 100}
DRAW = np.random.default_rng(0)


@pytest.fixture(autouse=True)
def _same_draws():
    DRAW.bit_generator.state = np.random.default_rng(0).bit_generator.state


class Log:
    """A topic whose windows of 5 minutes end at the last full hour."""

    def __init__(self, kafka, topic, windows, partitions=3, **config):
        kafka.create(topic, partitions, **config)
        self.kafka, self.topic, self.written = kafka, topic, 0
        self.start = int(1000 * time.time()) // HOUR * HOUR - windows * WINDOW

    def at(self, window):
        return self.start + round(window * WINDOW)

    def write(self, windows, config=JAVA, stamp=lambda time: time, value=b"v"):
        def records():
            for keys in windows:
                for index, key in enumerate(keys):
                    time = stamp(self.at(self.written + index / len(keys)))
                    yield {"key": key, "value": value, "timestamp": time}
                self.written += 1

        self.kafka.produce(self.topic, records(), config)
        return self

    def run(self, *flags, env=None):
        self.kafka.forwarder.reset()
        flags = self.topic, "--brokers", self.kafka.forwarder.address, "--seed", 0, *flags
        done = streamest("history", *flags, env=env, timeout=120)
        assert done.returncode == 0, done.stderr
        return done

    def found(self, *flags):
        return json.loads(self.run("--json", "--window", "5m", *flags).stdout)

    def changes(self, *flags):
        """With their starts and ends as the numbers of windows."""
        return [
            (
                each["kind"],
                *(t and (t - self.start) // WINDOW for t in (each["start"], each["end"])),
            )
            for each in self.found(*flags)["changes"]
        ]

    def text(self, *flags):
        return " ".join(self.run("--window", "5m", *flags).stdout.split())


def users(windows, records=400, pool=150):
    return [
        [f"user-{100_000 + k}" for k in DRAW.integers(pool, size=records)] for _ in range(windows)
    ]


def digits(windows, records=400):
    return [[key[-1] for key in keys] for keys in users(windows, records)]


def uuids(windows, spelt=str):
    return [
        [spelt(str(uuid.UUID(bytes=DRAW.bytes(16)))) for _ in range(300)] for _ in range(windows)
    ]


@pytest.mark.parametrize("pattern", ["sessions", "devices, every 5 minutes"])
def test_a_day_shows_each_of_the_drills_incidents_and_nothing_else(kafka, topic, pattern):
    stream = made_up(pattern, 1500, seed=0)
    windows, expected = list(map(stream.window, range(288))), []
    incidents = [each for each in INCIDENTS if "15 bits" not in each.name]
    for change, moment in zip(incidents, np.arange(60.3, 260, 35), strict=True):
        first = int(moment)
        facts = Facts(0, len(np.unique(windows[first - 6])), 0)
        windows[first : first + 5] = changed(stream, change, moment, facts, DRAW, windows=5)
        expected.append((change.kinds, first, first + 5))
    spelt = ([None if key == NULL else str(key) for key in keys] for keys in windows)
    log = Log(kafka, topic, 288).write(spelt)
    changes = log.changes("--since", "26h")
    assert len(changes) == len(expected), changes
    for (kind, start, end), (kinds, first, last) in zip(changes, expected, strict=True):
        assert (kind in kinds, start - first in (0, 1), end) == (True, True, last), changes
    by_default = json.loads(log.run("--json").stdout)["windows"]
    assert {each["end"] - each["start"] for each in by_default} == {15 * MINUTE}
    assert 92 <= len(by_default) <= 96


def test_the_report_dates_a_change_and_says_what_the_keys_became(kafka, topic):
    log = Log(kafka, topic, 60).write(users(30) + digits(7) + users(23))
    found = log.found()
    assert [each["records"] for each in found["windows"]] == [400] * 60
    verdicts = [None] * 8 + ["normal"] * 22 + ["collapsed"] * 7 + ["normal"] * 23
    assert [each["verdict"] for each in found["windows"]] == verdicts
    assert (
        found["windows"][30]["estimated_distinct"]
        == found["changes"][0]["after"]["estimated_distinct"]
        == 10
    )

    output = log.run().stdout
    began = time.strftime("%H:%M", time.gmtime(log.at(30) / 1000))
    usual = found["changes"][0]["before"]["estimated_distinct"]
    assert f"\n{began}  collapsed  {usual} keys became 10; lasted 35 minutes\n" in output
    assert (
        "\n       before     user-9{6}, placed by Java's partitioner\n       after      9{1}"
        in output
    )
    assert "? Not judged, the judge was learning the usual" in output
    assert max(map(len, output.splitlines())) <= 80
    assert "\x1b" not in output
    assert log.run(env={"PYTHONIOENCODING": "ascii"}).stdout.count("#") > 100

    def iso(window):
        return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(log.at(window) / 1000))

    part = log.found("--since", iso(20), "--until", iso(34), "--partition", 1)
    assert [each["start"] for each in part["windows"]] == list(map(log.at, range(20, 34)))
    assert 100 * 14 < sum(each["records"] for each in part["windows"]) < 200 * 14
    assert log.run("--partition", 1).stdout.startswith(f"{log.topic}, only partition 1: ")
    before_the_log = log.run("--partition", 1, "--since", iso(-9), "--until", iso(-5)).stdout
    assert before_the_log.startswith(f"{log.topic} has no records in partition 1")
    assert log.changes("--since", iso(28), "--until", iso(34)) == [("collapsed", 30, None)]
    assert log.changes("--change-factor", 20, "--symbol", "key[-1:]") == []


def test_the_report_names_what_it_counted(kafka, topic):
    log = Log(kafka, topic, 2).write(users(2))
    assert "in windows of 5 minutes, counting key[-1:]" in log.text("--symbol", "key[-1:]")
    assert log.found("--symbol", "key[-1:]")["symbol"] == "key[-1:]"


def test_shifts_that_the_judge_cannot_see_are_listed_once(kafka, topic):
    log = Log(kafka, topic, 60, partitions=6).write(uuids(15) + uuids(5, str.upper) + uuids(10))
    log.write(uuids(6), JAVA | {"partitioner": "consistent_random"}).write(uuids(14))
    log.write(uuids(10, str.upper), JAVA | {"partitioner": "fnv1a_random"})
    assert log.changes() == [("reshaped", 15, 20), ("moved", 30, 36), ("reshaped", 50, None)]


def test_serial_numbers_that_grow_and_added_partitions_are_no_change(kafka, topic):
    serial = np.arange(94_000, 106_000).astype(str).reshape(40, -1).tolist()
    log = Log(kafka, topic, 40).write(serial[:25])
    kafka.admin.create_partitions([NewPartitions(topic, 6)])[topic].result()
    wait_until(lambda: len(kafka.topics()[topic].partitions) == 6, "the new partitions")
    assert log.write(serial[25:]).changes() == []


@pytest.mark.parametrize(
    ("stamp", "words"),
    [
        pytest.param(lambda _, time: time // 1000, "Timestamps are in seconds", id="seconds"),
        pytest.param(lambda _, time: time * 1000, "are in microseconds", id="microseconds"),
        pytest.param(
            lambda log, time: time * 1000 if time > log.at(18) else time, "mixed units", id="mixed"
        ),
        pytest.param(
            lambda log, time: time + 9**10 * (time == log.at(12)), "out of order", id="a fast clock"
        ),
    ],
)
def test_wrong_timestamps_are_named_and_hide_no_change_and_make_none(kafka, topic, stamp, words):
    log = Log(kafka, topic, 48)
    log.write(users(30) + digits(6) + users(12), stamp=lambda time: stamp(log, time))
    ((kind, start, end),) = log.changes()
    assert (kind, start, end) == ("collapsed", pytest.approx(30, abs=1), pytest.approx(36, abs=1))
    assert words in log.text()


def test_a_replay_of_old_records_is_no_change(kafka, topic):
    log = Log(kafka, topic, 40).write(users(20))
    for _ in range(4):
        log.write(users(1)).write(uuids(1) * 1, stamp=lambda time: time - 50 * HOUR)
        log.write(uuids(3), stamp=lambda time: time - 50 * HOUR).written -= 4
    assert log.write(users(16)).changes("--since", "5h") == []
    assert "Not judged, timestamps out of order" in log.text("--since", "5h")


def test_a_compacted_past_is_named_and_is_no_change(new_kafka, topic):
    with new_kafka(properties={"log.cleaner.backoff.ms": 200}) as kafka:
        config = {"cleanup_policy": "compact", "segment_ms": 1, "min_cleanable_dirty_ratio": 0}
        log = Log(kafka, topic, 60, partitions=1, **config)
        log.write([[f"row-{100 * w + k % 200}" for k in range(1000)] for w in range(40)])
        log.write([["roll"]]).written -= 1
        wait_until(lambda: len(kafka.read(topic)) < 5000, "the cleaner")
        kafka.alter("topic", topic, min_compaction_lag_ms=10**9)
        log.write(users(20, 1000, pool=30))
        found = log.found()
        assert found["changes"] == []
        assert {each["unjudged"] for each in found["windows"][:39]} == {"compacted"}
        assert found["windows"][-1]["verdict"] == "normal"
        assert "The topic is compacted" in log.text()


@pytest.mark.parametrize(
    ("batch", "words"), [(16_384, "The samples are small"), (400_000, "too large to sample")]
)
def test_a_large_log_is_judged_within_the_budget(kafka, topic, batch, words):
    windows = users(12, 15_000, pool=3000) + digits(3, 15_000) + users(3, 15_000, pool=3000)
    log = Log(kafka, topic, 18, partitions=2)
    log.write(windows, JAVA | {"batch.size": batch, "linger.ms": 1000}, value=os.urandom(200))
    assert log.changes("--max-bytes", "30MB") == [("collapsed", 12, 15)]
    assert 10e6 < kafka.forwarder.bytes_to_clients <= 30e6
    assert words in log.text("--max-bytes", "30MB")


def test_text_from_keys_stays_text(kafka, topic):
    nasty = [[f"\x1b[2J[red]\u202e{key}" for key in keys] for keys in users(4)]
    output = Log(kafka, topic, 16).write(users(12) + nasty).run("--window", "5m").stdout
    assert "replaced" in output
    assert output.replace("\n", "").isprintable()


def test_a_log_with_nothing_to_show_says_so(kafka, topic):
    log = Log(kafka, topic, 1000)
    assert (log.text(), log.found()["windows"]) == (f"{topic} has no records.", [])
    assert log.write(users(12)).text("--since", "1h") == f"{topic} has no records in that time."
    assert len(log.found()["windows"]) == 12, "it ended days ago, and is shown all the same"
    done = streamest("history", f"{topic}x", "--brokers", kafka.address)
    assert (done.returncode, f"did you mean '{topic}'" in done.stderr) == (1, True)
