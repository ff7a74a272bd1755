"""Sending the demo's records: a script at an even pace, and a made-up day for `history`."""

import math
import random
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

_MINUTES = 24 * 60
_USERS = 4000
_BUSIEST = 240  # records a minute
_PODS = "checkout-5", "checkout-6", "checkout-7"
_CANARY = range(8 * 60, 10 * 60 + 30)  # minutes of the day, in which the last pod writes capitals
_WRONG_FIELD = range(14 * 60, 14 * 60 + 45)
_QUOTED = range(19 * 60, 20 * 60)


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


def write_day(connection: Connection, topic: str, now_ms: int) -> None:
    """It ends at the last full hour."""
    settings = {"partitioner": "murmur2_random", "batch.size": 16_384, "linger.ms": 200}
    producer, draw = connection.open(Producer, settings), random.Random(0)
    start = now_ms - now_ms % 3_600_000 - _MINUTES * 60_000
    for minute in range(_MINUTES):
        records = round(_BUSIEST * (0.6 - 0.4 * math.cos(2 * math.pi * (minute - 180) / _MINUTES)))
        for number in range(records):
            key = f"user-{100_000 + 211 * draw.randrange(_USERS)}"
            key = key[-1] if minute in _WRONG_FIELD else f'"{key}"' if minute in _QUOTED else key
            pod = draw.choice(_PODS)
            key = key.upper() if minute in _CANARY and pod == _PODS[-1] else key
            stamp = start + 60_000 * minute + 60_000 * number // records
            producer.produce(topic, b"", key, timestamp=stamp, headers={"pod": pod})
        while len(producer) > 50_000:
            producer.poll(0.1)
    flush(producer)
