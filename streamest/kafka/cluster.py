"""Questions to a cluster about its topics, and the making of topics."""

import time
from collections.abc import Collection, Iterable, Mapping
from concurrent.futures import Future
from functools import partial
from typing import Any

from confluent_kafka import KafkaError
from confluent_kafka.admin import (
    AdminClient,
    ConfigResource,
    NewPartitions,
    NewTopic,
    OffsetSpec,
    ResourceType,
)

from streamest.errors import StreamestError
from streamest.kafka.admin import SECONDS, Admin, Request
from streamest.kafka.catalog import Catalog, Topic
from streamest.kafka.commits import commits_of
from streamest.kafka.connection import Connection
from streamest.kafka.offsets import END, HIGH_WATERMARK, START, Extent, OffsetKind, look_up
from streamest.kafka.troubles import Answers, Trouble, Unavailable, explain
from streamest.records import Partition

__all__ = ["Cluster", "ConfigRefused", "Extent", "Topic", "Unavailable"]

_OPTIONAL_SECONDS = 3  # for an answer that we can do without


class ConfigRefused(StreamestError):
    """The cluster may make the topic with other settings."""


_FAILURES: dict[int, type[StreamestError]] = {
    KafkaError.INVALID_CONFIG: ConfigRefused,
    KafkaError.INVALID_REQUEST: ConfigRefused,
    KafkaError.POLICY_VIOLATION: ConfigRefused,
    KafkaError.INVALID_REPLICATION_FACTOR: Unavailable,  # too few brokers are up
}


class Cluster:
    """Blocking calls, each with a time limit, and safe to make from several threads.

    A call raises `Unavailable` if the whole cluster is out of reach, and so does construction.
    """

    def __init__(self, connection: Connection, seconds: float = SECONDS) -> None:
        self._admin = Admin(connection)
        self.give_up, self.close = self._admin.give_up, self._admin.close
        try:
            self._catalog = Catalog(self._admin, seconds)
        except BaseException:
            self.close()
            raise
        self.id = self._catalog.cluster_id
        self._offsets = partial(look_up, self._admin, self._catalog)
        self.commits = partial(commits_of, self._admin)

    @property
    def connection(self) -> Connection:
        """For new clients. It still works when the brokers that the user named are down."""
        return self._admin.connection

    @property
    def is_built_in(self) -> bool:
        return self._catalog.built_in

    def names(self) -> list[str]:
        """Of every topic that we may see."""
        return self._catalog.names()

    def topics(self, names: Iterable[str], seconds: float = SECONDS) -> Answers[str, Topic]:
        """In one request."""
        return self._catalog.topics(names, seconds)

    def topic(self, name: str, seconds: float = SECONDS) -> Topic | None:
        """The topic, or None if there is none of that name."""
        answers = self.topics([name], seconds)
        return None if answers.failed.get(name) is Trouble.MISSING else answers.complete()[name]

    def existing(self, name: str) -> Topic:
        if topic := self.topic(name):
            return topic
        raise StreamestError(self.no_such(name))

    def no_such(self, name: str) -> str:
        """Words for a topic that does not exist, with the likely spelling."""
        return self._catalog.no_such(name)

    def extents(
        self, partitions: Collection[Partition], seconds: float = SECONDS
    ) -> Answers[Partition, Extent]:
        offsets = self._offsets(partitions, [START, HIGH_WATERMARK, END], seconds)
        extents = {p: Extent(start, end, high) for p, (start, high, end) in offsets.found.items()}
        # Records that came between two of those requests would look like an open transaction.
        if doubtful := [p for p, extent in extents.items() if extent.held_back]:
            for p, (end,) in self._offsets(doubtful, [END], _OPTIONAL_SECONDS).found.items():
                extents[p] = Extent(extents[p].start, end, extents[p].high_watermark)
        return Answers(extents, offsets.failed)

    def starts(self, partitions: Collection[Partition]) -> Answers[Partition, int]:
        offsets = self._offsets(partitions, [START], SECONDS)
        return Answers({p: start for p, (start,) in offsets.found.items()}, offsets.failed)

    def first_at(
        self, partitions: Collection[Partition], time_ms: int, seconds: float = SECONDS
    ) -> Answers[Partition, int | None]:
        """The first offsets at or after a time. None where no record is that late."""
        offsets = self._offsets(
            partitions, [OffsetKind(OffsetSpec.for_timestamp(time_ms))], seconds
        )
        firsts = {p: offset if offset >= 0 else None for p, (offset,) in offsets.found.items()}
        return Answers(firsts, offsets.failed)

    def configs(self, names: Iterable[str]) -> dict[str, dict[str, str]]:
        """Each topic's settings, which are empty if the cluster does not show them to us."""

        def describe(client: AdminClient, names: set[str], limit: float) -> dict[str, Future[Any]]:
            resources = [ConfigResource(ResourceType.TOPIC, name) for name in names]
            sent = client.describe_configs(resources, request_timeout=limit)
            return {resource.name: future for resource, future in sent.items()}

        configs: dict[str, dict[str, str]] = {name: {} for name in names}
        if not self.is_built_in:
            for name, entries in self._admin.ask(describe, set(configs), _OPTIONAL_SECONDS).items():
                if isinstance(entries, dict):
                    configs[name] = {key: entry.value for key, entry in entries.items()}
        return configs

    def members(self, group: str) -> dict[str, str]:
        """A group's member ids, with their client ids. It is empty if the cluster does not say."""

        def describe(client: AdminClient, _: set[str], limit: float) -> dict[str, Future[Any]]:
            return dict(client.describe_consumer_groups([group], request_timeout=limit))

        answer = self._admin.ask(describe, {group}, _OPTIONAL_SECONDS).get(group)
        return {member.member_id: member.client_id for member in getattr(answer, "members", ())}

    def create(self, name: str, partitions: int, config: Mapping[str, str]) -> Topic:
        """Make a topic, with the cluster's default replication."""
        new = NewTopic(name, partitions, replication_factor=-1, config=dict(config))
        self._change(
            name,
            lambda client, _, limit: client.create_topics([new], request_timeout=limit),
            f"create topic {name!r}",
            done_already=KafkaError.TOPIC_ALREADY_EXISTS,
        )
        return self._when_it_has(name, 1)

    def grow(self, name: str, partitions: int) -> Topic:
        more = NewPartitions(name, partitions)
        self._change(
            name,
            lambda client, _, limit: client.create_partitions([more], request_timeout=limit),
            f"raise the partition count of {name!r} to {partitions}, that of its source",
            done_already=KafkaError.INVALID_PARTITIONS,
        )
        return self._when_it_has(name, partitions)

    def delete(self, name: str) -> None:
        self._change(
            name,
            lambda client, _, limit: client.delete_topics([name], request_timeout=limit),
            f"delete topic {name!r}",
            done_already=KafkaError.UNKNOWN_TOPIC_OR_PART,
        )

    def _change(self, name: str, request: Request[str], doing: str, done_already: int) -> None:
        result = self._admin.ask(request, {name}, SECONDS).get(name)
        if result is None:
            raise Unavailable(f"cannot {doing}: {self._admin.why_unreachable()}")
        if isinstance(result, KafkaError) and result.code() != done_already:
            kind = _FAILURES.get(result.code(), StreamestError)
            raise kind(f"cannot {doing}: {explain(result)}")

    def _when_it_has(self, name: str, partitions: int) -> Topic:
        """Brokers learn of a change a moment after the controller has made it."""
        deadline = time.monotonic() + SECONDS
        while not (topic := self.topic(name)) or topic.partition_count < partitions:
            if time.monotonic() > deadline:
                raise Unavailable(f"the brokers do not show the new partitions of {name!r} yet")
            time.sleep(0.1)
        return topic
