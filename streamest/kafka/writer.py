"""Writing records, where one that the broker rejects is a failure of the whole worker."""

import asyncio
import time
from collections.abc import Callable, Set
from dataclasses import dataclass

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from streamest.errors import StreamestError
from streamest.kafka.connection import Connection
from streamest.kafka.reader import FAILOVER
from streamest.kafka.troubles import Unavailable, explain
from streamest.records import Partition

# A topic's max.message.bytes applies to a whole batch, and we may not be allowed to see it. Java's
# producer makes batches of this size, so topics take them. A larger record goes alone.
BATCH_BYTES = 16_384


@dataclass
class Backlog:
    """One owner's writes to one topic that the brokers have not acknowledged yet."""

    owner: Partition
    topic: str
    moved_at: float  # when the last was acknowledged, or the first was written
    records: int = 0


class Writer:
    """Each write has an owner, so that one partition's trouble need not hold up the others."""

    def __init__(
        self, connection: Connection, batch_bytes: int, throttled: Callable[[float], None]
    ) -> None:
        self._failure: str | None = None
        self._backlogs: dict[tuple[Partition, str], Backlog] = {}
        self._partition_counts: dict[str, int] = {}
        self._producer = connection.open(
            Producer,
            {
                **FAILOVER,
                "enable.idempotence": True,  # keeps the order of writes through retries
                "message.timeout.ms": 0,  # an outage delays a write; it does not fail it
                "message.max.bytes": 1_000_000_000,  # the topic's own limit is the one that counts
                "batch.size": batch_bytes,
                "queue.buffering.max.messages": 0,  # the caller waits for acks, which bounds this
                "queue.buffering.max.kbytes": 2**31 - 1,
                "partitioner": "murmur2_random",
                "error_cb": lambda _: None,  # the client tries again, and raises what is fatal
                "throttle_cb": lambda event: throttled(event.throttle_time),
            },
        )

    def learn(self, topic: str, partitions: int) -> None:
        """Look the topic up again: a write to a partition that we have not heard of would fail."""
        if self._partition_counts.get(topic, 0) >= partitions:
            return
        try:
            known = self._producer.list_topics(topic, timeout=5).topics[topic].partitions
        except KafkaException:
            known = {}
        if len(known) < partitions:
            raise Unavailable(f"cannot find the {partitions} partitions of {topic!r}")
        self._partition_counts[topic] = len(known)

    def write(
        self, owner: Partition, topic: str, key: bytes, value: bytes | None, partition: int = -1
    ) -> None:
        name = owner, topic
        backlog = self._backlogs.get(name) or Backlog(owner, topic, time.monotonic())

        def delivered(error: KafkaError | None, _: Message) -> None:
            backlog.records -= 1
            backlog.moved_at = time.monotonic()
            if error:
                self._note_rejection(topic, error)
            elif not backlog.records:
                del self._backlogs[name]

        try:
            self._producer.produce(topic, value, key, partition, on_delivery=delivered)
        except KafkaException as error:
            self._hear_back()  # after a fatal error, only that says what it was
            raise StreamestError(f"cannot write to {topic!r}: {explain(error.args[0])}") from None
        backlog.records += 1
        self._backlogs[name] = backlog

    def backlogs(self) -> list[Backlog]:
        """Raises if a write was rejected."""
        self._hear_back()
        return list(self._backlogs.values())

    def waiting(self) -> set[Partition]:
        """The owners with a write that is not acknowledged yet."""
        return {backlog.owner for backlog in self.backlogs()}

    async def acknowledged(self, owners: Set[Partition], seconds: float) -> None:
        """Wait until the brokers have everything of these owners, or for so long."""
        deadline, pause = time.monotonic() + seconds, 0.002
        while owners & self.waiting() and time.monotonic() < deadline:
            await asyncio.sleep(pause)
            pause = min(2 * pause, 0.1)

    def _note_rejection(self, topic: str, error: KafkaError) -> None:
        cause = explain(error)
        if error.code() == KafkaError.MSG_SIZE_TOO_LARGE:
            cause += "; raise the topic's max.message.bytes"
        self._failure = self._failure or f"{topic!r} rejected a write: {cause}"

    def _hear_back(self) -> None:
        try:
            self._producer.poll(0)
        except KafkaException as fatal:
            cause = explain(fatal.args[0])
            if "sequence" in cause:  # librdkafka's own words take a paragraph
                cause = "a broker has lost writes that it had acknowledged; start the worker again"
            self._failure = self._failure or f"cannot write: {cause}"
        if self._failure:
            raise StreamestError(self._failure)
