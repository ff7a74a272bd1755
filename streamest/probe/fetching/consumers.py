"""Consumers that fetch only what they are asked for, and count the bytes that they receive.

librdkafka reads ahead whenever its queue is empty. Once a response has filled the queue, though, it
does not look again for `fetch.queue.backoff.ms`. In that time we take the whole response and
unassign the partitions, so one question costs one fetch.
"""

import re
import time
from collections.abc import Callable, Mapping

from streamest.kafka.cluster import Cluster
from streamest.kafka.reader import Reader
from streamest.records import Batch, Partition

Tuning = Mapping[str, object]
OpenReader = Callable[[Tuning], Reader]

RESPONSE_BYTES = 4_000_000  # the most that a consumer should ask for at once

_BACKOFF_MS = 15
_DRAIN_RECORDS = 500  # the last handful is in our hands while the queue is already empty
_IDLE_CONSUMERS, _IDLE_SECONDS = 8, 1
# The byte count comes in the client's statistics, which list every partition that it ever read.
_WORN_PARTITIONS = 64
_NAME, _RECEIVED = re.compile(r'"name": *"(.*?)",'), re.compile(r'"rx_bytes": *(\d+)')


class MeteredConsumer:
    """It fetches up to `size` bytes of a partition at a time, or one batch if that is larger.

    With `shared`, the size holds for a broker's whole response. With None, it reads ahead freely.
    """

    def __init__(self, open_reader: OpenReader, size: int | None, shared: bool, partitions: int):
        self.kind = size, shared
        self.waiting: set[Partition] = set()
        self._received: dict[str, int] = {}  # a reader opens another client for huge batches
        self.counted = True  # `received` includes all that was collected
        self._known: set[Partition] = set()
        tuning: dict[str, object] = {
            "fetch.wait.max.ms": 10,  # a fetch at the end of a partition holds up the next
            "statistics.interval.ms": min(1000, (10 if size else 100) + partitions // 5),
            "stats_cb": self._note_statistics,
        }
        if size:
            tuning |= {
                "queued.min.messages": 1,
                "fetch.queue.backoff.ms": _BACKOFF_MS,
                "max.partition.fetch.bytes": size,
                "fetch.max.bytes": size if shared else RESPONSE_BYTES,
                "message.max.bytes": min(size, 1_000_000),  # may not exceed the one above
            }
        self._reader = open_reader(tuning)

    @property
    def received(self) -> int:
        return sum(self._received.values())

    @property
    def worn(self) -> bool:
        return len(self._known) > _WORN_PARTITIONS

    def ask(self, positions: Mapping[Partition, int]) -> None:
        """A partition that is still waiting for its answer is left alone."""
        new = {p: at for p, at in positions.items() if p not in self.waiting}
        self._reader.read(new)
        self.waiting.update(new)
        self._known.update(new)

    def collect(self) -> list[Batch]:
        """What has arrived."""
        if self.kind[0] is None:
            batches = self._reader.poll()
        else:
            batches = []
            while more := self._reader.poll(limit=_DRAIN_RECORDS):
                batches += more
            self.drop({batch.partition for batch in batches})
        self.counted = self.counted and not batches
        return batches

    def take_lost(self) -> set[Partition]:
        """The partitions whose log does not have the offset that was asked for."""
        lost = set(self._reader.out_of_range)
        self.drop(lost)
        return lost

    def drop(self, partitions: set[Partition]) -> None:
        self._reader.drop(partitions)
        self.waiting = self.waiting - partitions

    def close(self) -> None:
        self._reader.close()

    def _note_statistics(self, statistics: str) -> None:
        # Parsing all of it would cost more than the records do.
        name = _NAME.search(statistics)
        total = _RECEIVED.match(statistics, statistics.rindex('"rx_bytes"'))
        assert name
        assert total
        self._received[name[1]], self.counted = int(total[1]), True


class ConsumerPool:
    """Passes consumers on from topic to topic: each new one connects and logs in to the brokers."""

    def __init__(self, cluster: Cluster, tuning: Tuning) -> None:
        self._cluster = cluster
        self._tuning = tuning
        self._idle: dict[MeteredConsumer, float] = {}  # since when

    def take(self, size: int | None, shared: bool, partitions: int) -> MeteredConsumer:
        for consumer in self._idle:
            if consumer.kind == (size, shared) and partitions <= _WORN_PARTITIONS:
                del self._idle[consumer]
                consumer.collect()  # brings its count up to date
                return consumer
        return MeteredConsumer(self._open_reader, size, shared, partitions)

    def give_back(self, consumer: MeteredConsumer) -> None:
        if consumer.waiting or consumer.worn or len(self._idle) >= _IDLE_CONSUMERS:
            consumer.close()
        else:
            self._idle[consumer] = time.monotonic()

    def close_idle(self, seconds: float = _IDLE_SECONDS) -> None:
        """Statistics pile up in a consumer that nobody polls."""
        for consumer, since in list(self._idle.items()):
            if time.monotonic() - since >= seconds:
                del self._idle[consumer]
                consumer.close()

    def _open_reader(self, tuning: Tuning) -> Reader:
        return Reader(self._cluster.connection, "streamest-probe", {**self._tuning, **tuning})
