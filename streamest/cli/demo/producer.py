"""Sends a script's records at an even pace."""

import time
from collections.abc import Iterator
from itertools import islice

from confluent_kafka import Producer

from streamest.cli.demo.script import Script
from streamest.errors import StreamestError
from streamest.kafka.connection import Connection

_ANY_PARTITION = -1
_NOW = 0  # as a timestamp
_MOST_UNSENT = 50_000
_MOST_LATE_SECONDS = 1  # to hurry after a longer stall would squeeze an act into too few windows


def produce(script: Script, connection: Connection, topic: str) -> None:
    """As an application would: spread by key, and stamped with the time of sending."""
    for _ in _send(script, connection, topic, _ANY_PARTITION, None):
        pass


def produce_in_steps(script: Script, connection: Connection, topic: str) -> Iterator[int]:
    """Yields the number of records sent so far, and sends no more until it is asked again.

    All go to one partition, whose figures are then those of the whole stream. Their timestamps
    come from the script, so that a slow machine takes longer and gets the same windows.
    """
    first_window = int(time.time()) // script.window_seconds * script.window_seconds
    return _send(script, connection, topic, 0, 1000 * first_window)


def _send(
    script: Script, connection: Connection, topic: str, partition: int, start_ms: int | None
) -> Iterator[int]:
    producer = connection.open(Producer, {"enable.idempotence": True, "linger.ms": 20})
    count, window, window_ms = script.count, script.window_records, 1000 * script.window_seconds
    step = max(1, min(2500, count // 100))  # under a window, so that a step closes at most one
    keys = enumerate(script.keys)
    due = time.monotonic()
    for sent in range(0, count, step):
        time.sleep(max(0, due - time.monotonic()))
        due = max(due, time.monotonic() - _MOST_LATE_SECONDS) + script.seconds * step / count
        for index, key in islice(keys, step):
            stamp = _NOW if start_ms is None else start_ms + index * window_ms // window
            producer.produce(topic, b"", key, partition, timestamp=stamp)
        producer.poll(0)
        if len(producer) > _MOST_UNSENT:
            flush(producer)
        yield min(sent + step, count)
    flush(producer)


def flush(producer: Producer) -> None:
    if producer.flush(15):
        raise StreamestError("the broker does not take the demo's records")
