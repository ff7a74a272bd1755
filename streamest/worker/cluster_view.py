"""The worker's questions to the cluster. Each waits out an outage, and tells `Health` of it."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection, Set
from typing import TypeVar

from streamest.errors import StreamestError
from streamest.kafka.cluster import Cluster, Topic, Unavailable
from streamest.kafka.writer import Writer
from streamest.partition.resume import Log
from streamest.partition.settings import Settings
from streamest.records import Partition
from streamest.service.health import Health
from streamest.worker.topics import fit_changelog

log = logging.getLogger(__name__)

T = TypeVar("T")

_GRACE_SECONDS = 3  # a leader election is not an outage


class ClusterView:
    def __init__(self, cluster: Cluster, settings: Settings, health: Health) -> None:
        self._cluster = cluster
        self._settings = settings
        self._health = health
        self._missing: set[str] = set()
        self._troubles: dict[object, str] = {}
        self._changelog_ids = {
            name: cluster.existing(name).id for name in map(settings.changelog, settings.topics)
        }

    def missing(self) -> str | None:
        return f"topic {min(self._missing)!r} does not exist" if self._missing else None

    async def source(self, name: str) -> Topic | None:
        topic = await self._ask(lambda: self._cluster.topic(name))
        if topic:
            self._missing.discard(name)
        elif name not in self._missing:
            self._missing.add(name)
            log.warning("topic %r was deleted; waiting for it to be made again", name)
        return topic

    async def ends(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        return await self._ask(lambda: self._cluster.ends(self._that_exist(partitions)[0]))

    async def logs(self, partitions: Set[Partition]) -> dict[Partition, Log]:
        def look() -> dict[Partition, Log]:
            existing, topics = self._that_exist(partitions)
            starts, ends = self._cluster.starts(existing), self._cluster.ends(existing)
            written = self._cluster.ends([self._changelog(p) for p in existing])
            return {
                p: Log(p, topics[p.topic].id, starts[p], ends[p], written[self._changelog(p)] > 0)
                for p in existing
            }

        return await self._ask(look) if partitions else {}

    async def changelogs(self, sources: Set[Partition], writer: Writer) -> dict[Partition, range]:
        """The offsets in these partitions' changelogs, which are extended first if need be."""
        partitions = [self._changelog(source) for source in sources]

        def look() -> dict[Partition, range]:
            self._check_changelogs()
            for name in {partition.topic for partition in partitions}:
                needed = 1 + max(p.partition for p in partitions if p.topic == name)
                fit_changelog(self._cluster, name, needed)
                writer.learn(name, needed)
            starts, ends = self._cluster.starts(partitions), self._cluster.ends(partitions)
            return {p: range(starts[p], ends[p]) for p in partitions}

        return await self._ask(look)

    async def check_changelogs(self) -> None:
        await self._ask(self._check_changelogs)

    def _check_changelogs(self) -> None:
        for name, known in self._changelog_ids.items():
            topic = self._cluster.topic(name)
            if topic is None or topic.id != known:
                raise StreamestError(f"the changelog {name!r} was deleted; start the worker again")

    def _that_exist(
        self, partitions: Collection[Partition]
    ) -> tuple[list[Partition], dict[str, Topic]]:
        found = map(self._cluster.topic, {partition.topic for partition in partitions})
        topics = {topic.name: topic for topic in found if topic}
        counts = {name: topic.partition_count for name, topic in topics.items()}
        return [p for p in partitions if p.partition < counts.get(p.topic, 0)], topics

    def _changelog(self, source: Partition) -> Partition:
        return Partition(self._settings.changelog(source.topic), source.partition)

    async def _ask(self, question: Callable[[], T]) -> T:
        asked_at = time.monotonic()
        try:
            while True:
                try:
                    return await asyncio.to_thread(question)
                except Unavailable as error:
                    if time.monotonic() - asked_at > _GRACE_SECONDS:
                        self._troubles[question] = str(error)
                        self._report()
                    await asyncio.sleep(0.5)
        finally:
            if self._troubles.pop(question, None):
                self._report()

    def _report(self) -> None:
        outage = next(iter(self._troubles.values()), None)
        if outage and not self._health.outage:
            log.warning("%s; trying again until it works", outage)
        elif self._health.outage and not outage:
            log.info("the cluster answers again")
        self._health.cluster_answered(outage)
