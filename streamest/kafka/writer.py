"""Writing records, where one that the broker rejects is a failure of the whole worker."""

import asyncio

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from streamest.errors import StreamestError
from streamest.kafka.answers import Unavailable, explain
from streamest.kafka.connection import Connection


class Writer:
    def __init__(self, connection: Connection) -> None:
        self._failure: str | None = None
        self._producer = connection.open(
            Producer,
            {
                "enable.idempotence": True,  # keeps the order of writes through retries
                "message.timeout.ms": 0,  # an outage delays a write; it does not fail it
                "message.max.bytes": 1_000_000_000,  # the topic's own limit is the one that counts
                "batch.size": 500_000,
                "queue.buffering.max.messages": 0,  # the caller waits for acks, which bounds this
                "queue.buffering.max.kbytes": 2**31 - 1,
                "partitioner": "murmur2_random",
                "delivery.report.only.error": True,
                "on_delivery": self._note_rejection,
                "error_cb": self._note_error,
            },
        )

    def learn(self, topic: str, partitions: int) -> None:
        """Look the topic up again: a write to a partition that we have not heard of would fail."""
        try:
            known = self._producer.list_topics(topic, timeout=5).topics[topic].partitions
        except KafkaException:
            known = {}
        if len(known) < partitions:
            raise Unavailable(f"cannot find the {partitions} partitions of {topic!r}")

    def write(self, topic: str, key: bytes, value: bytes | None, partition: int = -1) -> None:
        try:
            self._producer.produce(topic, value, key, partition)
        except KafkaException as error:
            raise StreamestError(f"cannot write to {topic!r}: {explain(error.args[0])}") from None

    async def acknowledged(self) -> None:
        """Wait until the brokers have everything written so far."""
        pause = 0.002
        while self._producer.flush(0) or self._failure:
            if self._failure:
                raise StreamestError(self._failure)
            await asyncio.sleep(pause)
            pause = min(2 * pause, 0.1)

    def _note_rejection(self, error: KafkaError, record: Message) -> None:
        cause = explain(error)
        if error.code() == KafkaError.MSG_SIZE_TOO_LARGE:
            cause += "; raise the topic's max.message.bytes"
        self._failure = self._failure or f"{record.topic()!r} rejected a write: {cause}"

    def _note_error(self, error: KafkaError) -> None:
        if error.fatal():
            self._failure = self._failure or f"cannot write: {explain(error)}"
