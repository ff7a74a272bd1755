"""Looking up the partitions and offsets of many topics in the same few requests."""

import asyncio
import threading
import time
from collections.abc import Collection, Mapping, Sequence, Set
from typing import NamedTuple

from streamest.errors import Interrupted
from streamest.kafka.cluster import Cluster, Extent, Topic
from streamest.kafka.fetch.waits import PATIENCE_SECONDS
from streamest.kafka.troubles import Answers, Trouble, Unavailable, Unreadable
from streamest.records import Partition

_QUICK_SECONDS = 2  # Then the topics that have answered go on without the rest.
_NAMED_PARTITIONS = 3
_SETTINGS = "cleanup.policy", "remote.storage.enable", "remote.log.copy.disable"


class LookedUp(NamedTuple):
    topic: Topic
    extents: Mapping[Partition, Extent]
    settings: Mapping[str, str]  # empty if an ACL hides them


class _Asked(NamedTuple):
    name: str
    partitions: Collection[int]
    answer: asyncio.Future[LookedUp | Unreadable]


class LookUp:
    def __init__(self, cluster: Cluster, tasks: asyncio.TaskGroup, settings_seconds: float) -> None:
        self._cluster, self._tasks = cluster, tasks
        self._asked: list[_Asked] = []
        self._settings: dict[str, Mapping[str, str]] = {}
        self._settings_seconds, self._settings_expire = settings_seconds, 0.0

    async def extents(
        self, name: str, partitions: Collection[int], stop: threading.Event | None
    ) -> LookedUp:
        """Calls that are made in the same turn of the event loop are answered together."""
        if not self._asked:
            self._tasks.create_task(self._answer_all())
        self._asked.append(asked := _Asked(name, partitions, asyncio.Future()))
        while stop and not (await asyncio.wait([asked.answer], timeout=0.2))[0]:
            if stop.is_set():
                raise Interrupted(f"interrupted while looking up the offsets of {name!r}")
        if isinstance(result := await asked.answer, Unreadable):
            raise result
        return result

    async def _answer_all(self) -> None:
        waiting, self._asked = self._asked, []
        for seconds in (_QUICK_SECONDS, PATIENCE_SECONDS)[len(waiting) == 1 :]:
            results = await asyncio.to_thread(self._ask, waiting, seconds) if waiting else []
            # The large topics take the most round trips, so they go on first.
            ranked = sorted(zip(waiting, results, strict=True), key=lambda pair: -_size(pair[1]))
            waiting = []
            for asked, result in ranked:
                if isinstance(result, Unavailable) and seconds < PATIENCE_SECONDS:
                    waiting.append(asked)
                elif not asked.answer.cancelled():
                    asked.answer.set_result(result)

    def _ask(self, asked: Sequence[_Asked], seconds: float) -> list[LookedUp | Unreadable]:
        try:
            topics = self._cluster.topics({question.name for question in asked}, seconds)
            chosen = [self._chosen(question, topics) for question in asked]
            readable = (some for some in chosen if not isinstance(some, Unreadable))
            wanted = {partition for partitions in readable for partition in partitions}
            extents = self._cluster.extents(wanted, seconds)
        except Unavailable as error:
            return [error] * len(asked)
        settings = self._settings_of(topics.found.keys())

        def result(name: str, partitions: list[Partition] | Unreadable) -> LookedUp | Unreadable:
            if isinstance(partitions, Unreadable):
                return partitions
            if troubles := {p: extents.failed[p] for p in partitions if p in extents.failed}:
                return _summed_up(troubles)
            of_topic = {partition: extents.found[partition] for partition in partitions}
            return LookedUp(topics.found[name], of_topic, settings[name])

        return list(map(result, (question.name for question in asked), chosen))

    def _settings_of(self, names: Set[str]) -> Mapping[str, Mapping[str, str]]:
        if (now := time.monotonic()) >= self._settings_expire:
            self._settings, self._settings_expire = {}, now + self._settings_seconds
        known = self._settings  # Another thread may replace it meanwhile.
        for name, settings in self._cluster.configs(names - known.keys()).items():
            known[name] = {key: settings[key] for key in _SETTINGS if key in settings}
        return known

    def _chosen(self, asked: _Asked, topics: Answers[str, Topic]) -> list[Partition] | Unreadable:
        if (trouble := topics.failed.get(asked.name)) is Trouble.MISSING:
            return Unreadable(self._cluster.no_such(asked.name), trouble)
        if trouble:
            return trouble.about(asked.name)
        topic = topics.found[asked.name]
        if missing := set(asked.partitions) - set(range(topic.partition_count)):
            last = topic.partition_count - 1
            has = f"its partitions are 0 to {last}" if last else "it has only partition 0"
            words = f"topic {topic.name!r} has no partition {min(missing)}; {has}"
            return Unreadable(words, Trouble.MISSING)
        numbers = asked.partitions or range(topic.partition_count)
        return [partition for partition in topic.partitions if partition.partition in numbers]


def _size(looked_up: LookedUp | Unreadable) -> int:
    extents = {} if isinstance(looked_up, Unreadable) else looked_up.extents
    return sum(len(extent.offsets) for extent in extents.values())


def _summed_up(troubles: Mapping[Partition, Trouble]) -> Unreadable:
    first, *others = (trouble.about(p) for p, trouble in list(troubles.items())[:_NAMED_PARTITIONS])
    named = list(map(str, (first, *others)))
    if more := len(troubles) - len(named):
        named.append(f"{more:,} more cannot be read either")
    return type(first)("; ".join(named), first.trouble)
