"""What the demo's producer sends, and what is true of it."""

import random
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

from confluent_kafka import Producer

from streamest.errors import StreamestError
from streamest.files.lines import read_symbols
from streamest.kafka.connection import Connection
from streamest.symbols import Selector, digest

HEALTHY_IDS = 1_000_000
COLLAPSED_IDS = 32_768  # RAND_MAX + 1 on some C libraries
RATE = 50_000  # records a second
_FEWEST_RECORDS = 600_000  # two measurements before the collapse, however short the demo


@dataclass(frozen=True)
class Script:
    title: str
    keys: Iterable[bytes]
    count: int
    seconds: float
    truth_label: str
    truth: Callable[[int, int], int | None]  # from a measurement's first and last offsets


def collapse(seconds: float) -> Script:
    count = max(round(seconds * RATE), _FEWEST_RECORDS)
    half = count // 2

    def keys() -> Iterator[bytes]:
        draw = random.Random().randrange
        for index in range(count):
            yield b"%d" % draw(HEALTHY_IDS if index < half else COLLAPSED_IDS)

    def truth(first: int, last: int) -> int | None:
        return HEALTHY_IDS if last < half else COLLAPSED_IDS if first >= half else None

    title = f"{HEALTHY_IDS:,} ids collapse to {COLLAPSED_IDS:,} halfway"
    return Script(title, keys(), count, seconds, "true N", truth)


def replay(file: str, seconds: float) -> Script:
    """As many lines as the time allows. Digests stand in for them: the built-in broker is small."""
    lines = chain.from_iterable(read_symbols(file, Selector("value"), Counter()))
    digests = list(map(digest, islice(lines, max(1, round(seconds * RATE)))))
    distinct = len(set(digests))
    return Script(
        title=f"{len(digests):,} lines of {file}",
        keys=(b"%016x" % each for each in digests),
        count=len(digests),
        seconds=min(seconds, max(5, len(digests) / RATE)),
        truth_label="distinct",
        truth=lambda _first, _last: distinct,
    )


def perform(
    script: Script, connection: Connection, topic: str, partition: int, stop: threading.Event
) -> None:
    """Send the keys at an even pace. Partition -1 spreads them by key."""
    producer = connection.open(Producer, {"enable.idempotence": True, "linger.ms": 20})
    started = time.monotonic()
    step = max(1, min(1000, script.count // 100))
    for index, key in enumerate(script.keys):
        if index % step == 0:
            if stop.wait(started + script.seconds * index / script.count - time.monotonic()):
                return
            producer.poll(0)
            if len(producer) > 50_000:
                _flush(producer)
        producer.produce(topic, b"", key, partition)
    _flush(producer)


def _flush(producer: Producer) -> None:
    if producer.flush(15):
        raise StreamestError("the broker does not take the demo's records")
