"""Steady traffic for fault tests, and the check that the faults changed nothing."""

import random
import threading
from typing import ClassVar

from tests.support.waiting import wait_until
from tests.support.worker import Workers

# A restart with the same instance id takes over at once, without waiting out the session.
SAME_MEMBER = "-X", "group.instance.id=chaos"

_COMMON = (
    "--symbol",
    "value",
    "--from",
    "earliest",
    "--blocks",
    "9",
    "--min-records",
    "0",
    "--window",
    "2s",
)


class Load:
    """Makes a topic and writes to it in the background. The set of keys drifts."""

    MODES: ClassVar = {
        "partition": _COMMON,
        "key": (*_COMMON, "--per", "key", "--max-keys", "8", "--key-idle", "2s"),
    }

    def __init__(self, kafka, topic, partitions=4, seed=0, rate=4000):
        kafka.create(topic, partitions)
        self.partitions, self.sent, self._rate = partitions, 0, rate
        self._random = random.Random(seed)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=kafka.produce, args=(topic, self._records()))

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()

    def _records(self):
        draw = self._random.randrange
        burst = min(200, self._rate // 3)  # a request costs the brokers more than its records
        while not self._stop.wait(burst / self._rate):
            for _ in range(burst):
                key = b"k%d" % (self.sent // (2 * self._rate) + draw(6))
                yield {"key": key, "value": b"%d" % draw(300), "partition": draw(self.partitions)}
                self.sent += 1


def at_work(worker, partitions, seconds=60):
    """Wait until so many of its partitions have committed new records."""
    before = worker.by_partition("symbols_total")

    def moved():
        now = worker.by_partition("symbols_total")
        return sum(count > before.get(p, 0) for p, count in now.items()) == partitions

    worker.until(moved, f"{partitions} partitions to move", seconds)


def caught_up(live, partitions):
    """Each partition's series is on exactly one worker, and shows no lag."""
    lags = [lag for worker in live for lag in worker.by_partition("lag_records").items()]
    return sorted(lags) == [(partition, 0) for partition in range(partitions)]


def assert_undisturbed(kafka, workers, load, live, flags):
    """Let the live workers finish, and compare all events with those of a fresh, quiet run."""
    with Workers(workers.topic, workers.directory) as quiet:
        quiet.output = f"{workers.topic}-quiet-events"
        control = quiet.start(kafka, *flags, "--id", f"{workers.topic}-quiet")
        control.until(lambda: caught_up([control], load.partitions), "the quiet run", 300)
        control.stop()
        expected = quiet.events(kafka, None)
    wait_until(lambda: caught_up(live, load.partitions), "the workers to catch up")
    wait_until(lambda: len(workers.events(kafka, None)) >= len(expected), "the last events")
    events = workers.events(kafka, None)
    assert events == expected
    assert len(events) > 100
    assert not any(worker.total("resets_total") for worker in live)
    return events
