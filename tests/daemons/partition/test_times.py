"""Timestamps in seconds, microseconds and nanoseconds."""

import time
from dataclasses import replace

import pytest

from streamest.timestamps import in_milliseconds, wrong_unit
from tests.support.monitors import PER_KEY, PER_PARTITION, Bench
from tests.support.streams import START, FakeRecord

UNITS = {
    "seconds": lambda ms: ms // 1000,
    "microseconds": lambda ms: ms * 1000 + 999,
    "nanoseconds": lambda ms: ms * 10**6 + 7,
}


def records(stamp):
    """One a second, of keys that come and go."""
    return [
        FakeRecord(at, b"k%d" % (at // 100), b"%d" % (at % 7), stamp(at, START + 1000 * at))
        for at in range(900)
    ]


@pytest.mark.parametrize("stamp", [-1, 0, 86_400_000, START, START * 30, 2**63 - 1])
def test_any_other_number_is_left_alone(stamp):
    assert wrong_unit(stamp) is None
    assert in_milliseconds(stamp) == stamp


@pytest.mark.parametrize("settings", [PER_PARTITION, PER_KEY], ids=["partition", "key"])
@pytest.mark.parametrize("one_in", [1, 3], ids=["every producer", "one producer of three"])
@pytest.mark.parametrize("unit", UNITS)
def test_the_events_are_those_of_milliseconds(unit, one_in, settings):
    settings = replace(settings, window=60, key_idle=50)
    wrong = Bench(settings, records(lambda at, ms: ms if at % one_in else UNITS[unit](ms)))
    events = []
    while wrong.monitor.position < 900:
        wrong.store(wrong.monitor.checkpoint().items())
        wrong.restart()
        events += wrong.run(100)
    right = Bench(settings, records(lambda at, ms: ms))
    assert events == right.run()
    assert sum(event.type == "window" for event in events) == 14
    assert wrong.monitor.reading().wrong_units == [unit]
    assert right.monitor.reading().wrong_units == []


@pytest.mark.parametrize("window", [0, 60])
def test_the_fault_clears_five_minutes_after_the_producer_is_mended(window):
    mended_at_100 = records(lambda at, ms: ms // 1000 if at < 100 else ms)
    bench = Bench(replace(PER_PARTITION, window=window), mended_at_100)
    faults = []
    for _ in range(5):
        bench.run(100)
        faults.append(bench.monitor.reading().wrong_units)
    assert faults == [["seconds"]] * 3 + [[]] * 2


def test_a_worker_names_the_unit_once_and_cuts_the_right_windows(kafka, topic, workers):
    start = int(time.time()) // 60 * 60 - 600
    kafka.create(topic, 2)
    worker = workers.start(kafka, "--window", "1m").ready()
    for minute in range(4):
        seconds = range(start + 60 * minute, start + 60 * minute + 60)
        stamped = [(partition, at * 10**6) for partition in (0, 1) for at in seconds]
        kafka.produce(topic, [{"key": "k", "partition": p, "timestamp": t} for p, t in stamped])
        worker.has_read(120 * (minute + 1))
    windows = [(e["start"], e["symbols"]) for e in workers.events(kafka, "window")]
    assert windows == [(1000 * (start + 60 * minute), 60) for minute in range(3)] * 2
    assert worker.by_partition("timestamp_fault", unit="microseconds") == {0: 1, 1: 1}
    assert worker.log.count("timestamps in microseconds") == 1
