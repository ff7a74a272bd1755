"""The worker's questions to the cluster. Each waits out an outage, and tells `Health` of it."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection, Iterable, Mapping, Set
from dataclasses import replace
from functools import cache
from typing import TypeVar

from streamest.daemons.partition.settings import Settings
from streamest.daemons.server import Health
from streamest.daemons.worker.topics import fit_changelog
from streamest.errors import StreamestError
from streamest.kafka.admin import SECONDS
from streamest.kafka.cluster import Cluster, Extent, Topic
from streamest.kafka.troubles import Answers, Trouble, Unavailable
from streamest.kafka.writer import Writer
from streamest.records import Partition

log = logging.getLogger(__name__)

T = TypeVar("T")

_GRACE_SECONDS = 5  # the loss of one broker is not an outage
_BRIEF_SECONDS = 3  # how long the other partitions wait for a broker that has just gone silent
_PATIENT_SECONDS = 60  # after that, a broker that is merely slow gets the full time for so long
_STALE_SECONDS = 10  # how far one broker's knowledge of topics may trail


class ClusterView:
    def __init__(
        self, cluster: Cluster, settings: Settings, changelogs: Iterable[Topic], health: Health
    ) -> None:
        self._cluster = cluster
        self._settings = settings
        self._health = health
        self._changelogs = {topic.name: topic for topic in changelogs}
        self._changelog_missed_at: float | None = None
        self._compacted: dict[tuple[str, str | None], bool] = {}  # by a source's name and id
        self._patient_until = 0.0
        self._outages: dict[object, str] = {}
        self.no_such = cache(cluster.no_such)  # which compares a name with all others

    async def topics(self, names: Collection[str]) -> dict[str, Topic]:
        """Those that exist."""
        return await self._ask(lambda: self._existing(names)) if names else {}

    async def extents(self, partitions: Collection[Partition]) -> Answers[Partition, Extent]:
        if not partitions:
            return Answers()
        seconds = SECONDS if time.monotonic() < self._patient_until else _BRIEF_SECONDS
        answers = await asyncio.to_thread(self._cluster.extents, partitions, seconds)
        for partition, trouble in answers.failed.items():
            if trouble is Trouble.DENIED:
                raise trouble.about(partition)
            if trouble is Trouble.NO_ANSWER:
                self._patient_until = time.monotonic() + _PATIENT_SECONDS
        return answers

    async def compacted(self, sources: Collection[Topic]) -> set[str]:
        """Those that are known to be."""
        if new := {t.name: t.id for t in sources if (t.name, t.id) not in self._compacted}:
            for name, config in (await asyncio.to_thread(self._cluster.configs, new)).items():
                if policy := config.get("cleanup.policy"):
                    self._compacted[name, new[name]] = "compact" in policy
        return {topic.name for topic in sources if self._compacted.get((topic.name, topic.id))}

    async def fit_changelogs(self, sources: Set[Partition], writer: Writer) -> set[Partition]:
        """Make or extend changelogs for these partitions. Returns those that have one now."""

        def fit() -> set[Partition]:
            topics = self._existing({partition.topic for partition in sources})
            for source in topics.values():
                name = self._settings.changelog(source.name)
                known = self._changelogs.get(name)
                if known and known.partition_count < source.partition_count:
                    grown = fit_changelog(self._cluster, self._settings, source)
                    # Under its old id, so that one which was deleted meanwhile is still missed.
                    self._changelogs[name] = replace(grown, id=known.id)
                elif not known:
                    self._changelogs[name] = fit_changelog(self._cluster, self._settings, source)
                writer.learn(name, source.partition_count)
            counts = {name: topic.partition_count for name, topic in topics.items()}
            return {p for p in sources if p.partition < counts.get(p.topic, 0)}

        return await self._ask(fit)

    async def all_topics(self) -> Mapping[str, Topic]:
        """The sources and our own topics that exist. Raises if a changelog was deleted."""
        known = self._changelogs.copy()
        topics = await self.topics([*self._settings.topics, *known, self._settings.output_topic])
        gone = [name for name in known if name not in topics or topics[name].id != known[name].id]
        if not gone:
            self._changelog_missed_at = None
        elif self._changelog_missed_at is None:
            self._changelog_missed_at = time.monotonic()
        elif time.monotonic() - self._changelog_missed_at > _STALE_SECONDS:
            raise StreamestError(f"the changelog {gone[0]!r} was deleted; start the worker again")
        return topics

    def _existing(self, names: Iterable[str]) -> dict[str, Topic]:
        answers = self._cluster.topics(names, SECONDS if self._outages else _BRIEF_SECONDS)
        answers.failed = {n: t for n, t in answers.failed.items() if t is not Trouble.MISSING}
        return answers.complete()

    async def _ask(self, question: Callable[[], T]) -> T:
        asked_at = time.monotonic()
        try:
            while True:
                try:
                    return await asyncio.to_thread(question)
                except Unavailable as error:
                    self._health.excuse(SECONDS)
                    if time.monotonic() - asked_at > _GRACE_SECONDS:
                        self._report(question, str(error))
                    await asyncio.sleep(0.25)
        finally:
            self._report(question, None)

    def _report(self, question: object, outage: str | None) -> None:
        if outage and not self._outages:
            log.warning("%s; trying again until it works", outage)
        if outage:
            self._outages[question] = outage
        elif self._outages.pop(question, None) and not self._outages:
            log.info("the cluster answers again")
        self._health.cluster_answered(next(iter(self._outages.values()), None))
