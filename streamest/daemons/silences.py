"""Whether a topic that has fallen silent was also silent at about this time yesterday.

Prometheus knows that from its second day on. The log knows it on the first.
"""

import asyncio
import time
from collections.abc import Collection
from contextlib import suppress
from itertools import pairwise

from streamest.kafka.cluster import Cluster
from streamest.kafka.troubles import Unavailable
from streamest.records import Partition

_DAY, _PAUSE = 86_400, 1800  # seconds. The alert takes a pause of that length for a silence.
_PAUSES = 3  # on each side of this time, which allows for a change of the clocks


class Silences:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._answers: dict[str, tuple[float, bool]] = {}  # by topic, with when we asked

    async def usual(self, silent: Collection[Partition]) -> set[str]:
        """Those topics of these partitions that were silent yesterday too."""
        now, topics = time.time(), {partition.topic for partition in silent}
        self._answers = {
            t: e for t, e in self._answers.items() if t in topics and now - e[0] < _PAUSE
        }
        if unknown := [partition for partition in silent if partition.topic not in self._answers]:
            with suppress(Unavailable):
                usual = await asyncio.to_thread(self._ask, unknown, now - _DAY)
                self._answers |= {
                    partition.topic: (now, partition.topic in usual) for partition in unknown
                }
        return {topic for topic, (_, was_silent) in self._answers.items() if was_silent}

    def _ask(self, partitions: Collection[Partition], then: float) -> set[str]:
        if self._cluster.is_built_in:
            return set()
        times = (round(1000 * (then + step * _PAUSE)) for step in range(-_PAUSES, _PAUSES + 1))
        offsets = [self._cluster.first_at(partitions, time).found for time in times]
        starts, usual = self._cluster.starts(partitions).found, set[str]()
        for early, late in pairwise(offsets):
            had_begun = {p.topic for p, at in early.items() if at and at != starts.get(p)}
            usual |= had_begun - {p.topic for p in early if early[p] != late.get(p)}
        return usual
