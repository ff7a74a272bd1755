"""A made-up day of a shop's orders, with three bad releases in it, for `history` to find."""

import math
import random

from confluent_kafka import Producer

from streamest.cli.demo.producer import flush
from streamest.kafka.connection import Connection

_MINUTES = 24 * 60
_USERS = 4000
_BUSIEST = 240  # records a minute
_PODS = "checkout-5", "checkout-6", "checkout-7"
_CANARY = range(8 * 60, 10 * 60 + 30)  # minutes of the day, in which the last pod writes capitals
_WRONG_FIELD = range(14 * 60, 14 * 60 + 45)
_QUOTED = range(19 * 60, 20 * 60)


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
