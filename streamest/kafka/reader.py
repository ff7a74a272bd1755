"""Reading partitions in batches, from offsets that the caller chooses."""

import logging
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, cast

from confluent_kafka import Consumer, KafkaError, Message, TopicPartition

from streamest.errors import StreamestError
from streamest.kafka.cluster import explain
from streamest.kafka.connection import Connection
from streamest.records import Batch, Partition, Record

log = logging.getLogger(__name__)

_BATCH_RECORDS = 3000  # 10,000 outgrow the CPU's cache, and cost 40% more each
_FETCH_BYTES = 1_000_000  # from each broker, and before decompression

_CONFIG = {
    "enable.auto.commit": False,
    "enable.auto.offset.store": False,
    "isolation.level": "read_committed",
    "auto.offset.reset": "error",  # a silent jump would splice two parts of the stream
    "enable.partition.eof": True,  # moves the position past commit markers
    # A backlog waits in the broker, not in our memory.
    "queued.max.messages.kbytes": 8_000,
    "queued.min.messages": 40_000,
    "fetch.max.bytes": _FETCH_BYTES,
    "fetch.queue.backoff.ms": 5,  # the default pauses for a second whenever the queue fills
}
_HOPELESS = {
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError._BAD_COMPRESSION,
    KafkaError._BAD_MSG,
    KafkaError._FATAL,
    KafkaError._NOT_IMPLEMENTED,
}


def tuning_for(partitions: int) -> dict[str, int]:
    """A broker looks at every partition in each fetch, so many of them call for larger fetches."""
    return {"fetch.max.bytes": min(max(_FETCH_BYTES, 16_000 * partitions), 4 * _FETCH_BYTES)}


class Reader:
    """Joins no group and commits nothing. librdkafka wants a group's name all the same."""

    def __init__(
        self, connection: Connection, group: str, tuning: Mapping[str, Any] | None = None
    ) -> None:
        self._consumer = connection.open(Consumer, {**_CONFIG, "group.id": group, **(tuning or {})})
        self._positions: dict[Partition, int] = {}
        self._topics: set[str] = set()
        self._warned_of: set[int] = set()
        self.out_of_range: set[Partition] = set()
        """Partitions that were dropped because the log no longer has their position."""

    def read(self, positions: Mapping[Partition, int]) -> None:
        """Start, or start again, at these offsets."""
        if not positions:
            return
        self.drop(positions)
        self._positions.update(positions)
        self._topics.update(partition.topic for partition in positions)
        self._consumer.incremental_assign([TopicPartition(*p, at) for p, at in positions.items()])

    def drop(self, partitions: Iterable[Partition]) -> None:
        """Stop fetching, and discard what was fetched ahead."""
        reading = []
        for partition in partitions:
            self.out_of_range.discard(partition)
            if self._positions.pop(partition, None) is not None:
                reading.append(TopicPartition(*partition))
        if reading:
            self._consumer.incremental_unassign(reading)

    def poll(self, timeout: float = 0) -> list[Batch]:
        """What has arrived, as one batch for each partition."""
        messages = self._consumer.consume(_BATCH_RECORDS, timeout)
        records: dict[Partition, list[Message]] = {}
        ends: dict[Partition, int] = {}
        lost = []
        for partition, run in self._runs(messages):
            if any(map(Message.error, run)):
                for notice in filter(Message.error, run):
                    error = cast(KafkaError, notice.error())
                    if error.code() == KafkaError._PARTITION_EOF:
                        ends[partition] = cast(int, notice.offset())
                    elif error.code() == KafkaError._AUTO_OFFSET_RESET:
                        lost.append(partition)
                    elif error.code() in _HOPELESS:
                        raise StreamestError(f"cannot read {partition}: {explain(error)}")
                    elif partition in self._positions and error.code() not in self._warned_of:
                        # librdkafka tries again, and the health check sees if that never works.
                        self._warned_of.add(error.code())
                        log.warning("cannot read %s for now: %s", partition, error.str())
                run = [message for message in run if not message.error()]
            records.setdefault(partition, []).extend(run)
        batches = []
        for partition, run in records.items():
            if (start := self._positions.get(partition)) is not None:
                after = cast(int, run[-1].offset()) + 1 if run else start
                end = self._positions[partition] = max(after, ends.get(partition, start))
                if end > start:  # a mere error must not pass for progress
                    batches.append(Batch(partition, start, end, cast(Sequence[Record], run)))
        lost = [partition for partition in lost if partition in self._positions]
        self.drop(lost)
        self.out_of_range.update(lost)
        return batches

    def close(self) -> None:
        """Returns at once: closing can block for as long as the brokers are away."""
        threading.Thread(target=self._consumer.close, daemon=True).start()

    def _runs(self, messages: list[Message]) -> Iterator[tuple[Partition, list[Message]]]:
        # A fetch delivers each partition's records together, so groupby sorts them out in C.
        by_topic: Iterable[Iterable[Message]] = [messages]
        if len(self._topics) > 1:
            by_topic = (run for _, run in groupby(messages, Message.topic))
        for of_topic in by_topic:
            for number, group in groupby(of_topic, Message.partition):
                run = list(group)
                yield Partition(run[0].topic() or "", -1 if number is None else number), run
