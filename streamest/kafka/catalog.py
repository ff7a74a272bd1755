"""Which topics there are, and which broker leads each partition."""

import ctypes
import difflib
import sys
from collections.abc import Iterable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

from confluent_kafka import KafkaError, TopicCollection, Uuid
from confluent_kafka.admin import AdminClient, TopicDescription

from streamest.kafka.admin import Admin
from streamest.kafka.troubles import Answers, Trouble, Unavailable
from streamest.records import Partition

_NO_ID = "AAAAAAAAAAAAAAAAAAAAAA"  # what brokers before 2.8 answer


@dataclass(frozen=True)
class Topic:
    name: str
    id: str | None  # changes when the topic is deleted and made again
    leaders: tuple[int | None, ...]  # each partition's broker
    fewest_in_sync: int | None = None  # replicas of one partition, if any lacks some

    @property
    def partition_count(self) -> int:
        return len(self.leaders)

    @property
    def partitions(self) -> list[Partition]:
        return [Partition(self.name, number) for number in range(self.partition_count)]


class Catalog:
    def __init__(self, admin: Admin, seconds: float) -> None:
        self._admin = admin
        metadata = admin.metadata(seconds)
        self._names = list(metadata.topics)
        self._known: dict[str, Topic] = {}  # as last described, for their leaders
        self._described_to = WeakValueDictionary[str, AdminClient]()  # most recently
        self.cluster_id = metadata.cluster_id
        self.built_in = (self.cluster_id or "").startswith("mockCluster")
        """librdkafka's built-in broker has no controller, and calls that need one time out."""

    def names(self) -> list[str]:
        self._names = names = list(self._admin.metadata().topics)
        for gone in self._known.copy().keys() - set(names):
            self._known.pop(gone, None)
            self._described_to.pop(gone, None)
        return names

    def topics(self, names: Iterable[str], seconds: float) -> Answers[str, Topic]:
        sent: list[tuple[AdminClient, dict[str, Future[Any]]]] = []

        def describe(client: AdminClient, names: set[str], limit: float) -> dict[str, Future[Any]]:
            futures = client.describe_topics(TopicCollection(list(names)), request_timeout=limit)
            sent.append((client, futures))
            return futures

        asked = set(names)
        results = self._listed() if self.built_in else self._admin.ask(describe, asked, seconds)
        for client, futures in sent:
            answered = (name for name, f in futures.items() if f.done() and not f.exception())
            self._described_to.update(dict.fromkeys(answered, client))
        if asked and not results:
            raise Unavailable(self._admin.why_unreachable())
        answers: Answers[str, Topic] = Answers()
        for name in asked:
            match results.get(name):
                case TopicDescription() as description:
                    answers.found[name] = _topic(description)
                case Topic() as topic:
                    answers.found[name] = topic
                case KafkaError() as error:
                    answers.failed[name] = Trouble.of(error)
                    self._known.pop(name, None)
                case _:
                    answers.failed[name] = Trouble.MISSING if self.built_in else Trouble.NO_ANSWER
        self._known |= answers.found
        return answers

    def is_known_to(self, client: AdminClient, name: str) -> bool:
        """Whether this client has heard of the topic's leaders, as one that is new has not."""
        return self.built_in or self._described_to.get(name) is client

    def no_such(self, name: str) -> str:
        was_deleted = name in self._names
        similar = [] if was_deleted else difflib.get_close_matches(name, self._names, n=1)
        hint = f" (did you mean {similar[0]!r}?)" if similar else ""
        return f"{Trouble.MISSING.about(name)}{hint}"

    def leaders(
        self, partitions: set[Partition], seconds: float, *, cached: bool
    ) -> Answers[Partition, int]:
        def leader(p: Partition) -> int | None:
            leaders = topic.leaders if (topic := self._known.get(p.topic)) else ()
            return leaders[p.partition] if p.partition < len(leaders) else None

        failed: dict[str, Trouble] = {}
        if names := {p.topic for p in partitions if not cached or leader(p) is None}:
            failed = dict.fromkeys(names, Trouble.NO_ANSWER)
            with suppress(Unavailable):
                failed = self.topics(names, seconds).failed
        answers: Answers[Partition, int] = Answers()
        for p in partitions:
            if (broker := leader(p)) is not None:
                answers.found[p] = broker
            elif topic := self._known.get(p.topic):
                exists = p.partition < topic.partition_count
                answers.failed[p] = Trouble.NO_LEADER if exists else Trouble.MISSING
            else:
                answers.failed[p] = failed.get(p.topic, Trouble.MISSING)
        return answers

    def _listed(self) -> dict[str, Any]:
        return {
            name: Topic(name, None, tuple(p.leader for p in topic.partitions.values()))
            for name, topic in self._admin.metadata().topics.items()
        }


def _topic(description: TopicDescription) -> Topic:
    leaders = {p.id: p.leader.id if p.leader else -1 for p in description.partitions}
    in_order = tuple(leaders[p] if leaders[p] >= 0 else None for p in sorted(leaders))
    in_sync = (len(p.isr) for p in description.partitions if len(p.isr) < len(p.replicas))
    return Topic(description.name, _take_id(description), in_order, min(in_sync, default=None))


def _take_id(description: TopicDescription) -> str | None:
    """The topic's id, whose object is freed on the way.

    confluent-kafka 2.16 counts one reference too many to it, and so leaks 100 bytes for each
    topic that it describes. A release without that fault fails the comparison and is left alone.

    No other call gives the id, and the worker cannot ask less often: librdkafka follows a topic
    that is made again without a word, so only a look before each commit keeps two logs out of one
    event. On 20 topics that would leak 15 MB an hour.
    """
    given, sound = vars(description).pop("topic_id"), Uuid(0, 0)
    if sys.getrefcount(given) == sys.getrefcount(sound) + 1:
        ctypes.pythonapi.Py_DecRef(ctypes.py_object(given))
    return None if given is None or str(given) == _NO_ID else str(given)
