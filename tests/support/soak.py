"""A worker on 20 busy topics, whose memory must not grow. `python -m tests.support.soak [MINUTES]`.

Growth is counted from the end of the first third. Each reading is the median of a minute, since
resident memory also rises and falls with the windows.
"""

import random
import statistics
import sys
import tempfile
import threading
import time
from pathlib import Path

from confluent_kafka import Producer

from tests.support import broker
from tests.support.worker import Workers

_TOPICS, _PARTITIONS = [f"soak-{number}" for number in range(20)], 2
_RATE = 100  # records a second in each topic, enough for an event in most commits
_FLAGS = "--window", "1m", "--blocks", 9, "--min-records", 0
_MOST_GROWTH = 2e6


def records(stop):
    draw = random.Random(0).randrange
    while not stop.wait(0.2):
        for topic in _TOPICS:
            for _ in range(_RATE // 5):
                yield topic, b"%d" % draw(1000)


def write(kafka, stop):
    producer = Producer(kafka.config)
    for topic, key in records(stop):
        producer.produce(topic, bytes(200), key)
        producer.poll(0)


def resident(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return 1024 * int(status.partition("VmRSS:")[2].split()[0])


def watch(worker, minutes):
    """Resident bytes in each minute."""
    for minute in range(1, minutes + 1):
        samples, read = [], worker.total("symbols_total")
        for _ in range(12):
            time.sleep(5)
            assert worker.status("/healthz") == 200, worker.log
            samples.append(resident(worker.process.pid))
        read = worker.total("symbols_total") - read
        assert read > 30 * _RATE * len(_TOPICS), "the worker read less than half of the load"
        memory = statistics.median(samples)
        print(f"minute {minute:2}: {memory / 1e6:.2f} MB, {read:,.0f} records", flush=True)
        yield memory


def main(minutes=30):
    stop = threading.Event()
    with (
        tempfile.TemporaryDirectory() as directory,
        broker.Kafka(directory) as kafka,
        Workers(_TOPICS[0], directory) as workers,
    ):
        for topic in _TOPICS:
            kafka.create(topic, _PARTITIONS)
        load = threading.Thread(target=write, args=(kafka, stop))
        load.start()
        try:
            worker = workers.start(kafka, *_FLAGS, *(f"--topic={t}" for t in _TOPICS)).ready()
            memory = list(watch(worker, minutes))
        finally:
            stop.set()
            load.join()
    settled = minutes // 3
    growth = max(memory[settled:]) - memory[settled - 1]
    print(f"After minute {settled}, resident memory grew by {growth / 1e6:.2f} MB at most.")
    assert growth < _MOST_GROWTH


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
