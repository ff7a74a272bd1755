"""Questions to a cluster about its topics, and the making of topics."""

import difflib
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from confluent_kafka import (
    IsolationLevel,
    KafkaError,
    KafkaException,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka.admin import (
    AdminClient,
    ConfigResource,
    NewPartitions,
    NewTopic,
    OffsetSpec,
    ResourceType,
)

from streamest.errors import StreamestError
from streamest.kafka.connection import Connection
from streamest.records import Partition

_CONNECT_SECONDS = 10
_REQUEST_SECONDS = 5
_REFUSALS = {
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.INVALID_CONFIG,
    KafkaError.INVALID_REPLICATION_FACTOR,
    KafkaError.POLICY_VIOLATION,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.TOPIC_EXCEPTION,
}
_NO_ID = "AAAAAAAAAAAAAAAAAAAAAA"  # what brokers before 2.8 answer


class Unavailable(StreamestError):
    """The cluster did not answer. Asking again later may work."""


@dataclass(frozen=True)
class Topic:
    name: str
    partition_count: int
    id: str | None  # changes when the topic is deleted and made again

    @property
    def partitions(self) -> list[Partition]:
        return [Partition(self.name, number) for number in range(self.partition_count)]


class Cluster:
    """Blocking calls, each with a time limit. Construction fails if the cluster is out of reach."""

    def __init__(self, connection: Connection) -> None:
        self._brokers = connection.brokers
        self._last_error: KafkaError | None = None
        self._admin = connection.open(AdminClient, {"error_cb": self._note_error})
        deadline = time.monotonic() + _CONNECT_SECONDS
        patience = 0.25
        while True:
            try:
                metadata = self._admin.list_topics(timeout=patience)
                break
            except KafkaException:
                self._admin.poll(0)
                patience = min(2 * patience, _REQUEST_SECONDS)
                if self._refused() or time.monotonic() > deadline:
                    raise Unavailable(self._why_unreachable()) from None
        self._last_error = None
        self._names = list(metadata.topics)
        # librdkafka's built-in broker has no controller, and calls that need one would time out.
        self._has_controller = metadata.controller_id in metadata.brokers

    def topic(self, name: str) -> Topic | None:
        """The topic, or None if there is none of that name."""
        with self._asking(f"describe topic {name!r}"):
            try:
                return self._describe(name)
            except KafkaException as error:
                if error.args[0].code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
                    return None
                raise

    def existing(self, name: str) -> Topic:
        if topic := self.topic(name):
            return topic
        similar = difflib.get_close_matches(name, self._names, n=1)
        hint = f" (did you mean {similar[0]!r}?)" if similar else ""
        raise StreamestError(f"topic {name!r} does not exist{hint}")

    def create(self, name: str, partitions: int, config: Mapping[str, str]) -> Topic:
        """Make a topic, with the cluster's default replication."""
        request = NewTopic(name, partitions, replication_factor=-1, config=dict(config))
        with self._asking(f"create topic {name!r}"), _unless(KafkaError.TOPIC_ALREADY_EXISTS):
            self._admin.create_topics([request], request_timeout=_CONNECT_SECONDS)[name].result()
        return self._when_it_has(name, 1)

    def grow(self, name: str, partitions: int) -> Topic:
        request = NewPartitions(name, partitions)
        doing = f"raise the partition count of {name!r} to {partitions}, that of its source"
        with self._asking(doing), _unless(KafkaError.INVALID_PARTITIONS):
            done = self._admin.create_partitions([request], request_timeout=_CONNECT_SECONDS)
            done[name].result()
        return self._when_it_has(name, partitions)

    def delete(self, name: str) -> None:
        with self._asking(f"delete topic {name!r}"), _unless(KafkaError.UNKNOWN_TOPIC_OR_PART):
            self._admin.delete_topics([name], request_timeout=_REQUEST_SECONDS)[name].result()

    def config(self, name: str) -> dict[str, str]:
        """The topic's settings, or nothing if we may not see them."""
        if not self._has_controller:
            return {}
        resource = ConfigResource(ResourceType.TOPIC, name)
        doing = f"read the settings of {name!r}"
        with self._asking(doing), _unless(KafkaError.TOPIC_AUTHORIZATION_FAILED):
            answers = self._admin.describe_configs([resource], request_timeout=_REQUEST_SECONDS)
            return {key: entry.value for key, entry in answers[resource].result().items()}
        return {}

    def starts(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        return self._offsets(partitions, OffsetSpec.earliest())

    def ends(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        """The offsets up to which there is no open transaction, so that we can read."""
        return self._offsets(partitions, OffsetSpec.latest())

    def offsets_at(self, partitions: Collection[Partition], time_ms: int) -> dict[Partition, int]:
        """The first offsets at or after a time. Negative where there is none."""
        return self._offsets(partitions, OffsetSpec.for_timestamp(time_ms))

    def _offsets(self, partitions: Collection[Partition], spec: OffsetSpec) -> dict[Partition, int]:
        if not partitions:
            return {}
        with self._asking("look up offsets"):
            answers = self._admin.list_offsets(
                {TopicPartition(*partition): spec for partition in partitions},
                isolation_level=IsolationLevel.READ_COMMITTED,
                request_timeout=_REQUEST_SECONDS,
            )
            return {
                Partition(asked.topic, asked.partition): answer.result().offset
                for asked, answer in answers.items()
            }

    def _describe(self, name: str) -> Topic:
        if not self._has_controller:
            listed = self._admin.list_topics(name, timeout=_REQUEST_SECONDS).topics[name]
            if listed.error:
                raise KafkaException(listed.error)
            return Topic(name, len(listed.partitions), None)
        asked = TopicCollection([name])
        found = self._admin.describe_topics(asked, request_timeout=_REQUEST_SECONDS)[name].result()
        topic_id = str(found.topic_id)
        return Topic(name, len(found.partitions), None if topic_id == _NO_ID else topic_id)

    def _when_it_has(self, name: str, partitions: int) -> Topic:
        """Brokers learn of a change a moment after the controller has made it."""
        deadline = time.monotonic() + _CONNECT_SECONDS
        while not (topic := self.topic(name)) or topic.partition_count < partitions:
            if time.monotonic() > deadline:
                raise Unavailable(f"topic {name!r} still lacks partitions that were asked for")
            time.sleep(0.1)
        return topic

    @contextmanager
    def _asking(self, doing: str) -> Iterator[None]:
        try:
            yield
        except KafkaException as failure:
            error = failure.args[0]
            if error.code() in _REFUSALS:
                raise StreamestError(f"cannot {doing}: {explain(error)}") from None
            self._admin.poll(0)
            cause = self._why_unreachable() if self._last_error else error.str()
            raise Unavailable(f"cannot {doing}: {cause}") from None
        self._admin.poll(0)
        self._last_error = None

    def _note_error(self, error: KafkaError) -> None:
        if error.code() != KafkaError._ALL_BROKERS_DOWN and not self._refused():
            self._last_error = error

    def _refused(self) -> bool:
        error = self._last_error
        return error is not None and (error.code() == KafkaError._AUTHENTICATION or _is_tls(error))

    def _why_unreachable(self) -> str:
        error = self._last_error
        if error is None:
            return f"no answer from {self._brokers}; check --brokers and security.protocol"
        if error.code() == KafkaError._AUTHENTICATION:
            mend = "check sasl.username, sasl.password and sasl.mechanism"
        elif _is_tls(error):
            mend = "check ssl.ca.location, and the client certificate if the broker wants one"
        else:
            mend = "check --brokers and security.protocol"
        return f"cannot connect to {self._brokers}: {error.str()}; {mend}"


def explain(error: KafkaError) -> str:
    denied = error.name().endswith("AUTHORIZATION_FAILED")
    return f"{error.str().rstrip('.')}{'; grant the ACLs in docs/operations.md' if denied else ''}"


def _is_tls(error: KafkaError) -> bool:
    # Under TLS 1.3 a refused client certificate shows only as an alert on the first read.
    return error.code() == KafkaError._SSL or "SSL alert" in error.str()


@contextmanager
def _unless(harmless: int) -> Iterator[None]:
    try:
        yield
    except KafkaException as failure:
        if failure.args[0].code() != harmless:
            raise
