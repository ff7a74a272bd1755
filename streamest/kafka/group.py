"""Membership of the consumer group, which shares the partitions out among the workers."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

from confluent_kafka import Consumer, KafkaError, KafkaException, TopicPartition

from streamest.errors import StreamestError
from streamest.kafka.answers import explain
from streamest.kafka.connection import Connection
from streamest.records import Partition

log = logging.getLogger(__name__)

_JOIN_SECONDS = 30
_HOPELESS = {
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.GROUP_MAX_SIZE_REACHED,
    KafkaError.INCONSISTENT_GROUP_PROTOCOL,
    KafkaError.INVALID_GROUP_ID,
    KafkaError.INVALID_SESSION_TIMEOUT,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError._FATAL,
}


class Group:
    """A member that fetches nothing. It only learns which partitions are ours."""

    def __init__(self, connection: Connection, name: str) -> None:
        self._name = name
        self._leaving = threading.Event()
        self._progress: deque[Mapping[Partition, int]] = deque()
        self._consumer = connection.open(
            Consumer,
            {
                "group.id": name,
                "enable.auto.commit": False,
                "partition.assignment.strategy": "roundrobin",
                "session.timeout.ms": 10_000,  # how long a killed worker keeps its partitions
                "heartbeat.interval.ms": 1_000,
                "topic.metadata.refresh.interval.ms": 5_000,  # how soon new partitions are seen
            },
        )

    def follow(
        self,
        topics: Sequence[str],
        assigned: Callable[[set[Partition]], None],
        revoked: Callable[[], None],
    ) -> None:
        """Block until `leave`. A rebalance revokes everything, and waits for the callbacks."""

        warn_at = time.monotonic() + _JOIN_SECONDS

        def on_assign(consumer: Consumer, partitions: list[TopicPartition]) -> None:
            nonlocal warn_at
            warn_at = math.inf
            consumer.assign([])
            assigned({Partition(given.topic, given.partition) for given in partitions})

        def on_revoke(*_: object) -> None:
            revoked()
            self._commit()

        self._consumer.subscribe(list(topics), on_assign=on_assign, on_revoke=on_revoke)
        while not self._leaving.is_set():
            notice = self._consumer.poll(0.25)
            if notice is not None and (error := notice.error()):
                if error.code() in _HOPELESS:
                    raise StreamestError(f"cannot join group {self._name!r}: {explain(error)}")
                log.debug("group: %s", error.str())
            if time.monotonic() > warn_at:
                warn_at = math.inf
                log.warning(
                    "still waiting to join group %r; check that __consumer_offsets has leaders",
                    self._name,
                )
            self._commit()
        self._commit()
        self._consumer.close()

    def show_progress(self, positions: Mapping[Partition, int]) -> None:
        """Commit offsets for the sake of lag tools. We never read them back, so this may fail."""
        if positions:
            self._progress.append(positions)

    def leave(self) -> None:
        self._leaving.set()

    def _commit(self) -> None:
        """Only in the thread that polls: a call from another would wait for that one's turn."""
        while self._progress:
            offsets = [TopicPartition(*p, at) for p, at in self._progress.popleft().items()]
            with suppress(KafkaException):
                self._consumer.commit(offsets=offsets, asynchronous=True)
